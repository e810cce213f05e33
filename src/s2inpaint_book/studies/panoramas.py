"""The paper's Table 1, on our stand-ins for its panoramas: three levels, in grey."""

from __future__ import annotations

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from .. import _together, datasets, protocol
from ..cases import (
    IMPROVED_ROWS,
    LEVELS,
    PLAIN,
    Case,
    every,
)
from ..protocol import networks as networks
from ..protocol import parameters as parameters

METHODS = (*IMPROVED_ROWS, *PLAIN, DEFAULT, "biharmonic")


def plan(missing: float) -> list[Case]:
    return every("panoramas", datasets.panorama_names(), LEVELS, missing, METHODS)


def pixels(case: Case) -> Array:
    return datasets.grey(datasets.panorama(case.image))


def problem(case: Case, passes: Passes) -> tuple[Array, Array]:
    return protocol.problem(pixels(case), case, passes)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    return _together.measure(problem, case, passes)
