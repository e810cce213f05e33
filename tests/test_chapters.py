"""What the chapters promise a student who reads them, and copies their code."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

BOOK = Path(__file__).parents[1] / "book"
PARTS = yaml.safe_load((BOOK / "_toc.yml").read_text(encoding="utf-8"))["parts"]
TEACHING = next(part for part in PARTS if part["caption"] == "The method")
METHOD = [chapter["file"] for chapter in TEACHING["chapters"]]
HIDING = {"hide-input", "hide-cell", "remove-input", "remove-cell"}


def read(name):
    return json.loads((BOOK / f"{name}.ipynb").read_text(encoding="utf-8"))


def text_of(name, kind, without=frozenset()):
    cells = [cell for cell in read(name)["cells"] if cell["cell_type"] == kind]
    shown = [cell for cell in cells if not without & set(cell["metadata"].get("tags", []))]
    return "\n".join("".join(cell["source"]) for cell in shown)


NOTEBOOKS = sorted(path.stem for path in BOOK.glob("*.ipynb"))
WITH_EQUATIONS = [name for name in NOTEBOOKS if r"\tag" in text_of(name, "markdown")]


@pytest.mark.parametrize("name", WITH_EQUATIONS)
def test_equations_are_numbered_in_order_and_references_link_to_them(name):
    """Numbers and anchors are written out, so that JupyterLab shows them as the pages do."""
    text = text_of(name, "markdown")
    formulas = text.split("$$")[1::2]
    numbers = [str(k + 1) for k in range(len(formulas))]
    assert re.findall(r"\\tag\{(\d+)\}", text) == numbers
    assert re.findall(r'<div id="eq-(\d+)"></div>\n\n\$\$', text) == numbers
    linked = re.findall(r'<a href="#eq-(\d+)">\(\1\)</a>', text)
    assert len(linked) == text.count('href="#eq-')
    assert not re.findall(r"\s\(\d+\)", text), "a reference is not a link"
    assert {*linked, *re.findall(r"\s\((\d+)\)", text_of(name, "code"))} == set(numbers)
    # Sphinx wraps a formula that has two backslashes in an environment that forbids a tag.
    assert not any(r"\\" in formula for formula in formulas), r"use \cr"


@pytest.mark.parametrize("name", METHOD)
def test_a_method_chapter_needs_no_outside_data_and_no_private_name(name):
    assert not read(name)["metadata"].get("s2inpaint", {}).get("data")
    assert not re.findall(r"(?:\.|import |def )_(?!_init__)\w+|getsource", text_of(name, "code"))


def undefined_in(code):
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821"]
    command += ["--output-format", "json", "-"]
    found = subprocess.run(command, input=code, capture_output=True, encoding="utf-8").stdout
    return [fault["message"] for fault in json.loads(found)]


def test_a_name_that_is_used_before_it_is_defined_is_found():
    assert len(undefined_in("print(x)\nx = 1\ndef f():\n    return y\n")) == 2


@pytest.mark.parametrize("name", [*METHOD, "experiment"])
def test_visible_cells_use_no_name_that_only_a_hidden_cell_defines(name):
    assert undefined_in(text_of(name, "code", without=HIDING)) == []


@pytest.mark.parametrize("name", METHOD)
def test_a_check_prints_its_numbers(name):
    outputs = [output for cell in read(name)["cells"] for output in cell.get("outputs", [])]
    printed = "".join("".join(output.get("text", "")) for output in outputs)
    assert not re.findall(r"\b(?:True|False)\b", printed)
