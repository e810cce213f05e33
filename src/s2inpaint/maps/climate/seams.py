"""Where a curvilinear grid that goes all the way round meets itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...filling.gaps import Gaps
from ...grid import Array, to_direction

_MOST_REPEATED = 4  # columns that an ocean model stores at both ends
_NARROWEST = 8  # columns of a grid that could go round
_SAME = 0.1  # of a cell's width, within which two cells lie at one place
_ADJACENT = 1.5  # cell widths, within which two cells are neighbours


def merge_twin(column: Gaps, twin: Gaps) -> None:
    """Let a column take what its repeated copy observes and wants, in place."""
    take = column.unknown & ~twin.unknown
    column.values[take] = twin.values[take]
    column.unknown[take] = False
    column.wanted[:] = (column.wanted | twin.wanted) & column.unknown


@dataclass(frozen=True)
class Seam:
    """The way to a plane whose last column lies beside its first.

    Attributes:
        transposed: Whether it is the rows that go round.
        repeated: How many of the first columns come again at the end.
    """

    transposed: bool
    repeated: int

    def standard(self, gaps: Gaps) -> Gaps:
        if self.transposed:
            gaps = Gaps(gaps.values.T, gaps.unknown.T, gaps.wanted.T)
        width = gaps.values.shape[1] - self.repeated
        once = gaps[:, np.arange(width)]  # a copy
        merge_twin(once[:, : self.repeated], gaps[:, width:])
        return once

    def restore(self, plane: Array) -> Array:
        plane = np.concatenate([plane, plane[:, : self.repeated]], axis=1)
        return plane.T if self.transposed else plane


def find_seam(lat: Array, lon: Array) -> Seam | None:
    """The seam of a grid with these places ``(H, W)`` in degrees, if it has one."""
    for transposed, places in ((False, (lon, lat)), (True, (lon.T, lat.T))):
        repeated = _repeated_columns(*places)
        if repeated is not None:
            return Seam(transposed, repeated)
    return None


def _repeated_columns(lon: Array, lat: Array) -> int | None:
    """How many columns come twice in a grid whose ends meet, or None if they do not."""
    if lon.shape[1] < _NARROWEST:
        return None

    def distances(a: int, b: int) -> Array:
        first = to_direction(lon[:, a], lat[:, a])
        second = to_direction(lon[:, b], lat[:, b])
        return np.linalg.norm(first - second, axis=-1)

    width = distances(0, 1)
    placed = (width > 1e-9) & (distances(-1, -2) > 1e-9)  # land often has no true place

    def mostly_within(column: int, widths: float) -> bool:
        close = distances(0, column) < widths * width
        return bool(np.count_nonzero(close & placed) > np.count_nonzero(placed) / 2)

    for repeated in range(1, _MOST_REPEATED + 1):
        if mostly_within(-repeated, _SAME):
            return repeated
    return 0 if mostly_within(-1, _ADJACENT) else None
