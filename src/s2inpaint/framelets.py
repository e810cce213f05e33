r"""The directional Haar tight frame (Corollary 1 of the paper).

One level multiplies the four children of each cell by the 7 by 4 matrix :data:`P`. That
gives the parent's low-pass value and six details, one for each pair of children. Since
:math:`P^T P = I`, the transform :math:`\mathcal F` keeps energy and
:math:`\mathcal F^* \mathcal F = I`. Each level has a quarter of the cells of the one
before, so the time is linear in the number of cells.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ._settings import usual_settings

#: Columns are the children in reading order: top left, top right, bottom left, bottom right.
P = 0.5 * np.array(
    [
        [1, 1, 1, 1],
        [1, -1, 0, 0],
        [1, 0, -1, 0],
        [1, 0, 0, -1],
        [0, 1, -1, 0],
        [0, 1, 0, -1],
        [0, 0, 1, -1],
    ]
)


class Coefficients(NamedTuple):
    """Framelet coefficients: arrays or tensors, as the signal was.

    Attributes:
        low: The low-pass band, laid out like the signal but ``depth`` levels coarser.
        details: One entry a level, finest first, with the six directions on axis 0.
    """

    low: Any
    details: tuple[Any, ...]


def analyse(x: Tensor) -> Tensor:
    """One level down: ``(..., H, W)`` to seven bands ``(7, ..., H/2, W/2)``."""
    children = torch.stack([x[..., i::2, j::2] for i in (0, 1) for j in (0, 1)])
    return torch.tensordot(x.new_tensor(P), children, dims=1)


def synthesise(bands: Tensor) -> Tensor:
    """One level up: the adjoint of :func:`analyse`, and its left inverse."""
    children = torch.tensordot(bands.new_tensor(P.T), bands, dims=1)
    x = bands.new_empty(*bands.shape[1:-2], 2 * bands.shape[-2], 2 * bands.shape[-1])
    for k in range(4):
        x[..., k // 2 :: 2, k % 2 :: 2] = children[k]
    return x


def decompose(x: Any, depth: int = 3) -> Coefficients:
    """The framelet transform, ``depth`` levels deep.

    Args:
        x: A NumPy signal ``(faces, n, n[, C])``, or a tensor ``(..., n, n)`` with any
            batch axes in front. Gradients flow through tensors.
        depth: The number of levels. ``2**depth`` must divide ``n``.

    Example:
        >>> low, details = s2.decompose(np.ones((6, 8, 8)), depth=2)
        >>> low.shape, details[0].shape
        ((6, 2, 2), (6, 6, 4, 4))
    """
    if not isinstance(x, Tensor):
        if np.ma.is_masked(x):
            raise ValueError("expected a whole signal, but some cells are masked: fill them first")
        x = np.asarray(x)
        if x.ndim not in (3, 4):
            raise ValueError(f"expected shape (faces, n, n[, channels]), got {x.shape}")
        colour = x.ndim == 4
        with usual_settings():
            low, details = decompose(_to_tensor(x, colour), depth)
        return Coefficients(_to_array(low, colour), tuple(_to_array(d, colour) for d in details))
    if not isinstance(depth, int | np.integer) or depth < 0:
        raise ValueError(f"expected a whole depth of 0 or more, got {depth!r}")
    if x.ndim < 2 or x.shape[-1] % 2**depth or x.shape[-2] % 2**depth:
        raise ValueError(
            f"depth {depth} expects face sides divisible by {2**depth}, got {tuple(x.shape[-2:])}"
        )
    low = x if x.is_floating_point() else x.float()
    levels = []
    for _ in range(depth):
        bands = analyse(low)
        low = bands[0]
        levels.append(bands[1:])
    return Coefficients(low, tuple(levels))


def reconstruct(coefficients: Coefficients) -> Any:
    """The adjoint of :func:`decompose`, which gives the signal back in its shape and units.

    Example:
        >>> x = s2.Grid(3).lat
        >>> np.allclose(s2.reconstruct(s2.decompose(x)), x)
        True
    """
    x, details = coefficients
    if not isinstance(x, Tensor):
        colour = np.ndim(x) == 4
        tensors = Coefficients(_to_tensor(x, colour), tuple(_to_tensor(d, colour) for d in details))
        with usual_settings():
            return _to_array(reconstruct(tensors), colour)
    for detail in reversed(details):
        if detail.shape != (6, *x.shape):
            raise ValueError(
                f"expected details of shape {(6, *x.shape)}, got {tuple(detail.shape)}"
            )
        x = synthesise(torch.cat([x[None], detail]))
    return x


class Frame:
    """The transform of tensors shaped like ``x``, with all their coefficients in one vector."""

    def __init__(self, x: Tensor, depth: int) -> None:
        self.depth = depth
        low, details = decompose(x[:0], depth)  # an empty batch, for its shapes alone
        self._shapes = [torch.Size([len(x), *low.shape[1:]])]
        self._shapes += [torch.Size([6, len(x), *d.shape[2:]]) for d in details]
        self.low = self._shapes[0].numel()  #: The vector starts with so many low-pass values.

    def __call__(self, x: Tensor) -> Tensor:
        if self.depth == 1:  # the seven bands are that vector already, with no copy
            return analyse(x).flatten()
        return self.join(*decompose(x, self.depth))

    def adjoint(self, c: Tensor) -> Tensor:
        if self.depth == 1:
            return synthesise(c.view(len(P), *self._shapes[0]))
        return reconstruct(self.split(c))

    def split(self, c: Tensor) -> Coefficients:
        parts = c.split([shape.numel() for shape in self._shapes])
        low, *details = map(Tensor.view, parts, self._shapes)
        return Coefficients(low, tuple(details))

    def join(self, low: Tensor, details: Iterable[Tensor]) -> Tensor:
        return torch.cat([band.flatten() for band in (low, *details)])


def _to_tensor(x: Any, colour: bool) -> Tensor:
    dtype = np.float32 if x.dtype == np.float32 else np.float64
    return torch.from_numpy(np.array(np.moveaxis(x, -1, -3) if colour else x, dtype=dtype))


def _to_array(x: Tensor, colour: bool) -> Any:
    return np.moveaxis(x.numpy(), -3, -1) if colour else x.numpy()
