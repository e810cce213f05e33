"""Cutting work into tiles, so that time and memory follow the damage."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np
import torch
from torch import Tensor

from .._devices import has_bfloat16
from ..grid import Array
from ..halos import Rule, Window
from ..layers import HALO as HALO
from ..networks import PlainNet
from .threads import each

TILE = 256  # the largest side of a tile, without its halo
_STEP = 16  # tiles start and end on multiples of this
# Tiles up to this many cells, a level-6 face with its halo, keep to float32. They are quick
# anyway, and on so few cells the rounding of bfloat16 can move a score by 0.01 dB.
_SMALL = 96 * 96
Box = tuple[int, int, int, int]

# glibc hands large blocks back to the system at once, so every layer of every tile would pay
# for page faults. Freeing one block of this size makes it keep smaller ones for reuse.
np.empty(31 << 20, np.uint8)


def to_blocks(x: Array, side: int) -> Array:
    """``(F, H, W)`` as ``(F, H/side, W/side, side, side)``.

    It is a view if ``side`` divides both sides, and otherwise a copy with repeated edges.
    """
    faces, height, width = x.shape
    if height % side or width % side:
        x = np.pad(x, ((0, 0), (0, -height % side), (0, -width % side)), mode="edge")
    return x.reshape(faces, -1, side, x.shape[2] // side, side).swapaxes(2, 3)


def from_blocks(blocks: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of :func:`to_blocks`."""
    faces, rows, _, side, _ = blocks.shape
    return blocks.swapaxes(2, 3).reshape(faces, rows * side, -1)[:, : shape[1], : shape[2]]


def any_in_blocks(mask: Array, side: int) -> Array:
    """Which ``side`` by ``side`` blocks hold a True cell."""
    return np.logical_or.reduce(np.logical_or.reduce(to_blocks(mask, side), axis=3), axis=3)


class Blocks:
    """The square blocks of a signal that hold an unknown cell, as a stack of small faces.

    Haar framelets never reach across such blocks, so ADMM can leave out the others.
    """

    def __init__(self, x: Array, unknown: Array, depth: int = 1) -> None:
        self._side = max(_STEP, 2**depth)
        self._shape = x.shape
        self._canvas = to_blocks(x.copy(), self._side)
        self._busy = any_in_blocks(unknown, self._side)

    def cut(self, x: Array) -> Array:
        return to_blocks(x, self._side)[self._busy]

    def paste(self, blocks: Array) -> Array:
        """The whole signal, with these values in the blocks."""
        self._canvas[self._busy] = blocks
        return from_blocks(self._canvas, self._shape)

    def cells(self) -> Array:
        """Which cells lie in the blocks."""
        busy = np.broadcast_to(self._busy[..., None, None], self._canvas.shape)
        return from_blocks(busy, self._shape)


def _cost(boxes: list[Box]) -> int:
    return sum((r1 - r0 + 2) * (c1 - c0 + 2) + 6 for r0, r1, c0, c1 in boxes)


def _cover(busy: Array, box: Box) -> list[Box]:
    """Boxes around the busy blocks: cropped, and halved wherever that saves work."""
    part = busy[box[0] : box[1], box[2] : box[3]]
    rows, cols = (
        np.flatnonzero(part.any(axis=1)) + box[0],
        np.flatnonzero(part.any(axis=0)) + box[2],
    )
    if not rows.size:
        return []
    r0, r1, c0, c1 = box = int(rows[0]), int(rows[-1]) + 1, int(cols[0]), int(cols[-1]) + 1
    if busy[r0:r1, c0:c1].mean() > 0.7:
        return [box]
    r, c = (r0 + r1) // 2, (c0 + c1) // 2
    tall = r1 - r0 > c1 - c0
    halves = [(r0, r, c0, c1), (r, r1, c0, c1)] if tall else [(r0, r1, c0, c), (r0, r1, c, c1)]
    return min([box], _cover(busy, halves[0]) + _cover(busy, halves[1]), key=_cost)


class Tiles:
    """Overlapping tiles that cover the unknown cells and little else."""

    def __init__(
        self, unknown: Array, rule: Rule, tile: int = TILE, halo: int = HALO, bfloat16: bool = True
    ) -> None:
        self.unknown = unknown
        self.halo = halo
        self.bfloat16 = bfloat16
        self._cut = rule, tile, halo, bfloat16
        self.parts: list[tuple[tuple[int, slice, slice], Window]] = []
        busy, span = any_in_blocks(unknown, _STEP), tile // _STEP
        for face, i, j in np.argwhere(any_in_blocks(busy, span)):
            for box in _cover(busy[face], (i * span, (i + 1) * span, j * span, (j + 1) * span)):
                r0, r1, c0, c1 = (edge * _STEP for edge in box)
                rows, cols = range(r0 - halo, r1 + halo), range(c0 - halo, c1 + halo)
                window = Window(unknown.shape, rule, face, rows, cols)
                self.parts.append(((face, slice(r0, r1), slice(c0, c1)), window))

    def key(self) -> Hashable:
        """Equal only for tiles that cover the same cells in the same way."""
        return self._cut, self.unknown.shape, self.unknown.tobytes()

    def run(self, network: PlainNet, x: Array, sigma: float | None = None) -> Array:
        """One of the paper's networks. It carries whole grey values, which bfloat16 would round."""
        level = sigma if network.denoiser else None
        device = str(next(network.parameters()).device)
        return self.apply(lambda tile, _: network(tile, level)[-1], x.astype(np.float32), device)

    def apply(
        self,
        function: Callable[[Tensor, Tensor], Tensor],
        x: Array,
        device: str = "cpu",
        tick: Callable[[], object] = lambda: None,
        coarse: bool = False,
    ) -> Array:
        """A copy of ``x`` whose unknown cells come from ``function(tile, known)``.

        With ``coarse``, the convolutions of large tiles may run in bfloat16, if the tiles allow it.
        """
        result = x.copy()
        coarse = coarse and self.bfloat16 and has_bfloat16(device)

        def fill(part: tuple[tuple[int, slice, slice], Window]) -> None:
            core, window = part
            tile, known = (
                torch.from_numpy(piece).to(device, torch.float32)[None, None]
                for piece in (window.read(x), ~window.read(self.unknown))
            )
            fast = coarse and tile.numel() > _SMALL
            with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, fast):
                estimate = function(tile, known)[0, 0, self.halo :, self.halo :].cpu().numpy()
            height, width = result[core].shape
            result[core] = np.where(self.unknown[core], estimate[:height, :width], x[core])
            if not np.isfinite(result[core]).all():
                raise FloatingPointError("the network gave NaN or infinity: check its weights")

        for _ in each(fill, self.parts, device):
            tick()
        return result
