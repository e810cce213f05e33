import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from safetensors.torch import load_file, save_file

import s2inpaint as s2
from s2inpaint import weights
from s2inpaint.filling.passes import Passes
from s2inpaint.options import DEFAULT
from s2inpaint_book import (
    _paper_run,
    datasets,
    experiments,
    outside,
    peers,
    reproduction,
    results,
    studies,
    tables,
    verification,
)
from s2inpaint_book.cases import (
    ADAPTED,
    ADAPTED_SEEDS,
    PAPER_METHODS,
    PAPER_ROWS,
    RATIOS,
    SEEDS,
    STUDIES,
    Case,
    plan,
)
from s2inpaint_book.methods import ENTRIES
from s2inpaint_book.studies import ablations, photos

CHECK = ("verify", "--study", "bundled", "--image", "camera", "--missing", 0.8, "--method")


@pytest.mark.parametrize("study", STUDIES)
def test_stored_results_belong_to_the_shipped_weights_and_parameters(study, fetch):
    rows = results.by_case(results.stored(study))
    for case, row in rows.items():
        assert row["weights"] == results.named_hashes(studies.find(study).networks(case))
        assert row["parameters"] == studies.find(study).parameters(case)
    assert results.altered() == []
    try:
        planned = {case for ratio in STUDIES[study] for case in plan(study, ratio)}
    except outside.DataUnavailable:
        fetch("caltech101/caltech-101.zip")  # skips, as some plans list its files
        raise
    assert set(rows) == planned


def test_the_degraded_rows_match_the_paper(fetch):
    for cell in results.paper(2).query("method == 'degraded'").itertuples():
        fetch(f"classic/{cell.image}.png")
        row = experiments.compute(Case("classic", cell.image, 8, cell.missing, 0, "degraded"))
        assert row["psnr"] == pytest.approx(cell.psnr, abs=0.05)


def test_the_default_method_beats_biharmonic_in_every_stored_case():
    wide = (
        results.stored("classic")
        .query("seed == 0")
        .pivot(index=["image", "missing"], columns="method")
    )
    assert len(wide) == 20
    for method in ("double-pnp", DEFAULT):
        assert (wide.psnr[method] > wide.psnr["biharmonic"]).all()


def test_the_frame_earns_its_place_on_photographs():
    rows = results.stored("photos")
    means = rows.pivot_table("psnr", [rows.image.map(photos.set_of), "missing"], "method")
    gain = means[DEFAULT] - means["double-pnp"]
    assert gain["urban", 0.5] >= 1
    assert gain["urban"].mean() > gain["natural"].mean() > 0
    assert gain.min() >= -0.05
    assert (means[photos.FRAMED] - means[photos.CONTROL])["urban"].min() > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_stored_results_beat_the_paper(seed):
    cells = tables.beside_paper(results.stored("classic"), 2, seed)
    best = cells[cells.method == "double-pnp"]
    assert len(best) == 20
    assert best.psnr_difference.min() >= 0
    assert best.psnr_difference.mean() >= 0.5
    assert best.groupby("missing").ssim_difference.mean().min() >= 0
    assert cells.groupby("method").psnr_difference.mean()[list(PAPER_METHODS[1:])].min() >= 0
    wide = cells.pivot(index=["image", "missing"], columns="method", values="psnr")
    for network in weights.NAMES:
        gain = wide[f"{network}-pnp"] - wide[network]
        assert gain.mean() > 0
    if seed in ADAPTED_SEEDS:
        assert wide[ADAPTED].mean() >= best.psnr_paper.mean() + 1
        assert (wide[ADAPTED] - wide["double-pnp"]).min() >= -0.05


def test_the_full_ablation_is_the_shipped_method(sphere):
    missing = experiments.random_missing(sphere.shape, 0.7)
    for variant, method in {"full": "double-pnp", "one-pass": "double"}.items():
        expected = s2.inpaint(sphere, missing, method)
        found = ablations.ablate(sphere, missing, variant, ablations.VARIANTS[variant], Passes())
        np.testing.assert_array_equal(found, expected)


