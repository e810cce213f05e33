"""Power spectra of HEALPix maps in RING order, and Gaussian skies that have a given one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._extras import require
from ...grid import Array
from ..healpix_grid import rings


class Harmonics:
    """Spherical harmonic transforms for one nside, up to the multipole ``3 * nside - 1``.

    Attributes:
        ell: The multipoles, from 0.
        degree: The multipole of each stored coefficient. Those with m < 0 are not stored.
    """

    def __init__(self, nside: int) -> None:
        self._sht = require("ducc0", "draw").sht
        self.npix, self.ell = 12 * nside**2, np.arange(3 * nside)
        self.degree = np.concatenate([self.ell[m:].astype(np.int32) for m in self.ell])
        z, first, length, start = rings(nside)
        self._grid: dict[str, Any] = {
            "theta": np.arccos(z),
            "phi0": start,
            "nphi": length.astype(np.uint64),
            "ringstart": first.astype(np.uint64),
            "lmax": 3 * nside - 1,
            "spin": 0,
        }

    def synthesis(self, alm: Array) -> Array:
        return self._sht.synthesis(alm=alm[None], **self._grid)[0]

    def analysis(self, sky: Array) -> Array:
        """The coefficients of a map, as a sum over its pixels."""
        sky = np.asarray(sky, np.float64)[None]
        return self._sht.adjoint_synthesis(map=sky, **self._grid)[0] * (4 * np.pi / self.npix)

    def filter(self, sky: Array, gain: Array) -> Array:
        """The map with each multipole times its ``gain``. Finer structure is dropped."""
        return self.synthesis(self.analysis(sky) * gain[self.degree])

    def power(self, sky: Array) -> Array:
        """The spectrum C_l of a whole map. Its mean is taken out first, so C_0 is near zero."""
        squares = np.abs(self.analysis(sky - np.mean(sky, dtype=np.float64))) ** 2
        squares[len(self.ell) :] *= 2  # for m < 0
        return np.bincount(self.degree, squares) / (2 * self.ell + 1)

    def simulate(self, spectrum: Array, rng: np.random.Generator) -> Array:
        """A Gaussian, isotropic sky. ``spectrum`` has a C_l for each of ``ell``."""
        alm = rng.standard_normal(2 * len(self.degree)).view(np.complex128)
        alm[: len(self.ell)] = np.sqrt(2) * alm[: len(self.ell)].real  # m = 0 is real
        return self.synthesis(alm * np.sqrt(spectrum / 2)[self.degree])
