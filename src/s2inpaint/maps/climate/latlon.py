"""Gridded fields held in xarray."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from tqdm import tqdm

from ..._extras import require
from ...filling.gaps import find_gaps
from ...grid import Array
from ...options import DEFAULT, Options
from .coding import safely_packed
from .fields import Field, Steps, candidates, with_coordinates
from .grids import NoGrid
from .matching import Match, inside_out, looks_like_a_domain

if TYPE_CHECKING:
    import xarray as xr

Data = TypeVar("Data", "xr.DataArray", "xr.Dataset")
_MASKS = ("missing", "within")
_RUN = "s2inpaint_run"  # the dimension of a window's filled steps


class _Empty(ValueError):
    """A field with nothing observed."""


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _lay(marks: Array, *, match: Match, strict: bool) -> Array:
    """A mask ``(..., its plane)`` as booleans ``(..., the field's plane)``."""
    steps = marks.shape[: -len(match.dims)]
    laid = np.empty(steps + match.grid.shape, bool)
    for at in np.ndindex(steps):
        plane = marks[at]
        if strict:
            laid[at] = match.plane(find_gaps(np.zeros(plane.shape, bool), plane, None).wanted)
        else:
            laid[at] = match.plane(np.nan_to_num(plane) != 0)
    return laid


def _aligned(mask: Any, what: str, array: xr.DataArray, field: Field) -> xr.Variable:
    """``missing`` or ``within`` as booleans on the field's own dimensions."""
    xarray, dims = require("xarray", "climate"), field.grid.dims
    if not isinstance(mask, xarray.DataArray):
        plane = [d for d in array.dims if d in dims]
        shapes = {tuple(array.sizes[d] for d in names): names for names in (plane, array.dims)}
        if np.shape(mask) not in shapes:
            expected = " or ".join(map(str, shapes))
            raise ValueError(f"expected `{what}` of shape {expected}, got {np.shape(mask)}")
        mask = xarray.DataArray(mask, dims=shapes[np.shape(mask)])
    if set(mask.dims) <= set(array.dims):  # it may lack one, as a band of latitudes does
        lines = {d: array[d].variable for d in dims if d in array.coords and d not in mask.dims}
        mask = mask.expand_dims({d: array.sizes[d] for d in dims if d not in mask.dims})
        mask = mask.assign_coords(lines)
    match = Match(mask, array, field.grid, f"`{what}`")
    for notice in match.notices(field.name):
        _warn(f"`{what}` {notice}")
    steps = {
        dim: xarray.Variable(ours, order) if ours is not None else 0
        for dim, (ours, order) in match.steps.items()
    }
    marks = mask.variable
    for dim, order in steps.items():
        marks = marks.isel({dim: order})
    return xarray.apply_ufunc(
        _lay,
        marks.chunk(dict.fromkeys(match.dims, -1)) if marks.chunks else marks,
        kwargs={"match": match, "strict": what == "missing"},
        input_core_dims=[match.dims],
        output_core_dims=[dims],
        exclude_dims=set(match.dims),
        dask="parallelized",
        output_dtypes=[bool],
        dask_gufunc_kwargs={"output_sizes": dict(zip(dims, field.grid.shape, strict=True))},
    )


def _fill_block(
    values: Array,
    *masks: Array,
    names: list[str],
    field: Field,
    options: Options,
    run: range | None,
) -> Array:
    """Fill ``(..., plane)`` step by step, or the steps ``run`` of ``(..., window, plane)``."""
    given = {name: np.broadcast_to(m, values.shape) for name, m in zip(names, masks, strict=True)}
    series, depth = run is not None, len(field.grid.dims)
    outer = values.shape[: -depth - series]
    result = np.empty((*outer, len(run or [0]), *field.grid.shape), values.dtype)
    total = int(np.prod(result.shape[:-depth]))
    with tqdm(None, "fields", total, False, delay=1, disable=not options.progress) as bar:
        for at in np.ndindex(outer):
            gaps, counts = [], np.zeros(4, int)
            for place in [(*at, t) for t in range(len(values[at]))] if series else [at]:
                own = field.observed(values[place])
                missing, within = (given[k][place] if k in given else None for k in _MASKS)
                gaps.append(field.gaps(own, missing, within))
                if missing is not None:
                    counts += inside_out(~own.unknown, gaps[-1].wanted)
            if looks_like_a_domain(counts):
                _warn(
                    f"`missing` covers nearly every observation of {field.name}: "
                    "if it marks the sea, pass it as `within`"
                )
            steps = Steps(field, gaps, options, series)
            for k, t in enumerate(run or [0]):
                if steps.stays_empty(t):
                    _warn("a step with no observed value was left as it was")
                filled = steps.fill(t)
                result[(*at, k)] = filled.view(values.dtype.newbyteorder("="))
                bar.update()
    return result if series else result.squeeze(len(outer))


def _fill_array(
    array: xr.DataArray, masks: dict[str, Any], along: Hashable | None, options: Options
) -> xr.Variable:
    xarray = require("xarray", "climate")
    field = Field(array, str(array.name or "the field"), _warn)
    dims, runs = list(field.grid.dims), [] if along is None else field.windows(along)
    arrays = [array.variable, *(_aligned(m, what, array, field) for what, m in masks.items())]
    core = dims if along is None else [along, *dims]
    lazy = any(a.chunks for a in arrays)
    if lazy:
        chunks = {d: -1 if d in dims else 1 for d in array.dims if d != along}
        arrays = [a.chunk({d: n for d, n in chunks.items() if d in a.dims}) for a in arrays]
    else:
        planes = arrays[0].transpose(..., *dims)
        lost = arrays[1].set_dims(planes.sizes).values if "missing" in masks else None
        values = planes.values
        if all(
            (field.observed(values[at]).unknown | (lost is not None and lost[at])).all()
            for at in np.ndindex(values.shape[: -len(dims)])
        ):
            raise _Empty("expected at least one observed value, but all are missing")

    def apply(window: range | None, run: range | None) -> xr.Variable:
        parts, sizes = arrays, {}
        if window is not None and run is not None:
            parts = [
                a.isel({along: slice(window.start, window.stop)})
                if along in a.dims
                else a.set_dims({along: len(window), **a.sizes})
                for a in arrays
            ]
            parts = [a.chunk({along: -1}) for a in parts] if lazy else parts
            run, sizes = range(run.start - window.start, run.stop - window.start), {_RUN: len(run)}
        return xarray.apply_ufunc(
            _fill_block,
            *parts,
            kwargs={"names": list(masks), "field": field, "options": options, "run": run},
            input_core_dims=[core] * len(parts),
            output_core_dims=[[*sizes, *dims]],
            dask="parallelized",
            output_dtypes=[array.dtype],
            dask_gufunc_kwargs={"output_sizes": sizes},
        )

    if along is None:
        filled = apply(None, None)
    else:
        filled = xarray.Variable.concat([apply(*pair) for pair in runs], _RUN)
        filled.dims = [along if d == _RUN else d for d in filled.dims]
    return safely_packed(array.variable).copy(data=filled.transpose(*array.dims).data)


def _fill_dataset(
    dataset: xr.Dataset, masks: dict[str, Any], along: Hashable | None, options: Options
) -> xr.Dataset:
    if along is not None and along not in dataset.dims:
        raise ValueError(f"expected `along` to be one of {list(dataset.dims)}, got {along!r}")
    result, left, filled = dataset.copy(), [], False
    result.update({name: safely_packed(dataset.variables[name]) for name in dataset.data_vars})
    used = [getattr(mask, "name", None) for mask in masks.values() if np.ndim(mask)]
    for name, role in candidates(dataset.variables).items():
        array = with_coordinates(dataset.variables, name)
        if name not in dataset.data_vars or (name in used and role):
            continue
        try:
            if role is None:
                own = along if along in array.dims else None
                result[name], filled = _fill_array(array, masks, own, options), True
        except (NoGrid, _Empty) as error:
            role = "empty" if isinstance(error, _Empty) else "not on a grid"
        if role is not None and (array.ndim > 1 or role != "not on a grid"):
            left.append(f"{name} ({role})")
    if not filled:
        raise ValueError(f"expected a gridded variable to fill, got {', '.join(left) or 'none'}")
    if left:
        _warn(f"left as they are: {', '.join(left)}")
    return result


def inpaint_latlon(
    data_array: Data,
    missing: Any = None,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    along: Hashable | None = None,
    within: Any = None,
    device: str = "cpu",
    progress: bool = False,
) -> Data:
    """Fill the missing cells of a gridded field, or of each field in a Dataset.

    Without ``along``, each step of the other dimensions (time, depth) is filled on its own,
    and one with nothing observed is left as it was, with a warning. A Dask-backed array stays
    lazy. A regional grid is not wrapped. Directions are filled as directions, and classes from
    the nearest cell. ``method``, ``adapt``, ``device`` and ``progress`` are those of
    :func:`inpaint`.

    Args:
        data_array: A DataArray on latitudes by longitudes in degrees, in any order and
            direction, or on a rotated, curvilinear, projected or HEALPix grid. In a Dataset,
            masks, classes, counts, errors and cell areas are left as they are, with a warning.
        missing: True where data is lost: a DataArray, which is matched by its coordinates,
            or an array shaped like the data or like its horizontal dimensions. Other gaps,
            such as land, then stay gaps. By default the gaps are the cells that are NaN, hold
            a fill value or lie outside the valid range.
        along: A dimension, such as ``"time"``, whose other steps help to fill each one. A
            step with nothing observed is then filled from those before and after it.
        within: True or not 0 where a gap may be filled, such as at sea, in any form that
            ``missing`` takes. It never makes a cell missing.

    Returns:
        The same kind of object, with the same coordinates, attributes, encoding and dtype. If
        the values are lazy or do not fit their packing, the packing is dropped, since
        writing them with it could change them.
    """
    xarray, options = require("xarray", "climate"), Options(method, adapt, device, progress)
    masks = {k: m for k, m in zip(_MASKS, (missing, within), strict=True) if m is not None}
    if isinstance(data_array, xarray.Dataset):
        return _fill_dataset(data_array, masks, along, options)
    if not isinstance(data_array, xarray.DataArray):
        raise TypeError(f"expected an xarray.DataArray or Dataset, got {type(data_array).__name__}")
    filled = _fill_array(data_array, masks, along, options)
    result = data_array.copy(data=filled.data)
    result.attrs, result.encoding = filled.attrs, filled.encoding
    return result
