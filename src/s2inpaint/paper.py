r"""The paper's system, from a degraded sphere to a restored one.

Li, Huang, Chan, Feng, Ng and Zeng, *Spherical Image Inpainting with Frame Transformation and
Data-driven Prior Deep Networks*. Its network makes a first estimate from the degraded signal,
whose missing cells are black. Plug-and-play goes on from there: it is ADMM, with a denoiser in
place of the proximal map of the prior. In the tables, that denoiser is a second network of the
same design, which was trained on Gaussian noise.

:func:`solve` is all of that. :class:`System` is it as a PyTorch module, and :func:`restore` for
NumPy. Signals are grey levels from 0 to 255.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from . import _checks, weights
from ._modules import on_arrays, on_tensors
from ._settings import usual_settings
from .admm import ADMM, Denoiser
from .framelets import Frame
from .grid import Array
from .iteration import Model, State, iterate, shrink_each, shrink_groups
from .layers import OnSphere
from .networks import PlainNet


@dataclass(frozen=True)
class Settings:
    r"""ADMM's parameters, in the grey levels of the signal.

    Attributes:
        lam: :math:`\lambda`. The paper's is 1. Every noise level grows with its square root.
        beta1: :math:`\beta_1`. The paper takes it from 0.1 to 1.
        beta2: :math:`\beta_2`. The paper takes it from 1 to 5.
        depth: Levels of the framelet transform.
        iterations: How many to run. The paper does not say.
        first: If not 0, the denoiser's noise level falls geometrically from this to ``last``,
            in place of the paper's :math:`\sqrt{\lambda / \beta_2}`.
        last: The noise level of the last iteration.
        groups: Shrink a parent's six details together, and not each by itself.
        levels: Any sequence of noise levels, in place of ``first`` and ``last``. If it is shorter
            than the run, its last level holds.
    """

    lam: float = 1.0
    beta1: float = 0.1
    beta2: float = 5.0
    depth: int = 1
    iterations: int = 3
    first: float = 0.0
    last: float = 0.0
    groups: bool = False
    levels: Sequence[float] | None = None

    @property
    def sigma(self) -> list[float]:
        """The denoiser's noise level in each iteration."""
        _checks.settings(self)
        levels = [self.beta2**-0.5]
        if self.levels is not None:
            levels = list(self.levels)
        elif self.first:
            levels = np.geomspace(self.first, self.last, self.iterations).tolist()
        levels += levels[-1:] * self.iterations
        return [self.lam**0.5 * float(level) for level in levels[: self.iterations]]

    def stopped(self, iterations: int) -> Self:
        """The settings that end at an earlier iterate of these."""
        last = self.first and replace(self, lam=1).sigma[iterations - 1]
        return replace(self, iterations=iterations, last=last)

    def __str__(self) -> str:
        shown = {k: v for k, v in asdict(self).items() if k not in _OPTIONAL or np.any(v)}
        return " ".join(f"{k}={','.join(f'{x:g}' for x in np.ravel(v))}" for k, v in shown.items())


_OPTIONAL = ("first", "last", "groups", "levels")
#: The tables' setting for Double-S2HaarNet. On validation images, this run did best after four.
SETTINGS = Settings(beta1=0.1, beta2=5, iterations=10, first=10, last=5, groups=True).stopped(4)
#: The same for S2HaarNet.
ONE_STAGE = Settings(beta1=0.2, beta2=5, iterations=10, first=20, last=5).stopped(9)


def solve(
    degraded: Tensor,
    missing: Tensor,
    network: Callable[[Tensor], Tensor],
    denoiser: Callable[[Tensor, Any], Tensor],
    settings: Settings | System,
) -> Tensor:
    """The paper's algorithm. The two networks are functions of whole signals."""
    g = torch.where(missing, 0, degraded)
    x = torch.where(missing, network(g), g)
    F = Frame(x, settings.depth)
    shrink = shrink_groups if settings.groups else shrink_each
    model = Model(g, missing, F, denoiser, settings.beta1, settings.beta2, shrink)
    state = State.at(x, F)
    for sigma in settings.sigma:
        state = iterate(model, state, sigma)
    return state.x


