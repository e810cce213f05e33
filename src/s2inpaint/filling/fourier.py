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
halo of ``HOP`` cells around what you keep.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ..networks import blur, rough_fill

# These were chosen on the photographs for tuning.
WINDOW = 32  #: The side of a square, in cells.
HOP = WINDOW // 2  #: The step from one square to the next.
GAMMA = 1.9
#: One for each iteration, as a multiple of the RMS coefficient of each square.
THRESHOLDS = tuple(np.geomspace(2.0, 0.12, 20).tolist())
#: The squares move by these rows and columns in turn, so that their edges leave no mark.
SHIFTS = ((0, 0), (HOP // 2, HOP // 2), (0, HOP // 2), (HOP // 2, 0))
TREND = 4  #: The trend is made from means over this many cells a side.
#: What a stored result records of these.
SETTINGS = (
    f"window={WINDOW} gamma={GAMMA:g} first={THRESHOLDS[0]:g} last={THRESHOLDS[-1]:g} "
    f"iterations={len(THRESHOLDS)}"
)
_TINY = 1e-20  # keeps a flat square from dividing by zero
# The sine window. It carries the transform's factor too, which saves a pass over the data.
_FADE = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW) / np.sqrt(WINDOW)
# Between (batch, across, frequency across, down, frequency down) and the order of `analyse`.
_BY_SQUARE = (0, 3, 1, 4, 2)
_BY_COLUMN = (0, 2, 4, 1, 3)


def _cut(lines: Tensor) -> Tensor:
    """The last axis as ``(pieces, WINDOW)``: pieces that overlap by half, and fade at both ends."""
    wrapped = torch.cat([lines, lines[..., :HOP]], dim=-1)
    return wrapped.unfold(-1, WINDOW, HOP) * lines.new_tensor(_FADE)


def _join(pieces: Tensor) -> Tensor:
    """The adjoint of :func:`_cut`. The second half of a piece lies on the first of the next."""
    first, second = (pieces * pieces.new_tensor(_FADE)).chunk(2, dim=-1)
    return second.roll(1, dims=-2).add_(first).flatten(-2)


def analyse(x: Tensor) -> Tensor:
    """The coefficients ``(batch, H / HOP, W / HOP, WINDOW, HOP + 1)`` of ``x``.

    The other half of each spectrum mirrors this one, and is left out. The rows go first and
    then the columns, so a row is transformed once for the two squares that share it.
    """
    rows = torch.fft.rfft(_cut(x[:, 0]))
    columns = torch.fft.fft(_cut(rows.movedim(1, -1)))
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


def iterates(start: Tensor, known: Tensor) -> Iterator[Tensor]:
    """The estimate after each iteration. Observed cells are not put back.

    Args:
        start: The data at the known cells, and a first guess at the others.
        known: 1 where ``start`` is exact, 0 elsewhere.
    """
    height, width = start.shape[-2:]
    border = (0, -width % HOP, 0, -height % HOP)
    start = F.pad(start, border, mode="replicate")
    step = GAMMA * F.pad(known, border)
    trend = trend_of(start)
    x = g = start - trend
    for k, threshold in enumerate(THRESHOLDS):
        down, right = SHIFTS[k % len(SHIFTS)]
        x = torch.lerp(x, g, step)
        x = x.roll((down, right), dims=(2, 3))
        x = synthesise(shrink(analyse(x), threshold))
        x = x.roll((-down, -right), dims=(2, 3))
        yield (trend + x)[..., :height, :width]


def fill(x: Tensor, known: Tensor) -> Tensor:
    """The frame alone: from the rough fill, the mean of the last estimate at each shift."""
    estimates = list(iterates(rough_fill(x, known), known))
    return torch.stack(estimates[-len(SHIFTS) :]).mean(dim=0)
