"""The methods on one channel, shaped ``(faces, H, W)``, of any grid."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from torch import nn
from tqdm import tqdm

from .._devices import has_bfloat16
from ..admm import ADMM
from ..grid import Array
from ..networks import HaarNet, PlainNet, rough_fill
from . import fourier, passes
from .fusion import Fusion
from .halos import Rule, pad
from .tiles import HALO, Tiles, any_in_blocks, from_blocks, to_blocks


@dataclass(frozen=True)
class Parameters:
    """ADMM's parameters, for data scaled to a standard deviation of 50 grey levels."""

    lam: float = 1.0
    beta1: float = 0.1
    beta2: float = 5.0
    depth: int = 1
    iterations: int = 3


# These were chosen on validation images.
PLUG_AND_PLAY = Parameters()
FRAMELET_ALONE = Parameters(iterations=30)
ONE_PASS = Parameters(iterations=0)
PLAIN = Parameters(beta1=1, beta2=1, iterations=1)  # for grey levels from 0 to 255
GAUSSIAN = Parameters(iterations=20)
GAUSSIAN_NOISE = (50, 6)  # the first and last noise level, in those grey levels
REFINING_NOISE = 0.45  # what a network is told of an earlier pass, as plug-and-play tells it
VIEWS = range(16)  # see networks.in_view


def iterate(
    start: Array,
    unknown: Array,
    denoiser: Callable[[Array, float], Array] | None,
    p: Parameters,
    solver: type[ADMM] = ADMM,
) -> Array:
    """ADMM from ``start``, on just the blocks that hold an unknown cell.

    Haar framelets never reach across such blocks, so leaving out the others changes
    nothing. The denoiser still sees whole faces.
    """
    side = max(16, 2**p.depth)
    canvas, busy = to_blocks(start.copy(), side), any_in_blocks(unknown, side)

    def whole(blocks: Array) -> Array:
        canvas[busy] = blocks
        return from_blocks(canvas, start.shape)

    def denoise(blocks: Array, sigma: float) -> Array:
        assert denoiser is not None
        return to_blocks(denoiser(whole(blocks), sigma), side)[busy]

    x, missing = canvas[busy], to_blocks(unknown, side)[busy]
    settings = {"lam": p.lam, "beta1": p.beta1, "beta2": p.beta2}
    admm = solver(x, missing, denoise if denoiser else None, depth=p.depth, start=x, **settings)
    return whole(admm.solve(p.iterations))


def _device_of(network: nn.Module) -> str:
    return str(next(network.parameters()).device)


class NetworkDenoiser:
    """A network as ADMM's denoiser: tile by tile, and in a new view at each call."""

    def __init__(
        self,
        network: HaarNet,
        tiles: Tiles,
        tick: Callable[[], object] = lambda: None,
        views: Sequence[int] = VIEWS,
    ):
        self.network, self.tiles, self.tick, self.views = network, tiles, tick, views
        self.calls = 0
        self.device = _device_of(network)

    def first_pass(self, x: Array) -> Array:
        """The network alone, which needs no estimate at the unknown cells."""
        view = self.views[0]

        def inputs() -> Hashable:
            precision = x.dtype, has_bfloat16(self.device)
            return self.network, view, precision, self.tiles.key(), x.tobytes()

        return passes.once(partial(self._apply, x, None, view), inputs)

    def __call__(self, x: Array, sigma: float) -> Array:
        self.calls += 1
        return self._apply(x, sigma, self.views[self.calls % len(self.views)])

    def _apply(self, x: Array, sigma: float | None, view: int) -> Array:
        estimate = partial(self.network.estimate, sigma=sigma, view=view)
        return self.tiles.apply(estimate, x, self.device, self.tick, coarse=True)


def _bar(tiles: Tiles, rounds: int, progress: bool) -> tqdm:
    total = len(tiles.parts) * rounds
    return tqdm(None, "filling", total, False, unit="tile", delay=1, disable=not progress)


