"""Is the standard error of each cell right? Complete skies and seas are damaged and filled.

``edge`` is the RMS of the true error over the standard error, at the lost cells that touch an
observed one. ``deep`` is the same at those more than ``DEEP`` cells from any. Both should be 1.
``flat_edge`` and ``flat_deep`` are the same for the best single figure for all cells, which is
the true RMS error ``rmse``. All steps of a sea are pooled in one row.
"""

from __future__ import annotations

import numpy as np

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.halos import Map
from s2inpaint.options import DEFAULT
from s2inpaint_repair.maps import healpix_grid
from s2inpaint_repair.maps.checking import errors, scales
from s2inpaint_repair.maps.checking.moves import Rotations
from s2inpaint_repair.maps.climate.latlon import inpaint_latlon
from s2inpaint_repair.maps.sky.harmonics import Harmonics
from s2inpaint_repair.maps.sky.healpix import inpaint_healpix

from .. import seas
from ..cases import Case
from ..protocol import networks as networks
from . import check, draws, leakage

EDGE = 1.5  # cells
DEEP = 4.0
NSIDE = leakage.NSIDE  # of all skies but SMICA
CUT = 15.0  # degrees on either side of the equator
HOLES = 12
STEPS = {"alone": 8, "along": 16}
TOLERANCES = dict.fromkeys(("rmse", "edge", "deep", "flat_edge", "flat_deep"), 0.05)
_WMAP = "science/wmap_band_iqumap_r9_7yr_W_v4_udgraded32.fits"


def plan(missing: float) -> list[Case]:
    def case(image: str, variant: str, seed: int = 0) -> Case:
        return Case("errors", image, 0, missing, seed, DEFAULT, variant)

    cases = [case("smica", "common-mask"), case("polarised", "holes")]
    cases += [case("gaussian", gaps, seed) for gaps in ("cut", "holes") for seed in (0, 1)]
    cases += [case("wmap-w", "holes", seed) for seed in (0, 1)]
    return cases + [case(sea, way) for sea in (*check.SERIES, "sea") for way in STEPS]


def pixels(case: Case) -> Array:
    """Real data, or what a simulation is made from."""
    if case.image == "smica":
        return check.pixels(case)
    if case.image == "wmap-w":
        return draws.read_map(_WMAP)
    if case.image in check.SERIES:
        return check.series(case.image).values[: STEPS[case.variant]]
    return leakage.pixels(case) if case.variant not in STEPS else np.array([STEPS[case.variant]])


def _lost_pixels(case: Case) -> Array:
    if case.variant == "common-mask":
        return draws.lost()
    faces = healpix_grid.face_pixels(NSIDE, nest=False)
    points = Rotations.of_sky(NSIDE).points[np.argsort(faces, axis=None)]
    if case.variant == "cut":
        return np.abs(points[:, 2]) < np.sin(np.radians(CUT))
    rng = np.random.default_rng([case.seed, 1])
    return check.discs(points, rng.choice(points, HOLES), rng.uniform(2, 15, HOLES))


def _on_sky(case: Case) -> tuple[Array, Array, Array]:
    """The error, the standard error and the distance to an observed pixel, at each lost one."""
    rng = np.random.default_rng(case.seed)
    if case.image == "gaussian":
        truth = Harmonics(NSIDE).simulate(leakage.spectrum(), rng)
    elif case.image == "polarised":
        truth = Harmonics(NSIDE).simulate_e(leakage.spectrum(), rng)
    else:
        truth = pixels(case)
    lost = _lost_pixels(case)
    damaged = np.where(lost, np.nan, truth)
    pol = case.image == "polarised"
    filled, std = inpaint_healpix(damaged, method=case.method, pol=pol, return_std=True)
    faces = healpix_grid.face_pixels(healpix_grid.nside_of(lost.size, False), nest=False)
    distance = healpix_grid.to_pixels(scales.distances(lost[faces], healpix_grid.rule), faces)
    gaps = np.isnan(damaged)
    return (filled - truth)[gaps], std[gaps], np.broadcast_to(distance, gaps.shape)[gaps]


def _on_sea(case: Case) -> tuple[Array, Array, Array]:
    """The same for a series under clouds. Land is outside the domain."""
    steps = STEPS[case.variant]
    real = case.image in check.SERIES
    truth = check.series(case.image)[:steps] if real else seas.simulate(steps, (48, 96), case.seed)
    sea = truth.notnull().all(truth.dims[0])
    lost = seas.clouds(truth.shape, check.CLOUD, case.seed) & sea.values
    along = truth.dims[0] if case.variant == "along" else None
    damaged = truth.where(~lost)
    filled, std = inpaint_latlon(
        damaged, method=case.method, along=along, within=sea, return_std=True
    )
    unknown = lost | ~sea.values
    distance = np.concatenate([scales.distances(step[None], Map(real)) for step in unknown])
    return (filled - truth).values[lost], std.values[lost], distance[lost]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


def measure(case: Case, passes: Passes) -> dict[str, float]:
    error, std, distance = _on_sea(case) if case.variant in STEPS else _on_sky(case)
    figures = {"rmse": _rms(error)}
    for name, cells in {"edge": distance <= EDGE, "deep": distance > DEEP}.items():
        figures[name] = _rms(error[cells] / std[cells])
        figures[f"flat_{name}"] = _rms(error[cells]) / figures["rmse"]
    return figures


def parameters(case: Case) -> str:
    return f"edge={EDGE:g} deep={DEEP:g} steepness={errors.STEEPNESS:g}"
