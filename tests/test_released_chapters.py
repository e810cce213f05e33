"""The check of a release's chapters forgives the assertions that it names, and no other."""

from importlib import import_module
from pathlib import Path

import nbformat
import pytest

OUTDATED = {"old": ["assert score < 28"]}


@pytest.fixture
def fault_in(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools")

    def call(*sources):
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        path = tmp_path / "old.ipynb"
        nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
        return import_module("released").fault_in(path, OUTDATED)

    return call


def test_an_outdated_assertion_is_left_out_and_named(fault_in, capsys):
    assert fault_in("score = 29\nassert score < 28") is None
    assert "without its outdated `assert score < 28`" in capsys.readouterr().out


def test_any_other_assertion_still_counts(fault_in):
    fault = fault_in("score = 29\nassert score < 28", "assert score < 27")
    assert "cell 2 raised AssertionError" in str(fault)


def test_an_exception_for_a_line_that_the_chapter_lacks_is_a_fault(fault_in):
    assert "got 0" in str(fault_in("score = 29"))
