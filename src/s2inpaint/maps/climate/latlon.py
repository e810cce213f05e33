"""Gridded fields held in xarray."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import numpy as np

from ..._extras import require
from ...options import DEFAULT, Options
from . import pairs
from .blocks import Empty, Request, fill_arrays
from .coding import safely_packed
from .fields import Field, candidates, with_coordinates
from .grids import NoGrid

if TYPE_CHECKING:
    import xarray as xr

Data = TypeVar("Data", "xr.DataArray", "xr.Dataset")
Vectors = Iterable[Sequence[Hashable]]


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _fill_group(arrays: Sequence[Any], fields: Sequence[Field], request: Request) -> tuple:
    """A field or a vector's two, filled, and their errors if asked for: two lists of Variables."""
    results = fill_arrays(arrays, fields, request)
    filled = []
    errors = []
    for member, (array, field) in enumerate(zip(arrays, fields, strict=True)):
        filled.append(safely_packed(array.variable).copy(data=results[member].data))
        if request.std:
            errors.append(results[len(arrays) + member])
            errors[-1].attrs = field.error_attributes()
            errors[-1].encoding = {}
    return filled, errors


def _fill_array(array: xr.DataArray, request: Request) -> tuple[Any, Any]:
    field = Field(array, str(array.name or "the field"), _warn)
    (filled,), errors = _fill_group([array], [field], request)
    result = array.copy(data=filled.data)
    result.attrs = filled.attrs
    result.encoding = filled.encoding
    if not errors:
        return result, None
    return result, type(array)(errors[0], array.coords, name=array.name)


def _chosen(dataset: xr.Dataset, named: set[Hashable]) -> tuple[dict[Hashable, Field], dict]:
    """The fields of a Dataset that are to be filled, and why each other map is left."""
    fields = {}
    left = {}
    for name, role in candidates(dataset.variables).items():
        if name not in dataset.data_vars:
            continue
        if role is not None and name not in named:
            left[name] = role
            continue
        try:
            fields[name] = Field(with_coordinates(dataset.variables, name), str(name), _warn)
        except NoGrid:
            if dataset[name].ndim > 1:
                left[name] = "not on a grid"
    return fields, left


def _fill_dataset(dataset: xr.Dataset, vectors: Vectors, request: Request) -> tuple[Any, Any]:
    if request.along is not None and request.along not in dataset.dims:
        dims = list(dataset.dims)
        raise ValueError(f"expected `along` to be one of {dims}, got {request.along!r}")
    vectors = list(vectors)
    fields, left = _chosen(dataset, {name for pair in vectors for name in pair})
    filled: dict[Hashable, Any] = {}
    errors: dict[Hashable, Any] = {}

    def fill(names: Sequence[Hashable]) -> None:
        arrays = [with_coordinates(dataset.variables, name) for name in names]
        own = replace(request, along=request.along if request.along in arrays[0].dims else None)
        values, stds = _fill_group(arrays, [fields[name] for name in names], own)
        filled.update(zip(names, values, strict=True))
        errors.update(zip(names, stds, strict=False))

    for names in pairs.group(fields, vectors, _warn):
        with suppress(Empty):
            fill(names)
        if len(names) == 2 and names[0] not in filled:  # the other may have observations
            for name in names:
                with suppress(Empty):
                    fill([name])
    left |= {name: "empty" for name in fields if name not in filled}
    masks = [getattr(mask, "name", None) for mask in request.masks.values() if np.ndim(mask)]
    reasons = ", ".join(f"{name} ({role})" for name, role in left.items() if name not in masks)
    if not filled:
        reasons = ", ".join(f"{name} ({role})" for name, role in left.items())
        raise ValueError(f"expected a gridded variable to fill, got {reasons or 'none'}")
    if reasons:
        _warn(f"left as they are: {reasons}")
    result = dataset.copy()
    result.update({name: safely_packed(dataset.variables[name]) for name in dataset.data_vars})
    result.update(filled)
    return result, type(dataset)(errors, dataset.coords)


@overload
def inpaint_latlon(
    data_array: Data,
    missing: Any = ...,
    method: str = ...,
    adapt: bool = ...,
    *,
    return_std: Literal[False] = ...,
    **more: Any,
) -> Data: ...


@overload
def inpaint_latlon(
    data_array: Data,
    missing: Any = ...,
    method: str = ...,
    adapt: bool = ...,
    *,
    return_std: bool,
    **more: Any,
) -> Any: ...


def inpaint_latlon(  # type: ignore[misc]
    data_array: Data,
    missing: Any = None,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    along: Hashable | None = None,
    within: Any = None,
    vectors: Vectors | None = None,
    return_std: bool = False,
    device: str = "cpu",
    progress: bool = False,
    weights: Any = None,
) -> Data | tuple[Data, Data]:
    """Fill the missing cells of a gridded field, or of each field in a Dataset.

    Without ``along``, each step of the other dimensions (time, depth) is filled on its own,
    and one with nothing observed is left as it was, with a warning. A Dask-backed array stays
    lazy. A regional grid is not wrapped. Directions are filled as directions, and classes from
    the nearest cell. ``method``, ``adapt``, ``device``, ``progress`` and ``weights`` are
    those of :func:`inpaint`.

    Args:
        data_array: A DataArray on latitudes by longitudes in degrees, in any order and
            direction, or on a rotated, curvilinear, projected or HEALPix grid. In a Dataset,
            masks, classes, counts, errors and cell areas are left as they are, with a warning.
        missing: True where data is lost: a DataArray, which is matched by its coordinates,
            or an array shaped like the data or like its horizontal dimensions. Other gaps,
            such as land, then stay gaps. By default the gaps are the cells that are NaN, hold
            a fill value or lie outside the valid range.
        along: A dimension, such as ``"time"``, whose other steps help to fill each one. A
            step with nothing observed is then filled from those before and after it, by
            their coordinates, which need be neither even nor in order.
        within: The data's domain, such as the sea: True or not 0 there, in any form that
            ``missing`` takes, or a mask whose CF flags name land and water. Cells outside it
            are neither read nor changed, and a fill does not cross them.
        vectors: For a Dataset, pairs of names such as ``[("u", "v")]``: eastward and northward
            components that are filled as one vector. CF standard names pair up unasked.
        return_std: Also return a standard error for each cell, judged on observed cells that
            are hidden for it. It is 0 where a value is observed, and NaN where a gap is left
            or a class is filled. It takes up to three times as long.

    Returns:
        The same kind of object, with the same coordinates, attributes, encoding and dtype. If
        the values are lazy or do not fit their packing, the packing is dropped, since
        writing them with it could change them. With ``return_std``, a pair of that and the
        errors, in real units and under the same names.
    """
    xarray = require("xarray", "climate")
    options = Options(method, adapt, device, progress, weights=weights)
    given = {"missing": missing, "within": within}
    masks = {what: mask for what, mask in given.items() if mask is not None}
    request = Request(masks, along, options, return_std)
    if isinstance(data_array, xarray.Dataset):
        filled, std = _fill_dataset(data_array, vectors or (), request)
    elif not isinstance(data_array, xarray.DataArray):
        raise TypeError(f"expected an xarray.DataArray or Dataset, got {type(data_array).__name__}")
    elif vectors:
        raise ValueError("`vectors` expects a Dataset that holds both components, got a DataArray")
    else:
        filled, std = _fill_array(data_array, request)
    return (filled, std) if return_std else filled
