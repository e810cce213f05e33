"""Between NumPy signals ``(faces, n, n[, C])`` and PyTorch, and a module as their denoiser."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import torch
from torch import Tensor, nn

from ._settings import usual_settings
from .grid import Array
from .layers import OnSphere
from .networks import HaarNet, PlainNet


def to_tensor(v: Array) -> Tensor:
    """A signal as a batch of grey ones, ``(C, 1, faces, n, n)``. It shares the array's memory."""
    return torch.from_numpy(v).reshape(*v.shape[:3], -1).movedim(-1, 0)[:, None]


def to_array(x: Tensor, shape: tuple[int, ...]) -> Array:
    """The inverse of :func:`to_tensor`."""
    return np.ascontiguousarray(x[:, 0].movedim(0, -1).numpy()).reshape(shape)


def on_tensors(function: Callable[..., Array]) -> Callable[..., Tensor]:
    """A function of one NumPy channel, as a function of a batch from :func:`to_tensor`."""

    def call(x: Tensor, *arguments: float) -> Tensor:
        channels = [function(channel[0].numpy(), *arguments) for channel in x]
        return torch.from_numpy(np.stack(channels))[:, None].to(x)

    return call


@usual_settings()
def on_arrays(network: PlainNet, x: Array, sigma: float | None) -> Array:
    """A plain network's output for a NumPy sphere."""
    return _as_spheres(network, x, sigma).astype(x.dtype)


@contextmanager
def _evaluating(module: nn.Module) -> Iterator[None]:
    """Switch off gradients, dropout and the like, and leave the module as it was."""
    modes = {part: part.training for part in module.modules()}
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for part, training in modes.items():
            part.training = training


def _on_batch(module: nn.Module, batch: Array, sigma: float | None) -> Array:
    """Denoise a batch, on the device and in the precision of the module's weights."""
    call: Callable[..., Tensor] = module
    if isinstance(module, PlainNet | HaarNet):
        call = OnSphere(module.denoise) if batch.ndim == 5 else module.denoise
    weights = [w for w in (*module.parameters(), *module.buffers()) if w.is_floating_point()]
    x = torch.from_numpy(np.ascontiguousarray(batch))
    x = x.to(weights[0]) if weights else x.float()
    try:
        with _evaluating(module):
            z = call(x, sigma)
    except Exception as error:
        error.add_note(f"ADMM called module(x, sigma), with x of shape {batch.shape}.")
        raise
    if not isinstance(z, torch.Tensor):
        raise TypeError(f"expected the module to return one tensor, got a {type(z).__name__}")
    if z.shape != x.shape:
        raise ValueError(f"expected the module to return shape {batch.shape}, got {tuple(z.shape)}")
    return z.detach().cpu().double().numpy()


def _channels_first(v: Array) -> Array:
    return np.moveaxis(v.reshape(*v.shape[:3], -1), -1, 1)


def _as_greys(module: nn.Module, v: Array, sigma: float) -> Array:
    """Each face of each channel is a grey picture."""
    planes = _channels_first(v)
    z = _on_batch(module, planes.reshape(-1, 1, *v.shape[1:3]), sigma)
    return np.moveaxis(z.reshape(planes.shape), 1, -1).reshape(v.shape)


def _as_spheres(module: nn.Module, v: Array, sigma: float | None) -> Array:
    """Each channel is a grey sphere."""
    return to_array(torch.from_numpy(_on_batch(module, to_tensor(v).numpy(), sigma)), v.shape)


def _as_colours(module: nn.Module, v: Array, sigma: float) -> Array:
    """Each face is a colour picture. A grey one goes in as red, green and blue alike."""
    planes = _channels_first(v)
    if planes.shape[1] == 1:
        return _on_batch(module, planes.repeat(3, axis=1), sigma).mean(axis=1).reshape(v.shape)
    return np.moveaxis(_on_batch(module, planes, sigma), 1, -1)


def _as_array(module: nn.Module, v: Array, sigma: float) -> Array:
    """The module takes the NumPy signal, as a plain function does."""
    z = np.asarray(module(v, sigma))
    if z.shape != v.shape:
        raise ValueError(f"expected the module to return shape {v.shape}, got {z.shape}")
    return z


class ModuleDenoiser:
    """Calls a module of ours as it expects, and any other in the first way that it accepts."""

    def __init__(self, module: nn.Module) -> None:
        self.module = module
        self._way: Callable[[nn.Module, Array, float], Array] | None = None

    def __call__(self, v: Array, sigma: float) -> Array:
        if self._way is not None:
            return self._way(self.module, v, sigma)
        if isinstance(self.module, OnSphere | PlainNet | HaarNet):
            flat = v.shape[:2] != (6, v.shape[2]) and not isinstance(self.module, OnSphere)
            return (_as_greys if flat else _as_spheres)(self.module, v, sigma)
        try:
            return self._first_call(_as_greys, v, sigma)
        except Exception as error:
            for way in (_as_colours, _as_array):
                with suppress(Exception):
                    return self._first_call(way, v, sigma)
            error.add_note("It failed on colour pictures and on the NumPy signal too.")
            raise

    def _first_call(self, way: Callable[..., Array], v: Array, sigma: float) -> Array:
        z = way(self.module, v.copy(), sigma)  # a way that fails may have changed its input
        self._way = way
        return z
