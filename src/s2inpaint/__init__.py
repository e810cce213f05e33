"""Fill gaps in images on the sphere with Haar framelets and plug-and-play networks.

The names in ``__all__`` are the public API. They load on first use, so importing the
package is quick. Submodules serve the book: their paths, and the names that the chapters
import from them, keep working, but the rest may change between releases.
"""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MOVED as _MOVED
from ._moved import Redirect as _Redirect

if TYPE_CHECKING:
    from .admm import ADMM as ADMM
    from .filling.denoising import denoise as denoise
    from .filling.methods import inpaint as inpaint
    from .framelets import decompose as decompose
    from .framelets import reconstruct as reconstruct
    from .grid import Grid as Grid
    from .maps.climate.latlon import inpaint_latlon as inpaint_latlon
    from .maps.equirect import inpaint_equirect as inpaint_equirect
    from .maps.sky.draws import draw_healpix as draw_healpix
    from .maps.sky.healpix import inpaint_healpix as inpaint_healpix
    from .metrics import psnr as psnr
    from .metrics import ssim as ssim
    from .sampling import render as render
    from .sampling import sample as sample

__version__ = "0.3.0"

_HOMES = {
    "ADMM": "admm",
    "Grid": "grid",
    "decompose": "framelets",
    "denoise": "filling.denoising",
    "draw_healpix": "maps.sky.draws",
    "inpaint": "filling.methods",
    "inpaint_equirect": "maps.equirect",
    "inpaint_healpix": "maps.sky.healpix",
    "inpaint_latlon": "maps.climate.latlon",
    "psnr": "metrics",
    "reconstruct": "framelets",
    "render": "sampling",
    "sample": "sampling",
    "ssim": "metrics",
}
__all__ = list(_HOMES)
sys.meta_path.insert(0, _Redirect())


def __getattr__(name: str) -> Any:
    if name in _MOVED:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
