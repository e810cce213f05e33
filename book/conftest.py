"""Check the chapters of the table of contents, and nothing else that lies here.

A chapter whose outside data is absent is skipped, unless a data folder is set.
"""

import json
import os
import runpy
from functools import cache
from pathlib import Path

import pytest
from nbval.plugin import IPyNbFile

from s2inpaint_book import outside

ROOT = Path(__file__).resolve().parents[1]
CHAPTERS = runpy.run_path(ROOT / "tools/contents.py")["chapters"]()
SOLUTIONS = runpy.run_path(ROOT / "tools/solutions.py")
WANTED = {path for chapter in CHAPTERS for path in (chapter, *chapter.parents)}

# A kernel starts in its chapter's folder. This keeps it from importing a
# scratch file there, such as torch.py, in place of the library.
os.environ["PYTHONSAFEPATH"] = "1"
os.environ["TQDM_DISABLE"] = "1"  # a bar of progress differs in every run
os.environ["S2INPAINT_BFLOAT16"] = "0"  # as when the outputs were stored
outside.anchor_settings()


class Chapter(IPyNbFile):
    """nbval's notebook, in which the solutions run and are compared too."""

    @property
    def nb(self):
        return self.opened

    @nb.setter
    def nb(self, notebook):
        self.opened = SOLUTIONS["all_opened"](notebook)


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    found = yield
    if any(isinstance(each, IPyNbFile) for each in found):
        return [Chapter.from_parent(parent, path=file_path)]
    return found


@cache
def absent(path):
    metadata = json.loads(path.read_bytes()).get("metadata", {})
    groups = metadata.get("s2inpaint", {}).get("data", [])
    return [
        group
        for group in groups
        if not all(map(outside.find, outside.names(group)))
    ]


def pytest_ignore_collect(collection_path):
    path = collection_path.parent.resolve() / collection_path.name
    return None if path in WANTED else True


def pytest_collection_modifyitems(items):
    if os.environ.get("S2INPAINT_DATA"):
        return
    for item in items:
        if item.path.suffix == ".ipynb" and (groups := absent(item.path)):
            command = f"s2inpaint data {' '.join(groups)}"
            reason = f"not re-run: get its data with `{command}`"
            item.add_marker(pytest.mark.skip(reason=reason))
