"""Wide holes, which the networks cannot see across, are filled on coarser grids first."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional as F

from ..grid import Array
from ..halos import Rule, pad
from .tiles import any_in_blocks, to_blocks

#: From grey levels, their unknown cells and their halo rule to the filled levels.
Fill = Callable[[Array, Array, Rule], Array]
Plane = tuple[Array, Array]  # grey levels (faces, H, W), and where they are unknown

BLOCK = 8
_SIGHT = 6  # blocks beyond which a cell has no say in a filled value


def deep_blocks(unknown: Array, rule: Rule) -> Array:
    """The 8 by 8 blocks with no known cell in them or in the eight blocks around."""
    seen = any_in_blocks(~unknown, BLOCK)
    return ~around(seen, 1, rule)


def cells_of(blocks: Array, shape: tuple[int, ...]) -> Array:
    """A mask of blocks as a mask of cells."""
    return blocks.repeat(BLOCK, axis=1).repeat(BLOCK, axis=2)[:, : shape[1], : shape[2]]


def around(blocks: Array, reach: int, rule: Rule) -> Array:
    """The cells or blocks ``(faces, H, W)`` within ``reach``, 1 or more, of a True one."""
    grown = ndimage.maximum_filter(pad(blocks, reach, rule), size=(1, 2 * reach + 1, 2 * reach + 1))
    return grown[:, reach:-reach, reach:-reach]


def coarse_to_fine(fill: Fill, x: Array, unknown: Array, wanted: Array, rule: Rule) -> Array:
    """Run ``fill`` after taking the depths of wide holes from the level above.

    ``fill`` is then left with a band 8 to 16 cells wide around each such hole, which
    joins the smooth inside to the observed cells. Only the ``wanted`` cells of the result
    mean anything: gaps far from them are out of the network's sight and are skipped.
    """
    near = around(any_in_blocks(wanted, BLOCK), _SIGHT, rule)
    deep = deep_blocks(unknown, rule) & near
    if deep.any() and max(x.shape[1:]) > BLOCK:
        total, count = (
            to_blocks(part, 2).sum(axis=3, dtype=np.float32).sum(axis=3)
            for part in (np.where(unknown, 0, x), ~unknown)
        )
        deep = cells_of(deep, x.shape)
        means = total / np.maximum(count, 1)
        coarse = coarse_to_fine(fill, means, count == 0, any_in_blocks(deep, 2), rule)
        padded = torch.from_numpy(pad(coarse, 1, rule))[:, None]
        fine = F.interpolate(padded, scale_factor=2, mode="bilinear").numpy()
        x = np.where(deep, fine[:, 0, 2 : 2 + x.shape[1], 2 : 2 + x.shape[2]], x)
        unknown = unknown & ~deep
    return fill(x, unknown if near.all() else unknown & cells_of(near, x.shape), rule)
