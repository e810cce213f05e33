import csv
import pickle
import shutil
import subprocess

import numpy as np
import pytest
import torch
import xarray as xr
from PIL import Image
from scipy import stats
from skimage import data

import s2inpaint as s2
from s2inpaint.options import DEFAULT
from s2inpaint_book import datasets, results
from s2inpaint_book.benchmarking import damage, latex

PICTURES = [data.camera()[::16, ::16], data.astronaut()[::16, ::16], data.brick()[:32, :32]]
SMALL = {"pictures": PICTURES, "level": 3, "missing": (0.5, 0.8)}
NAMES = ["_50% of $x^$ & <b>", "=1+1", "[β₁] \\input{naïve} 球 #~"]


def untouched(degraded, missing):
    return degraded


def grey(degraded, missing):
    return np.where(missing, 127.5, degraded)


@pytest.fixture(scope="module")
def report():
    return s2.benchmark(dict(zip(NAMES, [grey, untouched, "biharmonic"], strict=True)), **SMALL)


@pytest.mark.parametrize("method", ["framelet", "double-pnp", DEFAULT])
def test_a_shipped_method_passed_as_a_function_gets_its_stored_scores(method):
    methods = {"mine": lambda g, missing: s2.inpaint(g, missing, method), "theirs": method}
    report = s2.benchmark(methods, missing=0.8)
    mine, theirs = (report.scores[report.scores.method == name] for name in methods)
    np.testing.assert_allclose(mine.psnr, theirs.psnr, atol=0.01)
    assert report.stored == ["theirs"]
    assert mine.seconds.notna().all()
    assert theirs.seconds.isna().all()
    assert "theirs †" in str(report)


@pytest.mark.parametrize(
    ("table", "study", "level"), [(2, "classic", 8), (1, "panoramas", 6), ("turned", "turned", 7)]
)
def test_a_table_has_its_own_protocol(fetch, table, study, level):
    fetch("classic/boat.png" if table == 2 else "panoramas/test/chinese_garden_1k.hdr")
    report = s2.benchmark({"mine": untouched, "x": "degraded"}, table, level=level, missing=0.9)
    rows = results.stored(study).query("level == @level and missing == 0.9 and seed == 0")
    expected = rows[rows.method == "degraded"].set_index("image").psnr
    found = report.scores.query("method == 'mine'").set_index("image").psnr
    np.testing.assert_allclose(found[expected.index], expected, atol=1e-4)
    assert ("as printed" in report.to_latex()) == (table == 2)


def test_an_output_is_scored_as_it_stands_and_a_changed_cell_is_reported():
    flat = np.full((8, 16), 100)
    methods = {"mine": lambda g, missing: np.full(g.shape, 355.5), "x": "degraded"}
    report = s2.benchmark(methods, pictures=[flat], level=3, missing=0.5)
    assert report.scores.psnr[0] == pytest.approx(20 * np.log10(255 / 255.5))
    assert report.changed == {"mine": (~datasets.random_missing((6, 8, 8), 0.5)).sum()}
    assert "mine changed" in str(report)


def test_a_method_sees_no_lost_value_and_cannot_spoil_the_next():
    def vandal(degraded, missing):
        assert not degraded[missing].any()
        assert degraded.base is None and missing.base is None
        degraded[:] = 9
        missing[:] = False
        return degraded

    report = s2.benchmark({"first": vandal, "then": untouched, "x": "degraded"}, **SMALL)
    assert report.compare("then", "x") == (0, 0, 0)


def test_shipped_methods_stand_beside_a_lone_function():
    report = s2.benchmark(grey, pictures=PICTURES[0], level=3, missing=0.5)
    assert list(report.scores.method) == ["grey", "biharmonic", "plain-double-pnp", DEFAULT]
    assert np.isnan(report.compare("grey", "biharmonic").low)


