"""ADMM around a single network, with one setting changed at a time.

That network is our Gaussian denoiser, or else one of the paper's that was trained on gaps. The
latter is reading A of the paper's denoiser, and not the reading of the tables.

A variant says what differs from ``paper_system.SETTINGS``. A plain network's rows for a start also
hold each earlier iterate's PSNR.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from s2inpaint import halos, weights
from s2inpaint.filling import solvers
from s2inpaint.filling.methods import to_levels
from s2inpaint.filling.passes import Passes
from s2inpaint.filling.scaling import Scale
from s2inpaint.filling.tiles import Tiles
from s2inpaint.grid import Array
from s2inpaint.paper import Settings

from .. import paper_system, validation
from ..cases import GAUSSIAN, Case
from ..methods import networks_of, sharing
from ..paper_system import GRID as GRID

#: With white so large the threshold is nothing, so the framelet term only damps the steps.
NO_SPARSITY = "white=1e6"
PARTS = ["", "beta1=0", NO_SPARSITY, "white=1"]
#: The printed multiplier steps differ from the right ones only where a β is not 1, and show
#: only from the second iteration on.
UNEVEN = "beta1=0.1 beta2=5"
_PLAIN = [
    *PARTS,
    *GRID,
    *(f"{UNEVEN} steps={steps} iterations=2" for steps in paper_system.SOLVERS),
    *(f"{UNEVEN} steps={steps} iterations=5" for steps in ("corrected", "printed")),
    *(f"start={start} iterations=5" for start in ("network", "black", "mean", "rough")),
]
VARIANTS = {
    "plain-double": [""],
    "plain-double-pnp": _PLAIN,
    "plain-haarnet": [""],
    "plain-haarnet-pnp": _PLAIN,
    GAUSSIAN: [*PARTS, "first=25", "last=3", "last=12", "iterations=10", "iterations=40"],
    "framelet": ["", "iterations=0"],
}


def plan(missing: float) -> list[Case]:
    return [
        Case("solver", image, validation.LEVEL, missing, 0, method, variant)
        for image in validation.names(missing)
        for method, variants in VARIANTS.items()
        for variant in variants
    ]


def pixels(case: Case) -> Array:
    return validation.pixels(case.image)


def networks(case: Case) -> tuple[str, ...]:
    return networks_of(case.method)[:1]


def _alone(variant: str) -> Settings:
    return replace(solvers.FRAMELET_ALONE, iterations=0) if variant else solvers.FRAMELET_ALONE


def parameters(case: Case) -> str:
    if case.method == "framelet":
        return str(_alone(case.variant))
    settings = paper_system.SETTINGS.get(case.method)
    return str(settings.changed(case.variant)) if settings else ""


def _framelets_alone(degraded: Array, missing: Array, variant: str) -> Array:
    scale = Scale(degraded[~missing])
    levels = to_levels(degraded, missing, scale)
    run = solvers.Run(settings=_alone(variant))
    return scale.backward(solvers.with_framelets(levels, missing, halos.cube, run))


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth, missing = validation.problem(case.image, case.missing)
    degraded = truth * ~missing
    if case.method == "framelet":
        return {"psnr": validation.score(truth, _framelets_alone(degraded, missing, case.variant))}

    network = weights.shipped(*networks(case))
    one_pass = partial(sharing(passes), network)
    if case.method not in paper_system.SETTINGS:
        return {"psnr": validation.score(truth, one_pass(degraded))}

    denoise: Callable[[Array, float], Array] = one_pass
    if case.method == GAUSSIAN:
        denoise = solvers.NetworkDenoiser(network, Tiles(np.ones_like(missing), halos.cube))
    reading = paper_system.SETTINGS[case.method].changed(case.variant)
    iterates = paper_system.iterates(degraded, missing, denoise, reading, one_pass)
    *earlier, last = (validation.score(truth, x) for x in iterates)
    curve = earlier if "start=" in case.variant else []
    return {"psnr": last} | {f"psnr_{k}": value for k, value in enumerate(curve)}
