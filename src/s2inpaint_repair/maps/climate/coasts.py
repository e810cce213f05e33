"""Keeping a fill from crossing land.

The methods see a picture, in which land is just another gap. That does no harm where the water
is alike on both sides. Where it is not, there is a *wall*. The cells into which the other side
would leak are *exposed*, and are filled in two parts:

1. Diffusion through the sea alone, from the observed cells, gives a smooth level.
2. The method fills what is left, the data minus that level, which has no step at the land.

Those cells then count as observed, and shield the others. The work is done in tiles, so that
its memory does not grow with the grid.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from s2inpaint.filling.gaps import Gaps
from s2inpaint.filling.methods import fill_faces
from s2inpaint.grid import Array
from s2inpaint.halos import Map, Rule, Window
from s2inpaint.options import Options
from s2inpaint.sampling import cast_like

_TILE = 256  # cells along a side
_MARGINS = (64, 256)  # around a tile. The second serves where the first sees no observation.
_SWEEPS = 12  # of diffusion, which smooth the level over about two cells
_RATE = 0.2  # of each sweep
_UNUSUAL = 3.0  # a step across land is a wall if it is this many times the usual difference
_RUN = 8  # cells for which a slope keeps its direction
_ROUNDING = 1e-9  # of half the observed range: a smaller step is none
_REACH = 6  # cells from a wall, within which even the edge of a gap is exposed to it
_REACH_PER_DEPTH = 4  # further cells, for each cell from the nearest observed one
_POND = 16  # cells: a smaller body of water without observations is not worth a warning
_CALM = 0.25  # the quantile of a tile's slopes that is taken for the least: a pond shows none
_FRINGE = 4  # cells around a leak that are filled with it
_CONTEXT = 32  # cells around the exposed ones that the method sees
#: Each cell and the one below it, then each cell and the one to its right.
_NEIGHBOURS = ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]))


def cuts_off_water(land: Array, rule: Rule, unknown: Array, unasked: Array) -> bool:
    """Whether the ``land`` encloses a body of water in which all cells are ``unknown``.

    Gaps that are ``unasked`` will not be filled, and do not count toward its size.
    """
    for face in np.flatnonzero(land.any(axis=(1, 2))):
        waters, _ = ndimage.label(~land[face])
        sizes = np.bincount(waters.ravel(), ~unasked[face].ravel())
        sizes[0] = 0
        sizes[waters[~unknown[face]]] = 0
        if rule.wraps or rule.faces_join:  # water may go on beyond a side
            sizes[waters[:, [0, -1]]] = 0
        if rule.faces_join:
            sizes[waters[[0, -1]]] = 0
        if sizes.max() >= _POND:
            return True
    return False


@dataclass(frozen=True)
class _Tile:
    """A piece of a face, with a margin.

    Attributes:
        gaps: Shaped ``(H, W)``. Only cells of the core are wanted.
        sea: The waters that hold an observation.
        core: The piece without its margin.
        to_pole: How many rows each row ``(H, 1)`` lies from a pole, or infinity.
    """

    gaps: Gaps
    sea: Array
    core: tuple[slice, slice]
    to_pole: Array


def fill_by_coasts(gaps: Gaps, land: Array, rule: Rule, options: Options) -> Gaps:
    """Fill the wanted cells into which a method would carry values across the land.

    It takes one step ``(faces, H, W)``, and returns it with those cells marked as known.
    The ``land`` is the unknown cells that part the others.
    """
    if not land.any():
        return gaps
    if options.adapt:
        options = replace(options, adapt=False)
    result = Gaps(gaps.values.copy(), gaps.unknown.copy(), gaps.wanted.copy())
    for face, rows, cols in _tiles(land.shape):
        here = face, slice(rows.start, rows.stop), slice(cols.start, cols.stop)
        if not gaps.wanted[here].any():
            continue
        tile = _surroundings(gaps, land, rule, face, rows, cols)
        if tile.sea.all() or not (tile.gaps.wanted & tile.sea).any():
            continue
        values, exposed = _fill_tile(tile, options)
        done = exposed[tile.core]
        result.values[here][done] = cast_like(values[tile.core][done], gaps.values.dtype)
        result.unknown[here][done] = False
        result.wanted[here][done] = False
    return result


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[int, range, range]]:
    faces, height, width = shape
    for face in range(faces):
        for top in range(0, height, _TILE):
            for left in range(0, width, _TILE):
                yield face, range(height)[top : top + _TILE], range(width)[left : left + _TILE]


def _widened(span: range, size: int, margin: int, joined: bool) -> range:
    if not joined:
        return range(max(0, span.start - margin), min(size, span.stop + margin))
    margin = min(margin, size // 2)
    return range(span.start - margin, span.stop + margin)


def _surroundings(
    gaps: Gaps, land: Array, rule: Rule, face: int, rows: range, cols: range
) -> _Tile:
    """The tile at these rows and columns of a face."""
    _, height, width = land.shape
    for margin in _MARGINS:
        wide_rows = _widened(rows, height, margin, rule.faces_join)
        wide_cols = _widened(cols, width, margin, rule.wraps or rule.faces_join)
        window = Window(land.shape, rule, face, wide_rows, wide_cols)
        top = rows.start - wide_rows.start
        left = cols.start - wide_cols.start
        core = slice(top, top + len(rows)), slice(left, left + len(cols))
        unknown = window.read(gaps.unknown)
        wanted = np.zeros(window.shape, bool)
        wanted[core] = window.read(gaps.wanted)[core]
        waters, _ = ndimage.label(~window.read(land))
        sea = np.isin(waters, np.unique(waters[~unknown]))
        border = np.r_[waters[0], waters[-1], waters[:, 0], waters[:, -1]]
        if not np.isin(waters[wanted & ~sea], border).any():
            break
    row = np.array(wide_rows)[:, None]
    to_north = np.where(rule.north, row, np.inf)
    to_south = np.where(rule.south, height - 1 - row, np.inf)
    wide = Gaps(window.read(gaps.values), unknown, wanted)
    return _Tile(wide, sea, core, np.minimum(to_north, to_south))


def _fill_tile(tile: _Tile, options: Options) -> tuple[Array, Array]:
    """Values ``(H, W)``, and the exposed cells, at which alone they mean anything."""
    sea = tile.sea
    unknown = tile.gaps.unknown
    seen = tile.gaps.values[~unknown].astype(np.float64)
    centre = seen.min() / 2 + seen.max() / 2
    unit = seen.max() / 2 - seen.min() / 2 or 1.0
    values = np.zeros(sea.shape)
    values[~unknown] = (seen - centre) / unit  # so that no scale or shift hides a wall
    waters = _Waters(sea, unknown)
    level = waters.spread(values)
    exposed = _exposed(tile, waters, values, level)
    if exposed.any():
        (box,) = ndimage.find_objects(ndimage.maximum_filter(exposed, 2 * _CONTEXT + 1).astype(int))
        if not unknown[box].all():
            detail = Gaps(values - level, unknown, exposed)[box]
            level[box] += fill_faces(detail[None], Map(), options)[0]
    return np.clip(level * unit + centre, seen.min(), seen.max()), exposed


def _laplacian(sea: Array) -> Any:
    """The Laplacian on the sea's cells. No link touches land, so nothing flows through it."""
    count = np.count_nonzero(sea)
    number = np.cumsum(sea).reshape(sea.shape) - 1
    first = np.concatenate([number[a][sea[a] & sea[b]] for a, b in _NEIGHBOURS])
    second = np.concatenate([number[b][sea[a] & sea[b]] for a, b in _NEIGHBOURS])
    links = sparse.csr_matrix((np.ones(len(first)), (first, second)), (count, count))
    return sparse.csgraph.laplacian(links + links.T).tocsr()


