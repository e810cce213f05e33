"""Q and U on HEALPix's faces, filled as one field."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...filling.gaps import Gaps, require_observed
from ...grid import Array
from ...options import Options
from .. import healpix_grid
from ..poles.on_healpix import fill_sky
from ..vectors import COSMO, Frames, fill_pair


def _frames(nside: int, spin: int) -> Frames:
    z, lon = healpix_grid.centres(nside)
    return Frames(np.degrees(lon).astype("f4"), np.degrees(np.arcsin(z)).astype("f4"), spin)


def fill_polarised(gaps: Gaps, options: Options, spin: int = COSMO) -> Array:
    """Fill Q and U, shaped ``(12, n, n, 2)``. ``spin`` is as in :class:`Frames`."""
    require_observed(gaps)
    frames = _frames(gaps.values.shape[1], spin)
    fill = partial(fill_sky, options=options)
    return np.stack(fill_pair(gaps[..., 0], gaps[..., 1], frames, fill), axis=-1)
