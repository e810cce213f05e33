"""Training patches: what is drawn, and how it is damaged. Values are grey levels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import fft

from ..grid import Array, Grid
from ..halos import mirror
from .textures import lay_texture

_LEVEL = 8


@cache
def _grid() -> Grid:
    return Grid(_LEVEL)


def photo_patch(rng: Generator, photo: Array, rows: int, cols: int, stretch: float = 1) -> Array:
    """A ``rows`` by ``cols`` piece of a photo, zoomed at random and mirrored past its edges."""
    zoom = np.exp(rng.uniform(-0.3, 0.6)) if rng.random() < 0.75 else 1.0
    zoom_x = zoom * stretch
    height = min(rows, max(1, int(photo.shape[0] * zoom)))
    width = min(cols, max(1, int(photo.shape[1] * zoom_x)))
    tall, wide = min(height / zoom, photo.shape[0]), min(width / zoom_x, photo.shape[1])
    top, left = (
        int(rng.uniform(0, photo.shape[0] - tall)),
        int(rng.uniform(0, photo.shape[1] - wide)),
    )
    box = (left, top, left + wide, top + tall)
    piece = np.asarray(
        Image.fromarray(photo).resize((width, height), Image.Resampling.LANCZOS, box)
    )
    piece = piece[mirror(np.arange(rows), height)][:, mirror(np.arange(cols), width)]
    grain = rng.uniform(0, 3) * (rng.random() < 0.5)
    return piece + grain * rng.standard_normal(piece.shape, dtype=np.float32)


def _pixels_under(rng: Generator, size: int, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The rows and columns, from 0, of a map's pixels under a random part of a level-8 face."""
    grid = _grid()
    face, (top, left) = rng.integers(6), rng.integers(0, grid.n - size + 1, 2)
    window = np.s_[face, top : top + size, left : left + size]
    lon = grid.lon[window]
    lon = (lon - lon[size // 2, size // 2] + 180) % 360
    rows = ((90 - grid.lat[window]) / 180 * shape[0] + rng.random()).astype(int)
    cols = (lon / 360 * shape[1] + rng.random()).astype(int)
    return rows - rows.min(), cols - cols.min()


def sphere_patch(rng: Generator, photo: Array, size: int, shape: tuple[int, int]) -> Array:
    """Cells of a level-8 face, sampled by nearest pixel from a map of the given shape.

    The photo is laid on that map under the patch, so a small photo stands in for a
    large equirectangular image.
    """
    rows, cols = _pixels_under(rng, size, shape)
    return photo_patch(rng, photo, rows.max() + 1, cols.max() + 1)[rows, cols]


def field_patch(rng: Generator, size: int) -> Array:
    """A smooth random field: a power law, at times with fronts, point sources and a beam."""
    n = 2 * size
    squash = np.exp(rng.normal(0, 0.35))
    k = np.hypot(fft.fftfreq(n)[:, None] / squash, fft.rfftfreq(n) * squash)
    spectrum = fft.rfft2(rng.standard_normal((n, n))) * (k + 1 / n) ** -rng.uniform(1.2, 3)
    field = fft.irfft2(spectrum)
    field = (field - field.mean()) / field.std()
    kind = rng.random()
    if kind < 0.3:
        field = np.exp(rng.uniform(0.3, 1.2) * field)
    elif kind < 0.5:
        field += np.tanh(rng.uniform(2, 8) * (field - rng.normal()))
    sources = rng.random() < 0.4
    if sources:
        count = rng.integers(1, 60)
        brightness = np.minimum(rng.pareto(1.5, count), 30) * rng.uniform(0.2, 3)
        field[rng.integers(n, size=count), rng.integers(n, size=count)] += brightness
    beam = rng.uniform(0.6, 1.8) if sources else rng.uniform(0, 1.2)
    field = fft.irfft2(fft.rfft2(field) * np.exp(-2 * (np.pi * beam * k) ** 2))[:size, :size]
    slope = np.abs(np.diff(field, axis=0)).mean() + np.abs(np.diff(field, axis=1)).mean()
    noise = rng.uniform(0, 0.25) ** 2 * 4 * rng.standard_normal(field.shape)
    return 30 * ((field - field.mean()) / slope + noise)


def draw_patch(rng: Generator, photos: Sequence[Array], size: int, fields: float) -> Array:
    """One clean patch: a field with probability ``fields``, otherwise part of a photo.

    Of the photos, 65% have the geometry of Table 2 (a 512 by 512 map at level 8), 15%
    lie on maps of other sizes, and 20% keep their own pixels, as panoramas do.
    """
    if rng.random() < fields:
        return field_patch(rng, size)
    photo, kind = photos[int(rng.integers(len(photos)))], rng.random()
    photo = np.ascontiguousarray(photo.T) if rng.random() < 0.3 else photo
    if kind < 0.65:
        patch = sphere_patch(rng, photo, size, (512, 512))
    elif kind < 0.8:
        height = int(512 * 2 ** rng.uniform(-0.5, 1.2))
        patch = sphere_patch(rng, photo, size, (height, int(height * rng.uniform(1.3, 2.2))))
    else:
        patch = photo_patch(rng, photo, size, size, stretch=1 / np.cos(rng.uniform(0, 1.2)))
    return patch[:: rng.choice([-1, 1]), :: rng.choice([-1, 1])] * rng.choice([-1, 1], p=[0.1, 0.9])


def reduced(rng: Generator, photo: Array) -> Array:
    """A smaller copy, which is sharper. Caltech101 is softer than a camera's own pixels."""
    size = np.maximum(np.array(photo.shape[::-1]) * rng.uniform(0.45, 0.85), 1).astype(int)
    return np.asarray(Image.fromarray(photo).resize(size.tolist(), Image.Resampling.LANCZOS))


def draw_textured(
    rng: Generator, photos: Sequence[Array], size: int, fields: float, textures: float
) -> Array:
    """One clean patch for the fusion: a field with probability ``fields``, otherwise a photo.

    Of the photos, 60% keep their own pixels, as users' data does, and the others have the
    geometry of Table 2. The share ``textures`` get a simulated texture or two.
    """
    if rng.random() < fields:
        return field_patch(rng, size)
    photo = photos[int(rng.integers(len(photos)))]
    if rng.random() < 0.3:
        photo = np.ascontiguousarray(photo.T)
    if rng.random() < 0.65:
        photo = reduced(rng, photo)
    rows, cols = np.indices((size, size))
    stretch = 1.0
    if rng.random() > 0.6:
        rows, cols = _pixels_under(rng, size, (512, 512))
    elif rng.random() < 0.25:  # as a panorama is, away from its horizon
        stretch = 1 / np.cos(rng.uniform(0, 1.3))
    patch = photo_patch(rng, photo, rows.max() + 1, cols.max() + 1, stretch)[rows, cols]
    if rng.random() < textures:
        for _ in range(rng.integers(1, 3)):
            patch = lay_texture(rng, patch, rows, cols, photo)
    return patch[:: rng.choice([-1, 1]), :: rng.choice([-1, 1])]


def _holes(rng: Generator, size: int) -> Array:
    canvas = Image.new("1", (size, size))
    pen = ImageDraw.Draw(canvas)
    for _ in range(rng.integers(1, 5)):
        (x, y), (a, b) = rng.uniform(0, size, 2), rng.uniform(2, 12, 2)
        if rng.random() < 0.5:
            path = [float(p) for p in rng.uniform(-8, size + 8, 2 * rng.integers(2, 4))]
            pen.line(path, fill=1, width=int(2 ** rng.uniform(0, 4)))
        else:
            (pen.ellipse if rng.random() < 0.6 else pen.rectangle)((x - a, y - b, x + a, y + b), 1)
    return np.asarray(canvas)


def draw_mask(rng: Generator, size: int, holes: float) -> Array:
    """Missing cells: scattered, or with probability ``holes`` strokes and holes."""
    scattered = rng.random((size, size))
    if rng.random() < holes:
        missing = _holes(rng, size) | (scattered < rng.uniform(0, 0.9) * (rng.random() < 0.4))
    elif rng.random() < 0.08:
        missing = scattered < rng.uniform(0.02, 0.45)
    else:
        missing = scattered > np.exp(rng.uniform(np.log(0.035), np.log(0.6)))
    missing[tuple(rng.integers(size, size=2))] = False
    return missing