class _Waters:
    """Diffusion through the sea of a tile. Its results are shaped ``(H, W)``, with 0 on land."""

    def __init__(self, sea: Array, unknown: Array) -> None:
        self.sea = sea
        self.gap = unknown[sea]
        self.laplacian = _laplacian(sea)
        self.solver = splu(self.laplacian[self.gap][:, self.gap].tocsc(), "MMD_AT_PLUS_A")

    def interpolate(self, values: Array) -> Array:
        """The values at the observed cells, diffused into the gaps."""
        cells = np.where(self.gap, 0, values[self.sea])
        cells[self.gap] = self.solver.solve(-(self.laplacian @ cells)[self.gap])
        return self._as_plane(cells)

    def spread(self, values: Array) -> Array:
        """The same, and then smoothed."""
        smooth = self.interpolate(values)[self.sea]
        for _ in range(_SWEEPS):
            smooth -= _RATE * (self.laplacian @ smooth)
        return self._as_plane(smooth)

    def depth(self) -> Array:
        """How deep each cell lies in its gap. Diffusion takes half the square of that to come."""
        time = np.zeros(len(self.gap))
        time[self.gap] = self.solver.solve(np.ones(np.count_nonzero(self.gap)))
        return self._as_plane(np.sqrt(2 * time))

    def _as_plane(self, cells: Array) -> Array:
        plane = np.zeros(self.sea.shape)
        plane[self.sea] = cells
        return plane


