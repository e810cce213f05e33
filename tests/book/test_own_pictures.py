from functools import partial

import nbformat
import numpy as np
import pytest
from PIL import Image

from s2inpaint.options import DEFAULT
from s2inpaint_book import (
    cases,
    datasets,
    experiments,
    own_pictures,
    parameters,
    protocol,
    reproduction,
    results,
)


@pytest.fixture
def folder(tmp_path):
    """Two flat pictures, of grey levels 51 and 102, with one stem."""
    (tmp_path / "2024/trip").mkdir(parents=True)
    Image.new("RGB", (40, 20), (51, 51, 51)).save(tmp_path / "2024/a.png")
    Image.new("L", (9, 9), 102).save(tmp_path / "2024/trip/a.bmp")
    return tmp_path / "2024"


def degraded_psnr(grey, ratio):
    share = datasets.random_missing((6, 8, 8), ratio).mean()
    return 10 * np.log10(255**2 / (share * grey**2))


def test_the_notebook_takes_a_folder_and_writes_under_where_it_is_run(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    cells = nbformat.read(reproduction.notebook(), 4).cells
    defaults, experiment = (cell.source for cell in cells if cell.cell_type == "code")
    names = {}
    exec(f"{defaults}\ndataset = 2024; missing = '0.7'; level = 3; extras = 'false'", names)
    exec(experiment, names)
    rows = results.read(folder.parent / "_build/experiment/own-2024-0.7.csv")
    assert set(rows.image) == {"a.png", "trip/a.bmp"}
    assert set(rows.method) == set(cases.PAPER_METHODS)
    expected = (degraded_psnr(51, 0.7) + degraded_psnr(102, 0.7)) / 2
    assert names["summary"].loc["degraded", "PSNR (dB)"] == pytest.approx(expected, abs=1e-4)


def test_one_picture_gets_every_method(folder, tmp_path):
    source = own_pictures.named_by(str(folder / "a.png"))
    rows = own_pictures.run(source, 0.25, tmp_path, level=3).set_index("method")
    assert set(rows.index) == {*cases.PAPER_METHODS, *cases.PLAIN, "biharmonic", DEFAULT}
    assert tuple(rows.index[:5]) == cases.PAPER_ROWS
    assert rows.psnr["degraded"] == pytest.approx(degraded_psnr(51, 0.25), abs=1e-4)
    assert rows.psnr[DEFAULT] == np.inf


def test_the_command_prints_the_table_for_a_picture(folder, tmp_path, run, monkeypatch):
    monkeypatch.setattr(own_pictures, "run", partial(own_pictures.run, level=3))
    flags = ["--dataset", folder / "a.png", "--missing", 0.7, "--no-extras", "-o", tmp_path]
    result = run("reproduce", *flags)
    assert result.code == 0
    assert f"{degraded_psnr(51, 0.7):.3f}" in result.out
    assert (tmp_path / "own-a-0.7.csv").exists()


def test_a_study_is_not_taken_for_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "classic").mkdir()
    assert own_pictures.named_by("classic") is None
    assert own_pictures.named_by("./classic") == tmp_path.resolve() / "classic"


def test_bad_input_is_named(folder, tmp_path, refused):
    (tmp_path / "notes.txt").write_text("not a picture")
    (tmp_path / "empty").mkdir()
    command = ["reproduce", "-o", tmp_path / "out", "--dataset"]
    refused("a picture, a folder or a data set from classic", *command, tmp_path / "absent.jpg")
    refused("notes.txt as a picture", *command, tmp_path / "notes.txt")
    refused("got none", *command, tmp_path / "empty")
    refused("between 0 and 1", *command, folder, "--missing", 70)
    refused("--store expects a study", *command, folder, "--store")
    with pytest.raises(ValueError, match="level from 3 to 11, got 2"):
        own_pictures.run(folder, 0.5, tmp_path / "out", level=2)
    assert not (tmp_path / "out").exists()


def test_a_changed_picture_gets_new_scores(folder, tmp_path):
    for grey in (51, 102):
        Image.new("L", (40, 20), grey).save(folder / "a.png")
        rows = own_pictures.run(folder / "a.png", 0.5, tmp_path, level=3, extras=False)
        assert rows.psnr[0] == pytest.approx(degraded_psnr(grey, 0.5), abs=1e-4)


def test_changed_code_gets_new_scores(tmp_path, monkeypatch):
    plan = [cases.Case("bundled", "camera", 3, 0.5, 0, "degraded")]
    before = experiments.run(plan, tmp_path / "a.csv").psnr[0]
    monkeypatch.setattr(protocol, "restore", lambda truth, *_: truth)
    assert experiments.run(plan, tmp_path / "a.csv").psnr[0] == before
    monkeypatch.setattr(results, "fingerprint", lambda: "edited")
    assert experiments.run(plan, tmp_path / "a.csv").psnr[0] == np.inf


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "'=a", "'a", "a=b"])
def test_a_name_is_no_formula_and_reads_back(tmp_path, name):
    results.write(tmp_path / "a.csv", results.stored("bundled")[:1].assign(image=name))
    cell = (tmp_path / "a.csv").read_text().splitlines()[1].split(",")[2]
    assert cell.strip()[0] not in "=+-@"
    assert results.read(tmp_path / "a.csv").image[0] == name


def test_two_data_sets_of_one_name_never_share_a_result_file(tmp_path):
    for grey in (51, 102, 51):
        (tmp_path / f"{grey}/test").mkdir(parents=True, exist_ok=True)
        Image.new("L", (8, 4), grey).save(tmp_path / f"{grey}/test/a.png")
        own_pictures.run(tmp_path / f"{grey}/test", 0.5, tmp_path / "out", level=3, extras=False)
    found = [results.read(path).psnr[0] for path in (tmp_path / "out").glob("*.csv")]
    assert sorted(found) == pytest.approx([degraded_psnr(g, 0.5) for g in (102, 51)], abs=1e-4)


def test_a_parameter_that_cannot_be_meant_is_refused_by_name():
    with pytest.raises(ValueError, match="extras to be true or false, got 'flase'"):
        parameters.switch("extras", "flase")
    with pytest.raises(ValueError, match="missing to be a number"):
        parameters.number("missing", "70%")
    with pytest.raises(ValueError, match="level to be a whole number"):
        parameters.number("level", 6.5, int)
