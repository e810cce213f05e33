"""Rules that say which cell lies beyond the border of a face.

Every grid here is a stack of rectangular faces ``(faces, H, W)`` plus one such rule. A
rule takes the stack's shape, so it serves the coarser versions of a grid too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, TypeVar

import numpy as np

from .grid import FRAMES, Array, direction_of, position_on

if TYPE_CHECKING:
    from torch import Tensor

Signal = TypeVar("Signal", Array, "Tensor")
Cells = tuple[Array, Array, Array]
#: ``(shape, face, rows, cols)`` outside the face, to the ``(face, row, col)`` found there.
Beyond = Callable[[tuple[int, ...], int, Array, Array], Cells]


def mirror(index: Array, size: int) -> Array:
    """Fold indices into ``range(size)`` by reflection at the ends."""
    index = index % (2 * size)
    return np.minimum(index, 2 * size - 1 - index)


@dataclass(frozen=True)
class Rule:
    """A grid's geometry. Each kind of grid is a subclass, and is called as a ``Beyond``.

    Attributes:
        wraps: Whether a face's own columns go all the way round.
        north: Whether the first row touches the pole. Beyond it lies that row, half a turn away.
        south: The same for the last row.
    """

    wraps: bool = False
    north: bool = False
    south: bool = False
    faces_join = False  # whether another face lies beyond every border
    healpix = False  # whether the faces are HEALPix's twelve

    __call__: ClassVar[Callable[..., Cells]]


class Cube(Rule):
    """The cubed sphere: each neighbour is unfolded along the shared border.

    Only three faces meet at a corner of the cube, so the halo's corners are reflections.
    """

    faces_join = True

    def __call__(self, shape: tuple[int, ...], face: int, rows: Array, cols: Array) -> Cells:
        n = shape[1]
        past_row, past_col = np.maximum(-rows, rows - n + 1), np.maximum(-cols, cols - n + 1)
        vertical = past_row >= past_col
        depth = mirror(np.maximum(past_row, past_col) - 1, n)
        border = direction_of(
            face,
            np.where(vertical, np.clip(rows, -0.5, n - 0.5), mirror(rows, n)),
            np.where(vertical, mirror(cols, n), np.clip(cols, -0.5, n - 0.5)),
            n,
        )
        closeness = border @ FRAMES[:, 2].T
        closeness[:, face] = -1
        faces = closeness.argmax(axis=1)
        found = np.empty((2, len(faces)), int)
        for other in np.unique(faces):
            here = faces == other
            for axis, p in enumerate(position_on(other, border[here], n)):
                inward = np.where(p < 0, depth[here], n - 1 - depth[here])
                on_border = np.abs(p - (n - 1) / 2) > n / 2 - 1e-6
                found[axis, here] = np.where(on_border, inward, np.rint(p))
        return faces, found[0], found[1]


cube = Cube()


class Map(Rule):
    """A map with north in row 0. An edge that joins nothing is a mirror."""

    def __call__(self, shape: tuple[int, ...], face: int, rows: Array, cols: Array) -> Cells:
        _, height, width = shape
        if self.wraps:
            over_pole = ((rows < 0) & self.north) | ((rows >= height) & self.south)
            cols = (cols + over_pole * (width // 2)) % width
        return np.full_like(rows, face), mirror(rows, height), mirror(cols, width)


class Window:
    """A rectangle of one face that may reach past its borders."""

    def __init__(self, shape: tuple[int, ...], rule: Beyond, face: int, rows: range, cols: range):
        r = np.array(rows)
        c = np.array(cols)
        row_inside = (r >= 0) & (r < shape[1])
        col_inside = (c >= 0) & (c < shape[2])
        self.shape = len(r), len(c)
        self._inside = ..., face, _span(r[row_inside]), _span(c[col_inside])
        self._place = _span(np.flatnonzero(row_inside)), _span(np.flatnonzero(col_inside))
        i, j = np.nonzero(~(row_inside[:, None] & col_inside))
        self._outside = ..., i, j
        self._beyond = rule(shape, face, r[i], c[j])

    def read(self, x: Array) -> Array:
        """The rectangle's values in an array ``(..., faces, H, W)``."""
        piece = np.empty((*x.shape[:-3], *self.shape), x.dtype)
        piece[..., *self._place] = x[self._inside]
        piece[self._outside] = x[..., *self._beyond]
        return piece


def _span(indices: Array) -> slice:
    return slice(indices[0], indices[-1] + 1)


def pad(x: Signal, width: int, rule: Beyond = cube) -> Signal:
    """All faces, each with a halo of ``width`` cells from its neighbours.

    :class:`s2inpaint.OnSphere` runs a module on them.

    Args:
        x: An array or a tensor ``(..., faces, H, W)``. Batch and channel axes go in front.
            Gradients flow through a tensor.
        width: The cells to add on each side.
        rule: A :class:`Rule`, or a function that is called like one. By default, the cube.

    Returns:
        The same kind of array, ``(..., faces, H + 2 * width, W + 2 * width)``.
    """
    shape = tuple(x.shape[-3:])
    if len(shape) < 3 or (rule is cube and shape != (6, shape[1], shape[1])):
        raise ValueError(
            "expected shape (..., faces, H, W), which for a sphere is (..., 6, n, n) with any "
            f"batch or channel axes in front, got {tuple(x.shape)}"
        )
    if not isinstance(width, int | np.integer) or width < 0:
        raise ValueError(f"expected a whole width of 0 or more, got {width!r}")
    if isinstance(x, np.ma.MaskedArray):
        mask = _pad_array(np.ma.getmaskarray(x), width, rule)
        return np.ma.array(_pad_array(x.data, width, rule), mask=mask, fill_value=x.fill_value)
    if isinstance(x, np.ndarray):
        return _pad_array(x, width, rule)
    import torch  # here, so that arrays do not wait for it

    sources = _sources(shape, width, rule)
    index = torch.as_tensor(sources.ravel(), device=x.device)
    return x.flatten(-3).index_select(-1, index).unflatten(-1, sources.shape)


def _pad_array(x: Array, width: int, rule: Beyond) -> Array:
    shape = x.shape[-3:]
    rows = range(-width, shape[1] + width)
    cols = range(-width, shape[2] + width)
    faces = [Window(shape, rule, face, rows, cols).read(x) for face in range(shape[0])]
    return np.stack(faces, axis=-3)


@lru_cache(maxsize=4)  # a layer asks for the same halo in every step
def _sources(shape: tuple[int, ...], width: int, rule: Beyond) -> Array:
    """For each cell of the padded faces, the number of the cell that it copies."""
    return _pad_array(np.arange(np.prod(shape)).reshape(shape), width, rule)
