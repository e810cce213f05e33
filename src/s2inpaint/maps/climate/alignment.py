"""``missing`` and ``within`` in Python, as booleans on a field's own dimensions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._extras import require
from ...filling.gaps import find_gaps
from ...grid import Array
from . import flags
from .coding import Coding
from .fields import Field
from .matching import Match

#: From one step of a mask to its marked cells.
Reader = Callable[[Array], Array]


def aligned(mask: Any, what: str, array: Any, field: Field) -> Any:
    """The argument ``what`` as an xarray Variable that lies over ``array``. It may be lazy."""
    xarray = require("xarray", "climate")
    dims = field.grid.dims
    mask = _as_data_array(mask, what, array, dims)
    read = _reader(mask, what, field)
    if set(mask.dims) <= set(array.dims):  # it may lack one, as a band of latitudes does
        lacking = {dim: array.sizes[dim] for dim in dims if dim not in mask.dims}
        lines = {dim: array[dim].variable for dim in lacking if dim in array.coords}
        mask = mask.expand_dims(lacking).assign_coords(lines)
    match = Match(mask, array, field.grid, f"`{what}`")
    for notice in match.notices(field.name):
        field.warn(f"`{what}` {notice}")
    marks = mask.variable
    for dim, (ours, order) in match.steps.items():
        marks = marks.isel({dim: 0 if ours is None else xarray.Variable(ours, order)})
    if marks.chunks:
        marks = marks.chunk(dict.fromkeys(match.dims, -1))
    return xarray.apply_ufunc(
        _lay,
        marks,
        kwargs={"match": match, "read": read},
        input_core_dims=[match.dims],
        output_core_dims=[dims],
        exclude_dims=set(match.dims),
        dask="parallelized",
        output_dtypes=[bool],
        dask_gufunc_kwargs={"output_sizes": dict(zip(dims, field.grid.shape, strict=True))},
    )


def _as_data_array(mask: Any, what: str, array: Any, dims: tuple) -> Any:
    """A plain array is shaped like the data, or like its horizontal dimensions."""
    xarray = require("xarray", "climate")
    if isinstance(mask, xarray.DataArray):
        return mask
    plane = [dim for dim in array.dims if dim in dims]
    shapes = {tuple(array.sizes[dim] for dim in names): names for names in (plane, array.dims)}
    if np.shape(mask) not in shapes:
        expected = " or ".join(map(str, shapes))
        raise ValueError(f"expected `{what}` of shape {expected}, got {np.shape(mask)}")
    return xarray.DataArray(mask, dims=shapes[np.shape(mask)])


def _lay(marks: Array, *, match: Match, read: Reader) -> Array:
    """A mask ``(..., its plane)`` as booleans ``(..., the field's plane)``."""
    steps = marks.shape[: -len(match.dims)]
    laid = np.empty(steps + match.grid.shape, bool)
    for at in np.ndindex(steps):
        laid[at] = match.plane(read(marks[at]))
    return laid


def _reader(mask: Any, what: str, field: Field) -> Reader:
    # A comparison keeps the attributes of what was compared, which no longer hold.
    listed = [] if mask.dtype == bool else flags.flags_of(mask.attrs)
    try:
        choice = flags.domain(listed, field.realm) if what == "within" else flags.lost(listed)
    except flags.InDoubt as doubt:
        if what == "within":
            raise _unsettled(doubt) from None
        choice = None  # then anything but 0 and 1 is refused
    if choice is not None:
        return partial(_chosen, choice, Coding(mask, f"`{what}`", field.warn))
    return _not_zero if what == "within" else _true


def _unsettled(doubt: flags.InDoubt) -> ValueError:
    return ValueError(f"`within` is in doubt, since {doubt}: pass a comparison such as `mask == 1`")


def _chosen(choice: flags.Choice, coding: Coding, plane: Array) -> Array:
    return choice.cells(coding.numbers(plane), coding)


def _not_zero(plane: Array) -> Array:
    plane = np.nan_to_num(plane)
    try:
        flags.require_an_outside(plane)
    except flags.InDoubt as doubt:
        raise _unsettled(doubt) from None
    return plane != 0


def _true(plane: Array) -> Array:
    return find_gaps(np.zeros(plane.shape, bool), plane, None).wanted
