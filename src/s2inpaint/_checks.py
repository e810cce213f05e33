"""What the paper's system asks of its arguments, and how it says what is wrong."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ._modules import to_array, to_tensor
from ._ranges import doubt_about_scores
from .grid import Array
from .iteration import check_parameters
from .networks import HaarNet, PlainNet


def settings(given: Any) -> None:
    check_parameters(given.lam, given.beta1, given.beta2, denoises=True)
    if given.iterations < 0:
        raise ValueError(f"expected 0 or more iterations, got {given.iterations}")
    if given.levels is not None:
        if not (len(given.levels) and all(0 <= level < np.inf for level in given.levels)):
            raise ValueError(f"expected one or more finite noise levels, got {given.levels}")
    elif given.first and not (given.first > 0 and given.last > 0):
        raise ValueError(f"expected first and last above 0, got {given.first} and {given.last}")


def networks(network: nn.Module, denoiser: nn.Module | None) -> None:
    if isinstance(network, HaarNet) or isinstance(denoiser, HaarNet):
        raise ValueError(
            "expected the paper's plain networks, such as plain-double, but got one of our "
            "improved ones: give that to s2inpaint.inpaint as weights"
        )
    if isinstance(network, PlainNet) and network.denoiser:
        raise ValueError("expected a network that fills gaps first, and its denoiser second")


def spheres(degraded: Tensor, missing: Tensor) -> Tensor:
    """The missing cells, as booleans of the signal's shape."""
    if not (isinstance(degraded, Tensor) and isinstance(missing, Tensor)):
        raise ValueError("expected two tensors: for NumPy arrays, call s2inpaint.paper.restore")
    shape = tuple(degraded.shape)
    if shape[-3:] != (6, *shape[-1:] * 2):
        raise ValueError(f"expected shape (..., 6, n, n), with any channels in front, got {shape}")
    try:
        missing = missing.bool().broadcast_to(shape)
    except RuntimeError:
        found = tuple(missing.shape)
        raise ValueError(f"expected missing to broadcast to {shape}, got {found}") from None
    _grey_levels(torch.where(missing, 0, degraded.detach()))
    return missing


def arrays(degraded: ArrayLike, missing: ArrayLike, on_cube: bool) -> tuple[Tensor, Tensor]:
    """A signal with black gaps, and those gaps, as a batch of its channels."""
    shape = np.shape(degraded)
    if len(shape) not in (3, 4) or (on_cube and shape[:2] != (6, shape[2])):
        raise ValueError(f"expected shape (6, n, n) or (6, n, n, channels), got {shape}")
    lost = channel_mask(missing, shape)
    if (np.ma.getmask(degraded) & ~lost).any():
        raise ValueError("expected every masked cell of the degraded signal to be missing")
    g = to_tensor(np.where(lost, 0, degraded).astype(np.float32))
    _grey_levels(g)
    return g, to_tensor(lost.copy())


def channel_mask(missing: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The missing cells, with the shape of the signal."""
    mask = np.asarray(missing, dtype=bool)
    if len(shape) not in (3, 4) or mask.shape not in (shape, shape[:3]):
        raise ValueError(
            "expected g of shape (faces, n, n[, channels]), and missing of that shape with or "
            f"without channels, got {shape} and {mask.shape}"
        )
    if mask.shape == shape:
        return mask
    return np.broadcast_to(mask[..., None], shape)


def _grey_levels(g: Tensor) -> None:
    ends = np.array([float(g.min()), float(g.max())])
    if not np.isfinite(ends).all():
        raise ValueError("expected finite values in the observed cells: mark the others as missing")
    fractions = bool((g % 1).any())  # whole numbers up to 1 are merely a dark picture
    if doubt_about_scores(ends, ends) and (fractions or ends[1] > 1):
        raise ValueError(
            f"expected grey levels from 0 to 255, but the observed cells reach {ends[1]:.4g}: "
            "scale them, or call s2inpaint.inpaint, which takes any units"
        )


def finite(x: Tensor, shape: tuple[int, ...]) -> Array:
    """A batch of channels as the NumPy signal that it came from."""
    if not x.isfinite().all():
        raise FloatingPointError("the network gave NaN or infinity: check its weights")
    return to_array(x.cpu(), shape)
