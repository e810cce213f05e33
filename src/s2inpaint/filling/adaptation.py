"""Our extension: fine-tune a copy of a network on the damaged image's own observed cells.

Some observed cells are hidden and the copy learns to predict them from the others. No
missing value is ever used. With few observed cells, training can do more harm than good.
So the result is a blend of two fills, the original's and the copy's, and cells that were
held out from the training decide the shares.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from ..grid import Array
from ..halos import Map, Rule
from ..networks import HaarNet, rough_fill
from ..training.muon import Muon
from .holes import Fill, Plane
from .solvers import REFINING_NOISE, Run
from .threads import each, one_thread


@dataclass(frozen=True)
class Adaptation:
    """Settings, chosen on validation images.

    ``hidden`` and ``held_out`` are shares of the observed cells. ``rate`` holds where half
    the cells are observed, and falls in step with that share, since fewer are soon overfitted.
    """

    steps: int = 180
    batch: int = 8
    patch: int = 48
    rate: float = 2e-3
    hidden: float = 0.3
    held_out: float = 0.1
    refining: float = 0.5


SETTINGS = Adaptation()
# Small data gets fewer steps, so that the network does not learn it by heart.
_EPOCHS, _FEWEST = 20, 30
_JUDGED, _JUDGED_SIDE = 6 << 16, 256  # the most cells on which the fills are compared
_POOL = 4  # patches drawn for each one that is used
# The copy's views are shifts and half turns. A mirror would change the direction of a texture.
_UPRIGHT = (8, 13, 4, 9)
_USUAL_SHARE, _USUAL_SPREAD = 0.3, 0.15  # of the copy in the best blend, on validation images


def _cut(plane: Plane, corner: Sequence[int], h: int, w: int, held_out: float) -> Array:
    """Three layers of a patch: its levels, its observed cells, and those of them held out."""
    (x, unknown), (face, top, left) = plane, corner
    window = np.s_[face, top : top + h, left : left + w]
    # A fixed scatter over the face, so a cell is held out in every patch or in none.
    rows, cols = np.ogrid[top : top + h, left : left + w]
    held = (0.5698403 * rows + 0.7548777 * cols) % 1 < held_out
    return np.stack([x[window], ~unknown[window], ~unknown[window] & held])


def _batch(rng: np.random.Generator, planes: Sequence[Plane], s: Adaptation) -> Tensor:
    """Patches shaped ``(3, batch, 1, h, w)``. Busy ones are favoured, since the error is there."""
    faces, height, width = planes[0][0].shape
    h, w = min(s.patch, height) // 4 * 4, min(s.patch, width) // 4 * 4
    pool = np.empty((3, _POOL * s.batch, 1, h, w), np.float32)
    for k in range(pool.shape[1]):
        plane, *corner = rng.integers([len(planes), faces, height - h + 1, width - w + 1])
        turn = rng.choice([-1, 1])
        pool[:, k, 0] = _cut(planes[plane], corner, h, w, s.held_out)[:, ::turn, ::turn]
    patches = torch.from_numpy(pool)
    rough = rough_fill(patches[0], patches[1]).double()
    energy = sum(rough.diff(dim=axis).square().mean(dim=(1, 2, 3)).numpy() for axis in (2, 3))
    chances = np.cumsum(energy + 1e-9)
    return patches[:, np.searchsorted(chances, rng.random(s.batch) * chances[-1])]


def _predicted(network: Any, first: HaarNet | None, x: Tensor, known: Tensor, view: Any) -> Tensor:
    """The network's estimate: in a first pass, or from one that was made in ``view``.

    A fusion always starts from a pass of ``first``. Any other network starts from its own.
    """
    if first is None and view is None:
        return network(x, known)[-1]
    with torch.no_grad():
        guess = (first or network).estimate(x, known, view=view or 0)
    x = torch.where(known > 0, x, guess)
    if first is None:
        return network(x, known, REFINING_NOISE)[-1]
    return network.estimate(x, known)


@torch.enable_grad()
def _gradients(
    network: Any, first: HaarNet | None, matrices: list[Tensor], view: int | None, patches: Tensor
) -> tuple[Tensor, ...]:
    """Of the error at hidden cells."""
    truth, known, hidden = patches
    estimate = _predicted(network, first, truth * known, known, view)
    return torch.autograd.grad((hidden * (estimate - truth) ** 2).mean(), matrices)


@one_thread()
@torch.inference_mode(False)
@torch.enable_grad()
def fine_tuned(
    network: Any,
    planes: Sequence[Plane],
    s: Adaptation = SETTINGS,
    progress: bool = False,
    first: HaarNet | None = None,
) -> Any:
    """A copy of the frozen ``network``, fitted to the observed cells. It is seeded.

    ``network`` is an improved network, or a fusion that follows a pass of ``first``.
    """
    network = copy.deepcopy(network)
    device, rng = next(network.parameters()).device, np.random.default_rng(0)
    named = network.named_parameters()
    matrices = [p.requires_grad_() for name, p in named if p.ndim > 1 and "tail" not in name]
    optimiser = Muon(matrices, s.rate, momentum=0.9)
    faces, height, width = planes[0][0].shape
    in_a_step = s.batch * min(s.patch, height) * min(s.patch, width)
    steps = min(s.steps, max(_FEWEST, _EPOCHS * len(planes) * faces * height * width // in_a_step))
    rate = s.rate * min(1, 2 * (1 - float(planes[0][1].mean())))
    for step in tqdm(range(steps), "adapting", leave=False, disable=not progress):
        truth, observed, held = _batch(rng, planes, s).to(device)
        chosen = torch.from_numpy(rng.random(observed.shape) < s.hidden).to(device)
        hidden = (observed - held) * chosen
        known = observed - hidden
        view = int(rng.choice(_UPRIGHT)) if rng.random() < s.refining else None
        # Always two halves, so that the sums do not depend on the number of threads.
        halves = torch.stack([truth, known, hidden]).chunk(2, dim=1)
        gradients = each(partial(_gradients, network, first, matrices, view), halves, device.type)
        for matrix, parts in zip(matrices, zip(*gradients, strict=True), strict=True):
            matrix.grad = reduce(torch.add, parts) / len(parts)
        torch.nn.utils.clip_grad_norm_(matrices, 1e-2)  # only the direction is used
        optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 10, 1 - step / steps)
        optimiser.step()
    return network.requires_grad_(False)


def trust(before: Fill, after: Fill, planes: Sequence[Plane], s: Adaptation = SETTINGS) -> float:
    """The share of ``after`` in the blend that best predicts the held-out cells.

    It is a least-squares slope, drawn toward the usual share as far as it is uncertain.
    Whole fills are compared, since a better first pass need not iterate better.
    """
    faces, height, width = planes[0][0].shape
    h, w = min(_JUDGED_SIDE, height), min(_JUDGED_SIDE, width)
    corners = product(range(faces), range(0, height - h + 1, h), range(0, width - w + 1, w))
    places = list(product(planes, corners))
    order = np.random.default_rng(1).permutation(len(places))[: _JUDGED // (h * w)]
    pieces = [_cut(places[k][0], places[k][1], h, w, s.held_out) for k in order]
    x, observed, held = np.stack(pieces, axis=1)
    known = observed > held
    old, new = (fill(x * known, ~known, Map())[held > 0] for fill in (before, after))
    error, change = x[held > 0].astype(float) - old, new.astype(float) - old
    if not (size := np.square(change).sum()):
        return 0.0
    slope, variance = (error * change).sum() / size, np.square(error * change).sum() / size**2
    doubt = variance / (variance + _USUAL_SPREAD**2)
    return float(np.clip(slope + doubt * (_USUAL_SHARE - slope), 0, 1))


def adapted(
    solve: Callable[..., Array], run: Run, planes: Sequence[Plane], s: Adaptation = SETTINGS
) -> Fill:
    """A solver's fill, blended with its fill once a copy of its last network is fine-tuned."""
    before = partial(solve, run=run)
    if min(planes[0][0].shape[1:]) < 8:  # too small to learn from
        return before
    *others, last = run.networks
    tuned = fine_tuned(last, planes, s, run.progress, first=others[0] if others else None)
    after = partial(solve, run=replace(run, networks=[*others, tuned], views=_UPRIGHT))
    share = trust(before, after, planes, s)

    def blend(x: Array, unknown: Array, rule: Rule) -> Array:
        old = before(x, unknown, rule)
        return old + share * (after(x, unknown, rule) - old)

    return blend if share else before
