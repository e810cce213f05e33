"""The horizontal grid of an xarray variable, and the way to its faces ``(faces, H, W)``."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from s2inpaint.filling.gaps import Gaps
from s2inpaint.grid import Array
from s2inpaint.halos import Map, Rule

from .. import healpix_grid
from ..layout import Layout
from .axes import PLAIN, ROTATED, Axes, Seam, axis_rank, find_axis, find_seam

KINDS = ("latitude", "longitude")
_MAX_NSIDE = 4096
_CELL_NAMES = ("healpix_index", "cell", "cells", "cell_ids", "pixel", "ipix")


class NoGrid(ValueError):
    """A variable that is not a map."""


class Indices:
    """A curvilinear or projected grid, filled on its own rows and columns.

    It wraps only if its places show that it goes all the way round.

    Attributes:
        dims: The variable's horizontal dimensions. Its planes are in this order.
        lines: The coordinates along each of them, where they have any.
        places: Latitudes and longitudes of two dimensions, if they are known.
        points_north: Whether its own axes point east and north.
    """

    kind = "indices"
    layout: Layout | None = None
    rule: Rule = Map()
    points_north = False

    def __init__(self, field: Any, dims: tuple[Hashable, ...], places: Any = None) -> None:
        self.dims = dims
        self.shape = tuple(field.sizes[d] for d in dims)
        self.places = places
        self.lines = [field[d].values if d in field.coords else None for d in dims]
        north = self.lines[0] if places is None else places[0]
        rising = north is not None and np.sum(north[-1] > north[0]) > np.size(north[0]) / 2
        self._rows = slice(None, None, -1 if rising else 1)
        self._seam: Seam | None = None
        if places is not None:
            self._seam = find_seam(*places)
            self.rule = Map(wraps=self._seam is not None)

    @property
    def faces_shape(self) -> tuple[int, ...]:
        """About the shape of its faces, to size a window by."""
        return self.shape

    def standard(self, gaps: Gaps) -> Gaps:
        """A plane as faces, with north at the top."""
        gaps = gaps[self._rows]
        if self._seam is not None:
            gaps = self._seam.standard(gaps)
        return gaps[None]

    def restore(self, faces: Array) -> Array:
        """The inverse of :meth:`standard`."""
        plane = faces[0]
        if self._seam is not None:
            plane = self._seam.restore(plane)
        return plane[self._rows]

    def from_picture(self, plane: Array) -> Array:
        """A plane with north at the top and the variable's own columns, in its own order."""
        return plane[self._rows]

    def frames(self) -> tuple[Array, Array] | None:
        """The true longitudes and latitudes of the faces' cells in degrees, if they are known."""
        if self.places is None:
            return None
        lat, lon = (self.standard(Gaps(a, np.isnan(a), np.isnan(a))).values for a in self.places)
        return lon, lat


class LatLon(Indices):
    """Latitudes by longitudes, about the true pole or a rotated one."""

    def __init__(self, lat: Any, lon: Any, rotated: bool, places: Any = None) -> None:
        for axis, kind in zip((lat, lon), KINDS, strict=True):
            if str(axis.attrs.get("units", "")).lower().startswith("rad"):
                raise ValueError(f"expected {kind} in degrees, but {axis.name!r} is in radians")
        self.kind = "rotated latitudes and longitudes" if rotated else "latitudes and longitudes"
        self.points_north = not rotated
        self.dims = (*lat.dims, *lon.dims)
        self.shape = (lat.size, lon.size)
        self.lines = [_degrees(lat), _degrees(lon)]
        self.places = places
        self.axes = Axes(_degrees(lat), _degrees(lon))
        self.layout = self.axes.layout
        self.rule = self.axes.layout.rule

    def frames(self) -> tuple[Array, Array] | None:
        if self.points_north:
            return self.axes.lon, self.axes.layout.lat[:, None]
        return super().frames()

    def standard(self, gaps: Gaps) -> Gaps:
        return self.axes.standard(gaps)[None]

    def restore(self, faces: Array) -> Array:
        return self.axes.restore(faces[0])

    def from_picture(self, plane: Array) -> Array:
        return plane[np.argsort(self.axes.rows)]


