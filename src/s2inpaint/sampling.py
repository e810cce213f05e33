"""From equirectangular images to the partition and back.

An equirectangular image has north in row 0 and longitude -180 degrees at its left edge.
Pixel centres lie at half-integers.
"""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageOps

from .grid import Array, Grid, direction_of, level_of, locate, to_direction, to_lonlat

METHODS = ("nearest", "bilinear", "area")
_NOT_AS_THEY_LOOK = ("P", "PA", "CMYK", "YCbCr", "LAB", "HSV")  # Pillow's modes
_MANY_CHANNELS = 15  # more than this, in an image of a few rows, is surely its width
_ROUNDED = 3e-3  # how far from a rotation a matrix with three decimals can be, with a margin
_BLOCK = 1 << 18  # points handled at once, which bounds the memory of temporaries


def cast_like(values: Array, dtype: np.dtype) -> Array:
    """Floats to ``dtype``, clipped to its range, and rounded if it holds whole numbers."""
    if dtype.kind == "f":
        return np.clip(values, np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype)
    if dtype.kind == "b":
        return values >= 0.5
    info = np.iinfo(dtype)
    top = float(info.max) if dtype.itemsize < 8 else np.nextafter(float(info.max), 0)
    return np.clip(np.rint(values, dtype=np.float64), info.min, top).astype(dtype)


def _keeping_gaps(values: Array, dtype: np.dtype) -> Array:
    """:func:`cast_like` for interpolated values. Infinity marks a gap, so it is not clipped."""
    finite = cast_like(values, dtype)
    return np.where(np.isinf(values), values, finite).astype(dtype) if dtype.kind == "f" else finite


def read_map(image: Array, lon: Array, lat: Array, method: str) -> Array:
    """Values of an equirectangular image at given points, by nearest pixel or bilinearly."""
    height, width = image.shape[:2]
    row, col = (90 - lat) / 180 * height, (lon + 180) / 360 * width
    if method == "nearest":
        return image[np.minimum(row.astype(int), height - 1), col.astype(int) % width]
    row, col = row - 0.5, col - 0.5
    top, total = np.floor(row).astype(int), np.zeros(())
    for r in (top, top + 1):
        # The row beyond a pole is the last row again, half a turn away.
        turned = col + np.where((r < 0) | (r >= height), width / 2, 0)
        left = np.floor(turned).astype(int)
        for c in (left, left + 1):
            weight = (1 - np.abs(row - r)) * (1 - np.abs(turned - c))
            total = total + _weigh(image[np.clip(r, 0, height - 1), c % width], weight)
    return total


def _weigh(values: Array, weight: Array) -> Array:
    weight = weight[..., None] if values.ndim > weight.ndim else weight
    return np.where(weight > 0, values, 0) * weight  # NaN times zero would be NaN


def _with_mask(resample: Callable[[Array], Array], data: np.ma.MaskedArray) -> Array:
    """Resample a masked array. A value is masked if a masked one has any weight in it."""
    touched = resample(np.ma.getmaskarray(data).astype(np.float32)) > 0
    return np.ma.array(resample(data.filled(0)), mask=touched, fill_value=data.fill_value)


def _matrix_of(rotation: Any) -> Array:
    matrix = np.asarray(rotation.as_matrix() if hasattr(rotation, "as_matrix") else rotation, float)
    if matrix.shape != (3, 3):
        raise ValueError(f"expected one Rotation or a 3 by 3 matrix, got shape {matrix.shape}")
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=_ROUNDED) or np.linalg.det(matrix) < 0:
        raise ValueError("expected a rotation, but the matrix stretches or mirrors the sphere")
    if np.allclose(matrix @ matrix.T, np.eye(3), rtol=0, atol=1e-12):
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right  # the rotation that is nearest to it


def by_coordinates(image: Any) -> Any:
    """A DataArray on latitudes and longitudes as a map: north up, and from 180° west."""
    axes = {str(name).lower()[:3]: name for name in getattr(image, "indexes", ())}
    if not {"lat", "lon"} <= set(axes):
        return image
    lat, lon = axes["lat"], axes["lon"]
    eastward = image[lon].where(image[lon] <= 180, image[lon] - 360)
    return image.sortby(eastward).sortby(lat, ascending=False).transpose(lat, lon, ...)


