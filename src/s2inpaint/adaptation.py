"""Our extension: fine-tune a copy of a network on the damaged image's own observed cells.

Some observed cells are hidden and the network learns to predict them from the others.
No missing value is ever used, so nothing but the damaged image is needed.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from .grid import Array
from .networks import HaarNet
from .training.muon import Muon

Plane = tuple[Array, Array]  # grey levels (faces, H, W), and where they are unknown


@dataclass(frozen=True)
class Adaptation:
    """Settings, chosen on validation images. ``hidden`` is a share of the observed cells."""

    steps: int = 200
    batch: int = 6
    patch: int = 64
    rate: float = 4e-4
    hidden: float = 0.2
    refining: float = 0.25


SETTINGS = Adaptation()


def _patches(rng: np.random.Generator, planes: Sequence[Plane], s: Adaptation) -> list[Tensor]:
    """Patches and their known cells, mirrored at random. Empty ones are drawn again."""
    faces, height, width = planes[0][0].shape
    h, w = min(s.patch, height), min(s.patch, width)
    values, known = np.empty((2, s.batch, 1, h, w), np.float32)
    for k in range(s.batch):
        for _ in range(20):
            x, unknown = planes[rng.integers(len(planes))]
            top, left = rng.integers(height - h + 1), rng.integers(width - w + 1)
            window = np.s_[rng.integers(faces), top : top + h, left : left + w]
            if not unknown[window].all():
                break
        flip = np.s_[:: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
        values[k, 0], known[k, 0] = x[window][flip], ~unknown[window][flip]
    return [torch.from_numpy(a[..., : h - h % 4, : w - w % 4]) for a in (values, known)]


@torch.inference_mode(False)
@torch.enable_grad()
def adapted(
    network: HaarNet, planes: Sequence[Plane], s: Adaptation = SETTINGS, progress: bool = False
) -> HaarNet:
    """A copy of ``network`` fitted to the observed cells of ``planes``. It is seeded."""
    if min(planes[0][0].shape[1:]) < 8:  # too small to learn from
        return network
    network = copy.deepcopy(network).requires_grad_(False)
    device = next(network.parameters()).device
    named = network.named_parameters()
    matrices = [p.requires_grad_() for name, p in named if p.ndim > 1 and "tail" not in name]
    optimiser, rng = Muon(matrices, s.rate, momentum=0.9), np.random.default_rng(0)
    for step in tqdm(range(s.steps), "adapting", leave=False, disable=not progress):
        truth, observed = (t.to(device) for t in _patches(rng, planes, s))
        hidden = observed * torch.from_numpy(rng.random(observed.shape) < s.hidden).to(device)
        known = observed - hidden
        x, sigma = truth * known, None
        if rng.random() < s.refining:
            with torch.no_grad():
                guess = network.estimate(x, known, view=int(rng.integers(1, 4)))
            x, sigma = torch.where(known > 0, x, guess), 0.45
        loss = (hidden * (network(x, known, sigma)[-1] - truth) ** 2).mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(matrices, 1e-2)  # only the direction is used
        optimiser.param_groups[0]["lr"] = s.rate * min((step + 1) / 10, 1 - step / s.steps)
        optimiser.step()
    return network.requires_grad_(False)
