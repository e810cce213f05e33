"""Hiding observed cells in the shape of the real gaps, to learn how large a fill's error is.

The error grows with a cell's depth in its gap, and depends on what the
data is like nearby. So copies of the real gaps are moved a short way onto observed cells.
Copies overlap real gaps and each other, so each hidden cell then gets a weight that makes
the depths of the hidden cells as common as those of the real ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from s2inpaint.filling.holes import around
from s2inpaint.filling.tiles import to_blocks
from s2inpaint.grid import Array
from s2inpaint.halos import Rule, pad

from ..layout import Layout
from .moves import Rotations, Shifts

BLOCK = 128  # narrow gaps are copied within blocks of this side
BLOCKS = 12  # and in this many of them
COPIES = 4
_MOVES = 600  # places that are tried for a copy
_FEW_MOVES = 120
_SMALL = 400  # cells: smaller gaps can be copied twice at no more cost
_CELLS = 1 << 18  # wide gaps are moved on a grid of about this size
_RADII = (1, 2, 4, 8, 16, 32, 64)  # of the windows that measure depth
_CLASSES = 6  # of depth, which are matched
_PROBES = 500  # cells of the gaps on which each move is tried
_ENOUGH = 0.1  # of the observed cells: no further copy is made
_MOST = 0.5  # of the observed cells: one copy is cut to this
_DENSE = 0.15  # narrow gaps that would hide more than this share are thinned to a third of it
_SLIVERS = 0.02  # of the gaps: narrow parts below this share are just the rims of wide ones


@dataclass(frozen=True)
class Trial:
    """Cells to hide.

    Attributes:
        hidden: Shaped ``(faces, H, W)``.
        cells: The flat numbers of the hidden cells at which the error is measured.
        weights: The number of real gap cells that each of those stands for.
        wide: Whether any wide gap is hidden.
        unmatched: The share of the real gaps that is deeper than anything hidden.
    """

    hidden: Array
    cells: Array
    weights: Array
    wide: bool
    unmatched: float


def _counts(mask: Array, side: int) -> Array:
    """The number of True cells in each block of this side."""
    tops = range(0, mask.shape[1], side)
    bands = np.stack([mask[:, top : top + side].sum(axis=1) for top in tops], axis=1)
    return np.add.reduceat(bands, np.arange(0, mask.shape[2], side), axis=2)


def _wide_part(unknown: Array, wanted: Array, rule: Rule, stride: int) -> Array:
    """The gaps that hold a square too large to have come about by scattered loss."""
    lost = to_blocks(unknown, 16)[_counts(wanted, 16) > 0][::stride].mean(axis=(1, 2))
    density = np.median(lost[lost < 1]) if (lost < 1).any() else 0.5
    side = np.sqrt(np.log(1e-4) / np.log(np.clip(density, 0.3, 0.97)))
    reach = min(max(round(side / 2), 2 * stride - 1), *unknown.shape[1:])
    return around(~around(~unknown, reach, rule), reach, rule) & unknown


def _depths(gap: Array, rule: Rule) -> Array:
    """How deep each cell lies: near 1 for each window around it, of many sizes, that is lost."""
    radii = [r for r in _RADII if r <= max(*gap.shape[1:], 4) // 4]
    padded = pad(gap, radii[-1], rule).astype(np.float64)
    inner = slice(radii[-1], -radii[-1])
    shares = (ndimage.uniform_filter(padded, (1, 2 * r + 1, 2 * r + 1)) for r in radii)
    return np.sum([share[:, inner, inner] ** 3 for share in shares], axis=0).round(9)


def _likeness(real: Array, rows: Array) -> Array:
    """Less for a map's ``rows`` the further from any real gap: a floor is not like a wall."""
    if len(real) > 1:
        return np.ones(len(rows))
    away = ndimage.distance_transform_edt(~real[0].any(axis=1))[rows]
    return np.exp(-np.minimum(2 * away / (away.mean() + 1), 30))


def _weights(real: Array, hidden: Array, likeness: Array) -> Array:
    """From the depths of both, how many real cells each hidden one stands for."""
    edges = np.quantile(real, np.arange(1, _CLASSES + 1) / _CLASSES)
    edges[-1] += 0.25  # past this, hidden cells are deeper than any real one
    hidden_class = np.digitize(hidden, edges)
    present = np.unique(hidden_class)
    nearest = present[np.abs(np.arange(_CLASSES)[:, None] - present).argmin(axis=1)]
    need = np.bincount(nearest[np.digitize(real, edges)], minlength=_CLASSES + 1)
    return need[hidden_class] * likeness / np.bincount(hidden_class, likeness)[hidden_class]


def _space(
    shape: tuple[int, ...], rule: Rule, layout: Layout | None, stride: int
) -> Shifts | Rotations:
    """The moves of a grid of which every ``stride``-th row and column is left, in this shape."""
    if rule.healpix:
        return Rotations.of_sky(shape[1])
    if layout is not None and layout.wraps and shape[1] > 1:
        return Rotations.of_map(layout.lat[::stride], shape[2])
    return Shifts(shape, rule.wraps)


