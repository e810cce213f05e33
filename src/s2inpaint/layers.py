"""Any flat PyTorch module as a layer on the sphere."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn

from .halos import pad

HALO = 16  #: The cells that the shipped networks see beyond a face.


class OnSphere(nn.Module):
    """Run a module for flat pictures on the six faces, each with a halo of its neighbours' cells.

    Signals are tensors ``(batch, C, 6, n, n)``. The module gets their faces as one batch of
    pictures, ``(6 * batch, C, n + 2 * halo, n + 2 * halo)``, and the middle ``n`` by ``n`` cells
    of its output are kept. So it may change the channels and use up some of the halo, but it
    must keep the size of a cell. If it returns a list of tensors, each is treated so.

    Further arguments pass through. One that is itself a signal, such as a mask, gets halos too.

    Only three faces meet at a corner of the cube, so a halo's corners are reflections. Within
    the module's reach of those eight points, its result can depend on how the cube is turned.

    Args:
        flat_module: A module, or any function of tensors.
        halo: The cells to add on each side. Make it about as far as the module sees.

    Example:
        >>> import torch
        >>> layer = s2.OnSphere(torch.nn.Conv2d(3, 8, kernel_size=5), halo=2)
        >>> layer(torch.rand(4, 3, 6, 16, 16)).shape
        torch.Size([4, 8, 6, 16, 16])
    """

    def __init__(self, flat_module: Callable[..., Any], halo: int = HALO) -> None:
        super().__init__()
        self.module = flat_module
        self.halo = halo

    def forward(self, x: Tensor, *arguments: Any, **keywords: Any) -> Any:
        if not _is_signal(x):
            found = f"shape {tuple(x.shape)}" if isinstance(x, Tensor) else type(x).__name__
            raise ValueError(f"expected a tensor of shape (batch, C, 6, n, n), got {found}")
        keywords = {name: self._flat(value) for name, value in keywords.items()}
        y = self.module(self._flat(x), *map(self._flat, arguments), **keywords)
        if isinstance(y, list | tuple):
            return [self._sphere(each, x.shape[-1]) for each in y]
        return self._sphere(y, x.shape[-1])

    def _flat(self, x: Any) -> Any:
        return pad(x, self.halo).transpose(1, 2).flatten(0, 1) if _is_signal(x) else x

    def _sphere(self, y: Tensor, n: int) -> Tensor:
        rows, cols = (side - n for side in y.shape[-2:])  # what is left of the two halos
        if y.ndim != 4 or any(left % 2 or not 0 <= left <= 2 * self.halo for left in (rows, cols)):
            raise ValueError(
                f"expected the module to return pictures with the middle {n} by {n} cells of its "
                f"input, got shape {tuple(y.shape)}: give it a wider halo, and keep its resolution"
            )
        middle = y.narrow(2, rows // 2, n).narrow(3, cols // 2, n)
        return middle.unflatten(0, (-1, 6)).transpose(1, 2)


def _is_signal(x: Any) -> bool:
    return isinstance(x, Tensor) and x.ndim == 5 and x.shape[2:4] == (6, x.shape[4])
