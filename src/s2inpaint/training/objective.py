"""The loss of one training step, and the validation score."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from .. import weights
from ..filling.fusion import Fusion
from ..grid import Array
from ..networks import Network, PlainNet
from .dataset import draw_item, turned_patch
from .maps import RATIOS, map_patch
from .patches import draw_mask, draw_patch, draw_textured, photo_patch, sphere_patch
from .recipes import MASKS, Recipe

SIGMAS = (5, 20, 50)
_MOST_NOISE = 50  # grey levels. Weak noise is drawn more often than strong.
_RIM = 12  # cells at the edge of a patch that the frame reads, and the fusion does not learn from
_JUDGED = 240  # validation photos for the fusion, whose patches are large


def _stack(arrays: Sequence[Array], network: nn.Module) -> Tensor:
    device = next(network.parameters()).device
    return torch.tensor(np.stack(arrays)[:, None], dtype=torch.float32, device=device)


def _log_error(error: Tensor) -> Tensor:
    """Minus PSNR up to constants, with a floor of 3 grey levels so flat patches do not rule."""
    return (error.mean(dim=(1, 2, 3)) + 9).log().mean()


@torch.no_grad()
def _first_pass(name: str, clean: Tensor, known: Tensor, view: int = 0) -> Tensor:
    """What the fusion starts from: one pass of a shipped network, with the data put back."""
    network = weights.shipped(name, str(clean.device))
    return torch.where(known > 0, clean, network.estimate(clean * known, known, view=view))


def _fusion_loss(
    fusion: Fusion,
    forward: Callable[..., list[Tensor]],
    clean: Tensor,
    known: Tensor,
    start: Tensor,
) -> Tensor:
    evidence = fusion.evidence(start, known)
    rim = min(_RIM, clean.shape[-1] // 16 * 2)
    inner = np.s_[..., rim : -rim or None, rim : -rim or None]
    first, last = (
        _log_error((1 - known[inner]) * (estimate - clean[inner]) ** 2)
        for estimate in forward(evidence[inner], known[inner])
    )
    return last + 0.1 * first


def _draw_noise(
    streams: Sequence[np.random.Generator], size: int, network: nn.Module
) -> tuple[Tensor, Tensor]:
    """For each patch, a number between 0 and 1 that sets its level, and noise of variance 1."""
    level = _stack([rng.random((1, 1)) for rng in streams], network)
    noise = _stack([rng.standard_normal((size, size)) for rng in streams], network)
    return level, noise


def _plain_loss(
    network: PlainNet,
    forward: Callable[..., list[Tensor]],
    clean: Tensor,
    known: Tensor,
    streams: Sequence[np.random.Generator],
) -> Tensor:
    """The paper's loss: every stage is held to the clean signal, from gaps or from noise."""
    clean = torch.where(clean.mean(dim=(2, 3), keepdim=True) < 0, -clean, clean).clamp(0, 255)
    if network.denoiser:
        level, noise = _draw_noise(streams, clean.shape[-1], network)
        sigma = _MOST_NOISE * level**2
        estimates = forward(clean + sigma * noise, sigma)
    else:
        estimates = forward(clean * known)
    errors = [_log_error((estimate - clean) ** 2) for estimate in estimates]
    # Adam adds weight decay to the gradient, so the scale of the loss sets its strength.
    return 100 * torch.stack(errors).sum()


def _draw(
    rng: np.random.Generator, recipe: Recipe, photos: Sequence[Array], size: int
) -> tuple[Array, Array]:
    """A clean patch and its missing cells."""
    if recipe.source == "turned":
        return draw_item(rng, photos, size)
    if recipe.source in MASKS:
        return map_patch(rng, photos[int(rng.integers(len(photos)))], size, recipe.source)
    draw = partial(draw_textured, textures=recipe.textures) if recipe.fusion else draw_patch
    return draw(rng, photos, size, recipe.fields), draw_mask(rng, size, recipe.holes)


