"""Widening a region, and filling one with the nearest class, on any grid with a halo rule."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from s2inpaint.filling.gaps import Gaps
from s2inpaint.filling.holes import around
from s2inpaint.grid import Array
from s2inpaint.halos import Rule, Window, pad

_GROW_HALO = 128  # cells grown at once, which bounds the memory for padding
_CLASS_HALO = 512  # cells past a face's border in which a nearer class is looked for
_SIDES = ((0, 1), (2, 1), (1, 0), (1, 2))  # a cell's four neighbours, in a grid padded by one


def grow(cells: Array, reach: int, rule: Rule) -> Array:
    """The cells ``(faces, H, W)`` within ``reach`` rows and columns of a True one.

    The region grows across the borders that ``rule`` joins. It stops once it covers the grid,
    so no reach takes long. If it cannot grow, ``cells`` itself is returned.
    """
    while reach and cells.any() and not cells.all():
        step = min(reach, _GROW_HALO, *cells.shape[1:])  # a rule reaches one face away
        cells = around(cells, step, rule)
        reach -= step
    return cells


def _nearest_on_face(values: Array, unknown: Array, rule: Rule, face: int) -> Array | None:
    """The nearest known value for each cell of a face, or None if there is none in sight."""
    _, height, width = values.shape
    halo = min(_CLASS_HALO, height, width)
    if not unknown[face].all():  # nothing farther off than the face's own cells can be nearest
        depth = ndimage.distance_transform_cdt(unknown[face], metric="taxicab").max()
        halo = min(halo, int(depth))
    rows = range(-halo, height + halo)
    cols = range(-halo, width + halo)
    window = Window(values.shape, rule, face, rows, cols)
    empty = window.read(unknown)
    if empty.all():
        return None
    nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
    inside = nearest[:, halo : halo + height, halo : halo + width]
    return window.read(values)[tuple(inside)]


def spread_around(gaps: Gaps, land: Array, rule: Rule) -> Gaps:
    """Give unknown cells ``(faces, H, W)`` the value that is nearest without crossing ``land``.

    The cells that it reaches count as known in the result. Only wanted ones change.
    """
    values = gaps.values.flatten()
    free = (gaps.unknown & ~land).ravel()
    numbers = pad(np.arange(land.size).reshape(land.shape), 1, rule)
    front = np.flatnonzero(~gaps.unknown)
    while front.size:
        face, row, col = np.unravel_index(front, land.shape)
        reached = []
        for down, right in _SIDES:
            beside = numbers[face, row + down, col + right]
            new = free[beside]
            values[beside[new]] = values[front[new]]
            free[beside[new]] = False
            reached.append(beside[new])
        front = np.unique(np.concatenate(reached))
    done = gaps.wanted & ~land & ~free.reshape(land.shape)
    values = np.where(done, values.reshape(land.shape), gaps.values)
    return Gaps(values, gaps.unknown & ~done, gaps.wanted & ~done)


def fill_nearest(gaps: Gaps, rule: Rule) -> Array:
    """Give each wanted cell ``(faces, H, W)`` the value of the nearest observed one.

    That suits class codes, which have no mean. Distance is counted in cells. A face with no
    observed cell in sight waits for its neighbours, and takes their filled values.
    """
    values = gaps.values.copy()
    unknown = gaps.unknown.copy()
    while (unknown & gaps.wanted).any():
        faces = np.flatnonzero(unknown.any(axis=(1, 2))).tolist()
        found = {face: _nearest_on_face(values, unknown, rule, face) for face in faces}
        filled = {face: plane for face, plane in found.items() if plane is not None}
        if not filled:
            raise ValueError("expected at least one observed value, but all are missing")
        for face, plane in filled.items():
            values[face] = plane
            unknown[face] = False
    np.copyto(values, gaps.values, where=~gaps.wanted)
    return values
