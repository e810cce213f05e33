"""Filling holes near a pole in a flat view from above, for any grid that can supply one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import ndimage

from s2inpaint.filling.gaps import Gaps, any_channel
from s2inpaint.filling.methods import fill_faces, to_levels
from s2inpaint.filling.scaling import Scale
from s2inpaint.grid import Array
from s2inpaint.halos import Map
from s2inpaint.options import Options
from s2inpaint.sampling import cast_like

Index = tuple[Array, ...]  # an array for each axis

FARTHEST = 120.0  #: Degrees from the pole to the edge of a view, at most.
CHUNK = 1 << 16  #: Points handled at once, which bounds the memory of temporaries.
#: A fill depends on how the network's grid happens to lie, so a second view errs in other ways.
#: It is shifted by this many cells along both axes, and turned by this many radians.
SECOND_SHIFT = 4.0
SECOND_TURN = np.pi / 4

_NEAR = 32  # cells from a hole within which a view is interpolated, and not read by nearest pixel
_SPLINE = 6  # cells beyond which a value has no say in a spline
_CHANCE = 1e-5  # about, that the scattered gaps around a pixel pass for a hole


class View(Protocol):
    """A square, azimuthal equidistant picture of a grid's pixels around a pole."""

    @property
    def size(self) -> int:
        """Cells along a side."""

    def glance(self, gaps: Gaps) -> tuple[Array, Array]:
        """The values and the unknown cells ``(size, size, C)``, by nearest pixels."""

    def interpolate(self, gaps: Gaps, cells: Index, scale: Scale) -> Array:
        """Grey levels of one channel, at cells whose nearest pixel is known."""

    def places(self, mask: Array) -> Iterator[tuple[Index, Array]]:
        """The True pixels of a mask, some at a time, with their places ``(2, N)`` in the view."""


def least_side(known: Array) -> int:
    """The side of a square of ``(H, W)`` that is hardly ever empty by chance: odd, 3 or more."""
    # The share of observed pixels beside an observed one, on which holes have little effect.
    pairs = np.count_nonzero(known[:, 1:] & known[:, :-1])
    share = pairs / (np.count_nonzero(known[:, 1:]) or 1)
    pixels = np.log(_CHANCE) / np.log(1 - np.clip(share, 0.02, 0.9))
    return round(np.sqrt(pixels)) | 1


def pixels_of(mask: Array) -> Iterator[Index]:
    """The True pixels of a mask, a band of rows at a time."""
    band = max(1, CHUNK // mask.shape[1])
    for top in range(0, len(mask), band):
        rows, cols = np.nonzero(mask[top : top + band])
        if rows.size:
            yield rows + top, cols


def fill_in_views(gaps: Gaps, holes: Array, views: Sequence[View], options: Options) -> bool:
    """Fill holes near a pole in place, with the mean of their fills in some views.

    Args:
        gaps: The grid's pixels, with channels last.
        holes: The pixels to fill, as a mask of the first entries of ``gaps``.
        views: Views around them.
        options: How a view is filled. The network is adapted in the first one only.

    Returns:
        False, with nothing changed, if no view shows anything observed.
    """
    done = 0
    for view in views:
        done += _fill_in_view(gaps, holes, view, options, share=1 / (done + 1))
        options = replace(options, adapt=False)
    return done > 0


def _fill_in_view(gaps: Gaps, holes: Array, view: View, options: Options, share: float) -> bool:
    """One view's fill, with the weight ``share`` against what the holes hold already."""
    picture, unknown = view.glance(gaps)
    channels = [c for c in range(holes.shape[-1]) if holes[..., c].any()]
    if any(unknown[..., c].all() for c in channels):
        return False
    under = np.zeros((view.size, view.size), bool)
    for _, places in view.places(any_channel(holes)):
        under[tuple(np.rint(places).astype(int))] = True
    near = ndimage.maximum_filter(under, 2 * _NEAR + 1)
    needed = ndimage.maximum_filter(under, 2 * _SPLINE + 1)

    # Interpolating in grey levels keeps a sun from ringing, and all values within their range.
    scales = {c: Scale(picture[..., c][~unknown[..., c]]) for c in channels}
    picture = picture.astype(np.result_type(picture.dtype, np.float32), copy=False)
    wanted = np.zeros_like(unknown)
    for c, scale in scales.items():
        wanted[..., c] = needed & unknown[..., c]
        for cells in pixels_of(near & ~unknown[..., c]):
            picture[..., c][cells] = scale.backward(view.interpolate(gaps[..., c], cells, scale))

    picture = fill_faces(Gaps(picture, unknown, wanted)[None], Map(), options)
    for c, scale in scales.items():
        levels = to_levels(picture[..., c], unknown[None, ..., c] & ~needed, scale)[0]
        ndimage.spline_filter(levels, order=2, output=levels)
        plane = gaps.values[..., c]
        for pixels, places in view.places(holes[..., c]):
            found = ndimage.map_coordinates(levels, places, order=2, prefilter=False)
            values = scale.backward(found)
            if share < 1:
                values = share * values + (1 - share) * plane[pixels].astype(float)
            plane[pixels] = cast_like(values, plane.dtype)
    return True
