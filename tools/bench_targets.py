"""The project's targets for speed and memory, judged on the figures of one run of bench.py."""

from s2inpaint.options import DEFAULT

ADAPTED = f"{DEFAULT}-adapt"


def judged(measure, value, source="", most=None, least=None):
    """One row of the speed page. It has a limit from above, or else one from below."""
    return {
        "measure": measure,
        "from": source,
        "value": value,
        "target": f"at most {most}" if least is None else f"at least {least}",
        "holds": value <= most if least is None else value >= least,
    }


def ratio(measure, top, bottom, unit="s", **limit):
    """The row of a ratio, which shows both of its figures."""
    return judged(measure, top / bottom, f"{top:g} / {bottom:g} {unit}", **limit)


def solve_of(run, method, missing, level=8):
    wanted = method, missing, level
    return next(s for s in run["solves"] if (s["method"], s["missing"], s["level"]) == wanted)


def sharing(run):
    for way, (one, three) in run["shared"].items():
        yield ratio(f"three at once / one alone, {way}", three, one, most=3.6)


def colour(run):
    rgb = run["files"]["colour"]
    grey = run["files"]["grey"]
    yield ratio("three grey files / one RGB file", grey["seconds"], rgb["seconds"], least=1.8)
    scores = f"{grey['psnr']:g} - {rgb['psnr']:g} dB"
    yield judged("dB lost by the RGB file", grey["psnr"] - rgb["psnr"], scores, most=0.1)


def beside_biharmonic(run):
    def seconds(method, missing):
        return solve_of(run, method, missing)["seconds"]

    in_turn = run["rivals_float32"][DEFAULT], run["rivals_float32"]["biharmonic"]
    yield ratio("default / biharmonic in turn, 50% missing", *in_turn, most=1.04)
    at_50 = seconds("biharmonic", 0.5)
    at_90 = seconds("biharmonic", 0.9)
    yield ratio("double / biharmonic, 50% missing", seconds("double", 0.5), at_50, most=1)
    yield ratio("double / biharmonic, 90% missing", seconds("double", 0.9), at_90, most=0.15)
    yield ratio("default / biharmonic, 90% missing", seconds(DEFAULT, 0.9), at_90, most=0.6)
    yield ratio("8K nadir job / biharmonic, 90% missing", run["nadir"]["seconds"], at_90, most=2.5)


def inside_a_solve(run):
    inside = run["inside"]
    rates = inside["network_gflops"], inside["machine_gflops"]
    yield ratio("network / convolution throughput", *rates, "GFLOP/s", least=0.6)
    yield judged("share outside the network and the frame", inside["rest"], most=0.2)


def large_jobs(run):
    small = solve_of(run, DEFAULT, 0.8)
    large = solve_of(run, DEFAULT, 0.8, level=10)
    short, long = run["series_mb"]
    adapted = max(solve_of(run, ADAPTED, missing)["seconds"] for missing in (0.5, 0.9))
    yield judged("8K nadir job, peak GB", run["nadir"]["peak_gb"], most=1.5)
    yield ratio("level 10 / level 8, 80% missing", large["seconds"], small["seconds"], most=20)
    yield judged("level 10, peak GB", large["peak_gb"], most=2)
    yield ratio("memory along time, 640 / 64 steps", long, short, "MB", most=1.2)
    yield judged("adapted solve, seconds", adapted, most=60)


def chapters(run):
    slowest = max(chapter["seconds"] for chapter in run["chapters"])
    largest = max(chapter["peak_gb"] for chapter in run["chapters"])
    yield judged("slowest teaching chapter, seconds", slowest, most=120)
    yield judged("largest teaching chapter, peak GB", largest, most=1.5)


def targets(run):
    groups = sharing, colour, beside_biharmonic, inside_a_solve, large_jobs, chapters
    return [row for group in groups for row in group(run)]
