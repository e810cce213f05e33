"""A control with no learning: each lost cell takes its nearest observed one, and is blurred.

A claim that this fill meets too says nothing about the paper's method. It is run on the damaged
spheres of three other studies, and a case's variant names that study.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from s2inpaint import halos
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.sampling import cast_like

from .. import protocol
from ..cases import Case
from . import classic, colour, panoramas

METHOD = "nearest"
STUDIES = {"classic": classic, "panoramas": panoramas, "colour": colour}
_BLUR = 0.5  # its standard deviation, as a share of the mean distance between observed cells
_HALO = 16


def fill(degraded: Array, missing: Array) -> Array:
    """The control's estimate of a sphere ``(6, n, n[, C])``. Observed cells are kept."""
    if degraded.ndim == 4:
        return np.stack([fill(plane, missing) for plane in np.moveaxis(degraded, 3, 0)], axis=3)
    spacing = np.mean(~missing) ** -0.5
    faces = []
    for face, lost in zip(halos.pad(degraded, _HALO), halos.pad(missing, _HALO), strict=True):
        _, nearest = ndimage.distance_transform_edt(lost, return_indices=True)
        blurred = ndimage.gaussian_filter(face[tuple(nearest)].astype(float), _BLUR * spacing)
        faces.append(blurred[_HALO:-_HALO, _HALO:-_HALO])
    return np.where(missing, cast_like(np.stack(faces), degraded.dtype), degraded)


def plan(missing: float) -> list[Case]:
    cases = [
        case._replace(dataset="nearest", method=METHOD, variant=name)
        for name, study in STUDIES.items()
        for case in study.plan(missing)
        if case.method == "biharmonic"  # one for each damaged sphere
    ]
    # The study of colour has no degraded rows of its own.
    return cases + [case._replace(method="degraded") for case in cases if case.variant == "colour"]


def pixels(case: Case) -> Array:
    return STUDIES[case.variant].pixels(case)


def parameters(case: Case) -> str:
    return f"blur={_BLUR}" if case.method == METHOD else ""


def networks(case: Case) -> tuple[str, ...]:
    return ()


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth, missing = protocol.problem(pixels(case), case, passes)
    method = fill if case.method == METHOD else protocol.shipped(case.method)
    return protocol.scores(truth, protocol.attempt(method, truth, missing))
