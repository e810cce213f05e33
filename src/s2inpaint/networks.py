"""S2HaarNet and Double-S2HaarNet (section 3.1 of the paper).

A stage is an encoder and a decoder joined by concatenated skips, in which the framelet
decomposition is the only way down and the reconstruction the only way up. S2HaarNet is
one stage. Double-S2HaarNet feeds a second stage the input and the first one's output.

:class:`PlainNet` is that and no more. :class:`HaarNet` is our improved version, whose stages
see the mask, and the differences between neighbours divided by the local contrast.

Tensors are ``(batch, 1, H, W)`` pieces of faces with a halo of their neighbours' cells.
Values are grey levels, and colour goes channel by channel.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ._settings import seeded
from .framelets import P

WIDTHS = (16, 48, 64)
BLOCKS = (1, 1, 2)
_CELLS_AT_ONCE = 1 << 16


def blur(x: Tensor) -> Tensor:
    """The 3 by 3 binomial filter, with zeros outside."""
    x = F.pad(x, (1, 1, 1, 1))
    x = x[..., 1:] + x[..., :-1]
    x = x[..., 1:] + x[..., :-1]
    x = x[..., 1:, :] + x[..., :-1, :]
    return (x[..., 1:, :] + x[..., :-1, :]) / 16


def rough_fill(x: Tensor, known: Tensor) -> Tensor:
    """Fill unknown cells with local means of known ones, taken wider where those are few."""

    def spread(sums: Tensor) -> Tensor:
        if max(sums.shape[-2:]) == 1:
            return sums[:, :1] / sums[:, 1:].clamp_min(1e-12)
        wider = spread(F.avg_pool2d(sums, 2, ceil_mode=True, divisor_override=4))
        wider = F.interpolate(wider, scale_factor=2, mode="bilinear")
        total, weight = blur(sums).chunk(2, dim=1)
        return (total + 0.02 * wider[..., : sums.shape[-2], : sums.shape[-1]]) / (weight + 0.02)

    return torch.where(known > 0, x, spread(torch.cat([torch.where(known > 0, x, 0), known], 1)))


def local_contrast(x: Tensor) -> Tensor:
    """The mean step between neighbouring cells, over about 12 by 12 cells."""
    padded = F.pad(x, (0, 1, 0, 1), mode="replicate")
    step = F.avg_pool2d((padded[..., 1:, :-1] - x).abs() + (padded[..., :-1, 1:] - x).abs(), 4)
    return F.interpolate(blur(step) / blur(torch.ones_like(step)), scale_factor=4, mode="bilinear")


def unit_of(contrast: Tensor) -> Tensor:
    """What a difference is multiplied by before a stage sees it. It is finite where all is flat."""
    return 1 / (contrast + 0.05)


def differences(x: Tensor) -> Tensor:
    """Each cell's eight neighbours minus the cell, as channels."""
    (h, w), padded = x.shape[-2:], F.pad(x, (1, 1, 1, 1), mode="replicate")
    offsets = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    return torch.cat([padded[..., i : i + h, j : j + w] for i, j in offsets], dim=1) - x


def joined(features: Sequence[Tensor]) -> Tensor:
    """Features as the channels of one tensor, in the precision that the convolutions use."""
    if torch.is_autocast_enabled("cpu"):  # casting first halves the bytes that are moved
        features = [feature.to(torch.get_autocast_dtype("cpu")) for feature in features]
    return torch.cat(list(features), dim=1)


def _whole_parents(x: Tensor) -> Tensor:
    """``x`` with its last rows and columns repeated, until its sides are divisible by 4."""
    return F.pad(x, (0, -x.shape[-1] % 4, 0, -x.shape[-2] % 4), mode="replicate")


