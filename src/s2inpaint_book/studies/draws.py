"""Does a drawn sky have the right power? Simulated skies under Planck's common mask.

A sky has Planck's theory spectrum and a Gaussian beam two pixels wide. ``band30`` is the
power of the completed sky at multipoles 30 to 59, over that of the true sky, and so on.
``rmse`` is the error in the gaps, in µK. An ensemble's row has the ``spread`` of several
draws, and the plain fill's error as its ``rmse``.

The peer is diffusive filling, in which each lost pixel is the mean of its four neighbours.
It is an exact sparse solve, and gets the same correction as the network.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from s2inpaint._extras import require
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.halos import pad
from s2inpaint.options import DEFAULT, Options
from s2inpaint_repair.files.spectrum import read_table
from s2inpaint_repair.maps import healpix_grid
from s2inpaint_repair.maps.sky import draws
from s2inpaint_repair.maps.sky.harmonics import Harmonics

from .. import outside
from ..cases import Case
from ..protocol import networks as networks

NSIDE = 128
SKIES = 20
BEAM = 55.0  # the beam's full width at half maximum, in arcminutes
EDGES = (2, 10, 30, 60, 90, 120, 150, 180, 210, 240)
ENSEMBLES = 2
MEMBERS = 4
OURS = (DEFAULT, "double-pnp")
PEER = "diffusive"
TOLERANCES = dict.fromkeys(("rmse", "spread", *(f"band{low}" for low in EDGES[:-1])), 0.01)


def plan(missing: float) -> list[Case]:
    def case(seed: int, method: str, variant: str) -> Case:
        return Case("draws", "simulated", 0, missing, seed, method, variant)

    cases = []
    for seed in range(SKIES):
        variants = ["plain", "given", "estimated"]
        cases += [case(seed, method, v) for method in (*OURS, PEER) for v in variants]
        if seed < ENSEMBLES:
            cases += [case(seed, method, f"ensemble-{v}") for method in OURS for v in variants[1:]]
    return cases


def read_map(name: str) -> Array:
    table = require("astropy.io.fits", "sky").getdata(outside.fetch(name))
    return np.array(table.field(0), np.float64).ravel()


@cache
def lost() -> Array:
    return read_map("science/com_mask_cutoff_0.9_nside_128.fits") == 0


@cache
def _theory() -> Array:
    table = read_table(outside.fetch("science/planck_theory_spectrum.txt"))
    return table.spectrum(True, 3 * NSIDE)


def spectrum() -> Array:
    ell = np.arange(3 * NSIDE)
    width = np.radians(BEAM / 60) / np.sqrt(8 * np.log(2))
    return _theory() * np.exp(-ell * (ell + 1) * width**2)


def sky(seed: int) -> Array:
    return Harmonics(NSIDE).simulate(spectrum(), np.random.default_rng(seed))


def pixels(case: Case) -> Array:
    """What the skies are made from, since their own last bits depend on the processor."""
    return np.concatenate([lost(), _theory()]).astype(np.float32)


def diffuser(gap: Array, order: int = 1) -> Callable[[Array], Array]:
    """The fill of a map in RING order that makes this power of the Laplacian zero in the gap."""
    cells = healpix_grid.face_pixels(healpix_grid.nside_of(gap.size, False), nest=False)
    wide = pad(cells, 1, healpix_grid.rule)
    sides = wide[:, :-2, 1:-1], wide[:, 2:, 1:-1], wide[:, 1:-1, :-2], wide[:, 1:-1, 2:]
    links = sparse.csr_array((np.ones(4 * gap.size), (np.tile(cells.ravel(), 4), np.ravel(sides))))
    laplacian = (4 * sparse.eye_array(gap.size) - links).tocsr()
    rows = laplacian[gap]
    for _ in range(order - 1):
        rows = rows @ laplacian
    solve = splu(rows[:, gap].tocsc()).solve
    rim = rows[:, ~gap]

    def fill(values: Array) -> Array:
        filled = values.copy()
        filled[gap] = solve(-rim @ values[~gap])
        return filled

    return fill


@cache
def _filler(method: str) -> Callable[[Array], Array]:
    if method == PEER:
        return diffuser(lost())
    return draws.filler(lost(), healpix_grid.face_pixels(NSIDE, nest=False), Options(method))


@lru_cache(maxsize=SKIES)
def _plain(seed: int, method: str) -> Array:
    return _filler(method)(sky(seed))


def _draw(case: Case, seed: int) -> Array:
    """What ``draw_healpix`` gives, but with any fill, and with the sky filled only once."""
    filled = _plain(case.seed, case.method)
    given = spectrum() if case.variant.endswith("given") else None
    rng = draws.generator(seed)
    drawn = draws.realise(filled, _filler(case.method), Harmonics(NSIDE), given, rng)
    return np.where(lost(), drawn, filled)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth = sky(case.seed)
    result = _plain(case.seed, case.method)
    harmonics = Harmonics(NSIDE)
    if case.variant in ("given", "estimated"):
        result = _draw(case, case.seed)
    error = float(np.sqrt(np.mean((result - truth)[lost()] ** 2)))
    if case.variant.startswith("ensemble"):
        first = SKIES + MEMBERS * case.seed
        members = [_draw(case, first + k)[lost()] for k in range(MEMBERS)]
        return {"spread": float(np.sqrt(np.var(members, axis=0, ddof=1).mean())), "rmse": error}
    weight = harmonics.ell * (harmonics.ell + 1)
    ours, true = (np.add.reduceat(weight * harmonics.power(x), EDGES) for x in (result, truth))
    return {f"band{low}": ours[k] / true[k] for k, low in enumerate(EDGES[:-1])} | {"rmse": error}


def parameters(case: Case) -> str:
    return f"beam={BEAM:g} rounds={draws.ROUNDS} settled={draws.SETTLED:g} doubt={draws.DOUBT:g}"
