"""Scores that an interrupted benchmark has computed, kept in a folder and found by content.

Each case is one JSON file, with ``format`` and ``row``. Its name is a hash of all that we can see.
"""

from __future__ import annotations

import hashlib
import inspect
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from s2inpaint._files import atomic

from .outputs import check_writable

FORMAT = 1
Row = dict[str, Any]


def key_of(*parts: Any) -> str:
    content = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = part.dtype, part.shape, hashlib.sha256(part.tobytes()).hexdigest()
        content.update(repr(part).encode())
    return content.hexdigest()[:32]


def text_of(function: Any) -> str:
    """The file that a function came from, or in a notebook its cell, as far as it can be found."""
    if isinstance(function, str):
        return function
    if hasattr(function, "source_text"):
        return function.source_text
    function = getattr(function, "func", function)  # of a partial
    with suppress(OSError, TypeError):
        lines, _ = inspect.findsource(function if inspect.isroutine(function) else type(function))
        return "".join(lines)
    return ""


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().absolute()
        with suppress(FileExistsError):  # which the next line names better
            self.folder.mkdir(parents=True, exist_ok=True)
        check_writable(self.folder)

    def get(self, key: str) -> Row | None:
        path = self.folder / f"{key}.json"
        with suppress(FileNotFoundError, ValueError):  # a broken file is computed again
            kept = json.loads(path.read_bytes())
            return kept["row"] if kept["format"] == FORMAT else None
        return None

    def put(self, key: str, row: Row) -> None:
        with atomic(self.folder / f"{key}.json") as scratch:
            scratch.write_text(json.dumps({"format": FORMAT, "row": row}), encoding="ascii")
