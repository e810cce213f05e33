"""PSNR and SSIM on the sphere. Cells have equal areas, so plain means are area-weighted."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ._ranges import doubt_about_scores
from .grid import Array, level_of


class _Assumed(int):
    """A range that the caller did not state, and which the data may therefore contradict."""


_EIGHT_BITS = _Assumed(255)


def _pair(x: ArrayLike, y: ArrayLike, data_range: float) -> tuple[Array, Array]:
    """Both signals in float64. If a cell is masked, they are lists of the other cells."""
    a = np.asarray(x)
    b = np.asarray(y)
    if a.shape != b.shape or a.size == 0:
        raise ValueError(f"expected two signals of the same shape, got {a.shape} and {b.shape}")
    if not data_range > 0:
        raise ValueError(f"expected a positive data_range, got {data_range}")
    masked = np.ma.getmask(x) | np.ma.getmask(y)
    if masked.all():
        raise ValueError("expected some cells to score, but all are masked")
    if masked.any():
        a = a[~masked]
        b = b[~masked]
    if isinstance(data_range, _Assumed) and (doubt := doubt_about_scores(a, b)):
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
    return a.astype(np.float64), b.astype(np.float64)


def psnr(x: ArrayLike, y: ArrayLike, data_range: float = _EIGHT_BITS) -> float:
    """Peak signal-to-noise ratio in dB, over all cells and channels. Infinite if equal.

    The cells have equal areas, so on a sphere this has the weighting of WS-PSNR.

    Args:
        x: The truth, of any shape. Masked cells of either signal are left out.
        y: The estimate, of the same shape.
        data_range: The distance from black to white. If you leave it out, values that plainly
            have another range get a warning.

    Example:
        >>> s2.psnr([100, 200], [125.5, 174.5])
        20.0
    """
    a, b = _pair(x, y, data_range)
    error = np.mean((a - b) ** 2)
    return float("inf") if error == 0 else float(20 * np.log10(float(data_range) / np.sqrt(error)))


def ssim(x: ArrayLike, y: ArrayLike, data_range: float = _EIGHT_BITS) -> float:
    """scikit-image's default structural similarity on each face and channel, averaged.

    Args:
        x: The truth, of shape ``(6, n, n)`` or ``(6, n, n, C)``. The window is 7 by 7 cells,
            so the level must be 3 or more, and no cell may be masked.
        y: The estimate, of the same shape.
        data_range: As for :func:`psnr`.

    Example:
        >>> x = np.random.default_rng(0).uniform(0, 255, (6, 8, 8))
        >>> s2.ssim(x, x)
        1.0
    """
    from skimage.metrics import structural_similarity

    if np.ma.is_masked(x) or np.ma.is_masked(y):
        raise ValueError("SSIM expects whole signals, but some cells are masked")
    a, b = _pair(x, y, data_range)
    if level_of(a) < 3:
        raise ValueError(f"SSIM expects level 3 or more, got level {level_of(a)}")
    settings = {"data_range": data_range, "channel_axis": -1 if a.ndim == 4 else None}
    return float(np.mean([structural_similarity(a[f], b[f], **settings) for f in range(6)]))
