"""Which gaps of a map are polar holes, and their fill in a view from above.

A map of latitudes by longitudes stretches a hole near a pole into a long band, which the
network fills badly. From above it has its true shape.

All is written for the north pole. For the south pole, the caller turns the map upside down.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...filling.gaps import Gaps, any_channel
from ...grid import Array
from ...options import Options
from .above import CHUNK, SECOND_SHIFT, SECOND_TURN, fill_in_views, least_side
from .map_view import MapView, reaches_pole


class Kind(NamedTuple):
    """Holes that count as polar."""

    side: int  #: The hole holds a square of this many cells a side, measured on the sphere.
    reaches: float  #: It reaches this latitude.
    lowest: float  #: What lies below this latitude is left to the map.


#: The wider a hole, the less stretch it bears.
KINDS = (Kind(side=3, reaches=70, lowest=60), Kind(side=11, reaches=50, lowest=10))

_FEWEST = 8  # rows and columns of a map that is worth a view
_WIDE_CAP = 16  # rows of a cap that takes two views
_COSTLY = 128  # rows of a hole that is too slow to fill twice
_LARGEST = 8  # times the pixels of the map that a view may have


def distinct_masks(gaps: Gaps) -> int:
    """The number of channels of ``(H, W, C)``, or 1 if they share their masks in memory."""
    if gaps.unknown.strides[2] or gaps.wanted.strides[2]:
        return gaps.values.shape[2]
    return 1


def polar_holes(gaps: Gaps, lat: Array) -> Array:
    """The wanted pixels that lie in holes of the ``KINDS`` near the pole.

    Where many pixels are missing at random a hole must be wider, so that they stay on the map.

    Args:
        gaps: A map ``(H, W, C)`` that goes all the way round.
        lat: The latitude of each row in degrees, falling.

    Returns:
        A mask of the first rows of the map. It has no rows if there is no such hole.
    """
    if min(gaps.values.shape[:2]) < _FEWEST:
        return gaps.wanted[:0]
    height = _rows_in_use(gaps.wanted[: np.sum(lat > 0)])
    holes = np.zeros((height, gaps.values.shape[1], distinct_masks(gaps)), bool)
    for kind in KINDS:
        height = _rows_in_use(gaps.wanted[: np.sum(lat >= kind.lowest)])
        for c in range(holes.shape[2]):
            if gaps.wanted[: np.sum(lat >= kind.reaches), :, c].any():
                found = _holes(gaps[: height + kind.side, :, c], lat, kind)
                holes[:height, :, c] |= found[:height]
    height = _rows_in_use(holes)
    return np.broadcast_to(holes[:height].copy(), gaps.wanted[:height].shape)


def _rows_in_use(mask: Array) -> int:
    """The number of rows of ``(H, W, C)`` down to the last one with a True pixel."""
    return int(np.flatnonzero(any_channel(mask).any(axis=1)).max(initial=-1)) + 1


def _holes(gaps: Gaps, lat: Array, kind: Kind) -> Array:
    """The holes of one kind in the first rows ``(rows, W)`` of one channel."""
    unknown = gaps.unknown
    lat = lat[: len(unknown)]
    side = max(kind.side, least_side(~unknown))
    shrink = np.cos(np.radians(lat.clip(max=89.999)))
    columns_in_cell = -np.gradient(lat) / shrink * unknown.shape[1] / 360

    # The centres of the empty squares.
    core = _along_rows(ndimage.minimum_filter1d, unknown, (side - 1) * columns_in_cell, side)
    core = ndimage.minimum_filter1d(core, side, axis=0, mode="nearest")
    core[0] |= unknown[0].all() and reaches_pole(lat)  # even one lost ring is a hole
    core &= gaps.wanted
    if not core.any():
        return core

    # Squares of twice the side take in a hole's round or ragged rim.
    holes = ndimage.maximum_filter1d(core, 2 * side - 1, axis=0)
    holes = _along_rows(ndimage.maximum_filter1d, holes, 2 * side * columns_in_cell, 2 * side - 1)
    labels, count = ndimage.label(holes & unknown)
    polar = np.zeros(count + 1, bool)
    polar[labels[lat >= kind.reaches]] = True
    polar[0] = False
    return polar[labels] & gaps.wanted


def _along_rows(running: Callable[..., Array], mask: Array, widths: Array, least: int) -> Array:
    """A running minimum or maximum around each row, over that row's own width in pixels."""
    widths = np.clip(np.rint(widths), least, mask.shape[1]).astype(int) | 1
    return np.array([running(row, n, mode="wrap") for row, n in zip(mask, widths, strict=True)])


def fill_from_above(gaps: Gaps, holes: Array, lat: Array, options: Options) -> bool:
    """Fill a result of :func:`polar_holes` in place. It is False if no view will serve.

    A wide cap takes the mean of two views, which cut the error in the nadirs of the tuning
    panoramas by 6%.
    """
    height, width, _ = gaps.values.shape
    view = MapView.around(lat, width, len(holes))
    if view.size**2 > _LARGEST * max(height * width, CHUNK):  # the map is a thin ring in it
        return False
    views = [view]
    if _WIDE_CAP <= len(holes) < _COSTLY and any_channel(holes[:_WIDE_CAP]).all():
        views.append(replace(view, shift=SECOND_SHIFT, turn=SECOND_TURN))
    return fill_in_views(gaps, holes, views, options)
