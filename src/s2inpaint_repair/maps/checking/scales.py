"""Measures of a gap and of the data around it, from which the size of an error is foretold.

A fill loses the structure that is smaller than the way to the nearest observed cell. So three
things matter: that distance, the data's variance at each scale, and how lively the data is
nearby. All arrays are shaped ``(faces, H, W)``.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from s2inpaint.grid import Array
from s2inpaint.halos import Cells, Rule, Window, pad

_FAINT = 1e-12  # the variance of a scale that shows none, in a field that spans -1 to 1
_BORROWED = 8.0  # cells: the say that the wider surroundings have in a local mean
_QUIET = 0.1  # no place counts as less lively than this share of the average
_HALO = 64  # cells beyond a face's border in which an observed one is looked for
_MARGIN = 48  # cells around the gaps in a close-up
_PARTED = 0.9  # of the variance: seas whose means explain more than this are unlike
_WORTH = 0.25  # of the map: a larger close-up saves too little


def close_up(busy: Array, rule: Rule) -> tuple[Cells, Array] | None:
    """Equal windows around the ``busy`` cells of each face, or None if they are not small.

    Returns:
        The index of the windows' cells, and which of those are in their window's own face.
    """
    faces = np.flatnonzero(busy.any(axis=(1, 2)))
    lines = [[np.flatnonzero(busy[face].any(axis=axis)) for axis in (1, 0)] for face in faces]
    if not lines:
        return None
    corners = np.array([(rows[0], cols[0]) for rows, cols in lines]) - _MARGIN
    spans = np.array([(np.ptp(rows), np.ptp(cols)) for rows, cols in lines])
    height, width = spans.max(axis=0) + 1 + 2 * _MARGIN
    if len(faces) * height * width > _WORTH * busy.size:
        return None
    places = np.broadcast_arrays(*np.indices(busy.shape, sparse=True))
    index = np.empty((3, len(faces), height, width), int)
    own = np.empty(index.shape[1:], bool)
    for k, (top, left) in enumerate(corners):
        rows = range(top, top + height)
        cols = range(left, left + width)
        window = Window(busy.shape, rule, faces[k], rows, cols)
        index[:, k] = [window.read(place) for place in places]
        own[k] = (index[1, k] == np.array(rows)[:, None]) & (index[2, k] == np.array(cols))
    return (index[0], index[1], index[2]), own


def distances(unknown: Array, rule: Rule) -> Array:
    """From each cell to the nearest observed one, in cells."""
    halo = min(_HALO, max(unknown.shape[1:]))
    result = np.zeros(unknown.shape, np.float32)
    for face, padded in enumerate(pad(unknown, halo, rule)):
        if padded.all():
            result[face] = len(padded) / 2
        elif unknown[face].any():
            result[face] = ndimage.distance_transform_edt(padded)[halo:-halo, halo:-halo]
    return result


def share_lost(unknown: Array, rule: Rule) -> Array:
    """The share of the 3 by 3 cells around each one that is unknown."""
    lost = pad(unknown, 1, rule).astype(np.uint8)
    lost = lost[:, :-2] + lost[:, 1:-1] + lost[:, 2:]
    return (lost[:, :, :-2] + lost[:, :, 1:-1] + lost[:, :, 2:]) / np.float32(9)


def _halve(x: Array) -> Array:
    """Sums over blocks of 2 by 2."""
    if x.shape[1] % 2 or x.shape[2] % 2:
        x = np.pad(x, ((0, 0), (0, x.shape[1] % 2), (0, x.shape[2] % 2)))
    rows = x[:, ::2] + x[:, 1::2]
    return rows[:, :, ::2] + rows[:, :, 1::2]


def _double(coarse: Array, shape: tuple[int, ...], rule: Rule) -> Array:
    """A halved grid brought back to ``shape`` by bilinear interpolation."""
    x = pad(coarse, 1, rule)
    for _ in range(2):
        fine = np.repeat(0.75 * x[:, 1:-1], 2, axis=1)
        fine[:, ::2] += 0.25 * x[:, :-2]
        fine[:, 1::2] += 0.25 * x[:, 2:]
        x = fine.swapaxes(1, 2)
    return x[:, : shape[1], : shape[2]]


def local_mean(total: Array, count: Array, rule: Rule) -> Array:
    """``total / count`` around each cell, over as wide an area as it takes to find a count."""
    if max(total.shape[1:]) == 1:
        return np.full_like(total, total.sum() / max(count.sum(), 1))
    wider = _double(local_mean(_halve(total), _halve(count), rule), total.shape, rule)
    return (total + _BORROWED * wider) / (count + _BORROWED)


def log_relative(total: Array, count: Array, rule: Rule) -> Array:
    """The log of :func:`local_mean` over the mean of the whole map."""
    if not total.any():
        return np.zeros_like(total)
    mean = np.float32(total.sum(dtype=np.float64) / count.sum(dtype=np.float64))
    return np.log(local_mean(total / mean, count, rule) + _QUIET)


def liveliness(values: Array, known: Array, rule: Rule) -> Array:
    """:func:`log_relative` for the size of the second differences among known cells."""
    total = np.zeros(values.shape, np.float32)
    count = np.zeros(values.shape, np.float32)
    for axis in (1, 2):
        seen = np.moveaxis(known, axis, 0)
        x, sums, counts = (np.moveaxis(a, axis, 0) for a in (values, total, count))
        whole = seen[:-2] & seen[1:-1] & seen[2:]
        sums[1:-1] += whole * np.abs(x[:-2] - 2 * x[1:-1] + x[2:])
        counts[1:-1] += whole
    return log_relative(total, count, rule)


def without_walls(values: Array, known: Array, land: Array) -> Array:
    """``values`` less the mean of each sea, if the ``land`` parts seas that are unlike.

    No fill crosses the step between them, so it must not count as variance that a fill loses.
    """
    if not land.any():
        return values
    within_faces = ndimage.generate_binary_structure(2, 1)[None]
    seas = ndimage.label(~land, np.pad(within_faces, ((1, 1), (0, 0), (0, 0))))[0][known]
    means = np.bincount(seas, values[known]) / np.maximum(np.bincount(seas), 1)
    if means[seas].var() <= _PARTED * values[known].var():
        return values
    level = values.copy()
    level[known] -= means[seas]
    return level


def variances(values: Array, known: Array) -> Array:
    """The variance within blocks of 2 by 2 cells, of 4 by 4, and so on up to the whole map.

    ``values`` must be zero where they are not known.
    """
    total = values
    count = known.astype(np.float32)
    steps = []  # what each doubling of the blocks adds
    while max(total.shape[1:]) > 1:
        squares = _halve(total**2 / np.maximum(count, 1))
        parts = _halve(np.sign(count))
        total = _halve(total)
        count = _halve(count)
        among_parts = squares - total**2 / np.maximum(count, 1)
        # A block shows less of that the fewer of its four parts are known.
        telling = np.sum(count * (1 - 1 / np.maximum(parts, 1))) / 0.75
        steps.append(among_parts.sum() / max(telling, 1))
    among_faces = np.var(total[count > 0] / count[count > 0])
    return np.cumsum(np.maximum([*steps, among_faces], _FAINT))
