"""One record for each method that :func:`s2inpaint.inpaint` takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .. import paper
from ..grid import Array
from . import fourier, solvers


@dataclass(frozen=True)
class Method:
    """All that tells one method from another.

    Attributes:
        title: What tables and figures call it.
        solve: A function of :mod:`.solvers`.
        networks: The shipped weights that it runs, in the solver's order.
        settings: What the solver is given. Its text is stored with each result.
        takes: For each kind of network that a user may bring, the method that runs it.
        adapts: Whether its last network can be fine-tuned on the observed cells.
        greys: Whether it works on grey levels from 0 to 255, and not on values around zero.
        direct: Whether it solves for the data as they are, with no scaling or coarser grids.
        chroma: The networks for the two chroma planes of a photograph, if it has that shortcut.
        quick: The method of one pass that stands in for it in trials, if that is another.
    """

    title: str
    solve: Callable[..., Array]
    networks: tuple[str, ...] = ()
    settings: Any = None
    takes: Mapping[str, str] = field(default_factory=dict)
    adapts: bool = False
    greys: bool = False
    direct: bool = False
    chroma: tuple[str, ...] = ()
    quick: str | None = None


IMPROVED = "an improved network"
PLAIN = "a plain network"
PLAIN_DENOISER = "a plain denoiser"
FUSION = "a fusion"

_ALONE = {IMPROVED: "double", PLAIN: "plain-double"}
_ITERATED = {IMPROVED: "double-pnp", PLAIN: "plain-double-pnp"}


def _papers(title: str, network: str) -> Method:
    return Method(title, solvers.with_paper, (network,), takes=_ALONE, greys=True)


def _improved(title: str, network: str) -> Method:
    chroma = network, "haarnet"
    return Method(title, solvers.with_network, (network,), None, _ALONE, True, chroma=chroma)


def _iterated(alone: str, settings: paper.Settings) -> Method:
    """Plug-and-play around the network of another method."""
    method = METHODS[alone]
    title = f"{method.title} + PnP"
    return replace(method, title=title, settings=settings, takes=_ITERATED, quick=alone)


def _papers_system(alone: str, settings: paper.Settings) -> Method:
    """A network of the paper gives the start, and its twin that learned from noise denoises."""
    takes = _ITERATED | dict.fromkeys((PLAIN, PLAIN_DENOISER), f"{alone}-pnp")
    networks = alone, f"{alone}-denoiser"
    return replace(_iterated(alone, settings), networks=networks, takes=takes)


METHODS = {
    "biharmonic": Method("biharmonic", solvers.with_biharmonic, direct=True),
    "framelet": Method("framelet term alone", solvers.with_framelets, (), solvers.FRAMELET_ALONE),
    "fourier": Method("Fourier frame alone", solvers.with_fourier, (), fourier.SETTINGS),
    "plain-haarnet": _papers("S2HaarNet", "plain-haarnet"),
    "plain-double": _papers("Double-S2HaarNet", "plain-double"),
    "haarnet": _improved("improved S2HaarNet", "haarnet"),
    "double": _improved("improved Double", "double"),
    "gaussian-pnp": Method(
        "Gaussian denoiser + PnP",
        solvers.with_denoiser,
        networks=("denoiser",),
        settings=solvers.GAUSSIAN,
        takes={IMPROVED: "gaussian-pnp"},
        greys=True,
    ),
    "double-fourier": Method(
        "improved Double + Fourier",
        solvers.with_fusion,
        networks=("haarnet", "fusion"),
        settings=fourier.SETTINGS,
        takes={IMPROVED: "double-fourier", FUSION: "double-fourier"},
        adapts=True,
        chroma=("double", "haarnet"),
        quick="double",
    ),
}
METHODS["plain-haarnet-pnp"] = _papers_system("plain-haarnet", paper.ONE_STAGE)
METHODS["plain-double-pnp"] = _papers_system("plain-double", paper.SETTINGS)
METHODS["haarnet-pnp"] = _iterated("haarnet", solvers.PLUG_AND_PLAY)
METHODS["double-pnp"] = _iterated("double", solvers.PLUG_AND_PLAY)
