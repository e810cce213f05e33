"""The package's shape, and the paths that released programs import."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import s2inpaint as s2

LINES = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
RELEASED = [line.split() for line in LINES[1:]]


@pytest.mark.parametrize("entry", RELEASED, ids=lambda entry: entry[0])
def test_released_paths_and_names_resolve(entry):
    path, *names = entry
    module = __import__(path, fromlist=names or ["__name__"])
    assert module is import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("filling.halos", "s2inpaint.halos"),
        ("tiles", "s2inpaint.filling.tiles"),
        ("formats.images.png", "s2inpaint_repair.files.images.png"),
        ("maps.climate.latlon", "s2inpaint_repair.maps.climate.latlon"),
        ("files.netcdf.variables", "s2inpaint_repair.files.netcdf.tasks"),
        ("replication.studies.solver", "s2inpaint_book.studies.solver"),
        ("replication._report", "s2inpaint_book.benchmarking.report"),
        ("training.data", "s2inpaint_book.pictures"),
    ],
)
def test_an_old_path_gives_the_very_same_module(old, new):
    module = import_module(f"s2inpaint.{old}")
    assert module is import_module(new)
    assert module.__spec__.name == new


@pytest.mark.parametrize("path", ["formats.nothing", "formats.images.nothing", "maps.sky.nothing"])
def test_a_wrong_path_fails(path):
    with pytest.raises(ModuleNotFoundError):
        import_module(f"s2inpaint.{path}")


def test_torch_and_training_load_only_when_needed():
    program = (
        "import sys, s2inpaint, s2inpaint.formats\n"
        "assert 'torch' not in sys.modules\n"
        "s2inpaint.inpaint_equirect([[1.0, 2.0], [3.0, float('nan')]])\n"
        "unused = {'s2inpaint.training', 's2inpaint_repair.files', 's2inpaint_book'}\n"
        "assert not unused & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_api_pages_modules_are_there_after_a_bare_import():
    program = "import s2inpaint as s2; s2.paper.restore, s2.filling.halos.pad, s2.weights.shipped"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not hasattr(s2, "nothing")
    assert not hasattr(s2.filling, "nothing")


def test_the_titles_that_saved_chapters_loop_over_are_as_released():
    from s2inpaint.options import TITLES

    assert " ".join(TITLES) == (
        "degraded biharmonic framelet haarnet haarnet-pnp double double-pnp double-pnp-adapt truth"
    )


ROWS = Path(__file__).with_name("released_rows.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("line", ROWS[1:], ids=lambda line: line.split()[0])
def test_no_released_row_is_gone(line):
    from s2inpaint_book import results

    study, *counts = line.split()
    stored = results.stored(study).method.value_counts()
    for method, count in (word.split("=") for word in counts):
        assert stored.get(method, 0) >= int(count), method


def test_saved_chapters_find_one_of_our_methods_in_the_study_of_series():
    from s2inpaint_book import results

    methods = set(results.current("series").method)
    assert methods == {"double-pnp", "biharmonic", "climatology", "dineof"}
