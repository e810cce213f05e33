"""The training loop: seeded, resumable, and split over processes under ``torchrun``."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import distributed
from torch.nn.parallel import DistributedDataParallel
from tqdm import tqdm

from .. import weights
from .._devices import check_device, has_bfloat16
from ..filling.fusion import Fusion
from ..grid import Array
from ..networks import HaarNet, Network, PlainNet
from .muon import Muon
from .objective import step_loss, validate, validate_denoiser, validate_fusion
from .recipes import Recipe

CHECKPOINT = "checkpoint.safetensors"
Optimisers = list[torch.optim.Optimizer]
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


def _state(optimisers: Optimisers) -> dict[str, torch.Tensor]:
    return {
        f"optimiser.{k}.{index}.{key}": value
        for k, optimiser in enumerate(optimisers)
        for index, state in optimiser.state_dict()["state"].items()
        for key, value in state.items()
    }


def _as_json(recipe: Recipe) -> dict[str, Any]:
    return json.loads(json.dumps(asdict(recipe)))


def _untrained(recipe: Recipe) -> Trained:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(recipe.seed)
        if recipe.fusion:
            return Fusion.starting_as(weights.shipped("double"), recipe.frame)
        if recipe.plain:
            return PlainNet(recipe.stages, recipe.widths, recipe.blocks, recipe.way)
        return HaarNet(recipe.stages, recipe.widths, recipe.blocks)


def _results(network: Trained, recipe: Recipe) -> dict[str, Trained]:
    """What a finished run writes, by file name."""
    if not isinstance(network, HaarNet) or recipe.gaussian == 1:
        return {recipe.name: network}
    if recipe.stages == 1:
        return {"haarnet": network}
    return {"haarnet": network.first_stage(), "double": network}


def _validation(recipe: Recipe) -> Callable[..., dict[str, float]]:
    if recipe.fusion:
        return validate_fusion
    return validate_denoiser if recipe.gaussian == 1 else validate


def _resume(path: Path, network: Trained, optimisers: Optimisers, recipe: Any) -> dict[str, Any]:
    record = weights.describe(path)["training"]
    record["recipe"] = _as_json(Recipe(**record["recipe"]))  # fields added since get defaults
    if record["step"] <= recipe["steps"]:  # the first round is the same whatever follows it
        record["recipe"]["further"] = recipe["further"]
    if changed := [key for key in recipe if recipe[key] != record["recipe"].get(key)]:
        raise ValueError(
            f"{path} belongs to a run with another {' and '.join(changed)}: "
            "repeat that run's options, or choose another output folder"
        )
    network.load_state_dict(weights.load(path).state_dict())
    saved = [optimiser.state_dict() for optimiser in optimisers]
    for name, value in load_file(path).items():
        if name.startswith("optimiser."):
            _, k, index, key = name.split(".")
            saved[int(k)]["state"].setdefault(int(index), {})[key] = value.clone()
    for optimiser, state in zip(optimisers, saved, strict=True):
        optimiser.load_state_dict(state)
    return record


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


def train(
    recipe: Recipe,
    photos: Sequence[Array],
    validation: Sequence[Array],
    folder: Path,
    *,
    every: int = 500,
    device: str = "cpu",
    progress: bool = True,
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
    """
    if every < 1:
        raise ValueError(f"expected 1 or more steps between checkpoints, got {every}")
    folder.mkdir(parents=True, exist_ok=True)
    with _processes(check_device(device)) as (rank, count, device):
        if recipe.batch % count:
            raise ValueError(f"expected a batch divisible by {count} processes, got {recipe.batch}")
        network = _untrained(recipe).to(device)
        optimisers = _optimisers(network, recipe)
        record: dict[str, Any] = {
            "recipe": _as_json(recipe),
            "step": 0,
            "cpu_seconds": 0.0,
            "history": [],
        }
        if (folder / CHECKPOINT).exists():
            record = _resume(folder / CHECKPOINT, network, optimisers, record["recipe"])
        forward = DistributedDataParallel(network) if count > 1 else network
        quiet, losses, clock = rank > 0 or not progress, [], time.process_time()
        steps, share = range(record["step"], recipe.total), range(rank, recipe.batch, count)
        bfloat16 = has_bfloat16(device)
        largest = math.inf if recipe.plain else 1.0  # the paper does not clip gradients
        score = _validation(recipe)
        for step in tqdm(steps, "training", recipe.total, initial=steps.start, disable=quiet):
            if step == recipe.steps:
                optimisers = _optimisers(network, recipe)
            coarse = bfloat16 and (recipe.bfloat16 or step >= recipe.steps)
            with torch.autocast("cpu", torch.bfloat16, coarse, cache_enabled=False):
                loss = step_loss(network, forward, recipe, photos, step, share)
            network.zero_grad()
            loss.backward()
            if not torch.nn.utils.clip_grad_norm_(network.parameters(), largest).isfinite():
                raise FloatingPointError(
                    f"the gradient is not finite at step {step}: lower the rate"
                )
            for optimiser in optimisers:
                for group in optimiser.param_groups:
                    group["lr"] = recipe.rate_at(step) * group.get("share", 1)
                optimiser.step()
            losses.append(loss.item())
            if rank == 0 and ((step + 1) % every == 0 or step + 1 == recipe.total):
                scores, mean = score(network, validation), round(sum(losses) / len(losses), 4)
                record["history"].append({"step": step + 1, "loss": mean, "psnr": scores})
                record["step"] = step + 1
                record["cpu_seconds"] += count * (time.process_time() - clock)
                weights.save(folder / CHECKPOINT, network, record, _state(optimisers))
                losses, clock = [], time.process_time()
                if not quiet:
                    tqdm.write(f"step {step + 1}: loss {mean}, validation PSNR {scores}")
        for name, result in _results(network, recipe).items() if rank == 0 else ():
            weights.save(
                folder / f"{name}.safetensors",
                result,
                record,
                half=recipe.name.startswith("control-"),
            )
    return network
