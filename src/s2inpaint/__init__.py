"""Fill gaps in images on the sphere with Haar framelets and plug-and-play networks.

The names in ``__all__`` are the public API. They load on first use, so importing the
package is quick. Submodules serve the book: their paths, and the names that the chapters
import from them, keep working, but the rest may change between releases.
"""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import Redirect as _Redirect
from ._moved import submodule as _submodule

if TYPE_CHECKING:
    from s2inpaint_book.benchmarking import benchmark as benchmark
    from s2inpaint_repair.maps.climate.latlon import inpaint_latlon as inpaint_latlon
    from s2inpaint_repair.maps.equirect import inpaint_equirect as inpaint_equirect
    from s2inpaint_repair.maps.sky.draws import draw_healpix as draw_healpix
    from s2inpaint_repair.maps.sky.healpix import inpaint_healpix as inpaint_healpix

    from .admm import ADMM as ADMM
    from .filling.denoising import denoise as denoise
    from .filling.methods import inpaint as inpaint
    from .framelets import decompose as decompose
    from .framelets import reconstruct as reconstruct
    from .grid import Grid as Grid
    from .layers import OnSphere as OnSphere
    from .metrics import psnr as psnr
    from .metrics import ssim as ssim
    from .sampling import random_missing as random_missing
    from .sampling import render as render
    from .sampling import rotate as rotate
    from .sampling import sample as sample
    from .training.dataset import Patches as Patches

__version__ = "0.4.0"

_HOMES = {
    "ADMM": "s2inpaint.admm",
    "Grid": "s2inpaint.grid",
    "OnSphere": "s2inpaint.layers",
    "Patches": "s2inpaint.training.dataset",
    "benchmark": "s2inpaint_book.benchmarking",
    "decompose": "s2inpaint.framelets",
    "denoise": "s2inpaint.filling.denoising",
    "draw_healpix": "s2inpaint_repair.maps.sky.draws",
    "inpaint": "s2inpaint.filling.methods",
    "inpaint_equirect": "s2inpaint_repair.maps.equirect",
    "inpaint_healpix": "s2inpaint_repair.maps.sky.healpix",
    "inpaint_latlon": "s2inpaint_repair.maps.climate.latlon",
    "psnr": "s2inpaint.metrics",
    "random_missing": "s2inpaint.sampling",
    "reconstruct": "s2inpaint.framelets",
    "render": "s2inpaint.sampling",
    "rotate": "s2inpaint.sampling",
    "sample": "s2inpaint.sampling",
    "ssim": "s2inpaint.metrics",
}
__all__ = list(_HOMES)
sys.meta_path.insert(0, _Redirect())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return _submodule(__name__, name)
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
