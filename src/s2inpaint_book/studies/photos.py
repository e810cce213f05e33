"""Photographs of buildings and of nature, grey and on their own pixels: what does the frame add?

Each picture's middle is filled as a flat picture, and scored without a narrow border.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from s2inpaint import halos
from s2inpaint._extras import require
from s2inpaint.filling.gaps import find_gaps
from s2inpaint.filling.methods import fill_faces
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.options import Options

from .. import datasets, outside
from ..cases import Case
from ..methods import networks_of, parameters_of
from ..pictures import read_grey
from . import controls

SIDE = 192
BORDER = 8
PEER = "fsr"  #: OpenCV's frequency selective reconstruction.
_PEER_RATIOS = (0.5, 0.9)  # it takes longer than all the others together
#: Two fusions from short runs, trained alike. Only the first was ever shown the frame.
PAIR = FRAMED, CONTROL = "control-frame", "control-no-frame"
METHODS = ("biharmonic", PEER, "fourier", "double-pnp", CONTROL, FRAMED, "double-fourier")
SETS = {"urban": "urban", "bsd": "natural"}  #: From the start of a picture's name.


def names(part: str = "test") -> list[str]:
    return [Path(name).stem for name in outside.names(f"photos/{part}")]


def set_of(name: str) -> str:
    return SETS[name.partition("_")[0]]


@lru_cache(maxsize=2)
def middle(name: str, part: str = "test") -> Array:
    """The central square of a photograph, in 8-bit grey."""
    photo = read_grey([outside.fetch(f"photos/{part}/{name}.png")])[0]
    top, left = (np.array(photo.shape) - SIDE) // 2
    return photo[top : top + SIDE, left : left + SIDE]


def _options(method: str, passes: Passes | None) -> Options:
    """Float32, since on so few pixels the rounding of bfloat16 does not average out."""
    if method in PAIR:
        control = controls.path_of(method)
        return Options("double-fourier", weights=control, bfloat16=False, passes=passes)
    return Options(method, bfloat16=False, passes=passes)


def fill(picture: Array, missing: Array, method: str, passes: Passes | None = None) -> Array:
    """A flat 8-bit picture, filled by one of ``METHODS``."""
    damaged = picture * ~missing
    if method != PEER:
        gaps = find_gaps(damaged[None], missing[None], None)
        return fill_faces(gaps, halos.Map(), _options(method, passes))[0]
    xphoto = require("cv2", "reproduce").xphoto
    filled = np.empty_like(damaged)
    xphoto.inpaint(damaged, 255 * (~missing).astype(np.uint8), filled, xphoto.INPAINT_FSR_FAST)
    return np.where(missing, filled, picture)


def plan(missing: float) -> list[Case]:
    methods = [method for method in METHODS if method != PEER or missing in _PEER_RATIOS]
    pairs = product(names(), methods)
    return [Case("photos", name, 0, missing, 0, method) for name, method in pairs]


def pixels(case: Case) -> Array:
    return middle(case.image)


def parameters(case: Case) -> str:
    """On a flat picture the peer runs as it is, with none of the halos that a sphere gives it."""
    return "" if case.method == PEER else parameters_of(case.method)


def networks(case: Case) -> tuple[str, ...]:
    if case.method in PAIR:
        return (*networks_of("double-fourier")[:-1], case.method)
    return networks_of(case.method)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth = pixels(case)
    missing = datasets.random_missing(truth.shape, case.missing, case.seed)
    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    return {"psnr": psnr(truth[inner], fill(truth, missing, case.method, passes)[inner])}
