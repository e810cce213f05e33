r"""The paper's system, from a degraded sphere to a restored one.

Li, Huang, Chan, Feng, Ng and Zeng, *Spherical Image Inpainting with Frame Transformation and
Data-driven Prior Deep Networks*. Its network makes a first estimate from the degraded signal,
whose missing cells are black. Plug-and-play then goes on from there: it is :class:`ADMM`, with a
denoiser in place of the proximal map of the prior. In the tables, that denoiser is a second
network of the same design, which was trained on Gaussian noise.

Signals are grey levels from 0 to 255, of shape ``(6, n, n)``. Colour goes channel by channel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from . import halos
from .admm import ADMM, Denoiser
from .filling.tiles import Tiles
from .grid import Array
from .iteration import shrink_groups
from .networks import PlainNet


@dataclass(frozen=True)
class Settings:
    r"""ADMM's parameters, in the grey levels of the signal.

    Attributes:
        lam: :math:`\lambda`. The paper's is 1.
        beta1: :math:`\beta_1`. The paper takes it from 0.1 to 1.
        beta2: :math:`\beta_2`. The paper takes it from 1 to 5.
        depth: Levels of the framelet transform.
        iterations: How many to run. The paper does not say.
        first: If not 0, the denoiser's noise level falls geometrically from this to ``last``,
            in place of the paper's :math:`\sqrt{\lambda / \beta_2}`.
        last: The noise level of the last iteration.
        groups: Shrink a parent's six details together, and not each by itself.
    """

    lam: float = 1.0
    beta1: float = 0.1
    beta2: float = 5.0
    depth: int = 1
    iterations: int = 3
    first: float = 0.0
    last: float = 0.0
    groups: bool = False

    def __str__(self) -> str:
        unused = [name for name in ("first", "last", "groups") if not getattr(self, name)]
        return " ".join(f"{k}={v:g}" for k, v in asdict(self).items() if k not in unused)


#: The tables' setting for Double-S2HaarNet, chosen on validation images.
SETTINGS = Settings(beta1=0.1, beta2=5, iterations=4, first=10, last=7.93701, groups=True)
#: The same for S2HaarNet.
ONE_STAGE = Settings(beta1=0.2, beta2=5, iterations=9, first=20, last=5.83265)


def apply(
    network: PlainNet, x: Array, sigma: float | None = None, tiles: Tiles | None = None
) -> Array:
    """A network's output. Each face goes in with a halo of its neighbours' cells.

    It stays in float32: the network carries whole grey values, which bfloat16 would round.

    Args:
        network: S2HaarNet or Double-S2HaarNet.
        x: The signal.
        sigma: The noise level. Only a network that was trained on noise has an input for it.
        tiles: Where to run it. By default, at every cell of the sphere.
    """
    tiles = tiles or Tiles(np.ones(x.shape, bool), halos.cube)
    level = sigma if network.denoiser else None
    device = str(next(network.parameters()).device)
    return tiles.apply(lambda tile, _: network(tile, level)[-1], x.astype(np.float32), device)


def solver(
    g: Array,
    missing: Array,
    start: Array,
    denoiser: Denoiser | None,
    settings: Settings,
    kind: Callable[..., ADMM] = ADMM,
) -> ADMM:
    """ADMM with these settings, before its first iteration. ``kind`` may be a subclass."""
    if settings.groups:
        kind = partial(kind, shrink=shrink_groups)
    falling = None
    if settings.first:
        falling = np.geomspace(settings.first, settings.last, settings.iterations)
    return kind(
        g,
        missing,
        denoiser,
        lam=settings.lam,
        beta1=settings.beta1,
        beta2=settings.beta2,
        depth=settings.depth,
        start=start,
        sigma=falling,
    )


def restore(
    degraded: Array,
    missing: Array,
    network: PlainNet,
    denoiser: PlainNet | None = None,
    *,
    settings: Settings = SETTINGS,
    keep_observed: bool = True,
    apply: Callable[..., Array] = apply,
) -> Array:
    """Restore a signal as the paper does.

    Args:
        degraded: Grey levels ``(6, n, n)``. Values at the missing cells are ignored.
        missing: True where data is lost.
        network: Makes the first estimate, from black gaps.
        denoiser: Runs inside ADMM. With none, the result is that of the network alone.
        settings: Those of ADMM.
        keep_observed: Put the observed cells back into the output of the network alone. The
            tables do not. ADMM always keeps them.
        apply: What runs a network on a signal, in place of :func:`apply`.

    Returns:
        Grey levels in float32, neither rounded nor clipped.

    Example:
        >>> from s2inpaint import paper, weights
        >>> truth = 128 + s2.Grid(5).lat
        >>> missing = np.random.default_rng(0).random(truth.shape) < 0.5
        >>> network = weights.shipped("plain-double")
        >>> denoiser = weights.shipped("plain-double-denoiser")
        >>> x = paper.restore(truth, missing, network, denoiser)
        >>> s2.psnr(truth, x) > 30
        True
    """
    g = np.where(missing, 0, degraded).astype(np.float32)
    start = apply(network, g)
    if denoiser is None:
        return np.where(missing, start, g) if keep_observed else start
    admm = solver(g, missing, start, partial(apply, denoiser), settings)
    return admm.solve(settings.iterations)
