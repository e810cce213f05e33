"""The methods of a benchmark: the user's functions, and ours by name."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np

from s2inpaint.filling.denoising import denoise
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from .. import protocol
from ..methods import networks_of
from ..peers import tuned
from ..peers.fills import PlugAndPlay
from ..protocol import Fill
from .sources import free

Method = Fill | str
#: They stand beside methods among which there is no shipped one.
COMPANIONS = ("biharmonic", "plain-double-pnp", DEFAULT)
_WITHOUT_A_NETWORK = 1.5  # such a fill keeps more of the noise, and does better for more denoising


def by_name(methods: Any) -> dict[str, Method]:
    """The methods with their names, and with our companions if none of them is shipped."""
    named: dict[str, Method] = {}
    if isinstance(methods, Mapping):
        named = {str(name): method for name, method in methods.items()}
        if len(named) < len(methods):
            raise ValueError(f"expected names that differ as text, got {list(methods)}")
    else:
        for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
            name = method if isinstance(method, str) else getattr(method, "__name__", "mine")
            named[free(name, named)] = method
    if not named:
        raise ValueError("expected at least one method, got none")
    for name, method in named.items():
        if isinstance(method, str):
            protocol.shipped(method)  # it refuses an unknown name before any work
        elif not callable(method):
            raise ValueError(f"expected {name} to be a function or a shipped name, got {method!r}")
    if not any(isinstance(method, str) for method in named.values()):
        named |= {free(name, named): name for name in COMPANIONS}
    return named


def prepare(method: Method) -> None:
    """Load a peer's library and weights, which may have to be downloaded."""
    if isinstance(method, str) and method in tuned.SETTINGS:
        tuned.first(method).prepare()


def takes_noise(method: Method) -> bool:
    """Whether this is a peer in ADMM, which does best if its data term allows for the noise."""
    is_peer = isinstance(method, str) and method in tuned.SETTINGS
    return is_peer and isinstance(tuned.first(str(method)), PlugAndPlay)


def route(method: Method, noise: float) -> str:
    """In words, what a shipped method does about noise."""
    if noise and takes_noise(method):
        return "allows for the noise in ADMM's data term"
    sigma = denoising_after(method, noise)
    return f"fills, and then runs s2.denoise at {sigma:g}" if sigma else ""


def denoising_after(method: Method, noise: float) -> float:
    """The level at which a shipped method's fill is denoised, or 0 if it is not.

    On the tuning panoramas, that did better than ADMM with ``noise=`` from the same fill.
    """
    if not isinstance(method, str) or method == "degraded" or takes_noise(method):
        return 0.0
    return noise if networks_of(method) else noise * _WITHOUT_A_NETWORK


def weights_of(method: Method, noise: float) -> tuple[str, ...]:
    """The weights that a shipped method runs."""
    own = networks_of(method) if isinstance(method, str) else ()
    return (*own, "denoiser") if denoising_after(method, noise) else own


def as_function(method: Method, noise: float) -> Fill:
    if not isinstance(method, str):
        return method
    if takes_noise(method):
        return partial(_shipped, partial(_with_noise, method, noise), 0)
    return partial(_shipped, protocol.shipped(method), denoising_after(method, noise))


def _with_noise(name: str, noise: float, degraded: Array, missing: Array) -> Array:
    return cast(PlugAndPlay, tuned.chosen(name, missing))(degraded, missing, noise)


def _shipped(fill: Fill, sigma: float, degraded: Array, missing: Array) -> Array:
    """Colour goes channel by channel, as in the paper."""
    channels = np.moveaxis(degraded.reshape(*missing.shape, -1), -1, 0)
    estimate = np.stack([fill(np.ascontiguousarray(x), missing) for x in channels], axis=-1)
    return (denoise(estimate, sigma) if sigma else estimate).reshape(degraded.shape)
