"""The training loop: seeded, resumable, and split over processes under ``torchrun``."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import distributed
from torch.nn.parallel import DistributedDataParallel
from tqdm import tqdm

from .. import weights
from .._devices import check_device, has_bfloat16
from .._settings import seeded, usual_settings
from ..filling.fusion import Fusion
from ..grid import Array
from ..networks import HaarNet, Network, PlainNet
from ._checkpoints import CHECKPOINT as CHECKPOINT
from ._checkpoints import Folder, Optimisers, first_record
from .muon import Muon
from .objective import step_loss, validate, validate_denoiser, validate_fusion, validate_on_maps
from .recipes import MASKS, Recipe

Trained = Network | Fusion


def _optimisers(network: Trained, recipe: Recipe) -> Optimisers:
    if recipe.optimiser == "adam":
        return [
            torch.optim.Adam(network.parameters(), recipe.rate, weight_decay=recipe.weight_decay)
        ]
    named = dict(network.named_parameters())
    matrices = [named.pop(k) for k, p in list(named.items()) if p.ndim > 1 and "tail" not in k]
    adam = torch.optim.Adam([{"params": list(named.values()), "share": 0.4}], betas=(0.9, 0.99))
    return [Muon(matrices, recipe.rate, recipe.weight_decay), adam]


def _untrained(recipe: Recipe) -> Trained:
    if recipe.start:
        return weights.load(weights.path_of(recipe.start))
    with seeded(recipe.seed):
        if recipe.fusion:
            return Fusion.starting_as(weights.shipped("double"), recipe.frame, recipe.polish)
        if recipe.plain:
            return PlainNet(
                recipe.stages, recipe.widths, recipe.blocks, recipe.way, recipe.denoiser
            )
        return HaarNet(recipe.stages, recipe.widths, recipe.blocks)


def _results(network: Trained, recipe: Recipe) -> dict[str, Trained]:
    """What a finished run writes, by file name."""
    if not isinstance(network, HaarNet) or recipe.denoiser:
        return {f"{recipe.name}.safetensors": network}
    if recipe.stages == 1:
        return {"haarnet.safetensors": network}
    return {"haarnet.safetensors": network.first_stage(), "double.safetensors": network}


def _validation(recipe: Recipe) -> Callable[..., dict[str, float]]:
    if recipe.fusion:
        return partial(validate_fusion, after=recipe.after)
    if recipe.source in MASKS:
        return partial(validate_on_maps, mask=recipe.source)
    if recipe.denoiser:
        return validate_denoiser
    return partial(validate, turned=recipe.source == "turned")


def _early_name(recipe: Recipe, step: int) -> str:
    return f"{recipe.name}-{step}.safetensors"


def _descend(network: Trained, optimisers: Optimisers, recipe: Recipe, step: int) -> None:
    """Move the weights against their gradients."""
    largest = math.inf if recipe.plain else 1.0  # the paper does not clip gradients
    if not torch.nn.utils.clip_grad_norm_(network.parameters(), largest).isfinite():
        raise FloatingPointError(f"the gradient is not finite at step {step}: lower the rate")
    for optimiser in optimisers:
        for group in optimiser.param_groups:
            group["lr"] = recipe.rate_at(step) * group.get("share", 1)
        optimiser.step()


@contextmanager
def _processes(device: str) -> Iterator[tuple[int, int, str]]:
    """This process's rank, the number of processes, and this process's device."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield 0, 1, device
        return
    if device == "cuda":
        device = f"cuda:{os.environ['LOCAL_RANK']}"
    if device.startswith("cuda"):  # or every process would also claim memory on the first GPU
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.startswith("cuda") else "gloo")
    try:
        yield distributed.get_rank(), distributed.get_world_size(), device
    finally:
        distributed.destroy_process_group()


@usual_settings()
@torch.inference_mode(False)
@torch.enable_grad()
def train(
    recipe: Recipe,
    photos: Sequence[Array],
    validation: Sequence[Array],
    folder: Path,
    *,
    every: int = 500,
    device: str = "cpu",
    progress: bool = True,
    force: bool = False,
) -> Any:
    """Train a network, going on from the checkpoint in ``folder`` if there is one.

    Args:
        recipe: What to train and how.
        photos: 8-bit grey training images of any size.
        validation: Images that are only scored.
        folder: Receives the checkpoint and, at the end, ``haarnet.safetensors`` (the first
            stage) and, for two stages, ``double.safetensors``. A plain network, a
            denoiser or a fusion is named after its recipe instead.
        every: Steps between validations and checkpoints.
        device: ``"cpu"``, ``"cuda"`` or ``"mps"``.
        progress: Whether to show a progress bar and the validation scores.
        force: Replace the files of another run in ``folder``. Without it they are an error,
            and so is a checkpoint that learned from other pictures.
    """
    if every < 1:
        raise ValueError(f"expected 1 or more steps between checkpoints, got {every}")
    with _processes(check_device(device)) as (rank, count, device):
        if recipe.batch % count:
            raise ValueError(f"expected a batch divisible by {count} processes, got {recipe.batch}")
        network = _untrained(recipe).to(device)
        optimisers = _optimisers(network, recipe)
        names = [*_results(network, recipe), *(_early_name(recipe, k) for k in recipe.keep)]
        files = Folder(folder, first_record(recipe, photos, validation), names, force)
        record = files.resume(network, optimisers)
        forward = DistributedDataParallel(network) if count > 1 else network
        share = range(rank, recipe.batch, count)
        quiet = rank > 0 or not progress
        losses = []
        clock = time.process_time()
        steps = range(record["step"], recipe.total)
        stream = sys.stdout if "ipykernel" in sys.modules else None  # so that a cell has one output
        bar = partial(tqdm, desc="training", total=recipe.total, file=stream, disable=quiet)
        for step in bar(steps, initial=steps.start):
            if step == recipe.steps:
                optimisers = _optimisers(network, recipe)
            coarse = has_bfloat16(device) and (recipe.bfloat16 or step >= recipe.steps)
            with torch.autocast("cpu", torch.bfloat16, coarse, cache_enabled=False):
                loss = step_loss(network, forward, recipe, photos, step, share)
            network.zero_grad()
            loss.backward()
            _descend(network, optimisers, recipe, step)
            losses.append(loss.item())

            done = step + 1
            if rank > 0 or (done % every and done != recipe.total and done not in recipe.keep):
                continue
            scores = _validation(recipe)(network, validation)
            mean = round(sum(losses) / len(losses), 4)
            record["history"].append({"step": done, "loss": mean, "psnr": scores})
            record["step"] = done
            record["cpu_seconds"] += count * (time.process_time() - clock)
            files.save_checkpoint(network, optimisers, record)
            if done in recipe.keep:
                files.save(_early_name(recipe, done), network, record, half=True)
            losses = []
            clock = time.process_time()
            if not quiet:
                tqdm.write(f"step {done}: loss {mean}, validation PSNR {scores}")
        if rank == 0:
            for name, result in _results(network, recipe).items():
                files.save(name, result, record, half=recipe.name.startswith("control-"))
    return network
