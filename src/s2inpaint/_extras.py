"""Importing optional libraries, with an error that names the extra to install."""

from __future__ import annotations

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, from the extra s2inpaint[{extra}]: "
            f'run pip install ".[{extra}]" in the project folder'
        ) from error