def test_the_interval_is_over_images(report):
    assert " ".join(report.scores) == "image level missing method psnr ssim seconds"
    means = report.scores.pivot_table("psnr", "image", "method")
    leads = means[NAMES[0]] - means[NAMES[2]]
    expected = leads.mean(), *stats.ttest_1samp(leads, 0).confidence_interval()
    assert report.compare(NAMES[0], NAMES[2]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fill", "words"),
    [
        (lambda g, m: g[0], r"shape \(6, 8, 8\), got uint8 of shape \(8, 8\)"),
        (lambda g, m: None, "got None"),
        (lambda g, m: np.where(m, np.nan, g), "left NaN"),
        (lambda g, m: np.ma.array(g, mask=m), "or a mask"),
        (lambda g, m: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failure_names_the_method_and_the_case(fill, words):
    with pytest.raises(ValueError, match=f"mine failed on picture 1 at level 3 with 50%.*{words}"):
        s2.benchmark({"mine": fill}, **SMALL)


def test_an_output_from_0_to_1_gets_a_warning():
    with pytest.warns(UserWarning, match="mine returns values"):
        s2.benchmark({"mine": lambda g, m: g / 255, "x": "degraded"}, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"table": 3}, "1, 2 or 'turned'"),
        ({"table": 2, "pictures": PICTURES}, "got both"),
        ({"table": 2, "level": 6}, r"a level from \[8\]"),
        ({"table": 2, "colour": True}, "Table 2 are grey"),
        ({"damage": "scratches"}, "scattered, holes, lattice or a function"),
        ({"damage": lambda shape, ratio, rng: np.ones(shape)}, "booleans of shape"),
        ({"damage": lambda shape, ratio, rng: np.ones(shape, bool)}, "keep some"),
        ({"noise": -1}, "finite noise"),
        ({"seed": -1}, "whole seed"),
        ({"metrics": {"psnr": max}}, "no column has"),
        ({"metrics": [max]}, "dictionary of functions"),
        ({"methods": {1: grey, "1": grey}}, "differ as text"),
        ({"methods": "twins-biharmonic", **SMALL}, "side of 16 pixels"),
        ({"pictures": np.ones((3, 8, 8), np.uint8)}, "one in colour or 3 in grey"),
        ({"missing": 50}, "between 0 and 1"),
        ({"pictures": []}, "at least one picture"),
        ({"pictures": ["absent.png"]}, "does not exist"),
        ({"pictures": [PICTURES[0] / 255]}, "from 0 to 255"),
        ({"methods": {"a": "magic"}}, "got 'magic'"),
        ({"methods": {"a": 3}}, "a function or a shipped name"),
    ],
)
def test_bad_requests(arguments, words):
    with pytest.raises(ValueError, match=words):
        s2.benchmark(**{"methods": grey} | arguments)


def test_names_stay_text(report, tmp_path):
    assert "&lt;b&gt;" in report._repr_html_()
    assert "<b>" not in report._repr_html_()
    report.to_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [row["method"] for row in rows[:2]] == [NAMES[0], "'=1+1"]
    text = report.to_latex()
    assert r"\_50\% of \$x\textasciicircum{}\$ \& \textless{}b" in text
    assert r"{[}$\beta$1] \textbackslash{}input\{na\"{i}ve\} (U+7403)" in text


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_plot_has_every_method(report):
    figure = report.plot()
    assert [t.get_text().replace(r"\$", "$") for t in figure.legends[0].texts] == NAMES
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
@pytest.mark.parametrize("names", [["a blur"], [*NAMES, "Šroubek’s Δ-Net – ×4, Łøå ±2° and more"]])
@pytest.mark.parametrize("ratios", [1, 4, 7])
def test_the_latex_compiles_and_fits_the_page(tmp_path, names, ratios):
    methods = dict.fromkeys(names, grey) | {"x": "degraded"}
    table = s2.benchmark(methods, **SMALL | {"missing": np.linspace(0.2, 0.8, ratios)}).to_latex()
    document = rf"\documentclass{{article}}\begin{{document}}\noindent{table}\end{{document}}"
    (tmp_path / "a.tex").write_text(document, encoding="ascii")
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True)
    assert "Overfull" not in (tmp_path / "a.log").read_text("latin-1")


