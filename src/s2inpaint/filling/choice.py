"""From the options to a solver with its networks, which are the shipped ones or the user's."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from torch import nn

from .. import weights
from ..networks import HaarNet, PlainNet
from ..options import Options
from . import solvers
from .fusion import Fusion
from .holes import Fill, Plane

_KINDS = {HaarNet: "an improved network", PlainNet: "a plain network", Fusion: "a fusion"}
#: The kinds of network that each solver can run.
_FITS: dict[str, tuple[type[nn.Module], ...]] = {
    "one pass": (HaarNet, PlainNet),
    "plug-and-play": (HaarNet, PlainNet),
    "gaussian-pnp": (HaarNet,),  # a plain network has no input for the noise level
    "double-fourier": (HaarNet, Fusion),
}


def _read(path: Path, solver: str) -> Any:
    if not path.is_file():
        raise ValueError(f"expected a weights file from `s2inpaint train`, but {path} is no file")
    recipe = weights.describe(path)["training"].get("recipe", {})
    if recipe.get("gaussian") == 1 and solver != "gaussian-pnp":
        raise ValueError(f"{path.name} is a denoiser, which knows no masks: use gaussian-pnp")
    return weights.load(path)


def own_network(options: Options) -> Any:
    """A frozen copy of the user's network. It raises if the method cannot run that network."""
    network = options.weights
    if options.solver not in _FITS:
        raise ValueError(f"weights expect a method with a network, got {options.method!r}")
    if isinstance(network, str | os.PathLike):
        network = _read(Path(network), options.solver)
    kind = next((name for cls, name in _KINDS.items() if isinstance(network, cls)), None)
    if kind is None:
        raise ValueError(
            "expected weights as a file from `s2inpaint train`, a HaarNet or a PlainNet, got "
            f"{type(network).__name__}. Any other module can be the denoiser of s2inpaint.ADMM"
        )
    if not isinstance(network, _FITS[options.solver]):
        fitting = "double-fourier" if isinstance(network, Fusion) else "double or double-pnp"
        raise ValueError(f"the method {options.method} cannot run {kind}: use {fitting}")
    if options.adapt and isinstance(network, PlainNet):
        raise ValueError("adapt expects an improved network, got a plain one")
    if not all(parameter.isfinite().all() for parameter in network.parameters()):
        raise ValueError("expected finite weights, but the network has NaN or infinity in them")
    return copy.deepcopy(network).float().to(options.device).requires_grad_(False).eval()


def _network(options: Options) -> Any:
    if options.weights is None:
        return weights.shipped(str(options.network), options.device)
    return options.own_network


def wants_greys(options: Options) -> bool:
    """Whether the solver works on grey levels from 0 to 255, as the paper's does."""
    if options.network is None:
        return False
    return options.solver == "gaussian-pnp" or isinstance(_network(options), PlainNet)


def _trainable(options: Options) -> tuple[Callable[..., Fill], Any, HaarNet | None]:
    """What makes a fill from a network, that network, and the first pass that it follows."""
    network = _network(options)
    if options.solver != "double-fourier":
        p = solvers.PLUG_AND_PLAY if options.solver == "plug-and-play" else solvers.ONE_PASS
        solve = partial(solvers.with_network, p=p)
        first = None
    else:
        first = weights.shipped("double", options.device)
        if isinstance(network, HaarNet):  # the user's network makes the first pass
            first = network
            network = weights.shipped("fusion", options.device)
        refiner = weights.shipped("haarnet", options.device)
        solve = partial(solvers.with_fusion, first=first, refiner=refiner)

    def fill_with(network: Any, views: Sequence[int] = solvers.VIEWS) -> Fill:
        return partial(solve, network=network, views=views, progress=options.progress)

    return fill_with, network, first


def solver_for(options: Options, planes: Callable[[], list[Plane]]) -> Fill:
    """The fill of one channel. ``planes`` gives the data, and is called only to adapt."""
    if options.solver == "framelet":
        return solvers.with_framelets
    if options.solver == "fourier":
        return partial(solvers.with_fourier, progress=options.progress)
    if options.solver == "gaussian-pnp":
        return partial(solvers.with_denoiser, network=_network(options))
    if isinstance(_network(options), PlainNet):
        p = solvers.PLAIN if options.solver == "plug-and-play" else solvers.ONE_PASS
        return partial(solvers.with_plain_network, network=_network(options), p=p)
    fill_with, network, first = _trainable(options)
    if not options.adapt:
        return fill_with(network)
    from .adaptation import adapted  # it loads part of the training package

    return adapted(fill_with, network, planes(), progress=options.progress, first=first)
