"""Double-S2HaarNet with plug-and-play, with one thing changed at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import torch

from .. import weights
from ..admm import ADMM
from ..filling import halos
from ..filling.methods import to_levels
from ..filling.scaling import Scale
from ..filling.solvers import PLUG_AND_PLAY, NetworkDenoiser, Parameters, iterate
from ..filling.tiles import Tiles
from ..grid import Array
from ..networks import HaarNet
from ..sampling import cast_like
from .paper_system import SOLVERS, PrintedADMM, restore

_LONG = 12  # iterations for the variants that start far from the answer


def everywhere(network: HaarNet, x: Array, known: Array, sigma: float | None) -> Array:
    """The network's output at every cell, the known ones too."""
    signal, mask = (torch.from_numpy(halos.pad(a, 16)).float()[:, None] for a in (x, known))
    with torch.inference_mode():
        return network(signal, mask, sigma)[-1][:, 0, 16:-16, 16:-16].numpy()


def parameters_of(variant: str) -> Parameters:
    """ADMM's parameters for an ablation, or for a sweep point such as ``beta1=0.1 beta2=5``."""
    if "=" in variant:
        beta1, beta2 = (float(part.partition("=")[2]) for part in variant.split())
        return replace(PLUG_AND_PLAY, beta1=beta1, beta2=beta2)
    if variant.startswith("one-pass"):
        return replace(PLUG_AND_PLAY, iterations=0)
    changes = {
        "as-printed": replace(PLUG_AND_PLAY, iterations=_LONG),
        "from-black": replace(PLUG_AND_PLAY, iterations=_LONG),
        "no-framelet-term": replace(PLUG_AND_PLAY, beta1=0.0),
        "depth-2": replace(PLUG_AND_PLAY, depth=2),
        "depth-3": replace(PLUG_AND_PLAY, depth=3),
    }
    return changes.get(variant, PLUG_AND_PLAY)


def ablate(x: Array, missing: Array, variant: str) -> Array:
    """Fill a grey sphere with one variant. ``"full"`` is the shipped method."""
    network = weights.shipped("haarnet" if variant == "one-stage" else "double")
    scale, p = Scale(x[~missing]), parameters_of(variant)
    g = to_levels(x, missing, scale)
    tiles = (
        Tiles(missing, halos.cube, halo=0) if variant == "no-halo" else Tiles(missing, halos.cube)
    )
    denoiser = NetworkDenoiser(network, tiles)

    blind = NetworkDenoiser(network, Tiles(np.ones_like(missing), halos.cube), views=[0])

    def one_view(v: Array, sigma: float) -> Array:
        return tiles.apply(partial(network.estimate, sigma=sigma), v)

    match variant:
        case "printed" | "printed-shrinkage" | "printed-multipliers":
            y = iterate(denoiser.first_pass(g), missing, denoiser, p, SOLVERS[variant])
        case "from-black" | "as-printed":  # from the degraded image, and with no mask
            black = np.where(missing, np.float32(scale.forward(np.zeros(1))[0]), g)
            y = iterate(black, missing, blind, p, ADMM if variant == "from-black" else PrintedADMM)
        case "gaussian-denoiser":
            return cast_like(restore(x, missing, "gaussian-pnp"), x.dtype)
        case "no-warm-start":  # from the mean of the observed cells
            y = iterate(g, missing, denoiser, p)
        case "one-view":
            y = iterate(denoiser.first_pass(g), missing, one_view, p)
        case "one-pass-averaged":  # as many passes as the full method, but no iteration
            views = range(1 + PLUG_AND_PLAY.iterations)
            y = np.mean([tiles.apply(partial(network.estimate, view=k), g) for k in views], axis=0)
        case "one-pass-raw":
            return cast_like(scale.backward(everywhere(network, g, ~missing, None)), x.dtype)
        case _:
            y = iterate(denoiser.first_pass(g), missing, denoiser, p)
    return np.where(missing, cast_like(scale.backward(y), x.dtype), x)
