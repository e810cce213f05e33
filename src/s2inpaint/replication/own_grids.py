"""Experiments on data that stays on its own grid: panoramas, a sky and the sea.

The baseline is scikit-image's biharmonic fill on the same pixels: on the flat map for
panoramas and the sea, and face by face for the sky. A nadir hole is so stretched on the flat
map that its baselines are the mean of its rim, and biharmonic in a view from above.

These run in float32 on every processor. A score here may rest on one hole or a few cells, where
the rounding of bfloat16 does not average out.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import ndimage

from .._devices import float32_only
from ..grid import Array
from ..maps.climate.latlon import inpaint_latlon
from ..maps.equirect import inpaint_equirect
from ..maps.layout import Layout
from ..maps.sky.healpix import inpaint_healpix
from ..sampling import cast_like, read_map
from . import datasets
from .cases import NADIR, STUDIES, Case


def truth_of(case: Case) -> Array:
    if case.dataset == "pixels":
        return datasets.grey(datasets.panorama(case.image))
    return datasets.sky() if case.image == "wmap-k" else datasets.sea().values


def _rms(error: Array, weight: Array) -> float:
    weight = np.broadcast_to(weight, error.shape)
    return float(np.sqrt(np.average(np.where(weight > 0, error, 0) ** 2, weights=weight)))


def _from_above(picture: Array, cap: Array) -> Array:
    """Biharmonic in an azimuthal equidistant view of the south pole, a pixel to a row."""
    from skimage.restoration import inpaint_biharmonic

    (height, width), rows = picture.shape, int(cap[:, 0].sum())
    reach = rows + 8
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    radius, lon = np.hypot(x, y), np.degrees(np.arctan2(y, x))
    lat = np.maximum(radius, rows + 0.5) * 180 / height - 90  # reads no row of the hole
    view = inpaint_biharmonic(read_map(picture, lon, lat, "bilinear"), radius < rows)
    out = (rows - 0.5 - np.arange(rows))[:, None]
    turn = (np.arange(width) + 0.5) * 2 * np.pi / width - np.pi
    places = [reach + out * np.sin(turn), reach + out * np.cos(turn)]
    filled = picture.copy()
    filled[-rows:] = cast_like(ndimage.map_coordinates(view, places, order=1), picture.dtype)
    return filled


def _fill_nadir(picture: Array, cap: Array, method: str) -> Array:
    if method == "rim-mean":
        return np.where(cap, np.rint(picture[~cap[:, 0]][-1].mean()), picture)
    if method == "biharmonic":
        return _from_above(picture, cap)
    return inpaint_equirect(picture, cap, method)


@lru_cache(maxsize=len(STUDIES["pixels"]))  # `verify` takes the ratios in turn for each picture
def _all_by_biharmonic(ratio: float, seed: int) -> dict[str, Array]:
    """Every panorama's fill. They share a mask, so as channels they share the factors."""
    names = datasets.panorama_names()
    stack = np.dstack([datasets.grey(datasets.panorama(name)) for name in names])
    missing = datasets.random_missing(stack.shape[:2], ratio, seed)
    filled = inpaint_equirect(stack * ~missing[..., None], missing, "biharmonic")
    return dict(zip(names, np.moveaxis(filled, -1, 0), strict=True))


def _latitudes(picture: Array) -> Array:
    return Layout.between(90, -90, len(picture)).lat[:, None]


def _picture_scores(truth: Array, filled: Array, scored: Array | bool = True) -> dict[str, float]:
    error = _rms(filled.astype(float) - truth, np.cos(np.radians(_latitudes(truth))) * scored)
    return {"psnr": 20 * np.log10(255 / error), "rmse": error}


def measure(case: Case) -> dict[str, float]:
    """The scores of a case, on its own data and mask."""
    truth = truth_of(case)
    if (case.dataset, case.method, case.variant) == ("pixels", "biharmonic", ""):
        return _picture_scores(truth, _all_by_biharmonic(case.missing, case.seed)[case.image])
    return score(case, truth, datasets.random_missing(truth.shape, case.missing, case.seed))


@float32_only()
def score(case: Case, truth: Array, missing: Array) -> dict[str, float]:
    """Area-weighted PSNR for panoramas, and RMS error at the lost cells for fields."""
    if case.variant == "nadir":  # scored inside the hole alone
        cap = np.broadcast_to(_latitudes(truth) < NADIR - 90, truth.shape)
        return _picture_scores(truth, _fill_nadir(truth * ~cap, cap, case.method), cap)
    if case.dataset == "pixels":
        return _picture_scores(truth, inpaint_equirect(truth * ~missing, missing, case.method))
    missing = missing & np.isfinite(truth)
    damaged = np.where(missing, np.nan, truth)
    if case.image == "wmap-k":
        filled = inpaint_healpix(damaged, method=case.method)
    else:
        filled = inpaint_latlon(datasets.sea().copy(data=damaged), missing, case.method).values
    error = _rms(filled.astype(float) - truth, missing)
    return {"psnr": 20 * np.log10((np.nanmax(truth) - np.nanmin(truth)) / error), "rmse": error}
