r"""Our extension: shrinkage in a windowed Fourier tight frame.

The frame :math:`\mathcal W` cuts a picture into overlapping squares, fades each toward its edges
with a sine window, and takes its Fourier transform. The squared windows add up to 1 at every
cell, so :math:`\mathcal W^* \mathcal W = I`. Stripes, bricks and weave have a few large
coefficients in each square, while the error of a fill is spread over all of them.

With :math:`g` the data and :math:`M` the mask of its observed cells, an iteration is

.. math::
    x \leftarrow \mathcal W^* \operatorname{shrink}(\mathcal W (x + \gamma M (g - x)),\ t)

and the threshold :math:`t` falls from one iteration to the next. Shrinking lengthens no vector,
and nor does :math:`I - \gamma M` while :math:`\gamma \le 2`, so no mask can make this blow up.

Tensors are ``(batch, 1, H, W)``, in any units. The frame wraps round at their edges, so leave a
halo around what you keep. One of ``HOP`` cells is ample.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ..grid import Array
from ..networks import blur, rough_fill

# These were chosen on the photographs for tuning.
WINDOW = 32  #: The side of a square, in cells.
HOP = WINDOW // 2  #: The step from one square to the next.
GAMMA = 1.9
#: One for each iteration, as a multiple of the RMS coefficient of each square.
THRESHOLDS = tuple(np.geomspace(2.0, 0.12, 20).tolist())
#: The squares move by these rows and columns in turn, so that their edges leave no mark.
SHIFTS = ((0, 0), (HOP // 2, HOP // 2), (0, HOP // 2), (HOP // 2, 0))
#: The side of the squares at each iteration of :func:`polish`, and its one threshold.
SMALL_WINDOWS = (16, 8) * 4
SMALL_THRESHOLD = 0.2
TREND = 4  #: The trend is made from means over this many cells a side.
#: What a stored result records of these.
SETTINGS = (
    f"window={WINDOW} gamma={GAMMA:g} first={THRESHOLDS[0]:g} last={THRESHOLDS[-1]:g} "
    f"iterations={len(THRESHOLDS)}"
)
_TINY = 1e-20  # keeps a flat square from dividing by zero
# Between (batch, across, frequency across, down, frequency down) and the order of `analyse`.
_BY_SQUARE = (0, 3, 1, 4, 2)
_BY_COLUMN = (0, 2, 4, 1, 3)


def _fade(window: int) -> Array:
    """The sine window. It carries the transform's factor too, which saves a pass over the data."""
    return np.sin(np.pi * (np.arange(window) + 0.5) / window) / np.sqrt(window)


def _cut(lines: Tensor, window: int) -> Tensor:
    """The last axis as ``(pieces, window)``: pieces that overlap by half, and fade at both ends."""
    hop = window // 2
    wrapped = torch.cat([lines, lines[..., :hop]], dim=-1)
    return wrapped.unfold(-1, window, hop) * lines.new_tensor(_fade(window))


def _join(pieces: Tensor) -> Tensor:
    """The adjoint of :func:`_cut`. The second half of a piece lies on the first of the next."""
    first, second = (pieces * pieces.new_tensor(_fade(pieces.shape[-1]))).chunk(2, dim=-1)
    return second.roll(1, dims=-2).add_(first).flatten(-2)


def analyse(x: Tensor, window: int = WINDOW) -> Tensor:
    """The coefficients ``(batch, H / hop, W / hop, window, hop + 1)``, for a hop of half a window.

    The other half of each spectrum mirrors this one, and is left out. The rows go first and
    then the columns, so a row is transformed once for the two squares that share it.
    """
    rows = torch.fft.rfft(_cut(x[:, 0], window))
    columns = torch.fft.fft(_cut(rows.movedim(1, -1), window))
    return columns.permute(_BY_SQUARE)


def synthesise(coefficients: Tensor) -> Tensor:
    """The adjoint of :func:`analyse`, which is also its inverse."""
    # With norm="forward" the inverse transforms bring no factor of their own.
    columns = _join(torch.fft.ifft(coefficients.permute(_BY_COLUMN), norm="forward"))
    rows = _join(torch.fft.irfft(columns.movedim(-1, 1), norm="forward"))
    return rows[:, None]


def shrink(coefficients: Tensor, threshold: float) -> Tensor:
    """Multiply each coefficient c by |c|⁴ / (|c|⁴ + t⁴).

    Here t is ``threshold`` times the RMS coefficient of the same square, so faint texture
    is treated like strong texture.
    """
    real, imaginary = torch.view_as_real(coefficients).square().unbind(-1)
    power = real + imaginary
    level = threshold**2 * power.mean(dim=(-2, -1), keepdim=True) + _TINY
    ratio = power.div_(level).square_()
    return coefficients * ratio.div_(ratio + 1)


def trend_of(x: Tensor) -> Tensor:
    """A smooth copy of ``x``. Left in, it would leak through the window into every frequency."""
    means = F.avg_pool2d(x, TREND)
    means = blur(means) / blur(torch.ones_like(means))
    return F.interpolate(means, scale_factor=TREND, mode="bicubic")


def _shift(windows: Sequence[int], k: int) -> tuple[int, int]:
    """Each size of square takes the ``SHIFTS`` in turn, scaled to that size."""
    turn = windows[:k].count(windows[k])
    down, right = SHIFTS[turn % len(SHIFTS)]
    return down * windows[k] // WINDOW, right * windows[k] // WINDOW


def _iterates(
    start: Tensor, known: Tensor, windows: Sequence[int], thresholds: Sequence[float]
) -> Iterator[Tensor]:
    height, width = start.shape[-2:]
    hop = max(windows) // 2
    border = (0, -width % hop, 0, -height % hop)
    start = F.pad(start, border, mode="replicate")
    step = GAMMA * F.pad(known, border)
    trend = trend_of(start)
    x = g = start - trend
    for k, (window, threshold) in enumerate(zip(windows, thresholds, strict=True)):
        down, right = _shift(windows, k)
        x = torch.lerp(x, g, step)
        x = x.roll((down, right), dims=(2, 3))
        x = synthesise(shrink(analyse(x, window), threshold))
        x = x.roll((-down, -right), dims=(2, 3))
        yield (trend + x)[..., :height, :width]


def iterates(start: Tensor, known: Tensor) -> Iterator[Tensor]:
    """The estimate after each iteration. Observed cells are not put back.

    Args:
        start: The data at the known cells, and a first guess at the others.
        known: 1 where ``start`` is exact, 0 elsewhere.
    """
    return _iterates(start, known, [WINDOW] * len(THRESHOLDS), THRESHOLDS)


def _mean_of_last(estimates: Iterator[Tensor]) -> Tensor:
    return torch.stack(list(estimates)[-len(SHIFTS) :]).mean(dim=0)


def fill(x: Tensor, known: Tensor) -> Tensor:
    """The frame alone: from the rough fill, the mean of the last estimate at each shift."""
    return _mean_of_last(iterates(rough_fill(x, known), known))


def polish(start: Tensor, known: Tensor) -> Tensor:
    """A few iterations in small squares, which follow short edges and small patches of texture.

    The threshold is low from the first, so ``start`` must be a good estimate already.
    """
    thresholds = [SMALL_THRESHOLD] * len(SMALL_WINDOWS)
    return _mean_of_last(_iterates(start, known, SMALL_WINDOWS, thresholds))
