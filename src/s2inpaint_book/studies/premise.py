"""The paper's premise: is the sphere a better place to fill gaps than the flat map?

Observations lie at random directions, so that no grid is favoured. They are put into the cells
of a sphere and into the pixels of two maps. One method fills all three, and each result is read
at the same new directions. A case's ratio is the share of the sphere's cells that stays empty.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from s2inpaint import halos
from s2inpaint.filling.gaps import find_gaps
from s2inpaint.filling.methods import fill_faces
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array, Grid, locate, to_direction, to_lonlat
from s2inpaint.metrics import psnr
from s2inpaint.options import Options
from s2inpaint.sampling import read_cells, read_map

from .. import datasets
from ..cases import THREE_SYSTEMS, Case, every
from ..protocol import networks as networks
from ..protocol import parameters as parameters
from .panoramas import pixels as pixels

LEVEL = 6
_SIDE = Grid(LEVEL).n
_CELLS = 6 * _SIDE**2
SPHERE = "sphere"
#: The rows of a map with as many pixels as the sphere has cells, and of one as fine at the equator.
MAPS = {"equal map": round((_CELLS / 2) ** 0.5), "fine map": 2 * _SIDE}
#: Degrees from the equator.
BANDS = {"low": (0, 30), "middle": (30, 60), "high": (60, 90)}
_PROBES = 50_000  # the directions at which a result is scored
_CAP = 2 / _CELLS**0.5  # its radius in radians
_PAIRS = 12  # of points in a cap
_TWIST = np.pi * (3 - 5**0.5) / 2  # half the golden angle, since each point has its opposite
_ROUND_THE_GLOBE = halos.Map(wraps=True, north=True, south=True)


def plan(missing: float) -> list[Case]:
    names = datasets.panorama_names()
    return every("premise", names, [LEVEL], missing, THREE_SYSTEMS, variants=[SPHERE, *MAPS])


def cap_means(image: Array, lon: Array, lat: Array) -> Array:
    """An image's mean over a cap with the area of one cell, around each of these points."""
    centre = to_direction(lon, lat)
    east = to_direction(lon + 90, 0)
    north = np.cross(centre, east)
    total = np.zeros(len(lon))
    for k in range(_PAIRS):  # a spiral of opposite points, which covers the cap evenly
        radius = _CAP * np.sqrt((k + 0.5) / _PAIRS)
        step = radius * (np.cos(k * _TWIST) * east + np.sin(k * _TWIST) * north)
        for point in (centre + step, centre - step):
            total += read_map(image, *to_lonlat(point), "bilinear")
    return total / (2 * _PAIRS)


def _readings(image: Array, count: int, *seed: int) -> Array:
    """Rows of longitudes, latitudes and grey levels, for so many random directions."""
    lon, lat = to_lonlat(np.random.default_rng(seed).normal(size=(count, 3)))
    return np.stack([lon, lat, cap_means(image, lon, lat)])


def _places(lon: Array, lat: Array, grid: str) -> tuple[tuple[int, ...], Array]:
    """The shape of a grid, and the number of its cell or pixel under each point."""
    if grid == SPHERE:
        face, row, col = locate(to_direction(lon, lat), _SIDE)
        shape = 6, _SIDE, _SIDE
        return shape, np.ravel_multi_index(np.rint([face, row, col]).astype(int), shape, "clip")
    shape = 1, MAPS[grid], 2 * MAPS[grid]
    numbers = np.arange(np.prod(shape)).reshape(shape[1:])
    return shape, read_map(numbers, lon, lat, "nearest")


def gridded(observed: Array, grid: str) -> Array:
    """The mean of the observations in each cell or pixel, and NaN where there are none."""
    lon, lat, values = observed
    shape, places = _places(lon, lat, grid)
    total, count = (np.bincount(places, w, int(np.prod(shape))) for w in (values, None))
    return (total / np.where(count, count, np.nan)).reshape(shape)


def estimates(observed: Array, lon: Array, lat: Array, method: str, grid: str) -> Array:
    """What a method makes of the observations on a grid, read at these points."""
    gaps = find_gaps(gridded(observed, grid), None, None)
    options = Options(method, bfloat16=False)
    if grid == SPHERE:
        places = locate(to_direction(lon, lat), _SIDE)
        return read_cells(fill_faces(gaps, halos.cube, options), *places)
    return read_map(fill_faces(gaps, _ROUND_THE_GLOBE, options)[0], lon, lat, "bilinear")


def measure(case: Case, passes: Passes) -> dict[str, float]:
    image = pixels(case)
    place = datasets.panorama_names().index(case.image)
    count = round(-_CELLS * np.log(case.missing))  # a cell stays empty with a chance of e^-mean
    observed, (lon, lat, truth) = (
        passes.once((datasets.digest(image), n, use), partial(_readings, image, n, place, use))
        for use, n in enumerate((count, _PROBES))
    )
    found = estimates(observed, lon, lat, case.method, case.variant)
    scores = {"psnr": psnr(truth, found, 255)}
    for band, (low, high) in BANDS.items():
        inside = (low <= np.abs(lat)) & (np.abs(lat) < high)
        scores[f"psnr_{band}"] = psnr(truth[inside], found[inside], 255)
    return scores
