"""The paper's Table 2: five classic images at level 8, with our methods and baselines beside it."""

from __future__ import annotations

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.options import DEFAULT

from .. import datasets, protocol
from ..cases import (
    ADAPTED,
    ADAPTED_SEEDS,
    BASELINES,
    GAUSSIAN,
    IMPROVED_ROWS,
    PLAIN,
    SEEDS,
    TWINS,
    Case,
    every,
)
from ..protocol import networks as networks
from ..protocol import parameters as parameters
from ..twins import copy_twins

LEVEL = 8
#: These are also scored on the lost cells that have no observed twin.
_WITHOUT_TWINS = (TWINS, "plain-double-pnp", "double-pnp", DEFAULT)


def plan(missing: float) -> list[Case]:
    def cases(methods: tuple[str, ...], seeds: tuple[int, ...] = (0,)) -> list[Case]:
        return every("classic", datasets.CLASSIC, [LEVEL], missing, methods, seeds)

    ours = cases((*IMPROVED_ROWS, DEFAULT), SEEDS)
    adapted = cases((ADAPTED,), ADAPTED_SEEDS)
    others = cases((*BASELINES, TWINS, *PLAIN, GAUSSIAN, "fourier"))
    return ours + adapted + others


def pixels(case: Case) -> Array:
    return datasets.classic(case.image)


def problem(case: Case, passes: Passes) -> tuple[Array, Array]:
    return protocol.problem(pixels(case), case, passes)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth, missing = problem(case, passes)
    filled = protocol.restore(truth, missing, case.method, passes)
    scores = protocol.scores(truth, filled)
    if case.seed == 0 and case.method in _WITHOUT_TWINS:
        _, alone = copy_twins(truth, missing, pixels(case).shape)
        scores["psnr_no_twin"] = psnr(truth[alone], filled[alone])
        scores["twinned"] = 1 - alone.sum() / missing.sum()
    return scores