def test_only_an_adapted_row_has_the_wider_tolerance():
    rows = results.stored("classic").drop_duplicates("method").set_index("method", drop=False)
    for method, gap, expected in (
        ("double-pnp", 0.02, ["psnr"]),
        (ADAPTED, 0.02, []),
        (ADAPTED, 0.06, ["psnr"]),
    ):
        row = rows.loc[method].to_dict()
        assert verification.faults(row, row | {"psnr": row["psnr"] + gap}) == expected


@pytest.mark.parametrize(
    ("method", "holes", "factor", "agrees"),
    [
        ("texture", 1, 1.3, True),
        ("texture", 1, 3, False),
        ("texture", 60, 1.1, False),
        ("smooth", 1, 1.1, False),
    ],
)
def test_a_textured_hole_may_move_but_the_mean_may_not(monkeypatch, method, holes, factor, agrees):
    stored = results.stored("texture").query("method == @method")
    fresh = results.by_case(stored)
    for row in list(fresh.values())[:holes]:
        figures = results.measures_of(row)
        row["measures"] = f"lpips={factor * figures['lpips']} gradient={figures['gradient']}"
    monkeypatch.setattr(experiments, "compute", lambda case, *_: fresh[case])
    monkeypatch.setattr(experiments, "stamp", lambda case: None)
    assert verification.verify(stored) == agrees
    assert reproduction.compare({"texture": pd.DataFrame(fresh.values())}) == agrees


def test_a_changed_or_lost_measure_is_a_fault():
    row = results.stored("bundled").iloc[-1].to_dict() | {"measures": "a=1 b=2"}
    assert verification.faults(row, row | {"measures": "a=1.0001 b=2.1"}) == ["b"]
    assert verification.faults(row, row | {"measures": "b=2"}) == ["a"]


def test_results_of_format_1_open_whole(tmp_path):
    (tmp_path / "old.csv").write_text(
        "format,dataset,image,level,missing,seed,method,variant,psnr,ssim,rmse,parameters,"
        "weights,data\n1,classic,boat,8,0.5,0,double-pnp,,35.1,0.95,,lam=1 beta1=0.1,0123,4e67\n"
    )
    table = results.read(tmp_path / "old.csv")
    results.write(tmp_path / "new.csv", table)
    assert (tmp_path / "new.csv").read_text().splitlines()[1] == (
        "3,classic,boat,8,0.5,0,double-pnp,,35.1,0.95,,,lam=1 beta1=0.1,0123,4e67"
    )
    results.write(tmp_path / "later.csv", table.assign(format=4))
    with pytest.raises(ValueError, match="format 1 to 3"):
        results.read(tmp_path / "later.csv")


def test_the_tone_map_takes_the_geometric_mean_to_middle_grey():
    assert datasets.tone_map(np.full((2, 2, 3), 37.0)).max() == round(
        255 * (0.18 / 1.18) ** (1 / 2.2)
    )


@pytest.fixture
def editable(tmp_path, monkeypatch):
    folder = shutil.copytree(results.folder(), tmp_path / "results")
    monkeypatch.setattr(results, "folder", lambda: folder)
    return folder


@pytest.mark.parametrize(("score", "change"), [("psnr", 0.02), ("ssim", 0.002), ("psnr", np.nan)])
def test_changing_a_stored_number_fails_verify(run, editable, score, change):
    assert run(*CHECK, "double-pnp").code == 0
    table = results.stored("bundled")
    table.loc[table.method == "double-pnp", score] += change
    results.write(editable / "bundled.csv", table)
    assert "bundled.csv changed" in run(*CHECK, "degraded").err
    results.write_record(editable)
    result = run(*CHECK, "double-pnp")
    assert result.code == 1
    assert f"DIFFERS in {score}" in result.out


