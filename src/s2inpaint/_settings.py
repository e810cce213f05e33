"""PyTorch's global settings, held at their defaults while our own code computes."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch

_DEVICES = ("cpu", "cuda", "mps")
_EXACT = ("none", "ieee")  # the values of fp32_precision that round nothing


@contextmanager
def _set(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _reset_process(undo: ExitStack) -> None:
    """Reset the settings that all threads share, and put their way back on ``undo``."""
    backends: Any = torch.backends
    mkldnn = backends.mkldnn
    cudnn = backends.cudnn
    usual: list[tuple[Any, str, Any]] = [(mkldnn, "enabled", True), (cudnn, "benchmark", False)]
    if hasattr(mkldnn, "matmul"):  # from PyTorch 2.9 on
        operations = mkldnn.matmul, mkldnn.conv, backends.cuda.matmul, cudnn.conv
        coarse = [each for each in operations if each.fp32_precision not in _EXACT]
        usual += [(each, "fp32_precision", "ieee") for each in coarse]
    else:
        usual.append((cudnn, "allow_tf32", False))
        undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
        torch.set_float32_matmul_precision("highest")
    for owner, name, value in usual:
        if getattr(owner, name) != value:
            undo.enter_context(_set(owner, name, value))


class _Process:
    """The first thread to enter resets the shared settings, and the last to leave restores them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                _reset_process(self._undo)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()


_PROCESS = _Process()


@contextmanager
def usual_settings() -> Iterator[None]:
    """Compute in full precision on any device, whatever the caller has told PyTorch."""
    with _PROCESS, ExitStack() as stack:
        for device in filter(torch.is_autocast_enabled, _DEVICES):
            stack.enter_context(torch.autocast(device, enabled=False))
        if torch.get_default_device().type != "cpu":
            stack.enter_context(torch.device("cpu"))
        yield


@contextmanager
def seeded(seed: int = 0) -> Iterator[None]:
    """Build a network in float32 from this seed, and leave the caller's random state alone."""
    dtype = torch.get_default_dtype()
    with usual_settings(), torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        torch.set_default_dtype(torch.float32)
        try:
            yield
        finally:
            torch.set_default_dtype(dtype)