def in_view(
    forward: Callable[[Tensor, Tensor], list[Tensor]], x: Tensor, known: Tensor, view: int
) -> Tensor:
    """The last estimate of ``forward(x, known)``, made in one of 16 mirrored and shifted views.

    The Haar transform changes with a shift, so the views err in different ways.
    """
    axes = [[], [-2, -1], [-1], [-2]][view % 4]
    shift = (view + view // 4) % 4
    height, width = x.shape[-2:]
    border = (shift, -shift % 4) * 2
    x = F.pad(x.flip(axes), border, mode="replicate")
    known = F.pad(known.flip(axes), border)
    estimate = forward(x, known)[-1]
    return estimate[..., shift : shift + height, shift : shift + width].flip(axes)


class Down(nn.Module):
    """Framelet decomposition of each channel, then a learned mix of the seven bands.

    Both are linear, so they run as one 2 by 2 convolution of stride 2.
    """

    def __init__(self, fine: int, coarse: int) -> None:
        super().__init__()
        self.mix = nn.Parameter(torch.randn(coarse, fine, 7) / (4 * fine) ** 0.5)

    def forward(self, x: Tensor) -> Tensor:
        return F.conv2d(x, (self.mix @ x.new_tensor(P)).unflatten(-1, (2, 2)), stride=2)


class Up(nn.Module):
    """A learned mix into seven bands a channel, then framelet reconstruction.

    This is a transposed 2 by 2 convolution. It runs faster as two plain ones, for each
    cell's upper pair of children and for its lower pair, whose rows are then interleaved.
    """

    def __init__(self, coarse: int, fine: int) -> None:
        super().__init__()
        self.mix = nn.Parameter(torch.randn(coarse, fine, 7) / coarse**0.5)

    def forward(self, x: Tensor) -> Tensor:
        batch, coarse, h, w = x.shape
        kernels = (self.mix @ x.new_tensor(P)).permute(2, 1, 0).reshape(2, -1, coarse, 1, 1)
        rows = [F.conv2d(x, kernel).permute(0, 2, 3, 1) for kernel in kernels]
        return torch.stack(rows, dim=2).reshape(batch, 2 * h, 2 * w, -1).permute(0, 3, 1, 2)


class Join(nn.Conv2d):
    """A 1 by 1 convolution of two inputs' concatenated channels, with no copy of them."""

    def __init__(self, width: int) -> None:
        super().__init__(2 * width, width, 1)

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:  # type: ignore[override]
        first, second = self.weight.chunk(2, dim=1)
        return F.conv2d(x, first).add_(F.conv2d(skip, second, self.bias))


class Residual(nn.Module):
    """Two 3 by 3 convolutions, added to their input."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(x)


def _unit_gain(layer: nn.Conv2d | nn.ConvTranspose2d, inputs: int) -> nn.Module:
    """Start a control at the gain that :class:`Down` and :class:`Up` start at."""
    nn.init.normal_(layer.weight, std=inputs**-0.5)
    return layer


def _pool(fine: int, coarse: int) -> nn.Module:
    return nn.Sequential(nn.AvgPool2d(2), _unit_gain(nn.Conv2d(fine, coarse, 1, bias=False), fine))


def _repeat(coarse: int, fine: int) -> nn.Module:
    mix = _unit_gain(nn.Conv2d(coarse, fine, 1, bias=False), coarse)
    return nn.Sequential(mix, nn.Upsample(scale_factor=2))


def _stride(fine: int, coarse: int) -> nn.Module:
    return _unit_gain(nn.Conv2d(fine, coarse, 2, stride=2, bias=False), 4 * fine)


def _unstride(coarse: int, fine: int) -> nn.Module:
    return _unit_gain(nn.ConvTranspose2d(coarse, fine, 2, stride=2, bias=False), coarse)


#: Ways down and up a level. The paper's is the first, and the others are controls for it.
WAYS: dict[str, tuple[Callable[[int, int], nn.Module], ...]] = {
    "framelet": (Down, Up),
    "pooling": (_pool, _repeat),
    "strided": (_stride, _unstride),
}


class Stage(nn.Module):
    """One encoder and decoder over three levels, from features to a correction."""

    def __init__(
        self,
        inputs: int,
        widths: Sequence[int],
        blocks: Sequence[int],
        way: str = "framelet",
        outputs: int = 1,
    ) -> None:
        super().__init__()
        down, up = WAYS[way]

        def run(level: int) -> nn.Sequential:
            return nn.Sequential(*(Residual(widths[level]) for _ in range(blocks[level])))

        self.head = nn.Conv2d(inputs, widths[0], 3, padding=1)
        self.encoders = nn.ModuleList(run(k) for k in (0, 1))
        self.downs = nn.ModuleList(down(widths[k], widths[k + 1]) for k in (0, 1))
        self.bottom = run(2)
        self.ups = nn.ModuleList(up(widths[k + 1], widths[k]) for k in (0, 1))
        self.joins = nn.ModuleList(Join(widths[k]) for k in (0, 1))
        self.decoders = nn.ModuleList(run(k) for k in (0, 1))
        self.tail = nn.Conv2d(widths[0], outputs, 3, padding=1, bias=False)
        nn.init.zeros_(self.tail.weight)

    def forward(self, x: Tensor) -> Tensor:
        x, skips = self.head(x.contiguous(memory_format=torch.channels_last)).relu_(), []
        for k in (0, 1):
            skips.append(self.encoders[k](x))
            x = self.downs[k](skips[k])
        x = self.bottom(x)
        for k in (1, 0):
            x = self.decoders[k](self.joins[k](self.ups[k](x), skips[k]))
        return self.tail(x)


class PlainNet(nn.Module):
    """S2HaarNet or Double-S2HaarNet as the paper describes them: the signal is the only input.

    Missing cells are black, as in the paper's degraded images. The arguments are those of
    :class:`HaarNet`, and ``way`` is a name from :data:`WAYS`. A ``denoiser`` has one more
    input, the noise level, as the paper's z step asks.
    """

    GREY = 32.0  #: Grey levels in one unit inside the network. The paper does not say.
    denoiser = False  # for a network that was saved whole before there were denoisers

    def __init__(
        self,
        stages: int,
        widths: Sequence[int] = WIDTHS,
        blocks: Sequence[int] = BLOCKS,
        way: str = "framelet",
        denoiser: bool = False,
    ) -> None:
        super().__init__()
        if stages not in (1, 2):
            raise ValueError(f"expected 1 or 2 stages, got {stages!r}")
        self.widths, self.blocks, self.way = tuple(widths), tuple(blocks), way
        self.denoiser = denoiser
        inputs = 2 if denoiser else 1
        self.stages = nn.ModuleList(Stage(inputs + k, widths, blocks, way) for k in range(stages))
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor, sigma: Tensor | float | None = None) -> list[Tensor]:
        """Each stage's estimate of the clean signal, from grey levels between 0 and 255.

        A denoiser needs ``sigma``, the standard deviation of the noise in grey levels.
        """
        if self.denoiser == (sigma is None):
            raise ValueError("expected a noise level for a denoiser, and for no other network")
        level = [] if sigma is None else [torch.ones_like(x) * sigma / self.GREY]
        signals = [x / self.GREY]
        for stage in self.stages:
            signals.append(signals[-1] + stage(torch.cat(signals + level, dim=1)))
        return [self.GREY * signal for signal in signals[1:]]

    def denoise(self, x: Tensor, sigma: Tensor | float | None = None) -> Tensor:
        """The last stage's estimate, for pictures of any size. Only a denoiser is told ``sigma``.

        Large pictures go a few at a time, which is quicker on a CPU and needs less memory.
        """
        height, width = x.shape[-2:]
        estimates = []
        for few in _whole_parents(x).split(max(1, _CELLS_AT_ONCE // (height * width))):
            estimates.append(self(few, sigma if self.denoiser else None)[-1])
        return torch.cat(estimates)[..., :height, :width]


class HaarNet(nn.Module):
    """Our improved S2HaarNet (``stages=1``) or Double-S2HaarNet (``stages=2``).

    Args:
        stages: 1 or 2.
        widths: Channels at the three levels, finest first.
        blocks: Residual blocks at each level, on the way down and again on the way up.
    """

    def __init__(
        self, stages: int, widths: Sequence[int] = WIDTHS, blocks: Sequence[int] = BLOCKS
    ) -> None:
        super().__init__()
        if stages not in (1, 2):
            raise ValueError(f"expected 1 or 2 stages, got {stages!r}")
        self.widths, self.blocks = tuple(widths), tuple(blocks)
        self.stages = nn.ModuleList(Stage(n, widths, blocks) for n in (11, 20)[:stages])
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(
        self, x: Tensor, known: Tensor, sigma: Tensor | float | None = None
    ) -> list[Tensor]:
        """Each stage's estimate of the clean signal.

        Args:
            x: The signal, with sides divisible by 4.
            known: 1 where ``x`` is exact, 0 elsewhere.
            sigma: None for a first pass, which ignores ``x`` at unknown cells. Otherwise
                ``x`` holds an estimate there, with noise of this standard deviation.
        """
        if sigma is None:
            x = rough_fill(x, known)
        contrast = local_contrast(x)
        unit = unit_of(contrast)
        noise = (unit * (0 if sigma is None else sigma)).clamp_max(2)
        features = [differences(x) * unit, known, noise, torch.full_like(x, sigma is None)]
        estimates = [x + contrast * self.stages[0](joined(features))]
        if len(self.stages) == 2:
            first = torch.where(known > 0, x, estimates[0])
            features += [differences(first) * unit, (first - x) * unit]
            estimates.append(first + contrast * self.stages[1](joined(features)))
        return estimates

    def estimate(
        self, x: Tensor, known: Tensor, sigma: float | None = None, view: int = 0
    ) -> Tensor:
        """The last stage's estimate :func:`in_view`. Each iteration of ADMM takes a new view."""
        return in_view(partial(self, sigma=sigma), x, known, view)

    def denoise(self, x: Tensor, sigma: Tensor | float) -> Tensor:
        """The last stage's estimate if every cell is noisy, for pictures of any size."""
        padded = _whole_parents(x)
        return self(padded, torch.zeros_like(padded), sigma)[-1][..., : x.shape[-2], : x.shape[-1]]

    def first_stage(self) -> HaarNet:
        """The S2HaarNet inside this network. It shares its parameters."""
        with seeded():
            network = HaarNet(1, self.widths, self.blocks)
        network.stages = nn.ModuleList([self.stages[0]])
        return network


Network = PlainNet | HaarNet
