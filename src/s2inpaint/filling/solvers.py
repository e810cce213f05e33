"""The methods on one channel ``x``, shaped ``(faces, H, W)``, of any grid.

Each solver takes the channel, its unknown cells, the grid's halo rule, and a :class:`Run`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from torch import nn
from tqdm import tqdm

from .. import paper
from .._modules import on_tensors, to_array, to_tensor
from ..admm import ADMM
from ..grid import Array
from ..halos import Rule, pad
from ..networks import HaarNet, PlainNet, rough_fill
from ..paper import Settings
from . import fourier
from .passes import Passes
from .tiles import HALO, Blocks, Tiles, any_in_blocks

# These were chosen on validation images. The first two are for data that is scaled to a standard
# deviation of 50 grey levels, and the last for grey levels from 0 to 255.
PLUG_AND_PLAY = Settings()
FRAMELET_ALONE = Settings(iterations=30)
GAUSSIAN = Settings(iterations=20, first=50, last=6)
REFINING_NOISE = 0.45  # what a network is told of an earlier pass, as plug-and-play tells it
# The fusion's halo for losses that are scattered over all of the data. On the tuning panoramas,
# the usual halo gains under 0.01 dB there. Around a hole it lowers the error by 1.5%.
SCATTERED_HALO = 8
VIEWS = range(16)  # see networks.in_view


@dataclass(frozen=True)
class Run:
    """What a solver is given beside the data.

    Attributes:
        networks: Those that it runs, in the order in which it runs them.
        settings: Those of its iterations, if it has any.
        progress: Show a progress bar during long work.
        bfloat16: Let large tiles use bfloat16, if the processor has it.
        passes: First passes that other fills have made of the same data.
        views: The views that the passes take in turn.
        halo: The cells around a tile.
    """

    networks: Sequence[Any] = ()
    settings: Any = None
    progress: bool = False
    bfloat16: bool = True
    passes: Passes | None = None
    views: Sequence[int] = VIEWS
    halo: int = HALO

    def tiles(self, cells: Array, rule: Rule) -> Tiles:
        return Tiles(cells, rule, halo=self.halo, bfloat16=self.bfloat16)

    def bar(self, total: int) -> tqdm:
        return tqdm(None, "filling", total, False, unit="tile", delay=1, disable=not self.progress)


def iterate(
    start: Array,
    unknown: Array,
    denoiser: Callable[[Array, float], Array] | None,
    settings: Settings,
    kind: Callable[..., ADMM] = ADMM,
) -> Array:
    """ADMM from ``start``, on just the blocks that hold an unknown cell."""
    blocks = Blocks(start, unknown, settings.depth)

    def denoise(signal: Array, sigma: float) -> Array:
        assert denoiser is not None
        return blocks.cut(denoiser(blocks.paste(signal), sigma))

    x = blocks.cut(start)
    admm = paper.solver(x, blocks.cut(unknown), x, denoise if denoiser else None, settings, kind)
    return blocks.paste(admm.solve(settings.iterations))


def _device_of(network: nn.Module) -> str:
    return str(next(network.parameters()).device)


class NetworkDenoiser:
    """An improved network as ADMM's denoiser: tile by tile, and in a new view at each call."""

    def __init__(
        self,
        network: HaarNet,
        tiles: Tiles,
        tick: Callable[[], object] = lambda: None,
        views: Sequence[int] = VIEWS,
    ):
        self.network = network
        self.tiles = tiles
        self.tick = tick
        self.views = views
        self.calls = 0

    def first_pass(self, x: Array, passes: Passes | None = None) -> Array:
        """The network alone, which needs no estimate at the unknown cells."""
        make = partial(self._apply, x, None, self.views[0])
        if passes is None:
            return make()
        key = self.network, self.views[0], self.tiles.key(), x.dtype, x.tobytes()
        return passes.once(key, make)

    def __call__(self, x: Array, sigma: float) -> Array:
        self.calls += 1
        return self._apply(x, sigma, self.views[self.calls % len(self.views)])

    def _apply(self, x: Array, sigma: float | None, view: int) -> Array:
        estimate = partial(self.network.estimate, sigma=sigma, view=view)
        return self.tiles.apply(estimate, x, _device_of(self.network), self.tick, coarse=True)


def with_paper(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """:func:`paper.solve`, tile by tile, and on just the blocks that hold an unknown cell."""
    degraded = np.where(unknown, np.float32(0), x)
    blocks = Blocks(degraded, unknown)
    tiles = run.tiles(blocks.cells(), rule)
    if not run.settings:
        return np.where(unknown, tiles.run(run.networks[0], degraded), degraded)

    def apply(network: PlainNet, signal: Array, sigma: float | None = None) -> Array:
        return blocks.cut(tiles.run(network, blocks.paste(signal), sigma))

    g = blocks.cut(degraded)
    network, denoiser = (on_tensors(partial(apply, each)) for each in run.networks)
    missing = to_tensor(blocks.cut(unknown))
    restored = paper.solve(to_tensor(g), missing, network, denoiser, run.settings)
    return blocks.paste(to_array(restored, g.shape))


def with_network(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """One pass of an improved network, and then plug-and-play from there, if it has settings."""
    (network,) = run.networks
    iterations = run.settings.iterations if run.settings else 0
    tiles = run.tiles(unknown, rule)
    with run.bar(len(tiles.parts) * (1 + iterations)) as bar:
        denoiser = NetworkDenoiser(network, tiles, bar.update, run.views)
        start = denoiser.first_pass(x, run.passes)
        return iterate(start, unknown, denoiser, run.settings) if iterations else start


def with_fusion(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """One pass of a network, the Fourier frame from there, and the fusion."""
    first, fusion = run.networks
    scattered = any_in_blocks(unknown, HALO).all()
    tiles = replace(run, halo=SCATTERED_HALO if scattered else run.halo).tiles(unknown, rule)
    with run.bar(2 * len(tiles.parts)) as bar:
        start = NetworkDenoiser(first, tiles, bar.update, run.views).first_pass(x, run.passes)
        fuse = partial(fusion.estimate, view=run.views[1])
        return tiles.apply(fuse, start, _device_of(fusion), bar.update, coarse=True)


def with_fourier(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """The Fourier frame alone, from the rough fill."""
    tiles = run.tiles(unknown, rule)
    with run.bar(len(tiles.parts)) as bar:
        return tiles.apply(fourier.fill, x, tick=bar.update)


def with_denoiser(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """Plug-and-play around a Gaussian denoiser, from the rough fill.

    The denoiser knows no mask, so it takes every cell as noisy.
    """
    (network,) = run.networks
    denoiser = NetworkDenoiser(network, run.tiles(np.ones_like(unknown), rule))
    return iterate(run.tiles(unknown, rule).apply(rough_fill, x), unknown, denoiser, run.settings)


def with_framelets(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
    """The framelet term alone, from the rough fill."""
    return iterate(run.tiles(unknown, rule).apply(rough_fill, x), unknown, None, run.settings)


def with_biharmonic(x: Array, unknown: Array, rule: Rule, run: Run) -> Array:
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
