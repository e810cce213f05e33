"""Checking a ``device`` argument before any work starts."""

from __future__ import annotations

import torch


def check_device(name: str) -> str:
    """``name`` if it is a CPU, CUDA or MPS device that this machine has."""
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        device = torch.device("meta")
    counts = {"cpu": lambda: 1, "cuda": torch.cuda.device_count, "mps": torch.mps.device_count}
    if device.type not in counts:
        raise ValueError(f"expected the device cpu, cuda, cuda:N or mps, got {name!r}")
    if (device.index or 0) >= counts[device.type]():
        raise ValueError(
            f"the device {name!r} is not available to PyTorch {torch.__version__} here"
        )
    return str(device)
