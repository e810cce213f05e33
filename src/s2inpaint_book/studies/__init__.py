"""The studies, one to a module, which loads on first use. ``verify`` and ``reproduce`` run them.

``classic`` is the paper's Table 2, ``f360isod`` its Table 1, and ``panoramas`` that table on
stand-ins. A study's module has:

- ``plan(missing)``: its cases at one ratio;
- ``pixels(case)``: the input whose hash is stored, which is the same on every machine;
- ``measure(case, passes)``: a dictionary of figures, of any names. ``passes`` holds the network
  passes that earlier cases have made;
- ``parameters(case)``: the settings behind them, as text;
- ``networks(case)``: the names of all the weights that it runs;
- ``problem(case, passes)``, if the benchmark offers it: the truth and its missing cells;
- ``TOLERANCES``, if it needs them: the share by which a figure may differ on another machine;
- ``DECIBELS``, if it needs them: how far the PSNR of some variants or methods may differ there;
- ``UNSTEADY``, if it needs that: a wider share for single rows of some methods. The mean of
  such a method's rows is still held to ``TOLERANCES``.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

_FOUR = (0.5, 0.8, 0.9, 0.95)
_OWN_DAMAGE = (0.0,)  # stands for damage that is not drawn by ratio

#: Studies that can be run at any missing ratio, with the stored ones.
AT_ANY_RATIO: dict[str, tuple[float, ...]] = {
    "classic": _FOUR[::-1],
    "f360isod": _FOUR,
    "pixels": (0.95, 0.8, 0.5),
    "panoramas": _FOUR,
    "turned": _FOUR,
    "ablations": _FOUR,
    "sweep": (0.5, 0.9),
    "science": (0.5, 0.8),
    "bundled": _FOUR,
}
#: Every study, with its stored ratios.
RATIOS = AT_ANY_RATIO | {
    "search": _FOUR,
    "solver": _FOUR,
    "gains": _FOUR,
    "masks": _FOUR,
    "claims": _FOUR,
    "greys": _FOUR,
    "tuning": _FOUR,
    "peers": _FOUR,
    "conditions": (0.5, 0.8),
    "resampled": _FOUR,
    "turning": (0.8,),
    "premise": (0.5, 0.9),
    "controls": _FOUR,
    "photos": _FOUR[::-1],
    "denoising": _OWN_DAMAGE,
    "flat": (0.5,),
    "colour": _FOUR,
    "nearest": _FOUR,
    "texture": _OWN_DAMAGE,
    "poles": _OWN_DAMAGE,
    "series": (0.4,),
    "draws": _OWN_DAMAGE,
    "check": _OWN_DAMAGE,
    "errors": _OWN_DAMAGE,
    "leakage": _OWN_DAMAGE,
}


def find(name: str, folder: Path | None = None) -> Any:
    """The module of a study. With a ``folder``, ``"f360isod"`` and ``"own"`` are its pictures."""
    if name in ("f360isod", "own") and folder is not None:
        from ._pictures import Pictures

        return Pictures(name, folder)
    if name in RATIOS:
        return import_module(f".{name}", __name__)
    raise ValueError(f"expected a data set from {', '.join(RATIOS)}, got {name!r}")
