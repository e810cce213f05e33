"""The ways in which a benchmark damages a sphere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from s2inpaint.grid import Array, Grid, to_direction

#: From the shape of the cells, the share to lose and a random generator to the missing cells.
Mask = Callable[[tuple[int, ...], float, Generator], Array]
HOLE_RADIUS = 4  # cells


def scattered(shape: tuple[int, ...], ratio: float, rng: Generator) -> Array:
    """The paper's mask, in which each cell is lost by itself."""
    return rng.random(shape) <= ratio


def holes(shape: tuple[int, ...], ratio: float, rng: Generator) -> Array:
    """Round holes of one size at random places, which may overlap."""
    grid = Grid(shape[1].bit_length() - 1)
    count = -np.log(1 - ratio) * np.prod(shape) / (np.pi * HOLE_RADIUS**2)
    centres = rng.normal(size=(max(1, round(count)), 3))
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    distance, _ = KDTree(centres).query(to_direction(grid.lon, grid.lat))
    return distance <= np.quantile(distance, ratio)


def lattice(shape: tuple[int, ...], ratio: float, rng: Generator) -> Array:
    """A regular pattern: a chessboard at 50%, and all but every second row and column at 75%."""
    order = np.zeros((1, 1), int)
    while len(order) < shape[1]:  # Bayer's order, in which each next cell is far from the others
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return np.broadcast_to(order >= (1 - ratio) * order.size, shape)


MASKS: dict[str, Mask] = {"scattered": scattered, "holes": holes, "lattice": lattice}


@dataclass(frozen=True)
class Damage:
    """Which cells are lost, and the noise in the others. Every picture gets the same."""

    mask: Any = "scattered"
    noise: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (callable(self.mask) or (isinstance(self.mask, str) and self.mask in MASKS)):
            raise ValueError(
                f"expected the damage {', '.join(MASKS)} or a function, got {self.mask!r}"
            )
        if not 0 <= self.noise < np.inf:
            raise ValueError(f"expected a finite noise of 0 or more, got {self.noise}")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise ValueError(f"expected a whole seed of 0 or more, got {self.seed!r}")
        object.__setattr__(self, "missing", lru_cache(maxsize=16)(self.missing))

    @property
    def is_the_papers(self) -> bool:
        return self.mask == "scattered" and not self.noise

    def missing(self, level: int, ratio: float) -> Array:
        shape = 6, 2**level, 2**level
        draw = self.mask if callable(self.mask) else MASKS[self.mask]
        lost = np.array(draw(shape, ratio, np.random.default_rng(self.seed)))
        if lost.shape != shape or lost.dtype != bool:
            raise ValueError(
                f"expected the damage to return booleans of shape {shape}, True where a cell is "
                f"lost, got {lost.dtype} of shape {lost.shape}"
            )
        if lost.all() or not lost.any():
            raise ValueError(
                f"expected the damage to lose some cells and keep some, but at level {level} "
                f"with the ratio {ratio} it loses {lost.mean():.0%}"
            )
        return lost

    def observed(self, truth: Array) -> Array:
        """The truth as it is measured: with noise, it is float32 and is not clipped."""
        if not self.noise:
            return truth
        noise = np.random.default_rng([self.seed, 1]).standard_normal(truth.shape)
        return (truth + self.noise * noise).astype(np.float32)

    def __str__(self) -> str:
        name = self.mask
        if callable(name):
            name = f"the function {getattr(name, '__name__', type(name).__name__)}"
        noise = f"noise of {self.noise:g} grey levels" if self.noise else "no noise"
        return f"damage: {name}; {noise}; seed {self.seed}"
