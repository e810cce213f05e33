"""A study on the user's pictures: a copy of F-360iSOD for Table 1, or any others."""

from __future__ import annotations

from functools import cached_property, lru_cache
from pathlib import Path

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from .. import datasets, protocol
from ..cases import IMPROVED_ROWS, LEVELS, PLAIN, Case, every
from ..outside import sha256
from ..pictures import read_picture


@lru_cache(maxsize=2)
def _read(path: Path, content: str) -> Array:
    """``content`` is the file's hash, since the user may change it between two calls."""
    return read_picture(path)


class Pictures:
    """It has the functions of a study's module."""

    parameters = staticmethod(protocol.parameters)
    networks = staticmethod(protocol.networks)

    def __init__(self, name: str, source: Path) -> None:
        self.name = name
        self.source = source

    @cached_property
    def files(self) -> dict[str, Path]:
        return (datasets.f360isod if self.name == "f360isod" else datasets.own_files)(self.source)

    def plan(self, missing: float) -> list[Case]:
        return every(self.name, self.files, LEVELS, missing, (*IMPROVED_ROWS, *PLAIN, DEFAULT))

    def pixels(self, case: Case) -> Array:
        path = self.source / case.image  # so that a large folder is not listed for every case
        if not path.is_file():
            path = self.files[case.image]
        return _read(path, sha256(path))

    def measure(self, case: Case, passes: Passes) -> dict[str, float]:
        truth, missing = protocol.problem(self.pixels(case), case, passes)
        return protocol.measure(truth, missing, case.method, passes)
