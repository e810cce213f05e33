"""Writing into the copy of a NetCDF file."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ...grid import Array
from .reading import Step

_ASIDE = "_FillAside"
_PLACING = ("coordinates", "grid_mapping")


@contextmanager
def editing(path: Path) -> Iterator[Any]:
    """Open a file as a netCDF4 Dataset whose variables take stored numbers."""
    with require("netCDF4", "climate").Dataset(path, "r+") as dataset:
        dataset.set_auto_maskandscale(False)
        odd = []
        if dataset.data_model.startswith("NETCDF3"):
            dataset.set_fill_off()
            odd = [v for v in dataset.variables.values() if _has_odd_fill_value(v)]
        # The library writes to no such variable, so the attribute goes by another name meanwhile.
        for variable in odd:
            variable.renameAttribute("_FillValue", _ASIDE)
        yield dataset
        for variable in odd:
            variable.renameAttribute(_ASIDE, "_FillValue")


def _has_odd_fill_value(variable: Any) -> bool:
    """Whether ``_FillValue`` is anything but one number of the variable's own type."""
    if variable.dtype.kind not in "iuf" or "_FillValue" not in variable.ncattrs():
        return False
    marker = np.asarray(variable.getncattr("_FillValue"))
    return marker.size != 1 or marker.dtype != variable.dtype


def write_step(target: Any, step: Step, plane: Array, dims: tuple[Hashable, ...]) -> None:
    """Write a plane, whose axes are ``dims``, into one step of a netCDF4 variable."""
    index = tuple(step.get(dim, slice(None)) for dim in target.dimensions)
    native = target.dtype.newbyteorder("=")
    plane = plane.transpose([dims.index(dim) for dim in target.dimensions if dim in dims])
    plane = plane.view(native)
    if target.dtype.isnative:
        target[index] = plane
        return
    # Some versions of the library swap the bytes of such a variable once too often.
    for attempt in (plane, plane.byteswap()):
        target[index] = attempt
        if target[index].astype(native).tobytes() == plane.tobytes():
            return
    raise ValueError(f"this version of netCDF4 garbles {target.name} on writing: upgrade it")


def add_error_variable(target: Any, attrs: dict[str, str]) -> Any:
    """Make ``NAME_std`` beside a netCDF4 variable, and list it as its ancillary variable."""
    group = target.group()
    name = f"{target.name}_std"
    if name in group.variables or name in group.groups:
        raise ValueError(f"--std would replace {name}, which the file has already: rename that")
    kind = np.dtype("f8" if target.dtype.str[1:] == "f8" else "f4")
    storage = {}
    if isinstance(chunks := target.chunking(), list):
        storage = {"zlib": True, "chunksizes": chunks}
    error = group.createVariable(name, kind, target.get_dims(), fill_value=np.nan, **storage)
    error.set_auto_maskandscale(False)
    own = {key: target.getncattr(key) for key in _PLACING if key in target.ncattrs()}
    error.setncatts(attrs | own)
    others = str(getattr(target, "ancillary_variables", "")).split()
    target.setncattr("ancillary_variables", " ".join(dict.fromkeys([*others, name])))
    return error


def add_history(dataset: Any, line: str) -> None:
    """Add a line to the history. Latin-1 keeps the bytes of any encoding as they are."""
    old = []
    if "history" in dataset.ncattrs():
        old = dataset.getncattr("history", "latin-1")
    if not isinstance(old, list):
        old = [old]
    lines = [str(text).encode("latin-1").rstrip(b"\n") for text in old if str(text)]
    dataset.setncattr("history", b"\n".join([*lines, line.encode(errors="replace")]))
