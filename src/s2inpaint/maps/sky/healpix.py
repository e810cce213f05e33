"""HEALPix maps, filled on their own twelve base faces with no resampling."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...filling.gaps import Gaps, find_gaps, like
from ...grid import Array
from ...options import DEFAULT, Options
from ..checking.errors import standard_error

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
from ..markers import stray_markers, stray_warning
from ..poles.on_healpix import fill_sky
from .polarisation import fill_polarised

#: Fills some maps, shaped ``(12, n, n, maps)``.
Fill = Callable[[Gaps], Array]


def names_its_grid(sky: Any) -> bool:
    """Whether this is an xarray object with HEALPix's grid mapping among its coordinates."""
    coords = getattr(sky, "coords", {}).values()
    return any(c.attrs.get("grid_mapping_name") == "healpix" for c in coords)


class Maps:
    """A caller's maps, checked and laid on the faces.

    Attributes:
        faces: The maps and their gaps, shaped ``(12, n, n, maps)``.
    """

    def __init__(self, sky: Any, missing: Any, nest: bool) -> None:
        if isinstance(sky, list | tuple) and any(map(np.ma.isMaskedArray, sky)):
            sky = np.ma.stack(sky)
        values = np.asarray(sky)
        if values.ndim not in (1, 2) or values.size == 0:
            raise ValueError(f"expected a sky shaped (npix,) or (maps, npix), got {values.shape}")
        gaps = find_gaps(sky, missing, 0 if values.ndim == 2 else None, blank=is_unseen(values))
        self._sky = sky
        self._wanted = gaps.wanted
        self._pixels = face_pixels(nside_of(values.shape[-1], nest), nest)
        parts = values, gaps.unknown, gaps.wanted
        self.faces = Gaps(*(np.atleast_2d(part).T[self._pixels] for part in parts))
        for c in range(self.faces.values.shape[-1]):
            one = self.faces[..., c]
            if (stray := stray_markers(one.values, one.unknown)).any():
                warnings.warn(stray_warning("the sky", one.values[stray]), stacklevel=3)
                one.unknown |= stray

    def in_order(self, faces: Array, dtype: np.dtype) -> Array:
        """Faces as a plain array in the caller's shape and order."""
        result = np.empty(self._wanted.shape, dtype)
        np.atleast_2d(result).T[self._pixels] = faces
        return result

    def restore(self, filled: Array) -> Array:
        """Filled faces as the kind of array that the caller gave."""
        return like(self._sky, self.in_order(filled, self.faces.values.dtype), self._wanted)


def on_faces(sky: Any, missing: Any, nest: bool, fill: Fill) -> Array:
    """Check a caller's maps, and let ``fill`` work on them."""
    maps = Maps(sky, missing, nest)
    return maps.restore(fill(maps.faces))


def _fields(count: int, pol: bool, options: Options) -> list[tuple[slice, Fill]]:
    """The maps that are filled in one call, and that call."""
    scalars = partial(fill_sky, options=options)
    if not pol:
        return [(slice(None), scalars)]
    if count not in (2, 3):
        raise ValueError(f"pol=True expects the rows (I, Q, U) or (Q, U), but there are {count}")
    pair = slice(-2, None), partial(fill_polarised, options=options)
    return [pair] if count == 2 else [(slice(1), scalars), pair]


def _errors(faces: Gaps, fill: Fill, paired: bool) -> Array:
    """The standard errors of one call's maps. Those with the same gaps share one trial."""
    alike = all((mask == mask[..., :1]).all() for mask in (faces.unknown, faces.wanted))
    if paired or alike:
        return standard_error(faces, fill, rule)
    each = (faces[..., c : c + 1] for c in range(faces.values.shape[-1]))
    return np.concatenate([standard_error(one, fill, rule) for one in each], axis=-1)


def inpaint_healpix(
    sky: ArrayLike,
    missing: ArrayLike | None = None,
    nest: bool = False,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    pol: bool = False,
    return_std: bool = False,
    weights: Any = None,
    device: str = "cpu",
    progress: bool = False,
) -> Any:
    """Fill the missing pixels of HEALPix maps.

    ``method``, ``adapt``, ``weights``, ``device`` and ``progress`` are those of :func:`inpaint`.

    Args:
        sky: Shape ``(npix,)`` or ``(maps, npix)``. It may be a masked array. An xarray
            ``DataArray`` with a HEALPix grid mapping is filled in the order that it states,
            whatever ``nest`` is, and comes back as a ``DataArray``.
        missing: True where data is lost (the opposite of a survey mask), shaped ``(npix,)``
            or like ``sky``. By default, the NaN, ``UNSEEN`` and masked pixels.
        nest: True for NESTED order, False for RING.
        pol: The rows are (I, Q, U) or (Q, U), and Q and U are filled as one spin-2 field.
            They follow HEALPix's convention, as healpy's do: for the IAU's, change the sign of
            U before and after. Without it, every map is a scalar.
        return_std: Also return the standard error of each pixel, which is calibrated on
            observed pixels that are hidden for the purpose. It takes about one more fill.

    Returns:
        An array of the same shape and dtype, with the observed values bit for bit. With
        ``return_std``, that and an array of floats, which is above 0 where a pixel was filled,
        0 where it was observed, and NaN at gaps that were left.
    """
    if names_its_grid(sky):
        if pol:
            raise ValueError(
                "pol=True expects a plain array, got one with a grid mapping: pass its .values, "
                "with nest=True if it is in NESTED order"
            )
        from ..climate.latlon import inpaint_latlon

        passed = {"weights": weights, "device": device, "progress": progress}
        return inpaint_latlon(sky, missing, method, adapt, return_std=return_std, **passed)
    options = Options(method, adapt, device, progress, weights=weights)
    maps = Maps(sky, missing, nest)
    fields = _fields(maps.faces.values.shape[-1], pol, options)
    filled = [fill(maps.faces[..., rows]) for rows, fill in fields]
    result = maps.restore(filled[0] if len(filled) == 1 else np.concatenate(filled, axis=-1))
    if not return_std:
        return result
    errors = [_errors(maps.faces[..., rows], fill, pol) for rows, fill in fields]
    floats = np.result_type(result.dtype, np.float32)
    return result, maps.in_order(np.concatenate(errors, axis=-1), floats)