class Pixels(Indices):
    """HEALPix cells along one dimension: the whole sphere, or those that an index lists."""

    kind = "HEALPix"
    points_north = True

    def __init__(self, field: Any, crs: dict[str, Any]) -> None:
        nest = _is_nested(crs)
        stated = _stated_nside(crs)
        dim, index = _cell_dimension(field, stated)
        size = field.sizes[dim]
        self.nside = stated or math.isqrt(size // 12)
        if not 0 < self.nside <= _MAX_NSIDE:
            raise ValueError(
                f"expected an nside from 1 to {_MAX_NSIDE}, got {self.nside}: "
                "bring the map to a coarser resolution"
            )
        npix = 12 * self.nside**2
        cells = np.asarray(np.arange(size) if index is None else index.values).astype(np.int64)
        if size == npix:
            cells = cells - cells.min()  # some writers count from 1
        listed = size == npix or (index is not None and stated)
        if not listed or cells.min() < 0 or cells.max() >= npix or len(np.unique(cells)) < size:
            raise ValueError(
                f"expected {npix:,} HEALPix cells, or an index that lists some of them once each, "
                f"got {size:,} along {dim}"
            )
        self.dims = (dim,)
        self.shape = (size,)
        self.rule = healpix_grid.rule
        self.nest = nest
        pixels = healpix_grid.face_pixels(healpix_grid.nside_of(npix, nest), nest)
        place = np.empty(npix, pixels.dtype)
        place[pixels.ravel()] = np.arange(npix)
        self.place = place[cells]  # of each cell in the flattened faces

    @property
    def faces_shape(self) -> tuple[int, ...]:
        return 12, self.nside, self.nside

    def frames(self) -> tuple[Array, Array] | None:
        z, lon = healpix_grid.centres(self.nside)
        return np.degrees(lon), np.degrees(np.arcsin(z))

    def faces(self, cells: Array, absent: Any) -> Array:
        faces = np.full(12 * self.nside**2, absent, cells.dtype)
        faces[self.place] = cells
        return faces.reshape(12, self.nside, self.nside)

    def whole_sky(self, cells: Array, absent: Any) -> Array:
        """The cells among all pixels of the sphere, in the order that is stated."""
        pixels = healpix_grid.face_pixels(self.nside, self.nest)
        return healpix_grid.to_pixels(self.faces(cells, absent), pixels)

    def standard(self, gaps: Gaps) -> Gaps:
        return Gaps(*map(self.faces, (gaps.values, gaps.unknown, gaps.wanted), (0, True, False)))

    def restore(self, faces: Array) -> Array:
        return faces.ravel()[self.place]


def _is_nested(crs: dict[str, Any]) -> bool:
    order = str(crs.get("healpix_order", crs.get("indexing_scheme", "none"))).lower()
    if order not in ("ring", "nest", "nested"):
        raise ValueError(
            "expected healpix_order or indexing_scheme to be ring or nested, got "
            f"{order}: state the order, or bring a multi-order map to one resolution"
        )
    return order != "ring"


def _stated_nside(crs: dict[str, Any]) -> int:
    """The nside that a grid mapping states, or 0."""
    if "refinement_level" in crs:
        return 2 ** min(int(crs["refinement_level"]), 30)
    return int(crs.get("healpix_nside", 0))


def _cell_dimension(field: Any, nside: int) -> tuple[Hashable, Any]:
    """The dimension of HEALPix cells, and the coordinate that numbers them, or None."""
    lines = [c for c in field.coords.values() if c.ndim == 1]
    index = [c for c in lines if c.attrs.get("standard_name") == "healpix_index"]
    index += [c for c in lines if c.name in _CELL_NAMES]
    if index:
        return index[0].dims[0], index[0]
    dims = [d for d in field.dims if d in _CELL_NAMES]
    dims += [d for d in field.dims[::-1] if field.sizes[d] == 12 * nside**2]
    if not dims:
        raise NoGrid(f"expected a dimension of HEALPix cells, got {dict(field.sizes)}")
    return dims[0], None


def is_unwritten(axis: Any) -> bool:
    """Whether an axis of several cells was declared, but never given its values."""
    if axis.dtype.kind not in "iuf" or axis.size < 2:
        return False
    values = axis.values
    return bool(np.isnan(values).all() or (values == values[0]).all())


def _degrees(axis: Any) -> Array:
    """An axis's values, unpacked if the file was opened without decoding."""
    scale, offset = axis.attrs.get("scale_factor", 1), axis.attrs.get("add_offset", 0)
    return np.asarray(axis.values, float) * scale + offset


def _could_be_degrees(y: Any, x: Any) -> bool:
    """Whether a plain y and x are angles, and not metres or the numbers of cells."""
    units = [str(axis.attrs.get("units", "")).lower() for axis in (y, x)]
    if any(units):
        return all(unit.startswith("deg") for unit in units)
    counts = all(a[0] in (0, 1) and (np.diff(a) == 1).all() for a in (y.values, x.values))
    return not counts and np.abs(y.values).max() <= 90.001 and np.ptp(x.values) <= 360.001


def _find_pair(field: Any, lines: bool) -> tuple[Any, Any, int]:
    """Latitude, longitude and the rank of the less sure, among ``lines`` or the others."""
    numeric = {n: c for n, c in field.coords.items() if c.ndim and c.dtype.kind in "iuf"}
    attrs = {n: c.attrs for n, c in numeric.items() if (c.ndim == 1) == lines}
    if lines:
        attrs = {n: a for n, a in attrs.items() if not is_unwritten(numeric[n])}
    names = [find_axis(kind, attrs) for kind in KINDS]
    if None in names:
        return None, None, -1
    ranks = [axis_rank(k, n, attrs[n]) or 0 for k, n in zip(KINDS, names, strict=True)]
    return field[names[0]], field[names[1]], max(ranks)


def _places(lat: Any, lon: Any, dims: tuple[Hashable, ...]) -> list[Array]:
    """Latitudes and longitudes on ``dims``, from their first step. A fill value becomes NaN."""
    first = {dim: 0 for dim in lat.dims if dim not in dims}
    north, east = (_degrees(a.isel(first).transpose(*dims)) for a in (lat, lon))
    placed = (np.abs(north) <= 90.001) & (np.abs(east) <= 720)
    return [np.where(placed, north, np.nan), np.where(placed, east, np.nan)]


def grid_of(field: Any) -> Indices:
    """The grid of a DataArray, from its coordinates."""
    if field.size == 0:
        raise NoGrid(f"expected a field with cells, got the sizes {dict(field.sizes)}")
    for coordinate in field.coords.values():
        if coordinate.attrs.get("grid_mapping_name") == "healpix":
            return Pixels(field, coordinate.attrs)
    y, x, rank = _find_pair(field, lines=True)
    crossed = y is not None and y.dims != x.dims
    if crossed and rank < ROTATED:
        return LatLon(y, x, rotated=False)
    lat, lon, _ = _find_pair(field, lines=False)
    placed = lat is not None and set(lat.dims) == set(lon.dims)
    if crossed and rank == ROTATED:
        dims = y.dims + x.dims
        placed = placed and set(dims) <= set(lat.dims)
        return LatLon(y, x, rotated=True, places=_places(lat, lon, dims) if placed else None)
    if placed:
        dims = lat.dims[-2:]
        if crossed and dims == x.dims + y.dims:
            dims = dims[::-1]
        return Indices(field, dims, _places(lat, lon, dims))
    if crossed and _could_be_degrees(y, x):
        return LatLon(y, x, rotated=False)
    if crossed:
        return Indices(field, y.dims + x.dims)
    advice = ""
    if "grid_mapping" in field.attrs and field.attrs["grid_mapping"] not in field.coords:
        advice = ': open the file with decode_coords="all", or pass the whole Dataset'
    elif y is not None:
        advice = ": an unstructured mesh or a list of stations must be put on a grid first"
    raise NoGrid(
        "expected one-dimensional latitude and longitude coordinates on two dimensions, "
        "two-dimensional ones, or a HEALPix grid mapping, "
        f"got the coordinates {list(field.coords)} on {field.dims}{advice}"
    )


def is_place(name: Hashable, variable: Any) -> bool:
    """Whether a variable holds latitudes or longitudes, even if nothing calls it a coordinate."""
    last = PLAIN if variable.ndim == 1 else ROTATED
    return any(axis_rank(kind, name, variable.attrs) in range(last + 1) for kind in KINDS)
