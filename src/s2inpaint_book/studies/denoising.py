"""Our Gaussian denoiser against non-local means, at a noise level of 20 grey levels.

Non-local means is tried over a grid of settings on the validation images. The classic images
then get the best of them, which ``BEST`` records.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from s2inpaint import halos
from s2inpaint.filling.denoising import denoise
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.sampling import sample

from .. import datasets, validation
from ..cases import Case

SIGMA = 20
GRID = [
    f"patch={patch} distance={distance} h={h}"
    for patch, distance, h in product((3, 5, 7), (3, 5, 8), (0.5, 0.7, 0.9))
]
BEST = "patch=5 distance=5 h=0.7"


def plan(missing: float) -> list[Case]:
    images = [
        (name, validation.LEVEL, GRID) for name in datasets.validation_names(validation.IMAGES)
    ]
    images += [(name, 8, [BEST]) for name in datasets.CLASSIC]
    return [
        Case("denoising", name, level, missing, 0, *way)
        for name, level, variants in images
        for way in [("denoise", ""), *(("non-local-means", variant) for variant in variants)]
    ]


def pixels(case: Case) -> Array:
    return (datasets.classic if case.image in datasets.CLASSIC else validation.pixels)(case.image)


def networks(case: Case) -> tuple[str, ...]:
    return ("denoiser",) if case.method == "denoise" else ()


def parameters(case: Case) -> str:
    return f"sigma={SIGMA}"


def non_local_means(x: Array, variant: str) -> Array:
    """scikit-image's, on faces with halos. ``h`` is given as a share of the noise level."""
    from skimage.restoration import denoise_nl_means

    patch, distance, h = (float(word.partition("=")[2]) for word in variant.split())
    halo = int(patch // 2 + distance)
    faces = [
        denoise_nl_means(face, int(patch), int(distance), h * SIGMA, sigma=SIGMA)
        for face in halos.pad(x, halo)
    ]
    return np.stack(faces)[:, halo:-halo, halo:-halo]


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth = sample(pixels(case), case.level)
    noisy = truth + SIGMA * np.random.default_rng(case.seed).standard_normal(truth.shape)
    clean = non_local_means(noisy, case.variant) if case.variant else denoise(noisy, SIGMA)
    return {"psnr": validation.score(truth, clean)}
