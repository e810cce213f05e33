"""Our extension: the trained stages that join a network's estimate with the Fourier frame's.

The network is better at edges and the frame at repeated texture. The fusion sees both, and puts
out a correction and the frame's share at each cell. Between its two stages the frame may run
again, in small squares, and the second stage then gives that estimate a share too.
"""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..networks import (
    BLOCKS,
    WIDTHS,
    HaarNet,
    Stage,
    differences,
    in_view,
    joined,
    local_contrast,
    unit_of,
)
from . import fourier

_ROUND = len(fourier.SHIFTS)  # iterations in which each shift is used once
_HALFWAY = len(fourier.THRESHOLDS) // 2
_BOUND = 2.0  # of the frame's inputs, in units of the local contrast
_INPUTS = (12, 22)  # features of the two stages, without the polish
_POLISH_GAIN = 3.0  # the polish moves an estimate little, so its change is scaled up
# For each stage, which of our inputs are which of the improved Double-S2HaarNet's.
_SHARED = (
    {k: k for k in range(9)},
    {k: k for k in range(9)} | {12 + k: 11 + k for k in range(9)},
)


def _bounded(x: Tensor) -> Tensor:
    """Where the frame is far off, its exact error says nothing more."""
    return _BOUND * torch.tanh(x / _BOUND)


class Fusion(nn.Module):
    """Two stages that improve a first pass, with the frame's help.

    Args:
        widths: Channels at the three levels, finest first.
        blocks: Residual blocks at each level.
        frame: False makes the control, which is the same in all else but never runs the frame.
        polish: Whether the second stage also sees :func:`.fourier.polish` of the first's estimate.
    """

    polish = False  # for a fusion that was saved whole before there was a polish

    def __init__(
        self,
        widths: Sequence[int] = WIDTHS,
        blocks: Sequence[int] = BLOCKS,
        frame: bool = True,
        polish: bool = False,
    ) -> None:
        super().__init__()
        self.widths = tuple(widths)
        self.blocks = tuple(blocks)
        self.frame = frame
        self.polish = polish
        first = Stage(_INPUTS[0], widths, blocks, outputs=2)
        second = Stage(_INPUTS[1] + polish, widths, blocks, outputs=2 + polish)
        self.stages = nn.ModuleList([first, second])
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    @classmethod
    def starting_as(cls, network: HaarNet, frame: bool = True, polish: bool = False) -> Fusion:
        """A fusion that refines an estimate just as the two stages of ``network`` do.

        The weights of the frame's inputs and of its shares start at zero.
        """
        fusion = cls(network.widths, network.blocks, frame, polish)
        for stage, model, shared in zip(fusion.stages, network.stages, _SHARED, strict=True):
            state = model.state_dict()
            head = torch.zeros_like(stage.state_dict()["head.weight"])
            head[:, list(shared)] = state["head.weight"][:, list(shared.values())]
            tail = torch.zeros_like(stage.state_dict()["tail.weight"])
            tail[:1] = state["tail.weight"]
            stage.load_state_dict(state | {"head.weight": head, "tail.weight": tail})
        return fusion

    @torch.no_grad()
    def evidence(self, x: Tensor, known: Tensor) -> Tensor:
        """Four channels from a first pass ``x``, whose known cells hold the data.

        They are ``x``, the frame's estimate halfway, its last estimate, and how much that one
        changes with the place of the squares.
        """
        if not self.frame:
            return torch.cat([x, x, x, torch.zeros_like(x)], dim=1)
        estimates = list(fourier.iterates(x, known))
        halfway = torch.stack(estimates[_HALFWAY - _ROUND : _HALFWAY]).mean(dim=0)
        finals = torch.stack(estimates[-_ROUND:])
        last = finals.mean(dim=0)
        doubt = (finals - last).abs().mean(dim=0)
        return torch.cat([x, halfway, last, doubt], dim=1)

    def forward(self, evidence: Tensor, known: Tensor) -> list[Tensor]:
        """Each stage's estimate of the clean signal, from :meth:`evidence`."""
        x, halfway, last, doubt = evidence.chunk(4, dim=1)
        contrast = local_contrast(x)
        unit = unit_of(contrast)
        advice = _bounded(torch.cat([halfway - x, last - x, 4 * doubt], dim=1) * unit)
        features = [differences(x) * unit, known, advice]
        correction, share = self.stages[0](joined(features)).chunk(2, dim=1)
        first = x + contrast * correction + share * (last - x)

        kept = torch.where(known > 0, x, first)
        leads = self._leads(kept, last, known)
        features += [differences(kept) * unit, (kept - x) * unit, _bounded(leads * unit)]
        outputs = self.stages[1](joined(features))
        correction, shares = outputs[:, :1], outputs[:, 1:]
        return [first, kept + contrast * correction + (shares * leads).sum(dim=1, keepdim=True)]

    def _leads(self, kept: Tensor, last: Tensor, known: Tensor) -> Tensor:
        """How the frame would change the first stage's estimate: a channel for each of its runs."""
        if not self.frame:
            return torch.zeros_like(kept).repeat(1, 1 + self.polish, 1, 1)
        if not self.polish:
            return last - kept
        start = kept.detach()
        change = fourier.polish(start, known) - start
        return torch.cat([last - kept, _POLISH_GAIN * change], dim=1)

    def estimate(self, x: Tensor, known: Tensor, view: int = 0) -> Tensor:
        """Run the frame from a first pass ``x``, and then both stages in one of 16 views."""
        return in_view(self, self.evidence(x, known), known, view)
