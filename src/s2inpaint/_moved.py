"""Module paths of earlier releases, which saved chapters and programs still import."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_EMPTY = "s2inpaint.formats"  # a package that is gone, and whose modules went different ways
_FILLING = ("adaptation", "gaps", "holes", "methods", "scaling", "solvers", "tiles")
_FILES = ("check", "gpano", "images", "job", "masks", "preview")

#: Where each module went. Submodules follow their package, unless they have a row of their own.
MOVED = {
    **{f"s2inpaint.{name}": f"s2inpaint.filling.{name}" for name in _FILLING},
    **{f"s2inpaint.formats.{name}": f"s2inpaint_repair.files.{name}" for name in _FILES},
    "s2inpaint.display": "s2inpaint_book.plotting.display",
    "s2inpaint.files": "s2inpaint_repair.files",
    "s2inpaint.filling.halos": "s2inpaint.halos",
    "s2inpaint.formats.axes": "s2inpaint_repair.maps.climate.axes",
    "s2inpaint.formats.equirect": "s2inpaint_repair.maps.equirect",
    "s2inpaint.formats.files": "s2inpaint_repair.files.fill",
    "s2inpaint.formats.fits_files": "s2inpaint_repair.files.fits",
    "s2inpaint.formats.healpix": "s2inpaint_repair.maps.sky.healpix",
    "s2inpaint.formats.latlon": "s2inpaint_repair.maps.climate.latlon",
    "s2inpaint.formats.maps": "s2inpaint_repair.maps.layout",
    "s2inpaint.formats.netcdf_files": "s2inpaint_repair.files.netcdf",
    "s2inpaint.formats.picture_files": "s2inpaint_repair.files.pictures",
    "s2inpaint.formats.poles": "s2inpaint_repair.maps.poles",
    "s2inpaint.maps": "s2inpaint_repair.maps",
    "s2inpaint.outside": "s2inpaint_book.outside",
    "s2inpaint.plotting": "s2inpaint_book.plotting",
    "s2inpaint.replication": "s2inpaint_book",
    "s2inpaint.training.data": "s2inpaint_book.pictures",
    "s2inpaint_book._benchmark": "s2inpaint_book.benchmarking",
    "s2inpaint_book._report": "s2inpaint_book.benchmarking.report",
    "s2inpaint_book.ablations": "s2inpaint_book.studies.ablations",
    "s2inpaint_book.own_grids": "s2inpaint_book.studies.pixels",
    "s2inpaint_repair.files.images.tags": "s2inpaint_repair.files.images.tiff_tags",
    "s2inpaint_repair.files.netcdf.variables": "s2inpaint_repair.files.netcdf.tasks",
    "s2inpaint_repair.maps.climate.seams": "s2inpaint_repair.maps.climate.axes",
    "s2inpaint_repair.maps.poles.map_view": "s2inpaint_repair.maps.poles.on_maps",
    "s2inpaint_repair.maps.sky.polarisation": "s2inpaint_repair.maps.sky.healpix",
}


def new_path(name: str) -> str | None:
    """Where a module went, by the longest start of its path that has a row."""
    start = name
    while start and start not in MOVED:
        start = start.rpartition(".")[0]
    return MOVED[start] + name.removeprefix(start) if start else None


def submodule(package: str, name: str) -> ModuleType:
    """A package's public module, under today's path or an old one, as its lazy attribute."""
    if not name.isidentifier() or name.startswith("_") or not find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


class Redirect(MetaPathFinder, Loader):
    """Answers an import of an old path with the very module that lives at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name == _EMPTY or new_path(name):
            return ModuleSpec(name, self, is_package=name == _EMPTY)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := new_path(module.__name__):
            sys.modules[module.__name__] = import_module(new)
