"""Three pictures that need no download, under the paper's protocol at a small level."""

from __future__ import annotations

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from .. import datasets, protocol
from ..cases import (
    BASELINES,
    IMPROVED_ROWS,
    PAPER_ROWS,
    Case,
    every,
)
from ..protocol import networks as networks
from ..protocol import parameters as parameters

LEVEL = 6
METHODS = (*PAPER_ROWS, *IMPROVED_ROWS[1:], *BASELINES, DEFAULT)


def plan(missing: float) -> list[Case]:
    return every("bundled", datasets.BUNDLED, [LEVEL], missing, METHODS)


def pixels(case: Case) -> Array:
    return datasets.grey(datasets.bundled(case.image))


def problem(case: Case, passes: Passes) -> tuple[Array, Array]:
    return protocol.problem(pixels(case), case, passes)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    return protocol.measure(*problem(case, passes), case.method, passes)
