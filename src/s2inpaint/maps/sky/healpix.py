"""HEALPix maps, filled on their own twelve base faces with no resampling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...filling.gaps import Gaps, find_gaps, like
from ...filling.methods import fill_faces
from ...grid import Array
from ...options import DEFAULT, Options

# Released programs import the grid's names from here.
from ..healpix_grid import UNSEEN as UNSEEN
from ..healpix_grid import face_pixels as face_pixels
from ..healpix_grid import is_unseen as is_unseen
from ..healpix_grid import nside_of as nside_of
from ..healpix_grid import pixel_near as pixel_near
from ..healpix_grid import rings as rings
from ..healpix_grid import rule as rule
from ..healpix_grid import to_map as to_map
from ..healpix_grid import to_pixels as to_pixels


def names_its_grid(sky: Any) -> bool:
    """Whether this is an xarray object with HEALPix's grid mapping among its coordinates."""
    coords = getattr(sky, "coords", {}).values()
    return any(c.attrs.get("grid_mapping_name") == "healpix" for c in coords)


def on_faces(sky: Any, missing: Any, nest: bool, fill: Callable[[Gaps], Array]) -> Array:
    """Check a caller's maps, and let ``fill`` work on them shaped ``(12, n, n, maps)``."""
    if isinstance(sky, list | tuple) and any(map(np.ma.isMaskedArray, sky)):
        sky = np.ma.stack(sky)
    values = np.asarray(sky)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"expected a sky shaped (npix,) or (maps, npix), got {values.shape}")
    pixels = face_pixels(nside_of(values.shape[-1], nest), nest)
    gaps = find_gaps(sky, missing, 0 if values.ndim == 2 else None, blank=is_unseen(values))
    faces = Gaps(*(np.atleast_2d(a).T[pixels] for a in (values, gaps.unknown, gaps.wanted)))
    result = np.empty(values.shape, values.dtype)
    np.atleast_2d(result).T[pixels] = fill(faces)
    return like(sky, result, gaps.wanted)


def inpaint_healpix(
    sky: ArrayLike,
    missing: ArrayLike | None = None,
    nest: bool = False,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    device: str = "cpu",
    progress: bool = False,
) -> Array:
    """Fill the missing pixels of HEALPix maps. Each map, Q and U too, is taken as a scalar.

    ``method``, ``adapt``, ``device`` and ``progress`` are those of :func:`inpaint`.

    Args:
        sky: Shape ``(npix,)`` or ``(maps, npix)``. It may be a masked array. An xarray
            ``DataArray`` with a HEALPix grid mapping is filled in the order that it states,
            whatever ``nest`` is, and comes back as a ``DataArray``.
        missing: True where data is lost (the opposite of a survey mask), shaped ``(npix,)``
            or like ``sky``. By default, the NaN, ``UNSEEN`` and masked pixels.
        nest: True for NESTED order, False for RING.

    Returns:
        An array of the same shape and dtype, with the observed values bit for bit.
    """
    options = Options(method, adapt, device, progress)
    if names_its_grid(sky):
        from ..climate.latlon import inpaint_latlon

        return inpaint_latlon(sky, missing, method, adapt, device=device, progress=progress)
    return on_faces(sky, missing, nest, lambda faces: fill_faces(faces, rule, options))
