"""Filling a field's DataArray, or a vector's two, one block at a time and lazily under Dask."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._extras import require
from ...grid import Array
from ...options import Options
from .alignment import aligned
from .fields import Field, Masked, Window
from .matching import inside_out, looks_like_a_domain
from .steps import Steps

_RUN = "s2inpaint_run"  # the dimension of a window's filled steps


class Empty(ValueError):
    """A field with nothing observed."""


@dataclass(frozen=True)
class Request:
    """The arguments of :func:`inpaint_latlon`. ``masks`` holds ``missing`` and ``within``."""

    masks: Mapping[str, Any]
    along: Hashable | None
    options: Options
    std: bool


@dataclass(frozen=True)
class _Work:
    """What is done to each block. It holds no data, since it is sent to Dask's workers."""

    fields: Sequence[Field]
    masks: Sequence[str]
    options: Options
    std: bool
    window: Window | None

    def __call__(self, *blocks: Array) -> Any:
        """Fill ``(..., plane)`` step by step, or the window's run of ``(..., window, plane)``.

        The blocks are the members and then the masks. The results are the members, and then
        their errors.
        """
        blocks = tuple(np.broadcast_arrays(*blocks))
        plane = self.fields[0].grid.shape
        if self.window is None:
            blocks = tuple(np.expand_dims(block, -len(plane) - 1) for block in blocks)
        run = range(1) if self.window is None else self.window.run
        outer = blocks[0].shape[: -len(plane) - 1]
        kinds = output_types(blocks[: len(self.fields)], self.std)
        results = [np.empty((*outer, len(run), *plane), kind) for kind in kinds]
        total = math.prod(outer) * len(run)
        with tqdm(None, "fields", total, False, delay=1, disable=not self.options.progress) as bar:
            for at in np.ndindex(outer):
                steps = self._steps([block[at] for block in blocks])
                for k, t in enumerate(run):
                    self._store(steps, t, [result[(*at, k)] for result in results])
                    bar.update()
        if self.window is None:
            results = [result.squeeze(len(outer)) for result in results]
        return results[0] if len(results) == 1 else tuple(results)

    def _steps(self, blocks: Sequence[Array]) -> Steps:
        masks = dict(zip(self.masks, blocks[len(self.fields) :], strict=True))
        gaps = [_gaps(field, blocks[member], masks) for member, field in enumerate(self.fields)]
        times = None if self.window is None else self.window.times
        return Steps(self.fields, gaps, self.options, times)

    def _store(self, steps: Steps, t: int, planes: Sequence[Array]) -> None:
        for member, field in enumerate(self.fields):
            if steps.stays_empty(t, member):
                field.warn("a step with no observed value was left as it was")
            plane = planes[member]
            plane[...] = steps.fill(t, member).view(plane.dtype.newbyteorder("="))
            if self.std:
                planes[len(self.fields) + member][...] = steps.error(t, member)


def output_types(members: Sequence[Any], std: bool) -> list[np.dtype]:
    """The dtypes of the filled members, and then of their errors."""
    kinds = [member.dtype for member in members]
    errors = [np.dtype("f8" if kind.str[1:] == "f8" else "f4") for kind in kinds]
    return kinds + errors if std else kinds


def _gaps(field: Field, values: Array, masks: Mapping[str, Array]) -> list[Masked]:
    """The steps of ``(steps, plane)`` under the masks."""
    steps = []
    counts = np.zeros(4, int)
    for t, plane in enumerate(values):
        own = field.observed(plane)
        missing = masks["missing"][t] if "missing" in masks else None
        within = masks["within"][t] if "within" in masks else None
        steps.append(field.gaps(own, missing, within))
        if missing is not None:
            counts += inside_out(~own.unknown, steps[-1].wanted)
    if looks_like_a_domain(counts):
        field.warn(
            f"`missing` covers nearly every observation of {field.name}: "
            "if it marks the sea, pass it as `within`"
        )
    return steps


def _require_observed(field: Field, variable: Any, missing: Any) -> None:
    dims = field.grid.dims
    planes = variable.transpose(..., *dims)
    values = planes.values
    lost = np.broadcast_to(False, values.shape)
    if missing is not None:
        lost = missing.set_dims(planes.sizes).values
    for at in np.ndindex(values.shape[: -len(dims)]):
        if not (field.observed(values[at]).unknown | lost[at]).all():
            return
    raise Empty("expected at least one observed value, but all are missing")


def fill_arrays(arrays: Sequence[Any], fields: Sequence[Field], request: Request) -> list[Any]:
    """The filled members and then their errors, as xarray Variables on the members' dimensions."""
    along = request.along
    dims = list(fields[0].grid.dims)
    windows = [] if along is None else fields[0].windows(arrays[0], along)
    masks = {what: aligned(m, what, arrays[0], fields[0]) for what, m in request.masks.items()}
    inputs = [*(array.variable for array in arrays), *masks.values()]
    if any(variable.chunks for variable in inputs):
        chunks = {dim: -1 if dim in dims else 1 for dim in arrays[0].dims if dim != along}
        inputs = [v.chunk({dim: n for dim, n in chunks.items() if dim in v.dims}) for v in inputs]
    else:
        for field, array in zip(fields, arrays, strict=True):
            _require_observed(field, array.variable, masks.get("missing"))
    if along is None:
        results = _apply(inputs, fields, request, None)
    else:
        runs = [_apply(_cut(inputs, along, w), fields, request, w) for w in windows]
        results = [_joined(parts, along, windows) for parts in zip(*runs, strict=True)]
    return [v.transpose(*arrays[k % len(arrays)].dims) for k, v in enumerate(results)]


def _apply(inputs: list, fields: Sequence[Field], request: Request, window: Window | None) -> list:
    dims = list(fields[0].grid.dims)
    core = dims if window is None else [request.along, *dims]
    sizes = {} if window is None else {_RUN: len(window.run)}
    kinds = output_types(inputs[: len(fields)], request.std)
    results = require("xarray", "climate").apply_ufunc(
        _Work(fields, list(request.masks), request.options, request.std, window),
        *inputs,
        input_core_dims=[core] * len(inputs),
        output_core_dims=[[*sizes, *dims]] * len(kinds),
        dask="parallelized",
        output_dtypes=kinds,
        dask_gufunc_kwargs={"output_sizes": sizes},
    )
    return list(results) if len(kinds) > 1 else [results]


def _cut(inputs: list, along: Hashable, window: Window) -> list:
    """Each input's steps in one window, as one chunk. A mask without steps is repeated."""
    parts = []
    for variable in inputs:
        if along in variable.dims:
            part = variable.isel({along: window.steps})
        else:
            part = variable.set_dims({along: len(window.steps), **variable.sizes})
        parts.append(part.chunk({along: -1}) if variable.chunks else part)
    return parts


def _joined(runs: Sequence[Any], along: Hashable, windows: Sequence[Window]) -> Any:
    """The windows' runs as one Variable, with its steps back in the data's order."""
    joined = require("xarray", "climate").Variable.concat(runs, _RUN)
    order = np.concatenate([window.steps[window.run] for window in windows])
    if (np.diff(order) < 0).any():
        joined = joined.isel({_RUN: np.argsort(order)})
    joined.dims = [along if dim == _RUN else dim for dim in joined.dims]
    return joined
