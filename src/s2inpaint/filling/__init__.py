"""Filling one channel on any grid: methods, solvers, tiles, holes and scaling."""

from types import ModuleType

from .._moved import submodule


def __getattr__(name: str) -> ModuleType:
    return submodule(__name__, name)
