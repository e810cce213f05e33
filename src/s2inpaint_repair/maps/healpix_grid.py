"""HEALPix's grid as twelve square faces: where each pixel lies, and which is next to which.

A face is indexed ``[y, x]``, where x grows to the north-east and y to the north-west.
The index formulas are here, not in a library, because RING maps may have an nside that
is no power of two, which astropy-healpix refuses. The tests compare the two.
"""

from __future__ import annotations

import math

import numpy as np

from s2inpaint.grid import Array
from s2inpaint.halos import Cells, Rule, mirror

UNSEEN = -1.6375e30

# What a step over a border does. The columns are NE, SW, NW, SE and no border at all, and
# the rows are the northern, equatorial and southern band of four faces.
_TURN_STEP = np.array([[1, 0, -1, 1, 0], [0, -1, -1, 0, 0], [1, -1, 0, 1, 0]])
_BAND_STEP = np.array([[0, 1, 0, 1, 0], [-1, 1, -1, 1, 0], [-1, 0, -1, 0, 0]])
_X_STEP = np.array([-1, 1, 0, 0, 0])
_Y_STEP = np.array([0, 0, -1, 1, 0])


def nside_of(npix: int, nest: bool) -> int:
    nside = math.isqrt(npix // 12)
    if npix == 0 or npix != 12 * nside**2:
        raise ValueError(f"expected 12 * nside**2 pixels in a HEALPix map, got {npix}")
    if nest and nside & (nside - 1):
        raise ValueError(f"NESTED order expects an nside that is a power of two, got {nside}")
    return nside


def is_unseen(values: Array) -> Array:
    """HEALPix's marker for no data, allowing for its trip through single precision."""
    if values.dtype.kind != "f" or values.dtype.itemsize < 4:
        return np.zeros(values.shape, bool)
    return (values > UNSEEN * (1 + 1e-5)) & (values < UNSEEN * (1 - 1e-5))


def _ring_layout(ring: Array, n: int) -> tuple[Array, Array, Array]:
    """For rings 1 to 4n - 1: pixels in a quarter turn, the first pixel, and the stagger."""
    quarter = np.minimum(np.minimum(ring, 4 * n - ring), n)
    first = np.where(ring < n, 2 * quarter * (quarter - 1), 2 * n * (n - 1) + (ring - n) * 4 * n)
    first = np.where(ring > 3 * n, 12 * n * n - 2 * quarter * (quarter + 1), first)
    return quarter, first, np.where(quarter == n, (ring - n) % 2, 0)


def pixel_at(n: int, nest: bool, face: int | Array, y: Array, x: Array) -> Array:
    """The pixel numbers of some cells."""
    if nest:
        index = np.arange(n)
        bits = range(n.bit_length())
        spread = np.sum([((index >> bit) & 1) << 2 * bit for bit in bits], axis=0)  # 0b11 to 0b101
        return face * n * n + 2 * spread[y] + spread[x]
    band = face // 4
    turn = face % 4
    quarter, first, stagger = _ring_layout((band + 2) * n - x - y - 1, n)
    along = ((2 * turn + (band != 1)) * quarter + x - y + 1 + stagger) // 2 - 1
    return first + along % (4 * quarter)


def face_pixels(n: int, nest: bool) -> Array:
    """The pixel number of each cell, shape ``(12, n, n)``."""
    pixels = np.empty((12, n, n), np.int32 if n <= 8192 else np.int64)
    x = np.arange(n)
    for face in range(12):
        pixels[face] = pixel_at(n, nest, face, x[:, None], x)
    return pixels


def rings(n: int) -> tuple[Array, Array, Array, Array]:
    """For each ring: its height z, its first pixel, its length, and its first longitude."""
    ring = np.arange(1, 4 * n)
    quarter, first, stagger = _ring_layout(ring, n)
    polar = np.sign(2 * n - ring) * (1 - quarter**2 / (3 * n**2))
    z = np.where(quarter < n, polar, (4 - 2 * ring / n) / 3)
    return z, first, 4 * quarter, (1 - stagger) * np.pi / (4 * quarter)


def centres(n: int) -> tuple[Array, Array]:
    """The height z and the longitude in radians of each cell, each shaped ``(12, n, n)``."""
    z, first, length, start = rings(n)
    pixels = face_pixels(n, nest=False)
    ring = np.repeat(np.arange(len(z), dtype=np.int16), length)[pixels]
    return z[ring], start[ring] + 2 * np.pi * (pixels - first[ring]) / length[ring]


def pixel_near(n: int, z: Array, turns: Array) -> Array:
    """The RING number of the nearest pixel in the nearest ring. Longitude is in turns."""
    polar = n * np.sqrt(3 * (1 - np.abs(z)))
    ring = np.where(z > 2 / 3, polar, np.where(z < -2 / 3, 4 * n - polar, n * (2 - 1.5 * z)))
    quarter, first, stagger = _ring_layout(np.clip(np.rint(ring).astype(int), 1, 4 * n - 1), n)
    return first + np.floor(4 * quarter * turns + stagger / 2).astype(int) % (4 * quarter)


def to_pixels(faces: Array, pixels: Array) -> Array:
    """The inverse of ``sky[pixels]``, for the result of :func:`face_pixels`."""
    sky = np.empty(faces.size, faces.dtype)
    sky[pixels] = faces
    return sky


def to_map(faces: Array, height: int) -> Array:
    """Faces ``(12, n, n)`` drawn as an equirectangular image, by nearest ring and pixel."""
    n = faces.shape[1]
    z = np.cos((np.arange(height)[:, None] + 0.5) * np.pi / height)
    turns = (np.arange(2 * height) + 0.5) / (2 * height) - 0.5
    return to_pixels(faces, face_pixels(n, nest=False))[pixel_near(n, z, turns)]


def step_over_border(n: int, faces: Array, y: Array, x: Array) -> Cells:
    """Cells that lie beyond their face, in the terms of the neighbouring face."""
    band, turn = np.divmod(faces, 4)
    side = np.select([x >= n, x < 0, y >= n, y < 0], [0, 1, 2, 3], 4)
    faces = 4 * (band + _BAND_STEP[band, side]) + (turn + _TURN_STEP[band, side]) % 4
    x = x + n * _X_STEP[side]
    y = y + n * _Y_STEP[side]
    # Faces that share a pole meet after a quarter turn.
    polar = faces // 4 == band
    crossed = [polar & (side < 2), polar & (side >= 2) & (side < 4)]
    return faces, np.select(crossed, [n - 1 - x, x], y), np.select(crossed, [y, n - 1 - y], x)


class Healpix(Rule):
    """The halo rule: step over one border, then over another for the halo's corners."""

    faces_join = True
    healpix = True

    def __call__(self, shape: tuple[int, ...], face: int, rows: Array, cols: Array) -> Cells:
        n = shape[1]
        y = mirror(rows + n, 3 * n) - n  # at most one face away
        x = mirror(cols + n, 3 * n) - n
        cells = step_over_border(n, np.full_like(rows, face), y, x)
        return step_over_border(n, *cells)


rule = Healpix()
