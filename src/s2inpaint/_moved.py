"""Module paths of earlier releases, which saved chapters and programs still import."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Where each module went. Submodules follow their package. None is a package that is now empty.
MOVED: dict[str, str | None] = {
    "adaptation": "filling.adaptation",
    "display": "plotting.display",
    "files.netcdf.variables": "files.netcdf.tasks",
    "formats": None,
    "formats.axes": "maps.climate.axes",
    "formats.check": "files.check",
    "formats.equirect": "maps.equirect",
    "formats.files": "files.fill",
    "formats.fits_files": "files.fits",
    "formats.gpano": "files.gpano",
    "formats.healpix": "maps.sky.healpix",
    "formats.images": "files.images",
    "formats.job": "files.job",
    "formats.latlon": "maps.climate.latlon",
    "formats.maps": "maps.layout",
    "formats.masks": "files.masks",
    "formats.netcdf_files": "files.netcdf",
    "formats.picture_files": "files.pictures",
    "formats.poles": "maps.poles",
    "formats.preview": "files.preview",
    "gaps": "filling.gaps",
    "halos": "filling.halos",
    "holes": "filling.holes",
    "methods": "filling.methods",
    "scaling": "filling.scaling",
    "solvers": "filling.solvers",
    "tiles": "filling.tiles",
}


class Redirect(MetaPathFinder, Loader):
    """Answers an import of an old path with the very module that lives at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__:
            return None
        parent, _, child = old.rpartition(".")
        if old in MOVED:
            return ModuleSpec(name, self, loader_state=MOVED[old], is_package=MOVED[old] is None)
        if MOVED.get(parent):
            return ModuleSpec(name, self, loader_state=f"{MOVED[parent]}.{child}")
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (new := module.__spec__.loader_state):
            sys.modules[module.__name__] = import_module(f".{new}", __package__)
