"""Filling any grid of latitudes by longitudes: panoramas and climate fields alike.

The network works on the map's own pixels, since resampling costs quality. Only polar
holes, where the map is badly stretched, are filled in a view from above.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from s2inpaint.filling.gaps import Gaps, any_channel
from s2inpaint.filling.methods import fill_faces
from s2inpaint.grid import Array
from s2inpaint.halos import Map, Rule
from s2inpaint.options import Options

from .poles.on_healpix import fill_sky
from .poles.on_maps import distinct_masks, fill_from_above, polar_holes

_MARGIN = 64  # rows of context around the damage, at least
_TROPICS = 30.0  # degrees
# A map with more than this share of its tropics to fill is under broken cloud. Only a hole that
# covers a pole then gets a view: views of all took three times as long on a climate model's
# temperatures and erred by a tenth more, since only the map shows its zones as straight lines.
_CLOUDY = 0.15


@dataclass(frozen=True)
class Layout:
    """Where a map's pixels lie.

    Attributes:
        lat: The latitude of each row in degrees, falling.
        wraps: Whether the columns go all the way round.
    """

    lat: Array
    wraps: bool

    @classmethod
    def between(cls, north: float, south: float, height: int, wraps: bool = True) -> Layout:
        """Evenly spaced rows whose outer edges are at these latitudes."""
        return cls(north + (np.arange(height) + 0.5) / height * (south - north), wraps)

    @property
    def step(self) -> float:
        """The mean spacing of the rows in degrees."""
        return float(self.lat[0] - self.lat[-1]) / (len(self.lat) - 1) if len(self.lat) > 1 else 180

    @property
    def rule(self) -> Map:
        reach = 90 - 1.01 * self.step
        north, south = self.lat[0] >= reach, self.lat[-1] <= -reach
        return Map(self.wraps, self.wraps and bool(north), self.wraps and bool(south))


def fill_grid(gaps: Gaps, rule: Rule, layout: Layout | None, options: Options) -> Array:
    """Fill data ``(faces, H, W, C)`` on any grid, minding its poles if their place is known."""
    if rule.healpix:
        return fill_sky(gaps, options)
    if layout is None:
        return fill_faces(gaps, rule, options)
    return fill_map(gaps[0], layout, options)[None]


def fill_map(gaps: Gaps, layout: Layout, options: Options) -> Array:
    """Fill data shaped ``(H, W, C)``."""
    result = np.array(gaps.values, order="C")
    if layout.wraps and not options.record.direct:
        _fill_globe(Gaps(result, gaps.unknown, gaps.wanted), layout, options)
    else:
        _fill_flat(Gaps(result, gaps.unknown, gaps.wanted), layout, options)
    for row in np.flatnonzero(np.abs(layout.lat) > 90 - 1e-6):
        _level_pole(result[row], gaps.unknown[row], gaps.wanted[row])
    return result


def _fill_globe(gaps: Gaps, layout: Layout, options: Options) -> None:
    """Fill a map that wraps, in place: first on its own pixels, and then its polar holes."""
    # A pole is 1 or -1. In the order ``[::pole]`` it comes first.
    holes = {pole: polar_holes(gaps[::pole], pole * layout.lat[::pole]) for pole in (1, -1)}
    holes = {pole: hole for pole, hole in holes.items() if len(hole)}
    if holes and _is_cloudy(gaps, layout):
        holes = {pole: hole for pole, hole in holes.items() if any_channel(hole[0]).all()}
    if not holes:
        _fill_flat(gaps, layout, options)
        return
    rest = _outside(gaps, holes)
    _fill_flat(replace(gaps, wanted=np.broadcast_to(rest, gaps.values.shape)), layout, options)

    options = replace(options, adapt=options.adapt and not rest.any())  # once is slow enough
    unknown = gaps.unknown[..., : rest.shape[2]] & ~rest
    gaps = replace(gaps, unknown=np.broadcast_to(unknown, gaps.values.shape))
    for pole, hole in holes.items():
        if not fill_from_above(gaps[::pole], hole, pole * layout.lat[::pole], options):
            wanted = np.zeros(gaps.values.shape, bool)
            wanted[::pole][: len(hole)] = hole
            _fill_flat(replace(gaps, wanted=wanted), layout, options)


def _is_cloudy(gaps: Gaps, layout: Layout) -> bool:
    tropics = any_channel(gaps.wanted)[np.abs(layout.lat) < _TROPICS]
    return bool(np.count_nonzero(tropics) > _CLOUDY * tropics.size)


def _outside(gaps: Gaps, holes: dict[int, Array]) -> Array:
    """The wanted pixels outside the holes of each pole, with one channel if all are alike."""
    channels = distinct_masks(gaps)
    rest = gaps.wanted[..., :channels].copy()
    for pole, hole in holes.items():
        rest[::pole][: len(hole)] &= ~hole[..., :channels]
    return rest


def _fill_flat(gaps: Gaps, layout: Layout, options: Options) -> None:
    """Fill a map on its own pixels, in place."""
    rows = np.flatnonzero(any_channel(gaps.wanted).any(axis=1))
    if not rows.size:
        return
    # Time and memory follow the damage: only a band of rows around it is worked on.
    margin = max(_MARGIN, (rows[-1] - rows[0]) // 2)
    band = slice(max(0, rows[0] - margin) // 16 * 16, rows[-1] + 1 + margin)
    if options.adapt or any(gaps.unknown[band, :, c].all() for c in range(gaps.values.shape[2])):
        band = slice(None)
    filled = fill_faces(gaps[None, band], Layout(layout.lat[band], layout.wraps).rule, options)[0]
    np.copyto(gaps.values[band], filled, where=gaps.wanted[band])


def _level_pole(row: Array, unknown: Array, wanted: Array) -> None:
    """A row on a pole is one point, so its filled cells get one value.

    That is not so if its observed cells differ, as the components of a wind do.
    """
    for values, lost, fill in zip(row.T, unknown.T, wanted.T, strict=True):
        seen = values[~lost]
        if fill.any() and (seen == seen[:1]).all():
            values[fill] = seen[0] if seen.size else np.sort(values[fill])[fill.sum() // 2]
