"""Our extension: fine-tune a copy of a network on the damaged image's own observed cells.

Some observed cells are hidden and the network learns to predict them from the others.
No missing value is ever used. With few observed cells, training can do more harm than good,
so some are held out from it, and they decide how much of the change to keep.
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
    """Settings, chosen on validation images.

    ``hidden`` and ``held_out`` are shares of the observed cells. ``rate`` holds where half
    the cells are observed, and is lower where fewer are, since the gradients are noisier.
    """

    steps: int = 200
    batch: int = 5
    patch: int = 64
    rate: float = 7e-4
    hidden: float = 0.25
    held_out: float = 0.12
    refining: float = 0.35


SETTINGS = Adaptation()
# Small data gets fewer steps, so that the network does not learn it by heart.
_EPOCHS, _FEWEST = 20, 30
_JUDGED, _JUDGED_SIDE = 24, 128  # the patches on which the held-out cells are scored


def _patches(
    rng: np.random.Generator, planes: Sequence[Plane], count: int, side: int, held_out: float
) -> list[Tensor]:
    """Patches, mirrored at random, with their observed and their held-out cells."""
    faces, height, width = planes[0][0].shape
    h, w = min(side, height) // 4 * 4, min(side, width) // 4 * 4
    patches = np.empty((3, count, 1, h, w), np.float32)
    for k in range(count):
        for _ in range(20):  # an empty patch is drawn again
            x, unknown = planes[int(rng.integers(len(planes)))]
            face, top, left = rng.integers([faces, height - h + 1, width - w + 1])
            window = np.s_[face, top : top + h, left : left + w]
            if not unknown[window].all():
                break
        # A fixed scatter over the face, so a cell is held out in every patch or in none.
        scatter = np.add.outer(
            0.5698403 * np.arange(top, top + h), 0.7548777 * np.arange(left, left + w)
        )
        layers = np.stack(
            [x[window], ~unknown[window], ~unknown[window] & (scatter % 1 < held_out)]
        )
        patches[:, k, 0] = layers[:, :: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
    return list(torch.from_numpy(patches))


def _train(network: HaarNet, planes: Sequence[Plane], s: Adaptation, progress: bool) -> None:
    device, rng = next(network.parameters()).device, np.random.default_rng(0)
    named = network.named_parameters()
    matrices = [p.requires_grad_() for name, p in named if p.ndim > 1 and "tail" not in name]
    optimiser = Muon(matrices, s.rate, momentum=0.9)
    faces, height, width = planes[0][0].shape
    in_a_step = s.batch * min(s.patch, height) * min(s.patch, width)
    steps = min(s.steps, max(_FEWEST, _EPOCHS * len(planes) * faces * height * width // in_a_step))
    rate = s.rate * min(1, 2 * (1 - float(planes[0][1].mean()))) ** 0.6
    for step in tqdm(range(steps), "adapting", leave=False, disable=not progress):
        batch = _patches(rng, planes, s.batch, s.patch, s.held_out)
        truth, observed, held = (t.to(device) for t in batch)
        chosen = torch.from_numpy(rng.random(observed.shape) < s.hidden).to(device)
        hidden = (observed - held) * chosen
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
        optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 10, 1 - step / steps)
        optimiser.step()
    network.requires_grad_(False)


def _trust(before: HaarNet, after: HaarNet, planes: Sequence[Plane], s: Adaptation) -> float:
    """The share of the change that best predicts the held-out cells, by least squares.

    It is lowered by its standard error, so that luck is not mistaken for a gain.
    """
    device, rng = next(before.parameters()).device, np.random.default_rng(1)
    gains, size = [], 0.0
    for _ in range(_JUDGED):
        batch = _patches(rng, planes, 1, _JUDGED_SIDE, s.held_out)
        truth, observed, held = (t.to(device) for t in batch)
        old, new = (net.estimate(truth, observed - held)[held > 0] for net in (before, after))
        gains.append((truth[held > 0] - old) * (new - old))
        size += float((new - old).square().sum())
    gain = torch.cat(gains)
    return float(((gain.sum() - gain.norm()) / (size + 1e-12)).clamp(0, 1))


@torch.inference_mode(False)
@torch.enable_grad()
def adapted(
    network: HaarNet, planes: Sequence[Plane], s: Adaptation = SETTINGS, progress: bool = False
) -> HaarNet:
    """A copy of the frozen ``network``, fitted to the observed cells. It is seeded."""
    if min(planes[0][0].shape[1:]) < 8:  # too small to learn from
        return network
    tuned = copy.deepcopy(network)
    _train(tuned, planes, s, progress)
    trust = _trust(network, tuned, planes, s)
    for new, old in zip(tuned.parameters(), network.parameters(), strict=True):
        new.lerp_(old, 1 - trust)
    return tuned
