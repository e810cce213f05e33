"""The book's sources, and what its build fetches."""

import json
import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest

from s2inpaint import outside

ROOT = Path(__file__).parents[2]
METHOD = ["problem", "sampling", "framelets", "networks", "admm"]


def read(name):
    return json.loads((ROOT / "book" / f"{name}.ipynb").read_text(encoding="utf-8"))


def text_of(name, kind):
    return "\n".join("".join(c["source"]) for c in read(name)["cells"] if c["cell_type"] == kind)


@pytest.mark.parametrize("name", [*METHOD, "data"])
def test_equations_are_numbered_in_order_and_references_find_them(name):
    """The numbers are written out, so that JupyterLab shows them as the pages do."""
    text = text_of(name, "markdown")
    numbers = [int(n) for n in re.findall(r"\\tag\{(\d+)\}", text)]
    assert numbers == list(range(1, text.count("$$") // 2 + 1))
    cited = {int(n) for n in re.findall(r"\s\((\d+)\)", text + text_of(name, "code"))}
    assert cited == set(numbers)
    # Sphinx wraps a formula that has two backslashes in an environment that forbids a tag.
    assert not any(r"\\" in formula for formula in text.split("$$")[1::2]), r"use \cr"


@pytest.mark.parametrize("name", METHOD)
def test_a_method_chapter_needs_no_outside_data_and_no_private_name(name):
    assert not read(name)["metadata"].get("s2inpaint", {}).get("data")
    assert not re.findall(r"(?:\.|import |def )_\w+|getsource", text_of(name, "code"))


def test_the_build_names_what_it_fetches_and_leaves_caltech101(monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("S2INPAINT_DATA", raising=False)
    monkeypatch.setenv("S2INPAINT_CACHE", str(tmp_path))
    fetched = []
    monkeypatch.setattr(outside, "fetch", fetched.append)
    unavailable = runpy.run_path(ROOT / "tools/build_book.py")["unavailable"]
    assert unavailable({"classic", "caltech101"}) == {"caltech101"}
    assert fetched == outside.names("classic")
    assert "Fetching classic: 5 files" in capsys.readouterr().out
    (tmp_path / "caltech101/101_ObjectCategories").mkdir(parents=True)
    assert unavailable({"caltech101"}) == set()


def test_a_chapter_runs_with_the_connection_that_windows_gets(monkeypatch, tmp_path):
    tool = runpy.run_path(ROOT / "tools/build_book.py")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        windows = tool["connection"](tmp_path)
    assert windows == {"transport": "tcp", "ip": "127.0.0.1"}
    monkeypatch.setitem(tool["execute"].__globals__, "connection", lambda private: windows)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("print(6 * 7)")])
    tool["execute"](notebook, tmp_path)
    assert notebook.cells[0].outputs[0].text == "42\n"