class System(nn.Module):
    """The paper's system on tensors: in batches, on any device, and with gradients.

    It is called as ``system(degraded, missing)``. ``degraded`` holds grey levels of shape
    ``(..., 6, n, n)``, so colours and batches go in front. ``missing`` is True where data is
    lost, and is broadcast to that shape. The observed cells come back as they are.

    Its parameters are the weights of both networks, and ``logs``: the logarithms of ``beta1``,
    ``beta2`` and ``sigma``, which so stay positive as they are learned. A frozen network, as
    each shipped one is, is copied first, so training the system never alters it.

    Args:
        network: Makes the first estimate, from black gaps. It is a ``PlainNet``, or any module
            from pictures ``(batch, 1, H, W)`` to such pictures.
            By default it is the tables' Double-S2HaarNet, with its denoiser.
        denoiser: The same, but called as ``denoiser(x, sigma)``. A ``network`` that is given
            without one runs alone.
        settings: Those of ADMM, from which learning starts.

    Example:
        >>> import torch
        >>> truth = torch.tensor(128 + s2.Grid(4).lat)
        >>> missing = torch.tensor(s2.random_missing(truth.shape, 0.5))
        >>> system = s2.paper.System()
        >>> (system(truth, missing) - truth).square().mean().backward()
        >>> system.logs["sigma"].grad.shape
        torch.Size([4])
    """

    def __init__(
        self,
        network: nn.Module | None = None,
        denoiser: nn.Module | None = None,
        settings: Settings = SETTINGS,
    ) -> None:
        super().__init__()
        if network is None:
            network = weights.shipped("plain-double")
            denoiser = denoiser or weights.shipped("plain-double-denoiser")
        _checks.networks(network, denoiser)
        self.network = _trainable(network)
        self.denoiser = None if denoiser is None else _trainable(denoiser)
        self.depth = settings.depth
        self.groups = settings.groups
        start = {"beta1": settings.beta1, "beta2": settings.beta2, "sigma": settings.sigma}
        if denoiser is None:
            start["sigma"] = []
        self.logs = nn.ParameterDict({k: torch.tensor(v).float().log() for k, v in start.items()})

    @property
    def beta1(self) -> Tensor:
        return self.logs["beta1"].exp()

    @property
    def beta2(self) -> Tensor:
        return self.logs["beta2"].exp()

    @property
    def sigma(self) -> Tensor:
        """The denoiser's noise level in each iteration."""
        return self.logs["sigma"].exp()

    def forward(self, degraded: Tensor, missing: Tensor) -> Tensor:
        missing = _checks.spheres(degraded, missing)
        batch = -1, 1, *degraded.shape[-3:]
        g = degraded.to(self.logs["beta1"].dtype).reshape(batch)
        networks = _on_sphere(self.network), _on_sphere(self.denoiser)
        return solve(g, missing.reshape(batch), *networks, self).reshape(degraded.shape)


def _trainable(network: nn.Module) -> nn.Module:
    frozen = not any(weight.requires_grad for weight in network.parameters())
    return copy.deepcopy(network).requires_grad_() if frozen else network


def _on_sphere(network: Any) -> OnSphere:
    return OnSphere(network.denoise if isinstance(network, PlainNet) else network)


def restore(
    degraded: Array,
    missing: Array,
    network: PlainNet,
    denoiser: PlainNet | None = None,
    *,
    settings: Settings = SETTINGS,
    keep_observed: bool = True,
    apply: Callable[..., Array] | None = None,
) -> Array:
    """Restore a NumPy signal as the paper does.

    Args:
        degraded: Grey levels ``(6, n, n)``, or ``(6, n, n, C)``, which goes channel by channel.
            Values at the missing cells are ignored.
        missing: True where data is lost, with or without the channels.
        network: Makes the first estimate, from black gaps.
        denoiser: Runs inside ADMM. With none, the result is that of the network alone.
        settings: Those of ADMM.
        keep_observed: Put the observed cells back into the output of the network alone. The
            tables do not. ADMM always keeps them.
        apply: What runs a network on one channel, in place of :func:`apply`.

    Returns:
        Grey levels in float32, neither rounded nor clipped.

    Example:
        >>> truth = 128 + s2.Grid(5).lat
        >>> missing = s2.random_missing(truth.shape, 0.5)
        >>> network = s2.weights.shipped("plain-double")
        >>> denoiser = s2.weights.shipped("plain-double-denoiser")
        >>> x = s2.paper.restore(truth, missing, network, denoiser)
        >>> s2.psnr(truth, x) > 30
        True
    """
    with usual_settings(), torch.no_grad():
        g, lost = _checks.arrays(degraded, missing, on_cube=apply is None)
        first: Any = _on_sphere(network)
        second: Any = _on_sphere(denoiser)
        if apply is None:
            _checks.networks(network, denoiser)
            g, lost = (x.to(next(network.parameters()).device) for x in (g, lost))
        else:
            first, second = (on_tensors(partial(apply, each)) for each in (network, denoiser))
        if denoiser is not None:
            x = solve(g, lost, first, second, settings)
        else:
            x = torch.where(lost, first(g), g) if keep_observed else first(g)
        return _checks.finite(x, np.shape(degraded))


def apply(network: PlainNet, x: Array, sigma: float | None = None, tiles: Any = None) -> Array:
    """A network's output for a NumPy signal ``(6, n, n)``, with halos and in float32.

    Only a denoiser has an input for the noise level ``sigma``. ``tiles`` may run it instead.
    """
    run = tiles.run if tiles else on_arrays
    return run(network, x.astype(np.float32), sigma)


def solver(
    g: Array,
    missing: Array,
    start: Array,
    denoiser: Denoiser | None,
    settings: Settings,
    kind: Callable[..., ADMM] = ADMM,
) -> ADMM:
    """:class:`ADMM` with these settings, to be run step by step. ``kind`` may build another."""
    options: dict[str, Any] = {"lam": settings.lam}
    if settings.first or settings.levels is not None:
        options = {"sigma": settings.sigma}
    if settings.groups:
        options["shrink"] = shrink_groups
    betas = {"beta1": settings.beta1, "beta2": settings.beta2}
    return kind(g, missing, denoiser, depth=settings.depth, start=start, **betas, **options)
