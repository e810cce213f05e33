"""Measure time, peak memory and PSNR beside scikit-image's biharmonic and OpenCV's Telea.

Each measurement has a process of its own, so its peak memory is its own. Run it on an idle
machine. With ``--store`` the figures go to ``data/benchmark.json``, which the book reads.
"""

import argparse
import json
import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import contents
import numpy as np
from bench_targets import ADAPTED, targets
from PIL import Image
from skimage import data

import s2inpaint as s2
from s2inpaint.options import DEFAULT
from s2inpaint_book import outside

PAPER = "plain-double-pnp"
METHODS = ("telea", "biharmonic", "fourier", "haarnet", "double", "double-pnp", DEFAULT, ADAPTED)
ROOT = Path(__file__).resolve().parents[1]


def alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def gigabytes(usage):
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def timed(work, repeats):
    """The median time, and the result. Runs that take over four seconds are not repeated."""
    times = []
    while len(times) < repeats and max(times, default=0) < 4:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def in_turn(rounds, *measures):
    """The median of each measure. They take turns, so a drift in the machine's speed hits all."""
    table = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*table, strict=True)]


def problem(level, ratio):
    truth = s2.sample(data.camera(), level)
    missing = np.random.default_rng(0).random(truth.shape, np.float32) <= ratio
    return truth, truth * ~missing, missing


def fill(x, missing, method):
    if method != "telea":
        return s2.inpaint(x, missing, method.removesuffix("-adapt"), adapt=method == ADAPTED)
    import cv2

    masks = missing.astype(np.uint8)
    return np.stack([cv2.inpaint(x[f], masks[f], 3, cv2.INPAINT_TELEA) for f in range(6)])


def solve(method, level, ratio):
    fill(*problem(4, ratio)[1:], method)  # imports and weights are not part of a solve
    truth, x, missing = problem(level, ratio)
    seconds, filled = timed(lambda: fill(x, missing, method), 5)
    peak = gigabytes(resource.getrusage(resource.RUSAGE_SELF))
    row = {"method": method, "level": level, "missing": ratio}
    return row | {"seconds": seconds, "peak_gb": peak, "psnr": s2.psnr(truth, filled)}


def inside_a_solve():
    """The network's GFLOP/s, the best of some plain convolutions, and the shares of the rest.

    All is on one thread and in float32, so that the figures compare on any processor.
    """
    import torch
    from torch.utils.flop_counter import FlopCounterMode

    from s2inpaint.filling import fourier
    from s2inpaint.filling.fusion import Fusion
    from s2inpaint.networks import HaarNet

    torch.set_num_threads(1)
    os.environ["S2INPAINT_BFLOAT16"] = "0"
    _, x, missing = problem(8, 0.9)
    with FlopCounterMode(display=False) as counter:
        s2.inpaint(x, missing)
    spent, framed, rests, frames = [], [], [], []

    def clocked(function, times):
        def call(*arguments, **options):
            seconds, result = timed(lambda: function(*arguments, **options), 1)
            times.append(seconds)
            return result

        return call

    def one_solve():
        spent.clear()
        framed.clear()
        whole, _ = timed(lambda: (s2.Grid(8).lon, s2.inpaint(x, missing)), 1)
        rests.append(1 - sum(spent) / whole)
        frames.append(sum(framed) / whole)
        return counter.get_total_flops() / (sum(spent) - sum(framed)) / 1e9

    def convolution(width, side):
        layer = torch.nn.Conv2d(width, width, 3, padding=1).to(memory_format=torch.channels_last)
        image = torch.rand(1, width, side, side).to(memory_format=torch.channels_last)
        with torch.inference_mode():
            return 18 * width**2 * side**2 / timed(lambda: layer(image), 15)[0] / 1e9

    HaarNet.estimate = clocked(HaarNet.estimate, spent)
    Fusion.estimate = clocked(Fusion.estimate, spent)
    Fusion.evidence = clocked(Fusion.evidence, framed)  # the frame, inside the fusion's estimate
    fourier.polish = clocked(fourier.polish, framed)
    shapes = (32, 256), (64, 128), (128, 64), (256, 64)
    network, *rates = in_turn(5, one_solve, *(partial(convolution, *shape) for shape in shapes))
    shares = {"frame": statistics.median(frames), "rest": statistics.median(rests)}
    return {"network_gflops": network, "machine_gflops": max(rates)} | shares