def _pixels(image: Any) -> Array:
    """An array, a tensor or a Pillow image as ``(H, W[, C])``."""
    image = by_coordinates(image)
    if isinstance(image, str | PathLike):
        raise ValueError(f"expected an image, got the path {image}: read that file first")
    if isinstance(image, Image.Image):
        image = ImageOps.exif_transpose(image)
        if image.mode in _NOT_AS_THEY_LOOK:
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    pixels = np.asarray(image.detach().cpu() if hasattr(image, "detach") else image)
    if pixels.ndim not in (2, 3) or pixels.size == 0 or pixels.dtype.kind not in "biuf":
        raise ValueError(
            "expected an image of real numbers shaped (height, width[, channels]), "
            f"got shape {pixels.shape} of {pixels.dtype}"
        )
    if pixels.ndim == 3 and len(pixels) in (1, 3, 4) and min(pixels.shape[1:]) > _MANY_CHANNELS:
        raise ValueError(
            f"expected an image shaped (height, width, channels), but {pixels.shape} seems to "
            "have its channels first: move them last"
        )
    return pixels


def sample(image: ArrayLike, level: int, method: str = "nearest", *, rotation: Any = None) -> Array:
    """Put an equirectangular image on the sphere.

    Args:
        image: Shape ``(H, W)`` or ``(H, W, C)``, or a Pillow image. It is taken to cover the whole
            sphere. A DataArray is first laid out by its latitudes and longitudes, if it has them.
        level: The level of the partition, from 0 to 11.
        method: ``"nearest"`` takes the pixel under each cell's centre, as we infer that the
            paper does. ``"bilinear"`` interpolates there. ``"area"`` averages over the cell.
        rotation: Turn the image first, as :func:`rotate` does, but with no second interpolation.

    Returns:
        Shape ``(6, n, n[, C])`` with ``n = 2**level``, in the image's dtype. A masked array
        gives a masked array.

    Example:
        >>> s2.sample(np.zeros((90, 180, 3), np.uint8), level=5).shape
        (6, 32, 32, 3)
    """
    if isinstance(image, np.ma.MaskedArray):
        return _with_mask(lambda part: sample(part, level, method, rotation=rotation), image)
    matrix = None if rotation is None else _matrix_of(rotation)
    image, n = _pixels(image), Grid(level).n
    if method not in METHODS:
        raise ValueError(f"expected a sampling method from {', '.join(METHODS)}, got {method!r}")
    # The area mean uses k by k equal-area points in each cell, at least one to a pixel.
    pixels = max(image.shape[0] / 2, image.shape[1] / 4)
    k = max(2, int(np.ceil(1.5 * pixels / n))) if method == "area" else 1
    x = np.empty((6, n, n, *image.shape[2:]), image.dtype)
    steps, band = np.arange(n * k), max(1, _BLOCK // (n * k * k))
    for face in range(6):
        for top in range(0, n, band):
            points = direction_of(face, steps[top * k : (top + band) * k, None], steps, n * k)
            points = points if matrix is None else points @ matrix
            values = read_map(image, *to_lonlat(points), method)
            if k > 1:
                values = values.reshape(-1, k, n, k, *image.shape[2:]).mean(axis=(1, 3))
            x[face, top : top + band] = (
                values if method == "nearest" else _keeping_gaps(values, x.dtype)
            )
    return x


def random_missing(shape: tuple[int, ...], ratio: float, seed: int = 0) -> Array:
    """The paper's mask: True where a uniform random number does not exceed ``ratio``.

    Args:
        shape: That of the cells, such as ``(6, n, n)``. Leave out channels that are lost together.
        ratio: The share of the cells that is lost, from 0 to 1.
        seed: The tables use 0.

    Example:
        >>> print(s2.random_missing((6, 64, 64), 0.8).mean().round(2))
        0.8
    """
    if not 0 <= ratio <= 1:
        raise ValueError(f"expected a missing ratio from 0 to 1, got {ratio}")
    return np.random.default_rng(seed).random(shape) <= ratio


def read_cells(x: Array, face: Array, row: Array, col: Array, across: bool = True) -> Array:
    """Bilinear interpolation; a corner beyond a face's border is read on the next face."""
    n, total = x.shape[1], np.zeros(())
    top, left = np.floor(row).astype(int), np.floor(col).astype(int)
    for r, c in ((top, left), (top, left + 1), (top + 1, left), (top + 1, left + 1)):
        values = x[face, np.clip(r, 0, n - 1), np.clip(c, 0, n - 1)].astype(np.float64)
        beyond = (r < 0) | (r >= n) | (c < 0) | (c >= n)
        for f in np.unique(face[beyond]) if across and n >= 4 else ():
            here = beyond & (face == f)
            values[here] = read_cells(x, *locate(direction_of(f, r[here], c[here], n), n), False)
        total = total + _weigh(values, (1 - np.abs(row - r)) * (1 - np.abs(col - c)))
    return total


def _check_reading(method: str) -> None:
    if method not in METHODS[:2]:
        raise ValueError(f"expected the method nearest or bilinear, got {method!r}")


def _read(x: Array, face: Array, row: Array, col: Array, method: str) -> Array:
    """A signal's values at fractional places, in its own dtype."""
    if method == "bilinear":
        return _keeping_gaps(read_cells(x, face, row, col), x.dtype)
    row, col = (np.clip(np.rint(p), 0, x.shape[1] - 1).astype(int) for p in (row, col))
    return x[face, row, col]


def rotate(x: ArrayLike, rotation: Any, method: str = "bilinear") -> Array:
    """Turn a signal: what was in direction d is now in direction R d.

    The x axis points to longitude 0, the y axis to 90 degrees east, and the z axis north.

    Args:
        x: Shape ``(6, n, n[, C])``, in any units.
        rotation: R, as a SciPy ``Rotation`` or a 3 by 3 matrix, which may have been rounded to
            three decimals.
        method: ``"bilinear"``, which blurs a little, or ``"nearest"``, which makes no new values.

    Returns:
        The same shape and dtype. A value is NaN or infinite if such a cell has any weight in it.

    Example:
        >>> lat = s2.Grid(3).lat
        >>> np.allclose(s2.rotate(lat, np.diag([1, -1, -1])), -lat)  # half a turn about x
        True
    """
    if isinstance(x, np.ma.MaskedArray):
        return _with_mask(lambda part: rotate(part, rotation, method), x)
    x = np.asarray(x)
    n = 1 << level_of(x)
    matrix = _matrix_of(rotation)
    _check_reading(method)
    steps = np.arange(n)
    turned = np.empty_like(x)
    for face in range(6):
        source, *place = locate(direction_of(face, steps[:, None], steps, n) @ matrix, n)
        row, col = np.round(place, 9)  # a cell that lands on a cell takes nothing from others
        turned[face] = _read(x, source, row, col, method)
    return turned


def render(x: ArrayLike, height: int, method: str = "bilinear") -> Array:
    """Draw a spherical signal as an equirectangular image.

    Args:
        x: Shape ``(6, n, n[, C])``.
        height: Rows of the image. It has twice as many columns.
        method: ``"bilinear"``, or ``"nearest"`` to show the cells themselves.

    Returns:
        Shape ``(height, 2 * height[, C])``, in the signal's dtype. A masked array gives a
        masked array.

    Example:
        >>> s2.render(s2.Grid(5).lat, height=2)[:, 0].round()
        array([ 45., -45.])
    """
    if isinstance(x, np.ma.MaskedArray):
        return _with_mask(lambda part: render(part, height, method), x)
    x = np.asarray(x)
    n = 1 << level_of(x)
    if not isinstance(height, int | np.integer) or height < 1:
        raise ValueError(f"expected a whole height of 1 or more, got {height!r}")
    _check_reading(method)
    lat = 90 - (np.arange(height) + 0.5) * 180 / height
    lon = (np.arange(2 * height) + 0.5) * 180 / height - 180
    image = np.empty((height, 2 * height, *x.shape[3:]), x.dtype)
    band = max(1, _BLOCK // (2 * height))
    for top in range(0, height, band):
        face, row, col = locate(to_direction(lon, lat[top : top + band, None]), n)
        image[top : top + band] = _read(x, face, row, col, method)
    return image
