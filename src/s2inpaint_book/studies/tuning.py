"""The search for each peer's settings, on the six tuning panoramas, turned and sampled by area.

A case's variant is a peer's settings, and its score is the mean PSNR over the panoramas.

1. Each ratio has a search of its own, on ``PIECES``: two squares from each sphere at the level
   of the turned table. The best of a grid is improved one setting at a time, until none helps.
2. The halo is chosen once, on whole ``SPHERES``. They are small, so their edges count for more
   than in any table.

The plan is what that search asks for when the stored rows answer it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from s2inpaint.filling.passes import Passes
from s2inpaint.filling.tiles import to_blocks
from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.sampling import sample

from .. import datasets, protocol, results
from ..cases import Case
from ..peers.fills import FrequencySelective, Peer, PlugAndPlay, Telea
from .search import TIE
from .turned import LEVEL

PIECES = "pieces"
SPHERES = "spheres"
LEVELS = {PIECES: LEVEL, SPHERES: 5}
GAIN = 0.005  #: The dB that a change must bring. More iterations must bring ``TIE``.
HALOS = (0, 4, 8, 16)
HALO_RATIO = 0.9
#: DnCNN magnifies rounding under the poor settings that the search tries and rejects. The study
#: ``peers`` holds the chosen ones to the usual tolerance.
DECIBELS = {"dncnn-pnp": 0.1}
_SIDE = 64  # of a piece
_RIM = 4  # cells of a piece that are not scored

_NOISE = (1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 14, 19, 25, 32, 40, 50, 65, 80, 100)
_FALLING = list(product((14, 25, 40, 65), (2, 4, 8, 14)))
Ladders = dict[str, tuple[Any, ...]]


def _space(denoiser: str, iterations: tuple[int, ...]) -> tuple[list[Peer], Ladders]:
    """Two kinds of run do well: short ones whose noise falls, and the mean of a long steady one."""
    short = PlugAndPlay(denoiser=denoiser, iterations=iterations[0])
    long = replace(short, iterations=iterations[-1], averaged=16, start="rough")
    grid: list[Peer] = [replace(short, first=first, last=last) for first, last in _FALLING]
    grid += [replace(long, first=level, last=level) for level in (8, 14, 25, 40)]
    return grid, {
        "step": (0, 0.5, 1, 1.5, 2),
        "iterations": iterations,
        "last": _NOISE,
        "first": _NOISE,
        "averaged": (1, 2, 4, 8, 16, 32),
        "start": ("biharmonic", "rough"),
        "views": (1, 8),
    }


#: For each peer, the settings that are tried first, and the values along which each may move.
SPACES: dict[str, tuple[list[Peer], Ladders]] = {
    "ffdnet-pnp": _space("ffdnet", (12, 24, 48)),
    "dncnn-pnp": _space("dncnn", (12,)),  # 24 suit the pieces, but diverge on whole spheres
    "telea": ([Telea(radius=radius) for radius in range(1, 9)], {}),
    "fsr": ([FrequencySelective()], {}),
}

Score = Callable[[Peer], float]


def _neighbours(peer: Any, name: str, ladder: tuple[Any, ...]) -> list[Peer]:
    """``peer`` itself, and with one setting a rung lower or higher."""
    place = ladder.index(getattr(peer, name))
    beside = ladder[max(place - 1, 0) : place + 2]
    return [replace(peer, **{name: value}) for value in beside]


def _moved(peer: Peer, name: str, ladder: tuple[Any, ...], score: Score) -> Peer:
    """``peer`` with one setting moved along its ladder for as long as that pays."""
    needed = TIE if name == "iterations" else GAIN
    while score(best := max(_neighbours(peer, name, ladder), key=score)) > score(peer) + needed:
        peer = best
    return peer


def _climbed(peer: Peer, ladders: Ladders, score: Score) -> Peer:
    before = None
    while peer != before:
        before = peer
        for name, ladder in ladders.items():
            peer = _moved(peer, name, ladder, score)
    return peer


def climb(method: str, score: Score) -> Peer:
    """The first step of the search. A second try, from the best short run, must gain ``TIE``."""
    grid, ladders = SPACES[method]
    found = _climbed(max(grid, key=score), ladders, score)
    second = _climbed(max(grid[: len(_FALLING)], key=score), ladders, score)
    return second if score(second) > score(found) + TIE else found


def narrowest_halo(peer: Peer, score: Score) -> int:
    """The second step: the narrowest halo that comes within ``TIE`` of the best."""
    scores = {halo: score(replace(peer, halo=halo)) for halo in HALOS}
    return min(halo for halo in HALOS if scores[halo] >= max(scores.values()) - TIE)


def search(method: str, missing: float, answer: Callable[[Case], float]) -> Peer:
    """A peer's settings at one ratio. ``answer`` gives the PSNR of a case."""

    def score(image: str, ratio: float) -> Score:
        case = Case("tuning", image, LEVELS[image], ratio, 0, method)
        return lambda peer: answer(case._replace(variant=str(peer)))

    sparse = climb(method, score(PIECES, HALO_RATIO))
    halo = narrowest_halo(sparse, score(SPHERES, HALO_RATIO))
    return replace(climb(method, score(PIECES, missing)), halo=halo)


def stored_scores() -> dict[Case, float]:
    return {case: row["psnr"] for case, row in results.by_case(results.stored("tuning")).items()}


def plan(missing: float) -> list[Case]:
    stored = stored_scores()
    asked: dict[Case, float] = {}
    for method in SPACES:
        search(method, missing, lambda case: asked.setdefault(case, stored[case]))
    return [case for case in asked if case.missing == missing]


def _spheres(level: int) -> Iterator[Array]:
    for k, name in enumerate(datasets.panorama_names("tune")):
        picture = datasets.grey(datasets.panorama(name, "tune"))
        yield sample(picture, level, "area", rotation=protocol.random_rotation(k))


def _pieces(sphere: Array) -> Array:
    """Errors lie where the detail is. So a quarter of the detail is in calmer squares than the
    first piece, and a quarter in busier ones than the second."""
    squares = to_blocks(sphere, _SIDE).reshape(-1, _SIDE, _SIDE)
    detail = np.square(np.diff(squares.astype(int))).sum(axis=(1, 2))
    order = np.argsort(detail)
    shares = np.cumsum(detail[order]) / detail.sum()
    return squares[order[np.searchsorted(shares, [0.25, 0.75])]]


@cache
def truths(image: str) -> list[Array]:
    """The pieces or the sphere of each tuning panorama."""
    spheres = _spheres(LEVELS[image])
    return list(spheres if image == SPHERES else map(_pieces, spheres))


@cache
def _all_pixels() -> Array:
    names = datasets.panorama_names("tune")
    return np.concatenate([datasets.panorama(name, "tune").ravel() for name in names])


def pixels(case: Case) -> Array:
    return _all_pixels()


def parameters(case: Case) -> str:
    return ""


def networks(case: Case) -> tuple[str, ...]:
    return protocol.networks(case)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    peer = SPACES[case.method][0][0].changed(case.variant)
    scored = np.s_[:, _RIM:-_RIM, _RIM:-_RIM] if case.image == PIECES else np.s_[:]
    scores = []
    for seed, truth in enumerate(truths(case.image)):
        missing = datasets.random_missing(truth.shape, case.missing, seed)
        scores.append(psnr(truth[scored], protocol.attempt(peer, truth, missing)[scored]))
    return {"psnr": float(np.mean(scores))}