def beside_rivals():
    """The times of the default and of biharmonic at 50% missing, taken in turn."""
    _, x, missing = problem(8, 0.5)
    methods = DEFAULT, "biharmonic"

    def seconds(method):
        return timed(partial(fill, x, missing, method), 1)[0]

    seconds(DEFAULT)
    times = in_turn(5, *(partial(seconds, method) for method in methods))
    return dict(zip(methods, times, strict=True))


def fills_in_step(barrier, times):
    """Two default solves, begun together with the other processes at the barrier."""
    _, x, missing = problem(8, 0.5)
    s2.inpaint(x, missing)
    barrier.wait()
    times.put(timed(lambda: [s2.inpaint(x, missing) for _ in range(2)], 1)[0] / 2)


def from_python(count):
    context = multiprocessing.get_context("spawn")
    barrier, times = context.Barrier(count), context.Queue()
    fills = [context.Process(target=fills_in_step, args=(barrier, times)) for _ in range(count)]
    for process in fills:
        process.start()
    for process in fills:
        process.join()
    return max(times.get(timeout=1) for _ in fills)


def from_dask(count):
    import dask

    _, x, missing = problem(8, 0.5)
    s2.inpaint(x, missing)
    tasks = [dask.delayed(s2.inpaint)(x, missing) for _ in range(count)]
    return timed(lambda: dask.compute(*tasks, scheduler="threads", num_workers=count), 3)[0]


def write_damaged(folder):
    """A colour panorama with half its pixels lost, and each of its channels as a grey one."""
    picture = np.hstack([data.astronaut(), data.coffee()[:, 44:556].repeat(2, axis=0)[144:656]])
    missing = np.random.default_rng(0).random(picture.shape[:2]) < 0.5
    Image.fromarray(missing).save(f"{folder}/mask.png")
    Image.fromarray(picture).save(f"{folder}/rgb.png")
    for c, name in enumerate("rgb"):
        Image.fromarray(picture[..., c]).save(f"{folder}/{name}.png")
    return picture


def from_the_command_line(count):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(count) as pool:
        write_damaged(folder)
        command = "s2inpaint", "fill", f"{folder}/rgb.png", "--mask", f"{folder}/mask.png", "-o"
        runs = pool.map(lambda k: program(*command, f"{folder}/{k}.png"), range(count))
        return max(run["seconds"] for run in runs)


def sharing():
    """The time of one fill alone, and of the slowest of three at once."""
    return {
        "Python": in_turn(3, partial(from_python, 1), partial(from_python, 3)),
        "command line": [from_the_command_line(count) for count in (1, 3)],
        "Dask": [alone(from_dask, count) for count in (1, 3)],
    }


def colour_files():
    """One RGB file against its channels as three grey files, in a process that has started."""
    from s2inpaint_repair.files.fill import fill_file
    from s2inpaint_repair.files.job import Job

    def fill_all(*names):
        for name in names:
            files = (folder / f"{stem}.png" for stem in (name, f"{name}-filled", "mask"))
            fill_file(Job(*files, say=lambda _: None), force=True)

    def seconds(*names):
        return timed(partial(fill_all, *names), 1)[0]

    def score(*names):
        filled = [np.asarray(Image.open(folder / f"{name}-filled.png")) for name in names]
        return s2.psnr(truth, np.dstack(filled))

    with tempfile.TemporaryDirectory() as name:
        folder, truth = Path(name), write_damaged(name)
        fill_all("r")
        colour, grey = in_turn(5, partial(seconds, "rgb"), partial(seconds, *"rgb"))
        return {
            "colour": {"seconds": colour, "psnr": score("rgb")},
            "grey": {"seconds": grey, "psnr": score(*"rgb")},
        }


def series_memory(steps):
    from s2inpaint_book.seas import peak_megabytes

    return peak_megabytes(steps)


def without_bfloat16(measure, *arguments):
    os.environ["S2INPAINT_BFLOAT16"] = "0"
    return measure(*arguments)


