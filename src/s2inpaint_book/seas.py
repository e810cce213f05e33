"""Simulated seas and clouds, for the study of series and for examples that need no download."""

from __future__ import annotations

import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from s2inpaint._extras import require
from s2inpaint.grid import Array
from s2inpaint.options import Options
from s2inpaint_repair.files.fill import fill_file
from s2inpaint_repair.files.job import Job
from s2inpaint_repair.maps.climate.latlon import inpaint_latlon


def _noise(shape: tuple[int, ...], scale: float, rng: np.random.Generator) -> Array:
    smooth = gaussian_filter(rng.normal(size=shape), scale, mode="wrap")
    return smooth / smooth.std()


def clouds(shape: tuple[int, ...], share: float, seed: int = 0, scale: float = 0) -> Array:
    """Gaps ``(steps, H, W)`` that hide this share of each step, drawn anew for each.

    They are cut from smoothed noise, plus 0.35 of the same at a third of the scale. The scale
    is in cells, and by default 1/24 of the longer side.
    """
    rng, scale = np.random.default_rng(seed), scale or max(shape[1:]) / 24
    cover = np.empty(shape, bool)
    for step in cover:
        depth = _noise(shape[1:], scale, rng) + 0.35 * _noise(shape[1:], scale / 3, rng)
        step[:] = depth > np.quantile(depth, 1 - share)
    return cover


def simulate(steps: int, shape: tuple[int, int], seed: int = 0, land: bool = True) -> Any:
    """Monthly temperatures of a made-up sea in °C, as a DataArray with NaN on land.

    It is a fixed pattern with fronts, a yearly cycle, and wide and narrow anomalies that fade
    from month to month. It has the ingredients of a real series, and none of its physics.
    """
    rng, side = np.random.default_rng([seed, 1]), max(shape)
    fixed = 20 + 2 * np.tanh(3 * _noise(shape, side / 16, rng)) + _noise(shape, side / 40, rng)
    cosine, sine = (_noise(shape, side / 14, rng) for _ in range(2))
    coast = _noise(shape, side / 14, rng) > (1.2 if land else np.inf)
    values, wide, narrow = np.empty((steps, *shape), np.float32), np.zeros(shape), np.zeros(shape)
    for t in range(steps):
        wide = 0.85 * wide + 0.3 * _noise(shape, side / 10, rng)
        narrow = 0.5 * narrow + 0.15 * _noise(shape, side / 40, rng)
        cycle = (2 + cosine) * np.cos(np.pi * t / 6) + sine * np.sin(np.pi * t / 6)
        values[t] = np.where(coast, np.nan, fixed + cycle + wide + narrow)
    lat, lon = (np.arange(size) / 4 for size in shape)
    coords = {"time": np.arange(steps), "lat": 20 + lat, "lon": lon}
    return require("xarray", "climate").DataArray(
        values, coords, name="sst", attrs={"units": "degC"}
    )


def peak_megabytes(steps: int, lazy: bool = False) -> float:
    """The most memory that Python and NumPy hold while a small sea is filled along time.

    It goes from file to file, as the command does it or, if ``lazy``, through Dask.
    The lower of two runs counts. The first imports modules, and in either Python may happen to
    rebuild its table of interned strings, which takes more memory than the fill.
    """
    truth = simulate(steps, (24, 48), land=False)
    cloudy = truth.where(~clouds(truth.shape, 0.4))

    def peak(field: Any, source: Path, target: Path) -> float:
        field.to_netcdf(source)
        tracemalloc.start()
        try:
            if lazy:
                xarray = require("xarray", "climate")
                with xarray.open_dataarray(source, chunks={"time": 8}) as opened:
                    filled = inpaint_latlon(opened, method="framelet", along="time")
                    filled.to_netcdf(target, compute=False).compute(scheduler="synchronous")
            else:
                options = Options("framelet")
                fill_file(Job(source, target, options=options, say=lambda _: None, along="time"))
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.nc") for name in "abcd"]
        return min(peak(cloudy, *paths[:2]), peak(cloudy, *paths[2:]))
