"""The test panoramas in colour, filled one channel at a time as the paper describes.

The three channels share a mask. The panoramas take the four missing ratios in turn.
"""

from __future__ import annotations

import numpy as np

from ...filling import fourier
from ...grid import Array
from ...metrics import psnr, ssim
from ...options import DEFAULT, Options
from ...sampling import sample
from .. import datasets, paper_system
from ..cases import RATIOS, Case
from ..experiments import restore

LEVEL = 7
METHODS = ("biharmonic", "plain-double", "plain-double-pnp", "double-pnp", DEFAULT)


def plan(missing: float) -> list[Case]:
    names = datasets.panorama_names()[RATIOS.index(missing) :: len(RATIOS)]
    return [Case("colour", name, LEVEL, missing, 0, method) for name in names for method in METHODS]


def pixels(case: Case) -> Array:
    return datasets.panorama(case.image)


def network(case: Case) -> str:
    return Options(case.method).network or ""


def parameters(case: Case) -> str:
    if case.method == DEFAULT:
        return fourier.SETTINGS
    return str(paper_system.SETTINGS.get(case.method, ""))


def measure(case: Case) -> dict[str, float]:
    truth = sample(pixels(case), case.level)
    missing = datasets.random_missing(truth.shape[:3], case.missing, case.seed)
    if case.method == "biharmonic":  # the channels stay apart, but share one factorisation
        filled = restore(truth, missing, case.method)
    else:
        planes = [restore(plane, missing, case.method) for plane in np.moveaxis(truth, 3, 0)]
        filled = np.stack(planes, axis=3)
    return {"psnr": psnr(truth, filled), "ssim": ssim(truth, filled)}