def make_panorama(path, width):
    tiles = width // 1024, width // 512, 1
    Image.fromarray(np.tile(data.astronaut(), tiles)).save(path, quality=92)


def program(*arguments):
    """The time and peak memory of ``python -m ...``, start-up included."""
    command = [sys.executable, "-m", *map(str, arguments)]
    silent = [(os.POSIX_SPAWN_OPEN, n, os.devnull, os.O_WRONLY, 0) for n in (1, 2)]
    start = time.perf_counter()
    child = os.posix_spawn(sys.executable, command, os.environ, file_actions=silent)
    _, status, usage = os.wait4(child, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return {"seconds": time.perf_counter() - start, "peak_gb": gigabytes(usage)}


def nadir_job(width, *flags):
    with tempfile.TemporaryDirectory() as folder:
        alone(make_panorama, f"{folder}/in.jpg", width)
        files = f"{folder}/in.jpg", "-o", f"{folder}/out.jpg"
        return program("s2inpaint", "fill", *files, "--nadir", 15, *flags)


def teaching_chapters():
    """Each chapter with exercises, alone in a new kernel. Those that lack data are left out."""
    for path in contents.chapters():
        text = path.read_text(encoding="utf-8")
        if "## Exercise" not in text:
            continue
        groups = json.loads(text)["metadata"].get("s2inpaint", {}).get("data", [])
        if all(outside.find(name) for group in groups for name in outside.names(group)):
            yield {"chapter": path.stem} | program("jupyter", "execute", path)
        else:
            print(f"{path.name} is left out: it needs `s2inpaint data {' '.join(groups)}`")


def rounded(figures):
    return json.loads(json.dumps(figures), parse_float=lambda number: round(float(number), 3))


def has_bfloat16():
    from s2inpaint import _devices

    return _devices.has_bfloat16("cpu")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", action="store_true", help="write data/benchmark.json")
    store, solves = parser.parse_args().store, []
    jobs = [(method, 8, ratio) for ratio in (0.5, 0.9) for method in METHODS]
    for job in [*jobs, (DEFAULT, 8, 0.8), (DEFAULT, 10, 0.8)]:
        solves.append(alone(solve, *job))
        line = "{method:<20} level {level:<2} {missing:.0%} missing {seconds:7.2f} s "
        print((line + "{peak_gb:5.2f} GB {psnr:6.2f} dB").format(**solves[-1]), flush=True)
    record = {
        "bfloat16": alone(has_bfloat16),
        "float32": alone(without_bfloat16, solve, DEFAULT, 8, 0.5),
        "paper": [alone(solve, PAPER, 8, ratio) for ratio in (0.5, 0.9)],
        "rivals": alone(beside_rivals),
        "rivals_float32": alone(without_bfloat16, beside_rivals),
        "inside": alone(inside_a_solve),
        "shared": sharing(),
        "files": alone(colour_files),
        "nadir": nadir_job(8192),
        "small_nadir": nadir_job(2048),
        "small_smooth_nadir": nadir_job(2048, "--no-texture"),
        "series_mb": [alone(series_memory, steps) for steps in (64, 640)],
    }
    for name, figures in record.items():
        print(f"{name}: {rounded(figures)}")
    record["paired"] = [record["rivals"][method] for method in (DEFAULT, "biharmonic")]
    record |= {"solves": solves, "chapters": list(teaching_chapters())}
    for chapter in record["chapters"]:
        print("chapter {chapter:<16} {seconds:4.0f} s {peak_gb:5.2f} GB".format(**chapter))
    checks = targets(rounded(record))  # as stored, so that a reader can repeat each division
    for check in checks:
        verdict = "holds" if check["holds"] else "MISSED"
        print("{measure:<42} {value:6.2f}  {target:<13}".format(**check), verdict, check["from"])
    if store:
        from s2inpaint_book import results

        about = {"format": 1, **results.machine(), "weights": results.hash_of("fusion")}
        text = json.dumps(rounded(about | record | {"targets": checks}), indent=1)
        (ROOT / "data" / "benchmark.json").write_text(text + "\n", encoding="utf-8")
    sys.exit(not all(check["holds"] for check in checks))


if __name__ == "__main__":
    main()
