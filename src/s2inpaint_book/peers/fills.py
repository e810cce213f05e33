"""How a peer fills grey levels ``(faces, n, n)``. A halo of 0 takes the faces as flat pictures."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import count
from json import loads
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from s2inpaint import halos
from s2inpaint._extras import require
from s2inpaint.admm import ADMM
from s2inpaint.filling.solvers import Run, with_biharmonic
from s2inpaint.filling.threads import each
from s2inpaint.grid import Array
from s2inpaint.networks import rough_fill
from s2inpaint.sampling import cast_like

from . import denoisers

# Noisy data raises the denoiser's level, and the more so the fewer cells there are to average.
# On the tuning panoramas with noise of 10, ADMM then beats a fill that is denoised afterwards.
_NOISE_WEIGHT = 0.8


@dataclass(frozen=True)
class Peer:
    """A method with its settings.

    Attributes:
        halo: The cells of its neighbours that a face is given on each side.
    """

    halo: int = 0

    def __call__(self, degraded: Array, missing: Array) -> Array:
        """Observed cells come back as they are, and so does the dtype."""
        greys = cast_like(degraded, np.dtype(np.uint8))  # OpenCV takes nothing else
        pictures, masks = self._padded(greys), self._padded(missing).astype(np.uint8)
        faces = each(lambda k: self.flat(pictures[k], masks[k]), range(len(pictures)), "cpu")
        return np.where(missing, self._middle(np.stack(list(faces))), degraded)

    def __str__(self) -> str:
        return " ".join(f"{name}={value}" for name, value in asdict(self).items())

    def changed(self, words: str) -> Self:
        """A copy with the settings in some ``name=value`` words, as ``str`` writes them."""
        pairs = (word.split("=") for word in words.split())
        settings: Any = {name: text if text.isalpha() else loads(text) for name, text in pairs}
        return replace(self, **settings)

    def prepare(self) -> None:
        """Load what the method needs, so that a lack of it shows before any work."""
        require("cv2", "reproduce")

    def flat(self, picture: Array, missing: Array) -> Array:
        """One 8-bit picture, filled where ``missing`` is 1."""
        raise NotImplementedError

    def _padded(self, x: Array) -> Array:
        return halos.pad(x, self.halo) if self.halo else x

    def _middle(self, x: Array) -> Array:
        end = -self.halo or None
        return x[:, self.halo : end, self.halo : end]


@dataclass(frozen=True)
class Telea(Peer):
    """OpenCV's fast marching fill (Telea, 2004), from the cells within ``radius``."""

    radius: int = 3

    def flat(self, picture: Array, missing: Array) -> Array:
        cv2 = require("cv2", "reproduce")
        return cv2.inpaint(picture, missing, self.radius, cv2.INPAINT_TELEA)


@dataclass(frozen=True)
class FrequencySelective(Peer):
    """OpenCV's frequency selective reconstruction (Genser et al., 2018), in its fast profile."""

    def flat(self, picture: Array, missing: Array) -> Array:
        xphoto = require("cv2", "reproduce").xphoto
        filled = np.empty_like(picture)
        xphoto.inpaint(picture, 255 * (1 - missing), filled, xphoto.INPAINT_FSR_FAST)
        return filled


def in_view(denoiser: nn.Module, x: Tensor, sigma: float, view: int) -> Tensor:
    """Denoise in one of eight turns and mirrors. Every second one is shifted by a cell too."""
    turns, mirrored = divmod(view, 2)
    shift = (turns + mirrored) % 2
    x = F.pad(x, (shift,) * 4, mode="replicate")
    x = (x.mT if mirrored else x).rot90(turns, (2, 3))
    y = denoiser(x, sigma).rot90(-turns, (2, 3))
    return F.pad(y.mT if mirrored else y, (-shift,) * 4)


@dataclass(frozen=True)
class PlugAndPlay(Peer):
    """A published denoiser in ADMM, with no framelet term.

    Attributes:
        denoiser: A name from ``peers.FILES``.
        start: The first guess, which is ``"biharmonic"`` or ``"rough"``.
        iterations: The calls of the denoiser.
        first: The first noise level in grey levels, from which it falls geometrically.
        last: The last one.
        step: The multiplier's step, as a share of ADMM's. Zero is half-quadratic splitting.
        views: How many of the eight views the iterations take in turn.
        averaged: The result is the mean of so many last iterates.
    """

    denoiser: str = "ffdnet"
    start: str = "biharmonic"
    iterations: int = 12
    first: float = 50
    last: float = 6
    step: float = 1
    views: int = 8
    averaged: int = 1

    def __call__(self, degraded: Array, missing: Array, noise: float = 0.0) -> Array:
        """With ``noise`` in the observed cells, those are estimated too."""
        g = degraded.astype(np.float32)
        calls = count()
        levels = np.geomspace(self.first, self.last, self.iterations)
        added = _NOISE_WEIGHT * noise / np.sqrt(1 - missing.mean())
        admm = ADMM(
            g,
            missing,
            lambda x, sigma: self.denoise(x, sigma, next(calls) % self.views),
            beta1=0,
            start=self._start(g, missing),
            sigma=np.hypot(levels, added),
            noise=noise,
            ascend=lambda Lambda, gap, beta: Lambda + self.step * beta * gap,
        )
        iterates = [admm.solve(1) for _ in range(self.iterations)]
        return cast_like(np.mean(iterates[-self.averaged :], axis=0), degraded.dtype)

    def prepare(self) -> None:
        denoisers.load(self.denoiser)

    def denoise(self, x: Array, sigma: float, view: int = 0) -> Array:
        """One call of the denoiser on each face, with its halo."""
        faces = torch.from_numpy(np.array(self._padded(x)))[:, None].split(1)
        denoise = partial(in_view, denoisers.load(self.denoiser), sigma=sigma, view=view)
        return self._middle(torch.cat(list(each(denoise, faces, "cpu")))[:, 0].numpy())

    def _start(self, g: Array, missing: Array) -> Array:
        if self.start == "biharmonic":
            return with_biharmonic(g, missing, halos.cube, Run())
        x, known = (torch.tensor(self._padded(a))[:, None].float() for a in (g, ~missing))
        return self._middle(rough_fill(x, known)[:, 0].numpy())
