"""Two published Gaussian denoisers, with their authors' own weights, which we never ship.

Each is called as ``denoiser(x, sigma)`` on pictures ``(batch, 1, H, W)``, both in grey levels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from s2inpaint._extras import require
from s2inpaint.grid import Array

from .. import outside
from . import FILES

_WHITE = 255
_DNCNN_BLOCKS = 15
_EPSILON = 1e-5  # of SCICO's batch normalisation

Layer = tuple[Array, Array]  # a kernel (outputs, inputs, 3, 3), and its bias


class _Convolutions(nn.Module):
    """Frozen 3 by 3 convolutions with a ReLU between them, whose last input is the noise level."""

    def __init__(self, layers: Iterable[Layer]) -> None:
        super().__init__()
        kernels, biases = zip(*layers, strict=True)
        self.kernels = nn.ParameterList(map(_tensor, kernels))
        self.biases = nn.ParameterList(map(_tensor, biases))
        self.requires_grad_(False)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def convolve(self, x: Tensor, sigma: float) -> Tensor:
        x = torch.cat([x, torch.full_like(x[:, :1], sigma)], dim=1) / _WHITE
        x = x.contiguous(memory_format=torch.channels_last)
        *hidden, last = zip(self.kernels, self.biases, strict=True)
        for kernel, bias in hidden:
            x = F.conv2d(x, kernel, bias, padding=1).relu_()
        return _WHITE * F.conv2d(x, *last, padding=1)


class FFDNet(_Convolutions):
    """Zhang, Zuo and Zhang (2018): 15 layers on the four 2 by 2 phases. Sides must be even."""

    def forward(self, x: Tensor, sigma: float) -> Tensor:
        phases = F.pixel_unshuffle(x.mT, 2)  # MATLAB stores its kernels by columns
        return F.pixel_shuffle(self.convolve(phases, sigma), 2).mT


class DnCNN(_Convolutions):
    """SCICO's DnCNN with a noise input: 17 layers that predict the noise, up to 51 grey levels."""

    def forward(self, x: Tensor, sigma: float) -> Tensor:
        return x - self.convolve(x, sigma)[:, :1]


def _tensor(values: Array) -> Tensor:
    return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32)


def _ffdnet() -> FFDNet:
    """The file is MATLAB 7.3, which is HDF5. Batch normalisation is already folded in."""
    with require("h5py", "reproduce").File(outside.fetch(FILES["ffdnet"])) as file:
        layers = [file[reference] for reference in np.ravel(file["net/layers"])]
        pairs = [np.ravel(layer["weights"]) for layer in layers if "stride" in layer]
        return FFDNet((file[kernel][()], np.ravel(file[bias])) for kernel, bias in pairs)


def _dncnn() -> DnCNN:
    """The file is Flax's: MessagePack, with kernels as (3, 3, inputs, outputs)."""
    msgpack = require("msgpack", "reproduce")

    def array(_: int, packed: bytes) -> Array:
        shape, dtype, content = msgpack.unpackb(packed)
        return np.frombuffer(content, dtype).reshape(shape)

    def layer(convolution: Any, gain: Any = 1, bias: Any = 0) -> Layer:
        kernel = (gain * convolution["kernel"]).transpose(3, 2, 0, 1)
        return kernel, bias + np.zeros(len(kernel))

    def normalised(name: str) -> Layer:
        block = learned[name]
        seen = stored["batch_stats"][name]["BatchNorm_0"]
        gain = block["BatchNorm_0"]["scale"] / np.sqrt(seen["var"] + _EPSILON)
        return layer(block["Conv_0"], gain, block["BatchNorm_0"]["bias"] - gain * seen["mean"])

    stored = msgpack.unpackb(outside.fetch(FILES["dncnn"]).read_bytes(), ext_hook=array)
    learned = stored["params"]
    middle = [normalised(f"ConvBNBlock_{k}") for k in range(_DNCNN_BLOCKS)]
    return DnCNN([layer(learned["conv_start"]), *middle, layer(learned["conv_end"])])


_READERS: dict[str, Callable[[], nn.Module]] = {"ffdnet": _ffdnet, "dncnn": _dncnn}


@cache
def load(name: str) -> nn.Module:
    """A denoiser from ``FILES``. Its weights are downloaded once, and checked."""
    return _READERS[name]()