def with_network(
    x: Array,
    unknown: Array,
    rule: Rule,
    network: HaarNet,
    p: Parameters,
    views: Sequence[int] = VIEWS,
    progress: bool = False,
    halo: int = HALO,
) -> Array:
    """One pass of the network, then ``p.iterations`` of plug-and-play from there."""
    tiles = Tiles(unknown, rule, halo=halo)
    with _bar(tiles, 1 + p.iterations, progress) as bar:
        denoiser = NetworkDenoiser(network, tiles, bar.update, views)
        start = denoiser.first_pass(x)
        return iterate(start, unknown, denoiser, p) if p.iterations else start


def with_fusion(
    x: Array,
    unknown: Array,
    rule: Rule,
    first: HaarNet,
    refiner: HaarNet,
    network: Fusion,
    views: Sequence[int] = VIEWS,
    progress: bool = False,
) -> Array:
    """A pass of ``first`` and one of ``refiner``, the Fourier frame from there, and the fusion.

    The second pass carries edges further across the gaps, which counts where few cells are seen.
    """
    tiles = Tiles(unknown, rule)
    with _bar(tiles, 3, progress) as bar:
        start = NetworkDenoiser(first, tiles, bar.update, views).first_pass(x)
        start = NetworkDenoiser(refiner, tiles, bar.update, views[2:3])(start, REFINING_NOISE)
        fuse = partial(network.estimate, view=views[1])
        return tiles.apply(fuse, start, _device_of(network), bar.update, coarse=True)


def with_fourier(x: Array, unknown: Array, rule: Rule, progress: bool = False) -> Array:
    """The Fourier frame alone, from the rough fill."""
    tiles = Tiles(unknown, rule)
    with _bar(tiles, 1, progress) as bar:
        return tiles.apply(fourier.fill, x, tick=bar.update)


def with_plain_network(
    x: Array, unknown: Array, rule: Rule, network: PlainNet, p: Parameters
) -> Array:
    """The paper's own system, on grey levels from 0 to 255. Lost cells start as black."""
    tiles = Tiles(unknown, rule)

    def denoise(signal: Array, sigma: float) -> Array:
        return tiles.apply(lambda tile, _: network(tile)[-1], signal, _device_of(network))

    start = denoise(np.where(unknown, np.float32(0), x), 0)
    return iterate(start, unknown, denoise, p) if p.iterations else start


def with_denoiser(x: Array, unknown: Array, rule: Rule, network: HaarNet) -> Array:
    """Plug-and-play around a Gaussian denoiser, on grey levels from 0 to 255.

    The denoiser knows no mask, so it takes every cell as noisy.
    """
    denoiser = NetworkDenoiser(network, Tiles(np.ones_like(unknown), rule))
    levels = iter(np.geomspace(*GAUSSIAN_NOISE, GAUSSIAN.iterations).tolist())
    start = Tiles(unknown, rule).apply(rough_fill, x)
    return iterate(start, unknown, lambda signal, _: denoiser(signal, next(levels)), GAUSSIAN)


def with_framelets(x: Array, unknown: Array, rule: Rule, p: Parameters = FRAMELET_ALONE) -> Array:
    """The framelet term alone, from the rough fill."""
    return iterate(Tiles(unknown, rule).apply(rough_fill, x), unknown, None, p)


def with_biharmonic(x: Array, unknown: Array, rule: Rule) -> Array:
    """scikit-image's biharmonic fill, face by face.

    ``x`` may have channels in front. They share the gaps, and so one linear system, whose
    factors are nearly all the work. A face with nothing observed is filled last, from the rims
    of its neighbours.
    """
    from skimage.restoration import inpaint_biharmonic

    fill = partial(inpaint_biharmonic, channel_axis=0)
    planes = np.where(unknown, 0.0, x.astype(np.float64)).reshape(-1, *unknown.shape)
    unknown = unknown.copy()
    for face in np.flatnonzero(unknown.any(axis=(1, 2)) & ~unknown.all(axis=(1, 2))):
        planes[:, face] = fill(planes[:, face], unknown[face])
        unknown[face] = False
    while unknown.any():
        padded, empty = pad(planes, 2, rule), pad(unknown, 2, rule)
        face = min(np.flatnonzero(unknown[:, 0, 0]), key=lambda f: empty[f].sum())
        planes[:, face] = fill(padded[:, face], empty[face])[:, 2:-2, 2:-2]
        unknown[face] = False
    return planes.reshape(x.shape)