def test_the_command(run, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "restores the path")
    Image.new("L", (16, 8), 100).save("flat.png")
    (tmp_path / "value_of_mine.py").write_text("GREY = 125.5")
    (tmp_path / "mine.py").write_text(
        "from value_of_mine import GREY\ndef fill(degraded, missing): return 0 * degraded + GREY"
    )
    words = ["benchmark", "mine.py:fill", "degraded", "--pictures", "flat.png", "--level", 3]
    result = run(*words, "--csv", "a.csv", "--latex", "a.tex")
    assert result.code == 0
    assert "20.00/" in result.out
    assert "20.00/" in (tmp_path / "a.tex").read_text()
    refused("pass --force", *words, "--csv", "a.csv")
    refused("define a function other", "benchmark", "mine.py:other")
    refused("as in mine.py:fill", "benchmark", "mine.py")
    refused("gone.py is no file", "benchmark", "gone.py:fill")


def test_ordinary_names_print_as_they_read():
    assert latex.escaped("Šroubek’s Δ-Net – ×4") == r"\v{S}roubek's $\Delta$-Net -- $\times$4"


def scored(method=grey, **options):
    return s2.benchmark({"mine": method, "x": "degraded"}, **SMALL | {"missing": 0.5} | options)


def test_rounding_is_no_change_of_an_observed_cell():
    assert not scored(lambda g, m: (g.astype("f4") / 127.5 - 1 + 1) * 127.5).changed


def test_a_picture_scores_the_same_however_it_is_held(tmp_path):
    Image.fromarray(PICTURES[1]).quantize(64).save(tmp_path / "a.png")
    image = Image.open(tmp_path / "a.png")
    rgb = np.array(image.convert("RGB"))
    planes = torch.tensor(rgb).permute(2, 0, 1).float().requires_grad_()
    expected = scored(pictures=tmp_path / "a.png").scores.psnr.tolist()
    for held in (image, rgb, torch.tensor(rgb), xr.DataArray(rgb), [planes], planes[None]):
        assert scored(pictures=held).scores.psnr.tolist() == expected
    np.testing.assert_array_equal(s2.sample(image, 3), s2.sample(rgb, 3))
    for held, words in ((planes, "channels first"), (tmp_path / "a.png", "read that file")):
        with pytest.raises(ValueError, match=words):
            s2.sample(held, 3)


def test_a_broken_picture_is_found_before_any_work(tmp_path):
    (tmp_path / "z.jpg").touch()
    with pytest.raises(ValueError, match=r"cannot read .*z\.jpg"):
        scored(lambda g, m: pytest.fail("it ran"), pictures=[PICTURES[0], tmp_path])


def test_each_damage_loses_its_share_in_its_own_way():
    masks = {name: damage.Damage(name, seed=3).missing(6, 0.75) for name in damage.MASKS}
    assert [mask.mean() for mask in masks.values()] == pytest.approx([0.75] * 3, abs=0.01)
    np.testing.assert_array_equal(masks["scattered"], s2.random_missing((6, 64, 64), 0.75, 3))
    assert not masks["lattice"][:, ::2, ::2].any()
    assert np.mean(masks["holes"][:, 1:] == masks["holes"][:, :-1]) > 0.85


def test_noise_colour_and_a_metric_have_the_right_values():
    def rms(truth, estimate, missing):
        return np.sqrt(np.mean((estimate - truth)[~missing] ** 2))

    methods = {"mine": untouched, "x": "biharmonic"}
    flat = np.full((8, 16, 3), (50, 100, 200), np.uint8)
    options = {"level": 4, "missing": 0.5, "noise": 10, "colour": True, "metrics": {"rms": rms}}
    report = s2.benchmark(methods, pictures=flat, **options)
    mine, denoised = report.scores.rms
    assert mine == pytest.approx(10, abs=0.5)
    assert denoised < 3
    assert report.compare("mine", "x", metric="rms").mean == pytest.approx(mine - denoised)
    assert not report.changed
    for text in (str(report), report.to_csv(), report.to_latex(), report._repr_html_()):
        assert "in colour" in text
        assert "x fills, and then runs s2.denoise at 15" in text


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"noise": 1}, {"colour": True}, {"damage": "lattice"}, {"level": 3}],
    ids=lambda change: next(iter(change)),
)
def test_a_stored_row_stands_in_only_for_its_own_protocol(change):
    usual, other = (s2.benchmark("degraded", missing=0.5, **given) for given in ({}, change))
    assert (usual.stored, other.stored) == (["degraded"], [])
    assert usual.protocol != other.protocol
    assert (usual.scores.psnr - other.scores.psnr).abs().max() > 1e-4


