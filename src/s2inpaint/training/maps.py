"""Training data as the paper describes it: a whole picture, taken as a map of the sphere.

A sphere is too much for one step on a CPU, so a patch is a random window of one face.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.random import Generator

from ..grid import Array, Grid
from ..sampling import read_map

LEVELS = (6, 7, 8)
RATIOS = (0.5, 0.8, 0.9, 0.95)

_grid = cache(Grid)


def map_patch(
    rng: Generator, photo: Array, size: int, mask: str, ratio: float | None = None
) -> tuple[Array, Array]:
    """A window of the sphere at one of the tables' levels, and its missing cells.

    Args:
        rng: The source of every choice.
        photo: The map, which is sampled by nearest pixel.
        size: The side of the window in cells.
        mask: Where the random numbers are drawn: on the ``"cells"``, or on the ``"picture"``,
            so that cells which share a pixel are lost together.
        ratio: The share that is lost. By default, one of the tables' four.
    """
    grid = _grid(rng.choice([level for level in LEVELS if 2**level >= size]))
    top, left = rng.integers(0, grid.n - size + 1, 2)
    window = np.s_[rng.integers(6), top : top + size, left : left + size]
    place = grid.lon[window], grid.lat[window]
    ratio = ratio or rng.choice(RATIOS)
    if mask == "picture":
        numbers = read_map(rng.random(photo.shape), *place, "nearest")
    else:
        numbers = rng.random((size, size))
    return read_map(photo, *place, "nearest"), numbers <= ratio