def _exposed(tile: _Tile, waters: _Waters, values: Array, level: Array) -> Array:
    """The wanted cells near a wall, into which more would leak than their usual error."""
    sea = tile.sea
    unknown = tile.gaps.unknown
    depth = waters.depth()
    slope = np.sqrt(np.abs(waters.spread(_squared_slopes(level, sea))))
    slope = np.maximum(slope, np.quantile(slope[~unknown], _CALM))
    walls = _walls(level, _UNUSUAL * slope, depth, sea)
    near = _near(walls, depth, tile.to_pole) & tile.gaps.wanted & sea
    if not near.any():
        return near
    leak = _Waters(np.ones_like(sea), unknown).interpolate(values) - waters.interpolate(values)
    leaky = near & (np.abs(leak) > _drift(slope, depth))
    return near & ndimage.binary_dilation(leaky, iterations=_FRINGE, mask=sea & unknown)


def _drift(slope: Array, distance: Array) -> Array:
    """The difference to expect over a distance in cells, as in a random walk."""
    return slope * np.sqrt(_RUN * distance)


def _squared_slopes(level: Array, sea: Array) -> Array:
    squares = np.zeros(sea.shape)
    for a, b in _NEIGHBOURS:
        halves = (level[a] - level[b]) ** 2 * (sea[a] & sea[b]) / 2
        squares[a] += halves
        squares[b] += halves
    return squares


def _walls(level: Array, slope: Array, depth: Array, sea: Array) -> Array:
    """The middle of the land, wherever its two sides differ more than their slopes explain.

    Each cell looks to its nearest shore. In the middle of the land, neighbours look to opposite
    ones. The slope acts over the whole span between the observations behind those shores.
    """
    shore = ndimage.distance_transform_edt(~sea, return_distances=False, return_indices=True)
    level, slope, depth = (plane[tuple(shore)] for plane in (level, slope, depth))
    walls = np.zeros(sea.shape, bool)
    for a, b in _NEIGHBOURS:
        apart = np.hypot(shore[0][a] - shore[0][b], shore[1][a] - shore[1][b])
        span = apart + depth[a] + depth[b]
        explained = _drift(np.minimum(slope[a], slope[b]), span) + _ROUNDING
        walls[a] |= (np.abs(level[a] - level[b]) > explained) & (apart > 1)
    return walls


def _near(walls: Array, depth: Array, to_pole: Array) -> Array:
    """The cells for which a wall is not much further off than the nearest observation.

    A cell that is nearer to a pole than to a wall is left to the view from above the pole.
    """
    if not walls.any():
        return walls
    reach = np.minimum(_REACH + _REACH_PER_DEPTH * depth, to_pole)
    return ndimage.distance_transform_edt(~walls) <= reach