def test_changing_one_weight_fails_verify(run, tmp_path, monkeypatch):
    tensors, about = (
        load_file(weights.path_of("double")),
        weights.describe(weights.path_of("double")),
    )
    tensors["network.stages.0.head.bias"][0] += 1e-4
    save_file(tensors, tmp_path / "w.safetensors", {"s2inpaint": json.dumps(about)})
    monkeypatch.setattr(weights, "path_of", lambda name: tmp_path / "w.safetensors")
    monkeypatch.setattr(results, "hash_of", results.hash_of.__wrapped__)
    monkeypatch.setattr(weights, "shipped", weights.shipped.__wrapped__)
    result = run(*CHECK, "double")
    assert result.code == 1
    assert "DIFFERS in weights" in result.out


def test_verify_names_what_it_has(refused):
    refused("one of barbara, boat", "verify", "--table", 2, "--image", "lena")
    refused("one of 0.5, 0.8", "verify", "--table", 2, "--missing", 80)
    refused("one of --table 1", "verify")
    refused("between 0 and 1", "reproduce", "--dataset", "bundled", "--missing", 70)


def test_an_experiment_resumes_and_drops_stale_rows(tmp_path, monkeypatch):
    cases = [Case("bundled", "camera", 3, 0.5, 0, m) for m in ("degraded", "haarnet", "double")]
    path, compute, computed = tmp_path / "a.csv", experiments.compute, []
    first = experiments.run(cases[:2], path)
    results.write(path, first.assign(weights=["", "older"]))
    monkeypatch.setattr(experiments, "compute", lambda c, *a: computed.append(c) or compute(c, *a))
    pd.testing.assert_frame_equal(experiments.run(cases, path)[:2], first)
    assert computed == cases[1:]


def test_a_ratio_that_the_paper_lacks_goes_through_papermill(run, tmp_path, monkeypatch):
    (tmp_path / "kernels/python3").mkdir(parents=True)
    other = {"argv": [sys.executable, "-c", "exit(1)"], "display_name": "Another Python"}
    (tmp_path / "kernels/python3/kernel.json").write_text(json.dumps(other))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    result = run(
        "reproduce", "--dataset", "bundled", "--missing", 0.7, "-o", tmp_path / "new ratio"
    )
    assert result.code == 0
    assert "70%" in result.out
    assert Image.open(tmp_path / "new ratio/bundled.png").width > 500
    fresh, stored = (
        results.read(tmp_path / "new ratio/bundled.csv"),
        tables.summary(results.stored("bundled")),
    )
    assert tables.summary(fresh)["70%"].between(stored["80%"], stored["50%"]).all()


def test_a_folder_of_f360isod_gives_the_real_table(run, refused, tmp_path):
    refused("got none", "verify", "--table", 1, "--f360isod", tmp_path)
    (tmp_path / "stimulis").mkdir()
    for name, value in (("001", 51), ("002", 102)):
        Image.fromarray(np.full((32, 64, 3), value, np.uint8)).save(
            tmp_path / f"stimulis/{name}.png"
        )
    out = run(
        "verify", "--table", 1, "--level", 6, "--missing", RATIOS[0], "--f360isod", tmp_path
    ).out
    *_, paper, fresh = next(line for line in out.splitlines() if "degraded" in line).split()
    assert paper == "10.080/0.2087"
    assert "lacks 105 pictures of F-360iSOD's 107 (003, 004," in out
    expected = np.mean(10 * np.log10(255**2 / (0.5 * np.array([51, 102]) ** 2)))
    assert float(fresh.split("/")[0]) == pytest.approx(expected, abs=0.1)


def test_results_of_format_2_open_whole(tmp_path):
    row = "classic,boat,8,0.5,0,double-pnp,,35.1,0.95,,twinned=0.3,lam=1,0123,4e67"
    (tmp_path / "old.csv").write_text(f"{','.join(results.COLUMNS)}\n2,{row}\n")
    results.write(tmp_path / "new.csv", results.read(tmp_path / "old.csv"))
    assert (tmp_path / "new.csv").read_text().splitlines()[1] == f"3,{row}"


