"""Trained weights: safetensors files with their recipe in the metadata.

A file's metadata has one key, ``s2inpaint``, which holds JSON. Format 1 has ``format``,
``kind`` (``weights`` or ``checkpoint``), ``stages``, ``widths``, ``blocks`` and
``training`` (the recipe, the steps done, the CPU seconds and the validation history).
Format 2 adds ``plain``, true for the paper's own networks, and ``way``, their way down and
up. Its tensors may be in half precision. Format 3 adds ``fusion``, true for the stages that
join a network with the Fourier frame, and ``frame``, false for their control. An older file
reads as one that is neither plain nor a fusion.
"""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safetensors import SafetensorError, safe_open

from .._files import atomic

if TYPE_CHECKING:
    from torch import Tensor

    from ..filling.fusion import Fusion
    from ..networks import Network

FORMAT = 3
NAMES = ("haarnet", "double")  #: The networks that fill gaps.
OTHERS = ("denoiser", "plain-haarnet", "plain-double", "fusion")


def path_of(name: str) -> Path:
    """The shipped file for a name from ``NAMES`` or ``OTHERS``."""
    if name not in NAMES + OTHERS:
        raise ValueError(f"expected a network from {', '.join(NAMES + OTHERS)}, got {name!r}")
    return Path(__file__).with_name(f"{name}.safetensors")


def save(
    path: Path,
    network: Network | Fusion,
    training: dict[str, Any],
    state: dict[str, Tensor] | None = None,
    half: bool = False,
) -> None:
    """Write weights, in ``half`` precision if asked, or a checkpoint with optimisers' ``state``."""
    from safetensors.torch import save as serialise

    tensors = {f"network.{k}": v.half() if half else v for k, v in network.state_dict().items()}
    tensors = {k: v.detach().cpu().contiguous() for k, v in (tensors | (state or {})).items()}
    about = {
        "format": FORMAT,
        "kind": "weights" if state is None else "checkpoint",
        "stages": len(network.stages),
        "widths": network.widths,
        "blocks": network.blocks,
        "plain": hasattr(network, "way"),
        "way": getattr(network, "way", "framelet"),
        "fusion": hasattr(network, "frame"),
        "frame": getattr(network, "frame", False),
        "training": training,
    }
    with atomic(path) as scratch:
        scratch.write_bytes(serialise(tensors, {"s2inpaint": json.dumps(about)}))


def describe(path: Path) -> dict[str, Any]:
    """The metadata of a weights file or checkpoint."""
    try:
        with safe_open(path, "numpy") as file:
            about = json.loads((file.metadata() or {})["s2inpaint"])
    except (SafetensorError, KeyError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is not a whole safetensors file written by s2inpaint") from error
    if about["format"] not in range(1, FORMAT + 1):
        raise ValueError(f"{path} has format {about['format']}; this release reads 1 to {FORMAT}")
    return {"plain": False, "way": "framelet", "fusion": False, "frame": False} | about


def _untrained(about: dict[str, Any]) -> Any:
    from ..filling.fusion import Fusion
    from ..networks import HaarNet, PlainNet

    if about["fusion"]:
        return Fusion(about["widths"], about["blocks"], about["frame"])
    if about["plain"]:
        return PlainNet(about["stages"], about["widths"], about["blocks"], about["way"])
    return HaarNet(about["stages"], about["widths"], about["blocks"])


def load(path: Path) -> Any:
    """The network in a weights file or checkpoint."""
    import torch
    from safetensors.torch import load_file

    with torch.random.fork_rng(devices=[]):  # leave the caller's random state alone
        network = _untrained(describe(path))
    tensors = load_file(path).items()
    network.load_state_dict({k[8:]: v for k, v in tensors if k.startswith("network.")})
    return network


@cache
def shipped(name: str, device: str = "cpu") -> Any:
    """A shipped network, read once and frozen. Copy it before training it further."""
    return load(path_of(name)).to(device).requires_grad_(False)
