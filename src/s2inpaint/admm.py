"""Plug-and-play ADMM for NumPy signals. :mod:`.iteration` does the arithmetic."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from . import iteration
from ._checks import channel_mask
from ._modules import ModuleDenoiser, to_array, to_tensor
from ._ranges import doubt_about_denoiser, doubt_about_noise
from ._settings import usual_settings
from .framelets import Frame
from .grid import Array

#: Takes a signal and a noise level, and returns a signal of the same shape.
Denoiser = Callable[[Array, float], ArrayLike] | torch.nn.Module

_CELLS = (0, 1, 2)  # the axes of a signal, apart from its channels


class Residuals(NamedTuple):
    """Norms after one iteration, each divided by the root of the number of cells."""

    framelet: float  #: ``y - F x``
    denoiser: float  #: ``z - x``
    change: float  #: ``x`` minus the ``x`` before


class ADMM:
    r"""Solve the paper's model, given the observed cells of a signal :math:`g`:

    .. math::
        \min_x \|\mathcal F x\|_1 + \lambda \Phi(x)

    subject to :math:`x = g` on the observed cells, which never change. Each iteration shrinks
    the framelet coefficients by :math:`1/\beta_1`, calls the denoiser with the noise level
    :math:`\sigma = \sqrt{\lambda/\beta_2}`, and takes the mean of the two proposals, with the
    weights :math:`\beta_1` and :math:`\beta_2`. ``s2inpaint.iteration`` has the formulas.

    The norm covers the details only: the low-pass band is not shrunk. The parameters are
    in the units of ``g``, and the defaults suit grey levels from 0 to 255.

    **With a denoiser of your own, give** ``sigma``. The defaults are the paper's, and tell the
    denoiser that the noise is :math:`\sqrt{1/5} = 0.45` grey levels. That only polishes a good
    ``start``. To fill the gaps, begin above their error and let the level fall, as in the example.

    A ``torch.nn.Module`` is called as DeepInverse calls its denoisers: ``module(x, sigma)``,
    where ``x`` has shape ``(batch, 1, n, n)`` and holds each face of each channel. It runs in
    evaluation mode, and no gradients are kept. A module that refuses grey pictures gets colour
    ones, ``(faces, 3, n, n)``, and one that refuses those too gets the NumPy signal. An
    :class:`OnSphere` gets whole spheres, and our own denoisers are run as one.

    Nothing is rescaled. So for a denoiser that expects values from 0 to 1, divide ``g`` and
    ``sigma`` by 255, and multiply both :math:`\beta` by 255.

    Args:
        g: Shape ``(faces, n, n)`` or ``(faces, n, n, C)``. Values at missing cells are ignored.
            The masked cells of a masked array are never read, and stay masked unless they
            are ``missing``.
        missing: True where data is lost, with the shape of ``g``, with or without channels.
        denoiser: A module, or any callable ``(signal, sigma) -> signal`` on NumPy arrays shaped
            like ``g``. It stands in for the proximal map of :math:`\sigma^2 \Phi`. None drops
            :math:`\Phi`.
        lam: :math:`\lambda`.
        beta1: :math:`\beta_1`. Zero drops the framelet term.
        beta2: :math:`\beta_2`.
        depth: Levels of the framelet transform.
        start: The first guess at missing cells. By default, the mean of the observed ones in
            each channel, which is about one standard deviation of ``g`` from the truth.
        sigma: The noise level that the denoiser is given, in place of ``lam``, which becomes
            :math:`\beta_2 \sigma^2`. A number, or one for each iteration; the last then holds.
        noise: The standard deviation :math:`s` of the noise in the observed cells. Above 0, the
            term :math:`\lambda \|x - g\|^2 / 2 s^2` over them replaces the constraint, so they
            change too. Let ``sigma`` fall to about this level.
        shrink: Another y step, such as ``s2inpaint.iteration.shrink_groups``.
        ascend: Another step for the multipliers.

    Attributes:
        x: The current estimate.
        history: The :class:`Residuals` of each iteration so far.

    Example:
        >>> g = 128 + s2.Grid(4).lat
        >>> missing = np.random.default_rng(0).random(g.shape) < 0.5
        >>> x = s2.ADMM(g, missing, s2.denoise, sigma=np.geomspace(100, 10, 30)).solve(30)
        >>> s2.psnr(g, x) > 35
        True
    """

    def __init__(
        self,
        g: ArrayLike,
        missing: ArrayLike,
        denoiser: Denoiser | None = None,
        *,
        lam: float = 1.0,
        beta1: float = 0.1,
        beta2: float = 5.0,
        depth: int = 1,
        start: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        noise: float = 0.0,
        shrink: iteration.Shrinkage = iteration.shrink_each,
        ascend: iteration.Ascent = iteration.ascend,
    ) -> None:
        iteration.check_parameters(lam, beta1, beta2, denoiser is not None)
        if not 0 <= noise < np.inf:
            raise ValueError(f"expected a finite noise of 0 or more, got {noise}")
        self._sigmas = None if sigma is None else _noise_levels(sigma, lam, denoiser)
        self.denoiser = denoiser
        self.lam = float(lam)
        self.beta1 = float(beta1)
        self.beta2 = 0.0 if denoiser is None else float(beta2)
        self.depth = depth
        self.noise = float(noise)
        self._steps = shrink, ascend
        self._wrapped: ModuleDenoiser | None = None

        wanted = channel_mask(missing, np.shape(g))
        self._masked = np.ma.getmaskarray(g) & ~wanted if np.ma.isMaskedArray(g) else None
        self.missing = wanted if self._masked is None else wanted | self._masked
        g = np.asarray(g)
        self.x = _first_guess(g, self.missing, start)
        self._may_stall = start is None and denoiser is not None and self.missing.any()
        self._g = to_tensor(self.x)
        self._missing = to_tensor(self.missing.copy())
        with usual_settings():
            self._F = Frame(self._g, depth)
            _, self._Fx, self._Lambda1, self._Lambda2, *_ = iteration.State.at(self._g, self._F)
        self.history: list[Residuals] = []

    @property
    def sigma(self) -> float:
        """The noise level of the next iteration."""
        if self._sigmas is None:
            return (self.lam / self.beta2) ** 0.5 if self.beta2 else 0.0
        return float(self._sigmas[min(len(self.history), len(self._sigmas) - 1)])

    def solve(self, iterations: int) -> Array:
        """Run this many more iterations, and return the estimate.

        It warns, once, if a small noise level has left the gaps close to the default start.
        """
        for _ in range(iterations):
            self.step()
        if self._may_stall and len(self.history) >= 3:
            self._warn_if_stalled()
        return self.x if self._masked is None else np.ma.array(self.x, mask=self._masked)

    def _warn_if_stalled(self) -> None:
        """Stalled: a feeble denoiser, gaps far flatter than the data, and hardly any motion."""
        centred = self.x - self.x.mean(axis=_CELLS, where=~self.missing, dtype=np.float64)
        spread = float(centred[~self.missing].std())
        largest = self.sigma if self._sigmas is None else self._sigmas.max()
        motion = self.history[-1].change / self.missing.mean() ** 0.5
        flat = centred[self.missing].std() < 0.5 * spread
        if flat and largest < 0.05 * spread and motion < 0.02 * spread:
            self._may_stall = False
            warnings.warn(
                f"ADMM has stalled near its start, the mean of the observed cells. They vary by "
                f"{spread:.2g}, but the denoiser is told of noise of only {largest:.2g}. Give a "
                f"falling noise level, such as sigma=np.geomspace({2 * spread:.3g}, "
                f"{spread / 5:.2g}, 30) for 30 iterations, or a better start.",
                RuntimeWarning,
                stacklevel=3,
            )

    @np.errstate(over="ignore", invalid="ignore")  # reported below, with the cause
    @usual_settings()
    def step(self) -> None:
        """One iteration."""
        x = to_tensor(self.x)
        g = self._g if self.noise else x
        betas = self.beta1, self.beta2
        model = iteration.Model(g, self._missing, self._F, self._denoise, *betas, *self._steps)
        lam = self.beta2 * self.sigma**2 if self.beta2 else self.lam
        weight = lam / self.noise**2 if self.noise else None
        before = iteration.State(x, self._Fx, self._Lambda1, self._Lambda2)
        after = iteration.iterate(model, before, self.sigma, weight)
        self.x = to_array(after.x, self.x.shape)
        self._Fx = after.Fx
        if hasattr(self, "_ascend"):  # a saved chapter of the first release defines it
            self._ascend(after.gap1, after.gap2)
        else:
            self._Lambda1 = after.Lambda1
            self._Lambda2 = after.Lambda2

        gaps = zip((after.gap1, after.gap2, after.x - x), (*betas, 1), strict=True)
        sizes = [float(gap.norm()) / x.numel() ** 0.5 if used else 0.0 for gap, used in gaps]
        self.history.append(Residuals(*sizes))
        if not np.isfinite(sizes).all():
            raise FloatingPointError(
                f"ADMM diverged at iteration {len(self.history)}: the residuals overflowed. "
                "The denoiser may amplify its input; try a larger beta2."
            )

    def _denoise(self, signal: Tensor, sigma: float) -> Tensor:
        assert self.denoiser is not None
        v = to_array(signal, self.x.shape)
        if isinstance(self.denoiser, torch.nn.Module):
            if self._wrapped is None or self._wrapped.module is not self.denoiser:
                self._wrapped = ModuleDenoiser(self.denoiser)
            z = self._wrapped(v, sigma).astype(v.dtype)
        else:
            z = np.array(self.denoiser(v, sigma), dtype=v.dtype)
        if z.shape != v.shape:
            raise ValueError(f"expected the denoiser to return shape {v.shape}, got {z.shape}")
        if not np.isfinite(z).all():
            raise FloatingPointError(
                f"the denoiser returned NaN or infinity at iteration {len(self.history) + 1}"
            )
        if not self.history:
            doubt = doubt_about_noise(self.x, sigma) or doubt_about_denoiser(self.x, z)
            if doubt:
                warnings.warn(doubt, RuntimeWarning, stacklevel=2)
        return to_tensor(z)


def _noise_levels(sigma: ArrayLike, lam: float, denoiser: Denoiser | None) -> Array:
    levels = np.array(sigma, dtype=np.float64, ndmin=1)
    if levels.ndim != 1 or not levels.size or not (np.isfinite(levels) & (levels >= 0)).all():
        raise ValueError(f"expected sigma as one or more finite numbers of 0 or more, got {levels}")
    if denoiser is None:
        raise ValueError("sigma is a denoiser's noise level, but no denoiser was given")
    if lam != 1:
        raise ValueError(f"expected lam or sigma, since each sets the other, got both (lam={lam})")
    return levels


def _first_guess(g: Array, missing: Array, start: ArrayLike | None) -> Array:
    """``g`` in floats, with ``start`` or else each channel's mean at the missing cells."""
    if start is None:
        if missing.all(axis=_CELLS).any():
            raise ValueError("expected at least one observed cell in each channel, got none")
        start = g.mean(axis=_CELLS, where=~missing, dtype=np.float64)
    elif np.shape(start) not in ((), g.shape):
        raise ValueError(f"expected a start of shape {g.shape}, got {np.shape(start)}")
    dtype = np.float32 if g.dtype == np.float32 else np.float64
    x = np.where(missing, start, g).astype(dtype)
    if not np.isfinite(x).all():
        raise ValueError("expected finite values in the observed cells and in the start")
    return x
