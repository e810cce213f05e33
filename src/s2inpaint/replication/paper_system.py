"""The paper's system as it describes it, and plug-and-play around a Gaussian denoiser.

These take 8-bit grey spheres whose missing cells are black, and every setting can be changed.
:func:`s2inpaint.inpaint` runs the chosen settings on any data, and always keeps observed cells.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache

import numpy as np

from .. import weights
from ..admm import ADMM
from ..filling import halos
from ..filling.solvers import GAUSSIAN, GAUSSIAN_NOISE, PLAIN, NetworkDenoiser
from ..filling.tiles import Tiles
from ..grid import Array
from ..networks import PlainNet, rough_fill


class WholeShrinkage(ADMM):
    """The y step as the paper prints it: one shrinkage, by the norm of the whole vector."""

    def _shrink(self, c: Array, threshold: float) -> Array:
        norm = float(np.sqrt(np.square(c, dtype=np.float64).sum()))
        return c * max(1 - threshold / norm, 0) if norm else c


class UnitSteps(ADMM):
    """The multiplier steps as the paper prints them, with no β."""

    def _ascend(self, gap1: Array, gap2: Array) -> None:
        self._Lambda1 += gap1 * bool(self.beta1)
        self._Lambda2 += gap2


class PrintedADMM(WholeShrinkage, UnitSteps):
    """Both steps as the paper prints them."""


SOLVERS = {
    "corrected": ADMM,
    "printed-shrinkage": WholeShrinkage,
    "printed-multipliers": UnitSteps,
    "printed": PrintedADMM,
}


@dataclass(frozen=True)
class Settings:
    """The paper's β, and what it leaves unstated. Its λ is 1.

    Attributes:
        start: ``"black"`` (the degraded image), ``"mean"`` (of the observed cells), ``"rough"``
            (their local means) or ``"network"`` (one pass).
        white: The value of white while ADMM runs. The threshold ``1 / beta1`` is in these units.
        steps: A name from ``SOLVERS``.
        first, last: A Gaussian denoiser's noise level, in grey levels, falls from one to the
            other. A plain network has no input for it.
    """

    beta1: float = 0.1
    beta2: float = 5
    iterations: int = 1
    start: str = "network"
    white: float = 255
    steps: str = "corrected"
    first: float = 0
    last: float = 0

    def changed(self, variant: str) -> Settings:
        """With the changes in a text such as ``"beta1=0.3 start=black"``."""
        pairs = dict(word.split("=") for word in variant.split())
        kinds = {"iterations": int, "start": str, "steps": str}
        return replace(self, **{key: kinds.get(key, float)(text) for key, text in pairs.items()})

    def __str__(self) -> str:
        shown = {k: v for k, v in asdict(self).items() if self.first or k not in ("first", "last")}
        return " ".join(f"{k}={v if isinstance(v, str) else f'{v:g}'}" for k, v in shown.items())


#: Chosen on validation images. The study ``solver`` repeats the choice.
SETTINGS = {
    "plain-haarnet-pnp": Settings(PLAIN.beta1, PLAIN.beta2, PLAIN.iterations),
    "plain-double-pnp": Settings(PLAIN.beta1, PLAIN.beta2, PLAIN.iterations),
    "gaussian-pnp": Settings(
        iterations=GAUSSIAN.iterations,
        start="rough",
        first=GAUSSIAN_NOISE[0],
        last=GAUSSIAN_NOISE[1],
    ),
}


def network_of(method: str) -> str:
    """The name of the weights behind one of these methods."""
    return "denoiser" if method == "gaussian-pnp" else method.removesuffix("-pnp")


def apply(network: PlainNet, x: Array) -> Array:
    """A plain network's output at every cell.

    It stays in float32: the network carries whole grey values, which bfloat16 would round.
    """
    tiles = Tiles(np.ones(x.shape, bool), halos.cube)
    return tiles.apply(lambda tile, _: network(tile)[-1], x.astype(np.float32))


@lru_cache(maxsize=8)  # the rows for one image begin with the same passes
def _remembered(name: str, signal: bytes, shape: tuple[int, ...]) -> Array:
    return apply(weights.shipped(name), np.frombuffer(signal, np.float32).reshape(shape))


def one_pass(name: str, x: Array) -> Array:
    """The output of a shipped plain network. Observed cells are not put back."""
    return _remembered(name, x.astype(np.float32).tobytes(), x.shape).copy()


def _denoiser(method: str, s: Settings, shape: tuple[int, ...]) -> Callable[[Array], Array]:
    if method != "gaussian-pnp":
        return lambda v: one_pass(network_of(method), v)
    levels = iter(np.geomspace(s.first, s.last, s.iterations))
    network = NetworkDenoiser(weights.shipped("denoiser"), Tiles(np.ones(shape, bool), halos.cube))
    return lambda v: network(v, float(next(levels)))


def iterates(degraded: Array, missing: Array, method: str, s: Settings) -> Iterator[Array]:
    """ADMM's start and each of its iterates, in grey levels."""
    g, unit = degraded.astype(np.float32), np.float32(s.white / 255)
    denoise = _denoiser(method, s, g.shape)
    start = {
        "black": lambda: g,
        "mean": lambda: g[~missing].mean(),
        "rough": lambda: Tiles(missing, halos.cube).apply(rough_fill, g),
        "network": lambda: denoise(g),
    }[s.start]()
    admm = SOLVERS[s.steps](
        g * unit,
        missing,
        lambda v, _: denoise(v / unit) * unit,
        beta1=s.beta1,
        beta2=s.beta2,
        start=start * unit,
    )
    yield admm.x / unit
    for _ in range(s.iterations):
        admm.step()
        yield admm.x / unit


def restore(degraded: Array, missing: Array, method: str, variant: str = "") -> Array:
    """Grey levels from one of these methods, with a ``variant`` of its settings."""
    if method not in SETTINGS:
        return one_pass(method, degraded)
    for x in iterates(degraded, missing, method, SETTINGS[method].changed(variant)):  # noqa: B007
        pass
    return x
