"""Trained weights: safetensors files with their recipe in the metadata.

A file's metadata has one key, ``s2inpaint``, which holds JSON. Format 1 has ``format``,
``kind`` (``weights`` or ``checkpoint``), ``stages``, ``widths``, ``blocks`` and
``training`` (the recipe, the steps done, the CPU seconds and the validation history).
Format 2 adds ``plain``, true for the paper's own networks, and ``way``, their way down and
up. Its tensors may be in half precision. Format 3 adds ``fusion``, true for the stages that
join a network with the Fourier frame, and ``frame``, false for their control. Format 4 adds
``denoiser``, true for a plain network that is told the noise level. Format 5 adds ``polish``,
true for a fusion that runs the frame again between its stages. An older file reads as one that is
none of these.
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

FORMAT = 5
NAMES = ("haarnet", "double")  #: The networks that fill gaps.
_PLAIN = ("plain-haarnet", "plain-double", "plain-haarnet-denoiser", "plain-double-denoiser")
OTHERS = ("denoiser", *_PLAIN, "fusion")

_BEFORE_THEY_WERE_ADDED = {
    "plain": False,
    "way": "framelet",
    "fusion": False,
    "frame": False,
    "denoiser": False,
    "polish": False,
}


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
    replace: bool = True,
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
        "denoiser": getattr(network, "denoiser", False),
        "polish": getattr(network, "polish", False),
        "training": training,
    }
    with atomic(path, replace=replace) as scratch:
        scratch.write_bytes(serialise(tensors, {"s2inpaint": json.dumps(about)}))


def describe(path: Path) -> dict[str, Any]:
    """The metadata of a weights file or checkpoint."""
    broken = ValueError(f"{path} is not a whole safetensors file written by s2inpaint")
    try:
        with safe_open(path, "numpy") as file:
            about = _BEFORE_THEY_WERE_ADDED | json.loads((file.metadata() or {})["s2inpaint"])
        version = about["format"]
    except (SafetensorError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise broken from error
    if version not in range(1, FORMAT + 1):
        raise ValueError(f"{path} has format {version}; this release reads 1 to {FORMAT}")
    if not isinstance(about.get("training"), dict):
        raise broken
    return about


def _untrained(about: dict[str, Any]) -> Any:
    from ..filling.fusion import Fusion
    from ..networks import HaarNet, PlainNet

    if about["fusion"]:
        return Fusion(about["widths"], about["blocks"], about["frame"], about["polish"])
    if about["plain"]:
        design = (about[key] for key in ("stages", "widths", "blocks", "way", "denoiser"))
        return PlainNet(*design)
    return HaarNet(about["stages"], about["widths"], about["blocks"])


def _misfit(expected: dict[str, Tensor], found: dict[str, Tensor]) -> str | None:
    """The first way in which a file's tensors differ from those of its network."""
    for name in sorted(expected | found):
        if name not in found:
            return f"it lacks {name}"
        if name not in expected:
            return f"the network has no {name}"
        if found[name].shape != expected[name].shape:
            return f"{name} has shape {tuple(found[name].shape)}, not {tuple(expected[name].shape)}"
    return None


def load(path: Path) -> Any:
    """The network in a weights file or checkpoint."""
    from safetensors.torch import load_file

    from .._settings import seeded

    about = describe(path)
    with seeded():
        try:
            network = _untrained(about)
        except (LookupError, TypeError, ValueError, RuntimeError, ArithmeticError) as error:
            raise ValueError(f"{path} does not describe a network that we know") from error
        tensors = {
            name.removeprefix("network."): tensor
            for name, tensor in load_file(path).items()
            if name.startswith("network.")
        }
        if misfit := _misfit(network.state_dict(), tensors):
            raise ValueError(f"{path} does not fit the network that it describes: {misfit}")
        network.load_state_dict(tensors)
    return network


@cache
def shipped(name: str, device: str = "cpu") -> Any:
    """A shipped network, read once and frozen. Copy it before training it further."""
    return load(path_of(name)).to(device).requires_grad_(False)
