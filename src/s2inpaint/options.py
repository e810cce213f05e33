"""The options that every way of filling takes. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

#: For each method, its solver and the name of its shipped weights.
_PARTS = {
    "haarnet": ("one pass", "haarnet"),
    "haarnet-pnp": ("plug-and-play", "haarnet"),
    "double": ("one pass", "double"),
    "double-pnp": ("plug-and-play", "double"),
    "framelet": ("framelet", None),
    "biharmonic": ("biharmonic", None),
    "fourier": ("fourier", None),
    "double-fourier": ("double-fourier", "fusion"),
    "plain-haarnet": ("one pass", "plain-haarnet"),
    "plain-haarnet-pnp": ("plug-and-play", "plain-haarnet"),
    "plain-double": ("one pass", "plain-double"),
    "plain-double-pnp": ("plug-and-play", "plain-double"),
    "gaussian-pnp": ("gaussian-pnp", "denoiser"),
}
METHODS = tuple(_PARTS)
DEFAULT = "double-fourier"
#: How tables and figures name the methods, in the order they are shown.
TITLES = {
    "degraded": "degraded",
    "biharmonic": "biharmonic",
    "framelet": "framelet term alone",
    "haarnet": "S2HaarNet",
    "haarnet-pnp": "S2HaarNet + PnP",
    "double": "Double",
    "double-pnp": "Double + PnP",
    "double-pnp-adapt": "Double + PnP, adapted (our extension)",
    "truth": "truth",
}
#: The same with the other methods and the rivals. Saved chapters loop over ``TITLES``.
ALL_TITLES = {
    **{name: TITLES[name] for name in ("degraded", "biharmonic", "framelet")},
    "twins-biharmonic": "twins, then biharmonic",
    "rim-mean": "the rim's mean",
    "plain-haarnet": "plain S2HaarNet",
    "plain-haarnet-pnp": "plain S2HaarNet + PnP",
    "plain-double": "plain Double",
    "plain-double-pnp": "plain Double + PnP",
    "gaussian-pnp": "Gaussian denoiser + PnP",
    "fourier": "Fourier frame alone",
    **{name: title for name, title in TITLES.items() if name != "truth"},
    "double-fourier": "Double + Fourier (our extension)",
    "truth": TITLES["truth"],
}


@dataclass(frozen=True)
class Options:
    """See :func:`s2inpaint.inpaint`."""

    method: str = DEFAULT
    adapt: bool = False
    device: str = "cpu"
    progress: bool = False
    colour: bool = False  #: Take three channels as a photograph's, which is faster.
    weights: Any = field(default=None, kw_only=True)  #: A file, or a network in memory.

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"expected a method from {', '.join(METHODS)}, got {self.method!r}")
        if self.adapt and self.network is None:
            raise ValueError(f"adapt expects a method with a network, got {self.method!r}")
        plain = self.weights is None and self.method.startswith("plain-")
        if self.adapt and (plain or self.method == "gaussian-pnp"):
            raise ValueError(f"adapt expects a network that sees the mask, got {self.method!r}")
        if self.device != "cpu":
            from ._devices import check_device

            check_device(self.device)
        if self.weights is not None:
            _ = self.own_network  # refuse a network that does not fit before any work

    @property
    def solver(self) -> str:
        """How the method uses its network, or its own name if it has none."""
        return _PARTS[self.method][0]

    @property
    def network(self) -> str | None:
        """The name of the method's shipped weights, if it has any."""
        return _PARTS[self.method][1]

    @cached_property
    def own_network(self) -> Any:
        """A frozen copy of the network in ``weights``."""
        from .filling.choice import own_network

        return own_network(self)
