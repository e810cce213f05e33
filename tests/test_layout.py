"""The package's shape, and the paths that released programs import."""

import ast
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import s2inpaint as s2

PACKAGE = Path(s2.__file__).parent
LINES = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
RELEASED = [line.split() for line in LINES[1:]]


@pytest.mark.parametrize("entry", RELEASED, ids=lambda entry: entry[0])
def test_released_paths_and_names_resolve(entry):
    path, *names = entry
    module = __import__(path, fromlist=names or ["__name__"])
    assert module is import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


def test_an_old_path_gives_the_same_module_and_a_wrong_one_fails():
    assert import_module("s2inpaint.halos") is import_module("s2inpaint.filling.halos")
    png = import_module("s2inpaint.formats.images.png")
    assert png is import_module("s2inpaint.files.images.png")
    assert png.__spec__.name == "s2inpaint.files.images.png"
    for path in ("formats.nothing", "formats.images.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(f"s2inpaint.{path}")


def test_torch_and_training_load_only_when_needed():
    program = (
        "import sys, s2inpaint, s2inpaint.formats\n"
        "assert 'torch' not in sys.modules\n"
        "s2inpaint.inpaint_equirect([[1.0, 2.0], [3.0, float('nan')]])\n"
        "assert not {'s2inpaint.training', 's2inpaint.files'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_few_modules_stand_at_the_top():
    assert len(list(PACKAGE.glob("[!_]*.py"))) <= 9


def imported_by(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}".split(".")[1] for alias in node.names)


def test_imports_point_toward_the_paper():
    layers = ["filling", "maps", "files", "replication"]
    paper = ("grid", "sampling", "framelets", "networks", "admm", "metrics")
    for name in paper:
        assert not {*layers, "training", "plotting"} & set(imported_by(PACKAGE / f"{name}.py"))
    for k, layer in enumerate(layers):
        for path in (PACKAGE / layer).rglob("*.py"):
            assert not set(layers[k + 1 :]) & set(imported_by(path)), path


def test_the_titles_that_saved_chapters_loop_over_are_as_released():
    from s2inpaint.options import TITLES

    assert " ".join(TITLES) == (
        "degraded biharmonic framelet haarnet haarnet-pnp double double-pnp double-pnp-adapt truth"
    )
