"""PSNR and SSIM on the sphere. Cells have equal areas, so plain means are area-weighted."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .grid import Array, level_of


def _pair(x: ArrayLike, y: ArrayLike, data_range: float) -> tuple[Array, Array]:
    a, b = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if a.shape != b.shape or a.size == 0:
        raise ValueError(f"expected two signals of the same shape, got {a.shape} and {b.shape}")
    if not data_range > 0:
        raise ValueError(f"expected a positive data_range, got {data_range}")
    return a, b


def psnr(x: ArrayLike, y: ArrayLike, data_range: float = 255) -> float:
    """Peak signal-to-noise ratio in dB, over all cells and channels. Infinite if equal."""
    a, b = _pair(x, y, data_range)
    error = np.mean((a - b) ** 2)
    return float("inf") if error == 0 else float(20 * np.log10(float(data_range) / np.sqrt(error)))


def ssim(x: ArrayLike, y: ArrayLike, data_range: float = 255) -> float:
    """scikit-image's default structural similarity on each face and channel, averaged.

    Its window is 7 by 7 cells, so the level must be 3 or more.
    """
    from skimage.metrics import structural_similarity

    a, b = _pair(x, y, data_range)
    if level_of(a) < 3:
        raise ValueError(f"SSIM expects level 3 or more, got level {level_of(a)}")
    settings = {"data_range": data_range, "channel_axis": -1 if a.ndim == 4 else None}
    return float(np.mean([structural_similarity(a[f], b[f], **settings) for f in range(6)]))
