"""Wide holes, which the networks cannot see across, are filled on coarser grids first."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch.nn import functional as F

from .grid import Array
from .halos import Rule, pad
from .tiles import any_in_blocks, to_blocks

BLOCK = 8


def deep_blocks(unknown: Array, rule: Rule) -> Array:
    """The 8 by 8 blocks with no known cell in them or in the eight blocks around."""
    seen = any_in_blocks(~unknown, BLOCK)
    if seen.all():
        return ~seen
    (_, height, width), around = seen.shape, pad(seen, 1, rule)
    return ~np.any([around[:, i : i + height, j : j + width] for i, j in np.ndindex(3, 3)], axis=0)


def cells_of(blocks: Array, shape: tuple[int, ...]) -> Array:
    """A mask of blocks as a mask of cells."""
    return blocks.repeat(BLOCK, axis=1).repeat(BLOCK, axis=2)[:, : shape[1], : shape[2]]


def coarse_to_fine(
    fill: Callable[[Array, Array], Array], x: Array, unknown: Array, rule: Rule
) -> Array:
    """Run ``fill(x, unknown)`` after taking the depths of wide holes from the level above.

    ``fill`` is then left with a band 8 to 16 cells wide around each such hole, which
    joins the smooth inside to the observed cells.
    """
    deep = deep_blocks(unknown, rule)
    if deep.any():
        total, count = (
            to_blocks(part, 2).sum(axis=3, dtype=np.float32).sum(axis=3)
            for part in (np.where(unknown, 0, x), ~unknown)
        )
        coarse = coarse_to_fine(fill, total / np.maximum(count, 1), count == 0, rule)
        padded = torch.from_numpy(pad(coarse, 2, rule))[:, None]
        fine = F.interpolate(padded, scale_factor=2, mode="bilinear").numpy()
        deep = cells_of(deep, x.shape)
        x = np.where(deep, fine[:, 0, 4 : 4 + x.shape[1], 4 : 4 + x.shape[2]], x)
        unknown = unknown & ~deep
    return fill(x, unknown)
