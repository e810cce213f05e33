"""A Gaussian denoiser, which knows nothing of masks."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import halos, weights
from .._ranges import doubt_about_noise
from ..grid import Array
from ..networks import rough_fill
from ..sampling import cast_like
from .gaps import like
from .tiles import Tiles

_LEVEL = 15.0  # the signal is scaled until its noise has this many grey levels


def denoise(x: ArrayLike, sigma: float) -> Array:
    """Remove Gaussian noise with a trained S2HaarNet. It fits :class:`ADMM` as it is.

    The network was trained on 8-bit photographs with noise of up to 50 grey levels. It sees
    only ratios of differences to ``sigma``, so any units will do.

    Args:
        x: Shape ``(faces, n, n)`` or ``(faces, n, n, C)``. Six square faces are taken as the
            cubed sphere, and any others as separate pictures. It is not changed.
        sigma: The standard deviation of the noise, in the units of ``x``.

    Returns:
        An array of the same shape and dtype. A masked array keeps its mask.

    Example:
        >>> noisy = np.random.default_rng(0).normal(128, 20, (6, 16, 16))
        >>> print(s2.denoise(noisy, 20).std() < 5)
        True
    """
    given = x
    masked = np.ma.getmaskarray(np.ma.asarray(x))
    x = np.asarray(x)
    if x.ndim not in (3, 4) or x.size == 0 or x.dtype.kind not in "iuf":
        raise ValueError(
            f"expected real numbers shaped (faces, n, n[, channels]), got {x.shape} of {x.dtype}"
        )
    if not 0 <= sigma < np.inf:
        raise ValueError(f"expected a finite sigma of 0 or more, got {sigma}")
    observed = x[~masked]
    if not np.isfinite(observed).all():
        raise ValueError("expected finite values: fill the gaps first, with inpaint")
    if observed.size and (doubt := doubt_about_noise(observed, sigma)):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    result = x.copy()
    for channel in np.ndindex(x.shape[3:]):
        here = (..., *channel)
        if not masked[here].all():
            result[here] = _denoise_channel(x[here], masked[here], sigma)
    return like(given, result, np.zeros_like(masked))


def _denoise_channel(x: Array, masked: Array, sigma: float) -> Array:
    """The network sees a rough fill in place of the masked cells, which come back unchanged."""
    observed = x[~masked].astype(np.float64)
    if sigma <= 1e-9 * np.ptp(observed):  # no noise to speak of
        return x
    wide = np.where(masked, 0, x).astype(np.float64)
    levels = ((wide - observed.mean()) * (_LEVEL / sigma)).astype(np.float32)
    sphere = len(x) == 6 and x.shape[1] == x.shape[2]
    rule = halos.cube if sphere else halos.Map()
    levels = Tiles(masked, rule).apply(rough_fill, levels)
    estimate = partial(weights.shipped("denoiser").estimate, sigma=_LEVEL)
    change = Tiles(np.ones_like(masked), rule).apply(estimate, levels, coarse=True) - levels
    clean = cast_like(wide + change.astype(np.float64) * (sigma / _LEVEL), x.dtype)
    return np.where(masked, x, clean)