@pytest.mark.parametrize(
    "method", [name for name in ENTRIES if name not in (ADAPTED, *peers.TITLES)]
)
def test_a_row_names_every_weights_file_that_it_used(monkeypatch, method):
    used, shipped = set(), weights.shipped
    monkeypatch.setattr(weights, "shipped", lambda name, *a: used.add(name) or shipped(name, *a))
    row = experiments.compute(Case("bundled", "camera", 3, 0.5, 0, method))
    assert {word.partition("=")[0] for word in row["weights"].split()} == used


def test_checking_a_cell_of_table_2_loads_nothing_of_the_repair_tool(fetch):
    fetch("classic/boat.png")
    program = (
        "import atexit, sys\nfrom s2inpaint.cli import main\n"
        "atexit.register(lambda: print('s2inpaint_repair' in sys.modules))\nmain()"
    )
    cell = ["--table", "2", "--image", "boat", "--missing", "0.8", "--method", "plain-haarnet"]
    out = subprocess.check_output([sys.executable, "-c", program, "verify", *cell], text=True)
    assert "agree" in out
    assert out.split()[-1] == "False"


def test_verify_leads_with_the_papers_rows_and_prints_its_scores_beside_no_other(run, monkeypatch):
    stored = results.by_case(results.stored("classic"))
    monkeypatch.setattr(experiments, "compute", lambda case, *_: stored[case])
    monkeypatch.setattr(experiments, "stamp", lambda case: None)

    def printed(*flags):
        out = run("verify", "--table", 2, "--image", "barbara", "--missing", 0.5, *flags).out
        return {line.split()[2]: line.split()[3] for line in out.splitlines() if "50%" in line}

    five = printed()
    assert list(five) == list(PAPER_ROWS)
    assert five["plain-haarnet"] == "26.910/0.8523"
    everything = printed("--method", "all")
    assert list(everything)[:5] == list(five)
    assert {everything[method] for method in ("haarnet", "double-pnp", DEFAULT)} == {"-"}


def test_verify_notices_an_edit_to_the_papers_tables(refused, tmp_path, monkeypatch):
    for table in (1, 2):
        shutil.copy(outside.project_data() / f"paper_table{table}.csv", tmp_path)
    monkeypatch.setattr(results, "project_data", lambda: tmp_path)
    results.check_paper_tables()
    path = tmp_path / "paper_table2.csv"
    path.write_text(path.read_text().replace("29.14", "28.14"))
    refused("paper_table2.csv changed", *CHECK, "degraded")


def test_the_plan_of_a_table_has_each_of_the_papers_cells_and_no_other():
    assert len(plan("table2", 0.5)) == 5 * 5
    assert len(plan("table1", 0.5)) == 20 * 3 * 5
    assert len(plan("table1", 0.5, extras=False)) == (20 * 2 + 1) * 5
    assert {case.method for case in plan("table1", 0.5)} == set(PAPER_ROWS)


def test_a_table_is_laid_out_as_the_paper_prints_it():
    rows = results.stored("classic").query("seed == 0 and method in @PAPER_ROWS")
    table = _paper_run.laid_out(rows, 2)
    assert table.shape == (25, 4)
    assert table.index[1] == ("barbara", "S2HaarNet")
    assert table.iloc[0, 0] == "8.55/0.0993 (8.54/0.1039)"


@pytest.mark.parametrize(
    ("study", "wanted", "most"),
    [
        ("ablations", {"variant": "as-printed"}, 1),
        ("ablations", {"variant": "from-black"}, 0.01),
        ("tuning", {"method": "dncnn-pnp"}, 0.1),
        ("tuning", {"method": "ffdnet-pnp"}, 0.01),
        ("peers", {"method": "dncnn-pnp"}, 0.01),
    ],
)
def test_only_rows_that_magnify_rounding_have_a_wide_tolerance(study, wanted, most):
    row = verification.select(study, **wanted).to_dict("records")[0]
    assert verification.faults(row, row | {"psnr": row["psnr"] + 0.9 * most}) == []
    assert verification.faults(row, row | {"psnr": row["psnr"] + 1.1 * most}) == ["psnr"]
