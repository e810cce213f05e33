"""The five classic images as they are, with half their pixels lost. No pixel has a twin."""

from __future__ import annotations

from itertools import product

from ...filling import fourier
from ...grid import Array
from ...maps.equirect import inpaint_equirect
from ...metrics import psnr
from ...options import DEFAULT, Options
from .. import datasets
from ..cases import SEEDS, Case

#: PSNR as printed by Ulyanov, Vedaldi and Lempitsky, *Deep Image Prior*, on their own masks.
DEEP_IMAGE_PRIOR = {
    "barbara": 32.22,
    "boat": 33.06,
    "fingerprint": 32.84,
    "hill": 32.77,
    "man": 32.20,
}


def plan(missing: float) -> list[Case]:
    runs = [(0, "biharmonic"), *product(SEEDS, ("double-pnp", DEFAULT))]
    return [Case("flat", image, 0, missing, *run) for image in datasets.CLASSIC for run in runs]


def pixels(case: Case) -> Array:
    return datasets.classic(case.image)


def network(case: Case) -> str:
    return Options(case.method).network or ""


def parameters(case: Case) -> str:
    return fourier.SETTINGS if case.method == DEFAULT else ""


def measure(case: Case) -> dict[str, float]:
    truth = pixels(case)
    missing = datasets.random_missing(truth.shape, case.missing, case.seed)
    return {"psnr": psnr(truth, inpaint_equirect(truth * ~missing, missing, case.method))}
