"""Figures, and what the notebooks show.

The names in :mod:`.globes` can be used from here, and so can ``show_run`` and ``show_scores``. They
load on first use, as they need cartopy.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__") or find_spec(f"{__name__}.{name}"):
        raise AttributeError(name)  # the import system then loads the submodule
    home = "._runs" if name in ("show_run", "show_scores") else ".globes"
    return getattr(import_module(home, __name__), name)
