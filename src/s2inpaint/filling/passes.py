"""Sharing a network's first pass between fills of the same data.

The studies run several methods on each damaged image, and most begin with the same pass.
Outside :func:`shared`, nothing is kept.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..grid import Array

_KEPT = 4  # enough for the three channels of a picture, or for two networks
_passes: ContextVar[dict[Hashable, Array] | None] = ContextVar("passes", default=None)


@contextmanager
def shared() -> Iterator[None]:
    """Reuse the latest first passes inside the block. No network may change meanwhile."""
    token = _passes.set({})
    try:
        yield
    finally:
        _passes.reset(token)


def once(make: Callable[[], Array], inputs: Callable[[], Hashable]) -> Array:
    """The result of ``make``, which must depend on nothing but what ``inputs`` returns."""
    passes = _passes.get()
    if passes is None:
        return make()
    key = inputs()
    passes[key] = passes.pop(key) if key in passes else make()  # the newest comes last
    if len(passes) > _KEPT:
        del passes[next(iter(passes))]
    return passes[key].copy()
