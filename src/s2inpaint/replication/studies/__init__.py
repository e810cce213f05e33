"""Studies with a protocol of their own, one to a module. ``verify`` and ``reproduce`` run them.

A study's module has:

- ``plan(missing)``: its cases at one of its ratios;
- ``pixels(case)``: the input whose hash is stored, which is the same on every machine;
- ``measure(case)``: a dictionary of figures, of any names;
- ``parameters(case)``: the settings behind them, as text;
- ``network(case)``: the name of the weights that it uses, or an empty string;
- ``TOLERANCES``, if it needs them: the share by which a figure may differ on another machine;
- ``UNSTEADY``, if it needs that: a wider share for single rows of some methods. The mean of
  such a method's rows is still held to ``TOLERANCES``.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

#: The missing ratios of each study. Zero stands for damage that is not drawn by ratio.
RATIOS: dict[str, tuple[float, ...]] = {
    "solver": (0.5, 0.8, 0.9, 0.95),
    "controls": (0.5, 0.8, 0.9, 0.95),
    "photos": (0.95, 0.9, 0.8, 0.5),
    "denoising": (0.0,),
    "flat": (0.5,),
    "colour": (0.5, 0.8, 0.9, 0.95),
    "texture": (0.0,),
    "poles": (0.0,),
    "series": (0.4,),
    "draws": (0.0,),
    "check": (0.0,),
    "errors": (0.0,),
    "leakage": (0.0,),
}


def find(name: str) -> Any:
    """The module of a study, or None if it follows the paper's protocol."""
    return import_module(f".{name}", __name__) if name in RATIOS else None
