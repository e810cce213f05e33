"""The paper's Table 1 on its own panoramas: 97 of F-360iSOD's 107, in grey, at three levels."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array

from .. import outside, protocol
from ..cases import LEVELS, PAPER_ROWS, RATIOS, Case, every
from ..pictures import read_picture
from ..protocol import networks as networks
from ..protocol import parameters as parameters

METHODS = (*PAPER_ROWS, "biharmonic")


def names() -> list[str]:
    return [Path(name).stem for name in outside.names("f360isod")]


def in_turn(missing: float) -> list[str]:
    """The pictures that have this ratio, where they take the four ratios in turn."""
    return names()[RATIOS.index(missing) :: len(RATIOS)]


def file_of(name: str) -> str:
    """A picture's name in the registry."""
    return f"f360isod/{name}.png"


def plan(missing: float) -> list[Case]:
    return every("f360isod", names(), LEVELS, missing, METHODS)


@cache  # a cell of the table reads every picture, and all of them take 200 MB
def _read(name: str) -> Array:
    return read_picture(outside.fetch(file_of(name)))


def pixels(case: Case) -> Array:
    return _read(case.image)


def problem(case: Case, passes: Passes) -> tuple[Array, Array]:
    return protocol.problem(pixels(case), case, passes)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    return protocol.measure(*problem(case, passes), case.method, passes)
