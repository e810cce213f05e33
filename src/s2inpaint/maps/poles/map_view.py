"""A map of latitudes by longitudes as it is seen from above its north pole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...filling.gaps import Gaps
from ...filling.scaling import Scale
from ...grid import Array
from .above import CHUNK, FARTHEST, Index, pixels_of

_MARGIN = 64  # cells of a view around its holes


def reaches_pole(lat: Array) -> bool:
    """Whether the first of these falling latitudes is within a step of the north pole."""
    return bool(90 - lat[0] <= 1.01 * (lat[0] - lat[1]))


@dataclass(frozen=True)
class MapView:
    """A view of a map, with one cell to a row.

    Attributes:
        lat: The latitude of each row of the map in degrees, falling.
        width: The number of the map's columns, which go all the way round.
        pitch: Degrees to a cell.
        size: Cells along a side.
        shift: Cells from its centre to the pole, along both axes.
        turn: Radians by which the map is turned in it.
    """

    lat: Array
    width: int
    pitch: float
    size: int
    shift: float = 0.0
    turn: float = 0.0

    @classmethod
    def around(cls, lat: Array, width: int, rows: int) -> MapView:
        """The view of the first ``rows`` of a map and of their surroundings."""
        last = min(rows, len(lat) - 1)
        pitch = float(lat[0] - lat[last]) / last
        reach = min((90 - lat[last]) / pitch + _MARGIN, FARTHEST / pitch)
        return cls(lat, width, pitch, 16 * int(np.ceil(reach / 8)))

    @property
    def pole(self) -> float:
        """The row and the column of the pole."""
        return (self.size - 1) / 2 + self.shift

    def on_map(self, rows: Array, cols: Array) -> Index:
        """The fractional rows and columns of the map under cells of the view."""
        y = rows - self.pole
        x = cols - self.pole
        lat = np.pad(self.lat, 1, "reflect", reflect_type="odd")
        row = np.interp(np.hypot(y, x) * self.pitch, 90 - lat, np.arange(len(lat)) - 1)
        return row, (np.arctan2(y, x) - self.turn) * self.width / (2 * np.pi)

    def nearest(self, rows: Array, cols: Array) -> Index:
        """The map's pixels at fractional rows and columns."""
        row = np.rint(rows).astype(int).clip(0, len(self.lat) - 1)
        return row, np.rint(cols).astype(int) % self.width

    def places(self, mask: Array) -> Iterator[tuple[Index, Array]]:
        """The pixels of a mask of the map, some at a time, with their places ``(2, N)`` here."""
        radius = (90 - self.lat).clip(min=0) / self.pitch
        angle = self.turn + np.arange(self.width) * 2 * np.pi / self.width
        outward = np.array([np.sin(angle), np.cos(angle)])
        for rows, cols in pixels_of(mask):
            yield (rows, cols), self.pole + radius[rows] * outward[:, cols]

    def glance(self, gaps: Gaps) -> tuple[Array, Array]:
        """The values and the unknown cells of a map ``(H, W, C)``, by nearest pixels."""
        shape = self.size, self.size, gaps.values.shape[2]
        values = np.empty(shape, gaps.values.dtype)
        unknown = np.empty(shape, bool)
        lines = np.arange(self.size)
        for some in np.array_split(lines, self.size**2 // CHUNK + 1):
            rows, cols = self.on_map(some[:, None], lines)
            beyond = rows > len(self.lat) - 0.5
            if not reaches_pole(self.lat):
                beyond |= rows < -0.5
            pixels = self.nearest(rows, cols)
            values[some] = gaps.values[pixels]
            unknown[some] = gaps.unknown[pixels] | beyond[..., None]
        return values, unknown

    def interpolate(self, gaps: Gaps, cells: Index, scale: Scale) -> Array:
        """Grey levels of a map ``(H, W)`` at cells whose nearest pixel is known."""
        height, width = gaps.values.shape
        rows, cols = self.on_map(*cells)
        row, col = self.nearest(rows, cols)
        taps = np.arange(-2, 3)[:, None]
        down = row + taps
        # Beyond the pole lie the first rows again, half a turn away. They are evenly spaced only
        # if the first row is on the pole or half a step from it.
        steps_across = 2 * (90 - self.lat[0]) / self.pitch
        over = (down < 0) & (steps_across < 1.1)
        down = np.where(over, -down - round(steps_across), down)
        across = col + taps[..., None] + over * (width // 2)
        pixels = down.clip(0, height - 1), across % width  # shaped (5 columns, 5 rows, cells)
        known = ~gaps.unknown[pixels] & (down >= 0) & (down < height)
        levels = np.zeros(known.shape)
        levels[known] = scale.forward(gaps.values[pixels][known])
        in_each_row = _parabola(levels, known, cols - np.rint(cols))
        return _parabola(in_each_row, known[2], rows - row)


def _parabola(values: Array, known: Array, offset: Array) -> Array:
    """Five values in a line, read at an offset from the middle one. No unknown value has a say.

    The parabola goes through the middle value and its two neighbours. At the rim of a hole it
    goes through the two on one side, or is a straight line, or is flat. Losing half a cell of
    the rim instead would make a small hole much wider.
    """
    steps = np.diff(values, axis=0)
    before, centred, after = np.diff(steps, axis=0)
    cases = [known[1] & known[3], known[0] & known[1], known[3] & known[4]]
    bend = np.select(cases, [centred, before, after])
    slope = np.select([known[1], known[3]], [steps[1] + bend / 2, steps[2] - bend / 2])
    return values[2] + offset * (slope + offset * bend / 2)
