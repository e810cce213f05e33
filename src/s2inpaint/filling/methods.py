"""The six methods behind one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import weights
from ..grid import Array, level_of
from ..networks import HaarNet
from ..options import DEFAULT, Options
from ..sampling import cast_like
from . import colour, halos, solvers
from .gaps import Gaps, any_channel, find_gaps, like, require_observed
from .holes import Fill, Plane, coarse_to_fine
from .scaling import Scale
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
) -> Array:
    """Fill the missing cells of a signal on the cubed sphere.

    Args:
        x: Shape ``(6, n, n)`` or ``(6, n, n, C)``, in any units. It is not changed.
        missing: True where data is lost, with the shape of ``x``, with or without
            channels. By default, the NaN cells. NaN cells outside it stay NaN.
        method: ``"double-pnp"``, ``"double"``, ``"haarnet-pnp"`` or ``"haarnet"`` (the
            paper's four, with our improved networks), ``"framelet"`` (the sparsity term
            alone) or ``"biharmonic"`` (scikit-image, face by face).
        adapt: First fine-tune a copy of the network on the observed cells. It is much
            slower. It pays on pictures with repeated texture, and little when few cells
            are observed.
        device: Where the network runs: ``"cpu"``, ``"cuda"`` or ``"mps"``.
        progress: Show progress bars during long work.

    Returns:
        An array of the same shape and dtype. Observed values come back bit for bit, and
        filled ones stay within the observed range of their channel.
    """
    options = Options(method, adapt, device, progress)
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
    if options.method == "biharmonic":
        for c in channels:
            filled = solvers.with_biharmonic(out[..., c], unknown[..., c], rule)
            out[..., c][wanted[..., c]] = cast_like(filled[wanted[..., c]], out.dtype)
    elif channels:
        photo = options.colour and options.network and len(channels) == out.shape[3] == 3
        same = photo and all(np.array_equal(unknown[..., 0], unknown[..., c]) for c in (1, 2))
        with one_thread():
            if same:
                _fill_colour(Gaps(out, unknown, wanted), rule, options)
            else:
                _fill_channels(Gaps(out, unknown, wanted), channels, rule, options)
    return result


def _fill_channels(gaps: Gaps, channels: list[int], rule: halos.Rule, options: Options) -> None:
    """Fill ``gaps.values`` in place, each channel on its own."""
    scales = {c: Scale(gaps.values[..., c][~gaps.unknown[..., c]]) for c in channels}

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
    luma = _solver(options, lambda: [(planes[0], unknown)])
    one_pass = partial(
        solvers.with_network, p=solvers.ONE_PASS, progress=options.progress, halo=colour.HALO
    )
    names = str(options.network), "haarnet"
    chroma: list[Fill] = [
        partial(one_pass, network=weights.shipped(n, options.device)) for n in names
    ]
    for c, fill in enumerate((luma, *chroma)):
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


def _solver(options: Options, planes: Callable[[], list[Plane]]) -> Fill:
    if options.network is None:
        return solvers.with_framelets
    network = weights.shipped(options.network, options.device)
    p = solvers.PLUG_AND_PLAY if options.method.endswith("-pnp") else solvers.ONE_PASS

    def fill_with(network: HaarNet, views: Sequence[int] = solvers.VIEWS) -> Fill:
        return partial(
            solvers.with_network, network=network, p=p, views=views, progress=options.progress
        )

    if options.adapt:
        from .adaptation import adapted  # it loads part of the training package

        return adapted(fill_with, network, planes(), progress=options.progress)
    return fill_with(network)
