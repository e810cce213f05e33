"""Our improved Double + PnP on the validation images, with one thing changed at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import torch

from s2inpaint import halos, weights
from s2inpaint.filling.methods import to_levels
from s2inpaint.filling.passes import Passes
from s2inpaint.filling.scaling import Scale
from s2inpaint.filling.solvers import PLUG_AND_PLAY, NetworkDenoiser, iterate
from s2inpaint.filling.tiles import Tiles
from s2inpaint.grid import Array
from s2inpaint.networks import HaarNet
from s2inpaint.options import DEFAULT
from s2inpaint.paper import Settings
from s2inpaint.sampling import cast_like

from .. import protocol, validation
from ..cases import GAUSSIAN, Case, every
from ..methods import networks_of, parameters_of
from ..paper_system import SOLVERS

_LONG = replace(PLUG_AND_PLAY, iterations=12)  # for the variants that start far from the answer
_NONE = replace(PLUG_AND_PLAY, iterations=0)

#: Variants that another method already is.
_METHODS = {"gaussian-denoiser": GAUSSIAN, "one-stage": "haarnet-pnp"}
#: The other variants, with their settings.
VARIANTS = {
    "full": PLUG_AND_PLAY,
    "printed-shrinkage": PLUG_AND_PLAY,
    "printed-multipliers": PLUG_AND_PLAY,
    "printed": PLUG_AND_PLAY,
    "from-black": _LONG,
    "as-printed": _LONG,
    "no-framelet-term": replace(PLUG_AND_PLAY, beta1=0.0),
    "no-warm-start": PLUG_AND_PLAY,
    "one-view": PLUG_AND_PLAY,
    "one-pass": _NONE,
    "one-pass-averaged": _NONE,
    "one-pass-raw": _NONE,
    "no-halo": PLUG_AND_PLAY,
    "bilinear-sampling": PLUG_AND_PLAY,
    "depth-2": replace(PLUG_AND_PLAY, depth=2),
    "depth-3": replace(PLUG_AND_PLAY, depth=3),
}
#: The misprinted steps diverge from a black start, which magnifies rounding.
DECIBELS = {"as-printed": 1.0}


def plan(missing: float) -> list[Case]:
    cases = partial(every, "ablations", validation.names(missing), [validation.LEVEL], missing)
    return cases(["double-pnp"], variants=[*VARIANTS, *_METHODS]) + cases(["fourier", DEFAULT])


def pixels(case: Case) -> Array:
    return validation.pixels(case.image)


def everywhere(network: HaarNet, x: Array, known: Array, sigma: float | None) -> Array:
    """The network's output at every cell, the known ones too."""
    signal, mask = (torch.from_numpy(halos.pad(a, 16)).float()[:, None] for a in (x, known))
    with torch.inference_mode():
        return network(signal, mask, sigma)[-1][:, 0, 16:-16, 16:-16].numpy()


def ablate(x: Array, missing: Array, variant: str, p: Settings, passes: Passes) -> Array:
    """Fill a grey sphere with one variant. ``"full"`` is the shipped method."""
    network = weights.shipped("double")
    scale = Scale(x[~missing])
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
            y = iterate(denoiser.first_pass(g, passes), missing, denoiser, p, SOLVERS[variant])
        case "from-black" | "as-printed":  # from the degraded image, and with no mask
            black = np.where(missing, np.float32(scale.forward(np.zeros(1))[0]), g)
            steps = "corrected" if variant == "from-black" else "printed"
            y = iterate(black, missing, blind, p, SOLVERS[steps])
        case "no-warm-start":  # from the mean of the observed cells
            y = iterate(g, missing, denoiser, p)
        case "one-view":
            y = iterate(denoiser.first_pass(g, passes), missing, one_view, p)
        case "one-pass-averaged":  # as many passes as the full method, but no iteration
            views = range(1 + PLUG_AND_PLAY.iterations)
            y = np.mean([tiles.apply(partial(network.estimate, view=k), g) for k in views], axis=0)
        case "one-pass-raw":
            return cast_like(scale.backward(everywhere(network, g, ~missing, None)), x.dtype)
        case _:
            y = iterate(denoiser.first_pass(g, passes), missing, denoiser, p)
    return np.where(missing, cast_like(scale.backward(y), x.dtype), x)


def _method(case: Case) -> str:
    return _METHODS.get(case.variant, case.method)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    sampling = "bilinear" if case.variant == "bilinear-sampling" else "nearest"
    truth, missing = protocol.problem(pixels(case), case, passes, sampling)
    if case.variant in VARIANTS:
        filled = ablate(truth * ~missing, missing, case.variant, VARIANTS[case.variant], passes)
    else:
        filled = protocol.restore(truth, missing, _method(case), passes)
    return protocol.scores(truth, filled)


def parameters(case: Case) -> str:
    return str(VARIANTS.get(case.variant) or parameters_of(_method(case)))


def networks(case: Case) -> tuple[str, ...]:
    return networks_of(_method(case))
