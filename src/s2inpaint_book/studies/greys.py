"""Other ways to make F-360iSOD grey, which the paper does not describe. A variant names one.

``swapped`` is what comes of taking OpenCV's blue, green and red for red, green and blue.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array

from .. import datasets, outside, protocol
from ..cases import LEVELS, Case, every
from ..pictures import read_picture
from ..protocol import networks as networks
from ..protocol import parameters as parameters
from . import f360isod

WAYS: dict[str, Callable[[Array], Array]] = {
    "swapped": lambda colour: datasets.grey(colour[..., ::-1]),
    "mean": lambda colour: np.rint(colour.mean(axis=-1)).astype(np.uint8),
    "colour": lambda colour: colour,
}


def plan(missing: float) -> list[Case]:
    cell = "greys", f360isod.names(), LEVELS[:1], missing
    degraded = every(*cell, ["degraded"], variants=WAYS)
    return sorted(degraded + every(*cell, ["plain-double"], variants=["swapped"]))


@lru_cache(maxsize=1)
def _colour(name: str) -> Array:
    return read_picture(outside.fetch(f360isod.file_of(name)), colour=True)


def pixels(case: Case) -> Array:
    return _colour(case.image)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    colour, missing = protocol.problem(pixels(case), case, passes)
    truth = np.stack([WAYS[case.variant](face) for face in colour])
    return protocol.measure(truth, missing, case.method, passes)