def test_the_cache_goes_on_after_an_interrupt_and_sees_new_weights_and_pictures(tmp_path):
    state = {"grey": 100, "calls": 0, "stop": 3}

    def fill(degraded, missing):
        state["calls"] += 1
        if state["calls"] == state["stop"]:
            raise KeyboardInterrupt
        return np.where(missing, state["grey"], degraded)

    def calls(**options):
        state.update(calls=0, stop=None)
        found = scored(fill, cache=tmp_path / "kept", **options).scores.psnr.tolist()
        count = state["calls"]
        assert found == scored(fill, **options).scores.psnr.tolist()
        return count

    with pytest.raises(KeyboardInterrupt):
        scored(fill, cache=tmp_path / "kept")
    assert [calls(), calls()] == [2, 1]
    assert calls(pictures=[*PICTURES[:2], 255 - PICTURES[2]]) == 2
    state["grey"] = 101
    assert calls() == 3


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_figure_has_each_fill_with_its_score_and_a_zoom(report, tmp_path):
    figure = report.show("picture 2", missing=0.8)
    rows = report.scores.query("image == 'picture 2' and missing == 0.8")
    titles = [axes.get_title() for axes in figure.axes[2:5]]
    assert titles == [f"{row.method}\n{row.psnr:.2f} dB" for row in rows.itertuples()]
    assert figure.axes[5].images[0].get_array().shape == (4, 4)
    figure.savefig(tmp_path / "a.png", dpi=30)
    assert Image.open(tmp_path / "a.png").info["Title"] == report.protocol
    with pytest.raises(ValueError, match="missing to be one of"):
        report.show(missing=0.7)
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


ALONE = """
import argparse, os
from concurrent.futures import ProcessPoolExecutor
from model import GREY
argparse.ArgumentParser().parse_args()
os.chdir(os.path.dirname(__file__))
print("loading")
def face(d):
    return 0 * d + GREY
def fill(degraded, missing):
    with ProcessPoolExecutor(1) as pool:
        return list(pool.map(face, degraded))
def broken(degraded, missing):
    import model
    return model.seventh(degraded)
def peak(truth, estimate, missing):
    return estimate.max()
"""


def test_each_file_runs_as_if_it_were_alone(run, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("L", (16, 8), 100).save("flat.png")
    for folder, value in (("old", 125.5), ("new", 102.55)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(ALONE)
        (tmp_path / folder / "model.py").write_text(f"GREY = {value}\nseventh = lambda d: d[7]")
    small = ["degraded", "--pictures", "flat.png", "--level", 3, "--missing", 0.5]
    files = ["--csv", "a.csv", "--figure", "a.pdf", "--metric", "old/mine.py:peak"]
    assert run("benchmark", "old/mine.py:fill", "new/mine.py:fill", *small, *files).code == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [float(row["psnr"]) for row in rows[:2]] == pytest.approx([20, 40])
    assert float(rows[1]["peak"]) == 102.55
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    refused("model.py, line 2)", "benchmark", "new/mine.py:broken", *small)
    refused("ends in .png", "benchmark", *small, "--figure", "a.word")
    refused("old is a folder", "benchmark", *small, "--csv", "old", "--force")
    (tmp_path / "dies.py").write_text("import os\ndef fill(d, m): os._exit(3)")
    refused("process ended with 3", "benchmark", "dies.py:fill", *small)