def step_loss(
    network: Network | Fusion,
    forward: Callable[..., list[Tensor]],
    recipe: Recipe,
    photos: Sequence[Array],
    step: int,
    share: range,
) -> Tensor:
    """The loss, at every stage, on the patches numbered ``share`` of a step's batch.

    A patch depends only on the seed, the step and its number. A resumed run, and a run
    split over processes, therefore see the same patches as an unbroken single one.
    """
    size, plan = recipe.patch_at(step), np.random.default_rng([recipe.seed, step, 0])
    streams = [np.random.default_rng([recipe.seed, step, 1 + k]) for k in share]
    patches, masks = zip(*(_draw(rng, recipe, photos, size) for rng in streams), strict=True)
    clean = _stack(patches, network)
    known = 1 - _stack(masks, network)
    if isinstance(network, Fusion):
        start = _first_pass(recipe.after, clean, known, view=int(plan.integers(1, 16)))
        return _fusion_loss(network, forward, clean, known, start)
    if isinstance(network, PlainNet):
        return _plain_loss(network, forward, clean, known, streams)
    level, noise = _draw_noise(streams, size, network)
    task, x, sigma = plan.random(), clean, None
    if task < recipe.gaussian:
        known, sigma = torch.zeros_like(known), _MOST_NOISE * level**2
        x = clean + sigma * noise
    elif task < recipe.gaussian + recipe.refining and step >= recipe.steps / 5:
        earlier = network.first_stage() if plan.random() < 0.2 else network
        with torch.no_grad():
            for k, view in enumerate(plan.choice(range(1, 16), plan.choice([1, 1, 1, 2, 2, 3]))):
                estimate = earlier.estimate(x, known, 0.5 if k else None, int(view))
                x = torch.where(known > 0, clean, estimate)
        sigma = 1.2 * level
        x = x + (1 - known) * sigma * noise * (plan.random() < 0.3)
    # Observed cells are put back afterwards, so errors there count for less.
    weight = 1 - 0.75 * known
    *first, last = (_log_error(weight * (e - clean) ** 2) for e in forward(x, known, sigma))
    return last + 0.3 * sum(first)


@torch.no_grad()
def validate_denoiser(network: Network, photos: Sequence[Array]) -> dict[str, float]:
    """PSNR by noise level, pooled over a fixed patch from each photo."""
    rng, scores = np.random.default_rng(0), {}
    for k, sigma in enumerate(SIGMAS):
        chosen = photos[k :: len(SIGMAS)] or photos
        clean = _stack([sphere_patch(rng, p, 48, (512, 512)) for p in chosen], network)
        noisy = clean + sigma * _stack(list(rng.standard_normal((len(chosen), 48, 48))), network)
        inputs = (noisy,) if isinstance(network, PlainNet) else (noisy, torch.zeros_like(clean))
        error = (network(*inputs, sigma)[-1] - clean)[..., 4:-4, 4:-4] ** 2
        scores[f"sigma {sigma}"] = round(float(10 * torch.log10(255**2 / error.mean())), 3)
    return scores


@torch.no_grad()
def validate_fusion(
    fusion: Fusion, photos: Sequence[Array], after: str = "double"
) -> dict[str, float]:
    """PSNR by missing ratio, pooled over a fixed patch of some photos on their own pixels."""
    rng = np.random.default_rng(0)
    scores = {}
    for k, ratio in enumerate(RATIOS):
        errors = []
        for photo in photos[k : _JUDGED : len(RATIOS)] or photos:
            clean = _stack([photo_patch(rng, photo, 96, 96)], fusion)
            known = _stack([rng.random((96, 96)) > ratio], fusion)
            estimate = fusion.estimate(_first_pass(after, clean, known), known, view=1)
            errors.append(((1 - known) * (estimate - clean))[..., 16:-16, 16:-16] ** 2)
        scores[str(ratio)] = round(float(10 * torch.log10(255**2 / torch.cat(errors).mean())), 3)
    return scores


@torch.no_grad()
def validate_on_maps(network: PlainNet, photos: Sequence[Array], mask: str) -> dict[str, float]:
    """PSNR by missing ratio, pooled over a fixed window of each photo as a map."""
    rng = np.random.default_rng(0)
    scores = {}
    for k, ratio in enumerate(RATIOS):
        chosen = photos[k :: len(RATIOS)] or photos
        pairs = [map_patch(rng, photo, 48, mask, ratio) for photo in chosen]
        clean, missing = (_stack(arrays, network) for arrays in zip(*pairs, strict=True))
        error = (network(clean * (1 - missing))[-1] - clean)[..., 4:-4, 4:-4] ** 2
        scores[str(ratio)] = round(float(10 * torch.log10(255**2 / error.mean())), 3)
    return scores


@torch.no_grad()
def validate(network: Network, photos: Sequence[Array], turned: bool = False) -> dict[str, float]:
    """One-pass PSNR by missing ratio, pooled over a fixed patch from each photo.

    The patches have the geometry of Table 2, unless they are ``turned``.
    """
    draw: Callable[..., Array] = turned_patch if turned else partial(sphere_patch, shape=(512, 512))
    rng, scores = np.random.default_rng(0), {}
    for k, ratio in enumerate(RATIOS):
        chosen, errors = photos[k :: len(RATIOS)] or photos, []
        for start in range(0, len(chosen), 16):
            patches = [draw(rng, p, 48) for p in chosen[start : start + 16]]
            clean = _stack(patches, network)
            known = _stack([rng.random((48, 48)) > ratio for _ in patches], network)
            if isinstance(network, PlainNet):
                clean = clean.clamp(0, 255)
            inputs = (clean * known,) if isinstance(network, PlainNet) else (clean, known)
            error = (1 - known) * (network(*inputs)[-1] - clean)
            errors.append(error[..., 4:-4, 4:-4] ** 2)
        scores[str(ratio)] = round(float(10 * torch.log10(255**2 / torch.cat(errors).mean())), 3)
    return scores
