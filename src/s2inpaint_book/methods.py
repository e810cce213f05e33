"""One record for each row that a table can have: the package's methods, and those of the book."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from s2inpaint import halos, paper, weights
from s2inpaint.filling import adaptation
from s2inpaint.filling._catalogue import METHODS, Method
from s2inpaint.filling.methods import fill_sphere
from s2inpaint.filling.passes import Passes
from s2inpaint.filling.solvers import Run
from s2inpaint.filling.tiles import Tiles
from s2inpaint.grid import Array
from s2inpaint.networks import PlainNet
from s2inpaint.options import DEFAULT, Options
from s2inpaint.sampling import cast_like

from . import peers
from .cases import ADAPTED, GAUSSIAN, IMPROVED_ROWS, PLAIN, TWINS
from .peers import tuned
from .peers.fills import PlugAndPlay
from .twins import copy_twins


class Entry(NamedTuple):
    """A method as the tables run it.

    Attributes:
        title: What tables and figures call it.
        fill: From a degraded 8-bit sphere, its missing cells and the shared passes to an estimate.
        networks: The weights that it runs.
        parameters: Its settings, as a result row stores them.
    """

    title: str
    fill: Callable[..., Array]
    networks: tuple[str, ...] = ()
    parameters: str = ""


def sharing(passes: Passes) -> Callable[..., Array]:
    """:func:`paper.apply` on tiles. A pass that another row has made is not made again."""

    @cache
    def everywhere(shape: tuple[int, ...]) -> Tiles:
        return Tiles(np.ones(shape, bool), halos.cube)

    def apply(network: PlainNet, x: Array, sigma: float | None = None) -> Array:
        if network.denoiser:  # it runs only inside ADMM, whose iterates no other row shares
            return everywhere(x.shape).run(network, x, sigma)
        key = network, x.shape, x.dtype, x.tobytes()
        return passes.once(key, lambda: everywhere(x.shape).run(network, x))

    return apply


def _as_the_paper(method: Method, degraded: Array, missing: Array, passes: Passes) -> Array:
    """A network alone is scored on its raw output, with no observed cell put back."""
    estimate = paper.restore(
        degraded,
        missing,
        *map(weights.shipped, method.networks),
        settings=method.settings,
        keep_observed=False,
        apply=sharing(passes),
    )
    return cast_like(estimate, degraded.dtype)


def _on_grey_levels(method: Method, degraded: Array, missing: Array, passes: Passes) -> Array:
    """Its solver alone, which like the paper's system does not clip to the observed range."""
    run = Run([weights.shipped(name) for name in method.networks], method.settings)
    return cast_like(method.solve(degraded.astype("f4"), missing, halos.cube, run), degraded.dtype)


def _as_inpaint(name: str, adapt: bool, degraded: Array, missing: Array, passes: Passes) -> Array:
    return fill_sphere(degraded, missing, Options(name, adapt, passes=passes))


def _twins_first(degraded: Array, missing: Array, passes: Passes) -> Array:
    """Table 2's pictures are squares with twice the side of a face."""
    side = 2 * degraded.shape[1]
    return fill_sphere(*copy_twins(degraded, missing, (side, side)), Options("biharmonic"))


def _entry(name: str) -> Entry:
    method = METHODS[name]
    fill = partial(_as_inpaint, name, False)
    if name in PLAIN:
        fill = partial(_as_the_paper, method)
    elif name == GAUSSIAN:
        fill = partial(_on_grey_levels, method)
    return Entry(method.title, fill, method.networks, str(method.settings or ""))


def _adapted(name: str) -> Entry:
    entry = _entry(name)
    settings = " ".join(f"{key}={value:g}" for key, value in asdict(adaptation.SETTINGS).items())
    return Entry(
        f"{entry.title}, adapted",
        partial(_as_inpaint, name, True),
        entry.networks,
        f"{entry.parameters} {settings}",
    )


def _as_tuned(name: str, degraded: Array, missing: Array, passes: Passes) -> Array:
    return tuned.chosen(name, missing)(degraded, missing)


def _peer(name: str) -> Entry:
    peer = tuned.first(name)
    networks = (peer.denoiser,) if isinstance(peer, PlugAndPlay) else ()
    return Entry(peers.TITLES[name], partial(_as_tuned, name), networks, tuned.parameters(name))


#: In the order in which tables show them.
ENTRIES = {
    "degraded": Entry("degraded", lambda degraded, missing, passes: degraded),
    **{name: _entry(name) for name in ("biharmonic", "framelet")},
    TWINS: Entry("twins, then biharmonic", _twins_first),
    **{name: _entry(name) for name in (*PLAIN, GAUSSIAN, "fourier", *IMPROVED_ROWS[1:])},
    ADAPTED: _adapted("double-pnp"),
    DEFAULT: _entry(DEFAULT),
    **{name: _peer(name) for name in peers.TITLES},
}

#: Every title, with those of the truth and of a baseline for holes.
ALL_TITLES = {name: entry.title for name, entry in ENTRIES.items()}
ALL_TITLES |= {"rim-mean": "the rim's mean", "truth": "truth"}
#: The titles of the first release, which saved chapters loop over.
TITLES = {
    name: ALL_TITLES[name]
    for name in ("degraded", "biharmonic", "framelet", *IMPROVED_ROWS[1:], ADAPTED, "truth")
}


def networks_of(method: str) -> tuple[str, ...]:
    """The weights that a method runs. A study's own rivals run none."""
    return ENTRIES[method].networks if method in ENTRIES else ()


def parameters_of(method: str) -> str:
    return ENTRIES[method].parameters if method in ENTRIES else ""