def _copy_wide(
    real: Array,
    taken: Array,
    space: Shifts | Rotations,
    rng: np.random.Generator,
    copies: int,
    tries: int,
) -> Array:
    """Copies of the ``real`` gaps on the nearest cells that are not ``taken``."""
    cells = np.flatnonzero(real)
    probes = rng.choice(cells, _PROBES, p=space.area[cells] / space.area[cells].sum())
    moves = space.moves(probes, rng, tries)
    landings = np.stack([move(probes, 1) for move in moves])
    hidden = np.zeros(real.shape, bool)
    observed = np.count_nonzero(~taken)
    best = 0.0
    for _ in range(copies):
        room = ((landings >= 0) & ~(taken | hidden).ravel()[landings]).mean(axis=1)
        best = best or room.max()
        if not best or room.max() < 0.6 * best or hidden.sum() > _ENOUGH * observed:
            break
        shortest = moves[int(np.argmax(room >= 0.9 * room.max()))]
        source = shortest(np.arange(real.size), -1)
        hidden |= ((source >= 0) & real.ravel()[source]).reshape(real.shape) & ~taken
    by_column = np.cumsum(hidden.sum(axis=1)).reshape(len(hidden), 1, -1)
    return hidden & (by_column <= _MOST * observed)


def _enlarge(small: Array, stride: int, shape: tuple[int, ...]) -> Array:
    """The inverse of taking every ``stride``-th row and column, by the nearest of them."""
    for axis in (1, 2):
        nearest = (np.arange(shape[axis]) + stride // 2) // stride
        small = small.take(nearest, axis, mode="clip")
    return small


def _copy_narrow(real: Array, taken: Array, rng: np.random.Generator) -> Array:
    """Copies of scratches, specks and scattered loss, each close to its original."""
    hidden = np.zeros(real.shape, bool)
    counts = _counts(real, BLOCK)
    counts[_counts(~taken, BLOCK) < 2] = 0
    if not counts.any():
        return hidden
    number = min(BLOCKS, int(np.count_nonzero(counts)))
    for block in rng.choice(counts.size, number, replace=False, p=counts.ravel() / counts.sum()):
        face, i, j = np.unravel_index(block, counts.shape)
        here = np.s_[face, i * BLOCK : (i + 1) * BLOCK, j * BLOCK : (j + 1) * BLOCK]
        free = ~taken[here]
        for _ in range(4 * COPIES):
            shift = rng.integers(3, 12, 2) * rng.choice((-1, 1), 2)
            copy = np.roll(real[here], shift, (0, 1)) & free
            if (share := copy.sum() / free.sum()) > _DENSE:
                copy &= rng.random(copy.shape) < _DENSE / 3 / share
            hidden[here] |= copy
            if hidden[here].sum() > min(200, 0.02 * free.sum()):
                break
    return hidden


def _stride(shape: tuple[int, ...]) -> int:
    return min(max(1, round((math.prod(shape) / _CELLS) ** 0.5)), *shape[1:])


def _narrow_part(wanted: Array, wide: Array) -> Array:
    """The gaps that are not wide, unless they are just the rims of wide ones."""
    narrow = wanted & ~wide
    return narrow & (np.count_nonzero(narrow) > _SLIVERS * np.count_nonzero(wanted))


def hide(
    unknown: Array, wanted: Array, rule: Rule, layout: Layout | None, rng: np.random.Generator
) -> Trial:
    """Choose observed cells that stand for the ``wanted`` ones. Masks are ``(faces, H, W)``."""
    stride = _stride(unknown.shape)
    small = np.s_[:, ::stride, ::stride]
    wide = _wide_part(unknown, wanted, rule, stride)
    hidden = np.zeros(unknown.shape, bool)
    cells = np.zeros(0, int)
    weights = np.zeros(0)

    real = wide[small] & wanted[small]
    unmatched = np.count_nonzero(real)
    if real.any():
        space = _space(real.shape, rule, layout, stride)
        moved = _copy_wide(real, wide[small], space, rng, COPIES, _MOVES)
        hidden = _enlarge(moved, stride, unknown.shape) & ~unknown
    if (scored := hidden[small]).any():
        needed = _depths(wide[small], rule)[real]
        offered = _depths(wide[small] | moved, rule)[scored]
        unmatched = np.count_nonzero(needed > offered.max() + 0.5)
        face, row, col = np.nonzero(scored)
        cells = np.ravel_multi_index((face, row * stride, col * stride), unknown.shape)
        weights = _weights(needed, offered, _likeness(real, row)) * stride**2
    any_wide = bool(cells.size)

    if (narrow := _narrow_part(wanted, wide)).any():
        found = np.flatnonzero(_copy_narrow(narrow, unknown | hidden, rng))
        hidden.flat[found] = True
        cells = np.append(cells, found)
        each = np.count_nonzero(narrow) / max(len(found), 1)
        weights = np.append(weights, np.full(len(found), each))
    share = unmatched * stride**2 / max(int(np.count_nonzero(wanted)), 1)
    return Trial(hidden, cells, weights, any_wide, float(share))


def hide_quickly(
    unknown: Array, wanted: Array, rule: Rule, layout: Layout | None, rng: np.random.Generator
) -> Array:
    """As :func:`hide`, but only the mask, and of so few copies that it fills about as quickly."""
    stride = _stride(unknown.shape)
    small = np.s_[:, ::stride, ::stride]
    wide = _wide_part(unknown, wanted, rule, stride)
    hidden = np.zeros(unknown.shape, bool)
    if (real := wide[small] & wanted[small]).any():
        copies = 2 if np.count_nonzero(wanted) < _SMALL else 1
        space = _space(real.shape, rule, layout, stride)
        moved = _copy_wide(real, wide[small], space, rng, copies, _FEW_MOVES)
        hidden = _enlarge(moved, stride, unknown.shape) & ~unknown
    if (narrow := _narrow_part(wanted, wide)).any():
        hidden |= _copy_narrow(narrow, unknown | hidden, rng)
    return hidden
