"""The methods behind one call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import halos
from ..grid import Array, level_of
from ..options import DEFAULT, Options
from ..sampling import cast_like
from ..weights import shipped
from . import colour, solvers
from .choice import networks_of
from .gaps import Gaps, any_channel, find_gaps, like, require_observed
from .holes import Fill, Plane, coarse_to_fine
from .scaling import Greys, Scale
from .threads import one_thread

_CHUNK = 1 << 20  # cells converted at once, which bounds float64 temporaries


def inpaint(
    x: ArrayLike,
    missing: ArrayLike | None = None,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    device: str = "cpu",
    progress: bool = False,
    weights: Any = None,
) -> Array:
    """Fill the missing cells of a signal on the cubed sphere.

    Args:
        x: Shape ``(6, n, n)`` or ``(6, n, n, C)``, in any units. It is not changed.
        missing: True where data is lost, with the shape of ``x``, with or without
            channels. By default, the NaN cells. NaN cells outside it stay NaN.
        method: ``"double-fourier"`` (our extension: the network, a windowed Fourier frame, and
            trained stages that join them), or ``"fourier"`` (that frame alone).
            ``"double-pnp"``, ``"double"``, ``"haarnet-pnp"`` and ``"haarnet"`` are the paper's
            four, with our improved networks. With ``"plain-"`` before the name they use the
            paper's own networks, which were trained for scattered losses and not for holes.
            The baselines are ``"gaussian-pnp"`` (plug-and-play around a Gaussian denoiser),
            ``"framelet"`` (the sparsity term alone) and ``"biharmonic"`` (scikit-image).
        adapt: First fine-tune a copy of the network on the observed cells. It is much
            slower. It pays on pictures with repeated texture, and little when few cells
            are observed.
        device: Where the network runs: ``"cpu"``, ``"cuda"`` or ``"mps"``.
        progress: Show progress bars during long work.
        weights: Your own network in place of the shipped one: a file from ``s2inpaint train``,
            or a ``HaarNet`` or ``PlainNet`` in memory. ``method`` then chooses only the solver:
            ``"double"`` is one pass, which shows the network by itself, and ``"double-pnp"``
            is plug-and-play. In ``"double-fourier"`` your network makes the first pass. In the
            paper's plug-and-play, it replaces whichever of the two networks is of its kind.

    Returns:
        An array of the same shape and dtype. Observed values come back bit for bit, and
        filled ones stay within the observed range of their channel.

    Example:
        >>> truth = s2.Grid(4).lat  # degrees
        >>> x = s2.inpaint(truth, np.random.default_rng(0).random(truth.shape) < 0.5)
        >>> print(np.abs(x - truth).mean() < 1)
        True
    """
    return fill_sphere(x, missing, Options(method, adapt, device, progress, weights=weights))


def fill_sphere(x: ArrayLike, missing: ArrayLike | None, options: Options) -> Array:
    """:func:`inpaint`, with its options as one object."""
    level_of(np.asarray(x))
    gaps = find_gaps(x, missing, -1 if np.ndim(x) == 4 else None)
    return like(x, fill_faces(gaps, halos.cube, options), gaps.wanted)


def fill_faces(gaps: Gaps, rule: halos.Rule, options: Options) -> Array:
    """Fill data shaped ``(faces, H, W[, C])`` on the grid that ``rule`` describes."""
    result = np.array(gaps.values, order="C")
    out, unknown, wanted = (
        a.reshape(*a.shape[:3], -1) for a in (result, gaps.unknown, gaps.wanted)
    )
    channels = [c for c in range(out.shape[3]) if wanted[..., c].any()]
    require_observed(Gaps(out, unknown, wanted))
    if options.record.direct:
        _fill_directly(Gaps(out, unknown, wanted), channels, rule, options)
    elif channels:
        photo = _by_luma(options) and len(channels) == out.shape[3] == 3
        with one_thread():
            if photo and _same_gaps(unknown, channels):
                _fill_colour(Gaps(out, unknown, wanted), rule, options)
            else:
                _fill_channels(Gaps(out, unknown, wanted), channels, rule, options)
    return result


def _same_gaps(unknown: Array, channels: list[int]) -> bool:
    return all(np.array_equal(unknown[..., a], unknown[..., b]) for a, b in pairwise(channels))


def _fill_directly(gaps: Gaps, channels: list[int], rule: halos.Rule, options: Options) -> None:
    """Fill ``gaps.values`` in place, and all channels at once if they have the same gaps."""
    together = len(channels) > 1 and _same_gaps(gaps.unknown, channels)
    for group in [channels] if together else [[c] for c in channels]:
        planes = np.moveaxis(gaps.values[..., group], -1, 0)
        filled = options.record.solve(planes, gaps.unknown[..., group[0]], rule, _run(options))
        for c, plane in zip(group, filled, strict=True):
            here = gaps.wanted[..., c]
            gaps.values[..., c][here] = cast_like(plane[here], gaps.values.dtype)


def _by_luma(options: Options) -> bool:
    """Chroma goes to the shipped, improved networks, so no other network takes this way."""
    return options.colour and bool(options.record.chroma) and options.weights is None


def _run(options: Options) -> solvers.Run:
    record = options.record
    networks = networks_of(record, options.own_network, options.device)
    return solvers.Run(
        networks, record.settings, options.progress, options.bfloat16, options.passes
    )


def _solver(options: Options, planes: Callable[[], list[Plane]]) -> Fill:
    """The fill of one channel. ``planes`` gives the data, and is called only to adapt."""
    if not options.adapt:
        return partial(options.record.solve, run=_run(options))
    from .adaptation import adapted  # it loads part of the training package

    return adapted(options.record.solve, _run(options), planes())


def _fill_channels(gaps: Gaps, channels: list[int], rule: halos.Rule, options: Options) -> None:
    """Fill ``gaps.values`` in place, each channel on its own."""
    kind = Greys if options.record.greys else Scale
    scales = {c: kind(gaps.values[..., c][~gaps.unknown[..., c]]) for c in channels}

    def plane(c: int) -> Plane:
        unknown = gaps.unknown[..., c].copy()
        return to_levels(gaps.values[..., c], unknown, scales[c]), unknown

    fill = _solver(options, lambda: [plane(c) for c in channels])
    for c in channels:
        levels = coarse_to_fine(fill, *plane(c), gaps.wanted[..., c], rule)
        _store(levels, gaps[..., c], scales[c].backward)


def _fill_colour(gaps: Gaps, rule: halos.Rule, options: Options) -> None:
    """Fill red, green and blue in place, as luma and chroma. They have the same gaps."""
    unknown, wanted = gaps.unknown[..., 0].copy(), any_channel(gaps.wanted)
    observed = [gaps.values[..., c][~unknown] for c in range(3)]
    scale, limits = Scale(np.concatenate(observed)), [(v.min(), v.max()) for v in observed]
    planes = [to_levels(gaps.values[..., c], unknown, scale) for c in range(3)]
    axes = colour.axes_of(planes, unknown)
    colour.mix(planes, axes / 3**0.5)
    fills = [_solver(options, lambda: [(planes[0], unknown)])]
    for name in options.record.chroma:
        networks = [shipped(name, options.device)]
        one_pass = replace(_run(options), networks=networks, settings=None, halo=colour.HALO)
        fills.append(partial(solvers.with_network, run=one_pass))
    for c, fill in enumerate(fills):
        planes[c] = coarse_to_fine(fill, planes[c], unknown, wanted, rule)
    colour.mix(planes, axes.T * 3**0.5)
    for c, limit in enumerate(limits):
        _store(planes[c], gaps[..., c], scale.backward, limit)


def _store(
    levels: Array,
    gaps: Gaps,
    backward: Callable[[Array], Array],
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> None:
    """Write grey levels into the wanted cells of one channel, in its own units."""
    for part in _chunks(levels.shape):
        here = gaps.wanted[part]
        values = backward(levels[part][here]).clip(*limits)
        gaps.values[part][here] = cast_like(values, gaps.values.dtype)


def to_levels(values: Array, unknown: Array, scale: Scale) -> Array:
    """One channel in float32 grey levels, with zero at the unknown cells."""
    levels = np.zeros(values.shape, np.float32)
    for part in _chunks(values.shape):
        known = ~unknown[part]
        levels[part][known] = scale.forward(values[part][known])
    return levels


def _chunks(shape: tuple[int, ...]) -> list[tuple[int, slice]]:
    rows = max(1, _CHUNK // shape[2])
    return [(f, slice(r, r + rows)) for f in range(shape[0]) for r in range(0, shape[1], rows)]
