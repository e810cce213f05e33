"""Other readings of the paper's solver: its steps as printed, and what it leaves unstated.

:mod:`s2inpaint.paper` is the reading of the tables. The studies try these against it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from torch import Tensor

from s2inpaint import halos, paper
from s2inpaint.admm import ADMM
from s2inpaint.filling.solvers import GAUSSIAN
from s2inpaint.filling.tiles import Tiles
from s2inpaint.framelets import Frame
from s2inpaint.grid import Array
from s2inpaint.iteration import Number, shrink_groups
from s2inpaint.networks import rough_fill

#: The paper's grid of β, as changes to a :class:`Reading`.
GRID = [f"beta1={b1 / 10:g} beta2={b2}" for b1 in range(1, 11) for b2 in range(1, 6)]


def shrink_whole(F: Frame, c: Tensor, threshold: Number) -> Tensor:
    """The y step as the paper prints it: one shrinkage, by the norm of the whole vector."""
    return c * (1 - threshold / c.double().norm().clamp(min=threshold)).to(c)


def unit_step(Lambda: Tensor, residual: Tensor, beta: Number) -> Tensor:
    """The multiplier step as the paper prints it, with no β."""
    return Lambda + residual if beta else Lambda


SOLVERS: dict[str, Callable[..., ADMM]] = {
    "corrected": ADMM,
    "printed-shrinkage": partial(ADMM, shrink=shrink_whole),
    "printed-multipliers": partial(ADMM, ascend=unit_step),
    "printed": partial(ADMM, shrink=shrink_whole, ascend=unit_step),
}
#: Those, and the other ways to shrink. With no threshold, the framelet term only damps the steps.
_STEPS = SOLVERS | {
    "groups": partial(ADMM, shrink=shrink_groups),
    "no-threshold": partial(ADMM, shrink=lambda F, c, threshold: c),
}


@dataclass(frozen=True)
class Reading(paper.Settings):
    """The paper's settings, and more that it leaves unstated.

    Attributes:
        start: ``"black"`` (the degraded image), ``"mean"`` (of the observed cells), ``"rough"``
            (their local means) or ``"network"`` (one pass).
        white: The value of white while ADMM runs. The threshold ``1 / beta1`` is in these units.
        steps: A name from ``SOLVERS``, or ``"groups"`` or ``"no-threshold"``.
    """

    iterations: int = 1
    start: str = "network"
    white: float = 255
    steps: str = "corrected"

    def changed(self, variant: str) -> Reading:
        """With the changes in a text such as ``"beta1=0.3 start=black"``."""
        pairs = dict(word.split("=") for word in variant.split())
        kinds = {"iterations": int, "depth": int, "start": str, "steps": str}
        return replace(self, **{key: kinds.get(key, float)(text) for key, text in pairs.items()})

    def __str__(self) -> str:
        names = ["beta1", "beta2", "iterations", "start", "white", "steps"]
        names += ["first", "last"] * bool(self.first) + ["depth"] * (self.depth != 1)
        shown = {name: getattr(self, name) for name in names}
        return " ".join(f"{k}={v if isinstance(v, str) else f'{v:g}'}" for k, v in shown.items())


#: The readings that the study ``solver`` starts from.
SETTINGS = {
    "plain-haarnet-pnp": Reading(beta1=1, beta2=1),
    "plain-double-pnp": Reading(beta1=1, beta2=1),
    "gaussian-pnp": Reading(
        iterations=GAUSSIAN.iterations, start="rough", first=GAUSSIAN.first, last=GAUSSIAN.last
    ),
}


def iterates(
    degraded: Array,
    missing: Array,
    denoise: Callable[[Array, float], Array],
    reading: Reading,
    network: Callable[[Array], Array] | None = None,
) -> Iterator[Array]:
    """ADMM's start and each of its iterates, in grey levels.

    Args:
        degraded: Grey levels, which are black at the missing cells.
        missing: True where data is lost.
        denoise: Takes a signal and a noise level, both in grey levels.
        reading: The settings.
        network: Gives the start ``"network"``.
    """
    g = degraded.astype(np.float32)
    unit = np.float32(reading.white / 255)
    starts = {
        "black": lambda: g,
        "mean": lambda: g[~missing].mean(),
        "rough": lambda: Tiles(missing, halos.cube).apply(rough_fill, g),
        "network": lambda: network and network(g),
    }
    settings = replace(reading, first=reading.first * float(unit), last=reading.last * float(unit))

    def in_units(v: Array, sigma: float) -> Array:
        return denoise(v / unit, sigma / float(unit)) * unit

    start = starts[reading.start]() * unit
    admm = paper.solver(g * unit, missing, start, in_units, settings, _STEPS[reading.steps])
    yield admm.x / unit
    for _ in range(reading.iterations):
        admm.step()
        yield admm.x / unit
