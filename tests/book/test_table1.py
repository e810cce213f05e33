"""Table 1 on F-360iSOD, with pictures of our own on a loopback server in its place."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from s2inpaint_book import _paper_run, experiments, outside, reproduction, results, table1
from s2inpaint_book.cases import PAPER_ROWS, RATIOS, SAMPLE, Case, at_level, plan
from s2inpaint_book.studies import f360isod, gains, greys, masks

GREYS = {"001": 51, "002": 102, "003": 153}
CELL = ("verify", "--table", "f360isod", "--level", 6, "--missing", 0.5, "--method", "degraded")


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The files that were asked for. Each picture is flat, and its degraded row is stored."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            asked.append(self.path)

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    registry = {}
    (tmp_path / "f360isod").mkdir()
    for name, grey in GREYS.items():
        file = f360isod.file_of(name)
        Image.new("RGB", (64, 32), (grey,) * 3).save(tmp_path / file)
        url = f"http://127.0.0.1:{server.server_port}/{file}"
        checksum = f"sha256:{outside.sha256(tmp_path / file)}"
        registry[file] = outside.Source(file, url, checksum, "CC0", 2_000_000)
    monkeypatch.setattr(outside, "registry", lambda: registry)
    monkeypatch.setattr(f360isod, "_read", f360isod._read.__wrapped__)
    monkeypatch.setattr(results, "folder", lambda: tmp_path / "results")
    monkeypatch.setenv("S2INPAINT_DATA", str(tmp_path))
    rows = [experiments.compute(Case("f360isod", name, 6, 0.5, 0, "degraded")) for name in GREYS]
    results.write(tmp_path / "results/f360isod.csv", pd.DataFrame(rows))
    results.write_record(tmp_path / "results")
    monkeypatch.delenv("S2INPAINT_DATA")
    monkeypatch.setenv("S2INPAINT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("S2INPAINT_OFFLINE", "0")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    yield asked
    server.shutdown()
    server.server_close()


def test_verify_says_the_cost_first_and_fetches_only_what_it_needs(served, run):
    one = run(*CELL, "--image", "002")
    assert one.code == 0
    assert one.out.startswith("F-360iSOD: 1 row, with 1 picture (2 MB) to download. Allow 1 min")
    assert served == ["/f360isod/002.png"]
    assert "10.080" not in one.out  # the paper's mean says nothing of one picture

    cell = run(*CELL)
    assert "3 rows, with 2 pictures (4 MB)" in cell.out
    assert len(served) == 3
    *_, paper, _, fresh, verdict = cell.out.splitlines()[-2].split()
    expected = np.mean([10 * np.log10(255**2 / (0.5 * grey**2)) for grey in GREYS.values()])
    assert (paper, verdict) == ("10.080/0.2087", "ok")
    assert float(fresh.split("/")[0]) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("gone", "made"), [(False, "table1-f360isod"), (True, "table1")])
def test_the_papers_run_takes_the_stand_ins_only_if_a_picture_is_gone(served, tmp_path, gone, made):
    if gone:
        (tmp_path / "f360isod/003.png").unlink()
    said = []
    assert _paper_run._first_table(6, said.append) == made
    assert "60 rows, with 3 pictures (6 MB)" in said[0]
    assert ("404" in said[-1] and "stand-in" in said[-1]) == gone


def test_a_level_narrows_only_the_first_table(run, monkeypatch, tmp_path):
    def stored_rows(runs, output, level, say):
        cases = [case for each in runs for case in at_level(plan(*each), level)]
        rows = results.by_case(results.stored(cases[0].dataset))
        return {cases[0].dataset: pd.DataFrame(rows[case] for case in cases)}

    monkeypatch.setattr(reproduction, "run_all", stored_rows)
    monkeypatch.setattr(outside, "fetch", lambda name: None)
    monkeypatch.setattr(_paper_run, "_draw_figures", lambda output: None)
    result = run("reproduce", "--paper", "--level", 6, "-o", tmp_path)
    assert "f360isod: 0 of 1940 rows differ" in result.out
    assert "classic: 0 of 100 rows differ" in result.out
    assert "97 of the paper's 107" in (tmp_path / "table1.txt").read_text()


def test_bad_requests_are_named(refused):
    refused("the table 1, 2 or f360isod, got 3", "verify", "--table", 3)
    refused("level to be one of 6, 7, 8, got 5", "reproduce", "--paper", "--level", 5)
    refused("--level goes with", "reproduce", "--level", 6)
    refused("--store expects whole", "reproduce", "--dataset", "f360isod", "--level", 6, "--store")


def test_a_copy_that_is_not_whole_is_noticed(served, tmp_path, monkeypatch):
    folder = tmp_path / "f360isod"
    monkeypatch.setattr(table1, "TOTAL", 3)
    assert table1.doubts_about(folder) == []
    (folder / "001.png").rename(folder / "mask.png")
    Image.new("RGB", (64, 32)).save(folder / "002.png")
    lacks, has, differs = table1.doubts_about(folder)
    assert "lacks 1 picture of F-360iSOD's 3 (001)" in lacks
    assert "(mask)" in has
    assert "(002)" in differs


def test_the_absent_pictures_are_guessed_from_the_largest_files():
    sizes = {name: outside.registry()[f360isod.file_of(name)].size for name in f360isod.names()}
    names = sorted(sizes, key=sizes.get)
    scores = pd.Series([30.0] * 87 + [20.0] * 10, pd.Index(names, name="image"))
    scores.iloc[0] = 10
    found = table1.for_all(pd.concat({"cell": scores})).loc["cell"]
    total = 10 + 86 * 30 + 10 * 20
    assert found.estimate == pytest.approx((total + 10 * 20) / 107)
    assert found.low == pytest.approx((total + 10 * 10) / 107)
    assert found.high == pytest.approx(total / 97)


def test_the_plans_of_the_real_table():
    whole = [case for ratio in RATIOS for case in plan("table1-f360isod", ratio)]
    assert len(whole) == 5820
    assert {case.method for case in whole} == set(PAPER_ROWS)
    sample = plan("table1-f360isod", 0.5, extras=False)
    assert {(c.image, c.level) for c in sample} == {(n, k) for n in SAMPLE for k in (6, 7)}


def test_a_mask_on_the_picture_loses_twins_together(monkeypatch):
    seen = {}
    picture = np.arange(256, dtype=np.uint8).reshape(16, 16)
    monkeypatch.setattr(masks, "pixels", lambda case: picture)
    monkeypatch.setattr(masks.protocol, "measure", lambda x, lost, *_: seen.update(x=x, lost=lost))
    for variant, together in {"picture": True, "cells": False}.items():
        masks.measure(Case("masks", "boat", 4, 0.5, 0, "degraded", variant), masks.Passes())
        shared = np.intersect1d(seen["x"][seen["lost"]], seen["x"][~seen["lost"]])
        assert (shared.size == 0) == together
        assert 0.4 < seen["lost"].mean() < 0.6


def test_swapping_gives_red_the_weight_of_blue():
    red = np.array([[[255, 0, 0]]], np.uint8)
    assert greys.WAYS["swapped"](red).item() == round(0.114 * 255)


def test_the_threshold_that_goes_on_to_the_tables_won_on_the_held_out_images():
    means = results.stored("gains").groupby("variant").psnr.mean()
    assert means[list(gains.HALF.values())].idxmax() == gains.HALF_SHRUNK
