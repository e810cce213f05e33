"""Which stored values stand for a gap. Every format, and the Python calls, ask here."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from ..grid import Array

_EXACT = 2**24  # whole numbers below this are exact in single precision
_HUGE = 40  # powers of two: a marker like 1e20 stays above this through a change of units
_LEAP = 20  # powers of two in which no value lies, between the data and such a marker
_FAR = 8  # ranges of the other values, between them and a marker like -9999
_REPEATS = 3  # cells that hold such a marker, at least
_VARIED = 8  # different values, below which data has no range to judge by
_SAMPLE = 1 << 16  # values enough to count the different ones


def numbers_in(markers: Any) -> list[int | float]:
    """Markers as Python numbers. Some writers store them as text."""
    groups = markers if isinstance(markers, list | tuple) else [markers]
    found: list[int | float] = []
    for group in groups:
        for item in np.ravel(group).tolist():
            found += _numbers_of(item)
    return found


def _numbers_of(item: Any) -> list[int | float]:
    if isinstance(item, int):
        return [item]
    if isinstance(item, bytes):
        item = item.decode(errors="replace")
    found: list[int | float] = []
    for word in str(item).strip("\0").replace(",", " ").split():
        with suppress(ValueError):
            found.append(float(word))
    return found


def is_marker(values: Array, markers: Any) -> Array:
    """Where ``values`` equal one of ``markers``, which may be of another type than they are.

    Floats match if they agree in single precision, since one of the two has often been
    through it. Whole numbers match exactly, so a marker outside their range matches nothing.
    """
    found = np.zeros(values.shape, bool)
    for marker in numbers_in(markers):
        if values.dtype.kind == "f":
            found |= _equal_floats(values, marker)
        elif _fits(marker, values.dtype):  # NumPy 2.0 and 2.1 crash on any other
            found |= values == values.dtype.type(marker)
    return found


def _fits(marker: float, dtype: np.dtype) -> bool:
    if dtype.kind == "b":
        return marker in (0, 1)
    limits = np.iinfo(dtype)
    return limits.min <= marker <= limits.max and marker == int(marker)


@np.errstate(over="ignore")
def _equal_floats(values: Array, marker: float) -> Array:
    if np.isnan(marker):
        return np.isnan(values)
    equal = values == values.dtype.type(marker)
    exact = abs(marker) < _EXACT and marker == int(marker)
    single = np.float32(marker)
    if not exact and np.isfinite(single):
        equal |= values.astype(np.float32, copy=False) == single
    return equal


def avoid_markers(values: Array, markers: Any, filled: Array) -> None:
    """Move ``filled`` cells that would read as a gap to the next value, in place."""
    while (clash := filled & is_marker(values, markers) & np.isfinite(values)).any():
        here = values[clash]
        if values.dtype.kind == "f":
            step = np.abs(here) * 2 * max(np.finfo(values.dtype).eps, np.finfo(np.float32).eps)
            values[clash] = np.where(
                here == 0, np.finfo(values.dtype).tiny, here - np.sign(here) * step
            )
        else:  # away from the nearer end of the type's range
            down = here > np.iinfo(values.dtype).max // 2
            while (again := is_marker(here, markers)).any():
                here[again & down] -= 1
                here[again & ~down] += 1
            values[clash] = here


def stray_markers(values: Array, unknown: Array) -> Array:
    """The cells of one map that seem to hold a marker which went through arithmetic.

    No attribute names such a value any more, but it lies far from all the data. The caller
    should not read these cells, leave them as they are, and give :func:`stray_warning`.

    Args:
        values: Any shape and real dtype.
        unknown: The cells that are known to be gaps, NaN and infinity among them.
    """
    stray = np.zeros(values.shape, bool)
    seen = values[~unknown]
    if seen.size < _VARIED or values.dtype.kind == "b":
        return stray
    if values.dtype.kind == "f" and (limit := _leap_in_size(seen)):
        stray |= np.abs(values) >= limit
        seen = seen[np.abs(seen) < limit]
    for end in (seen.min(), seen.max()):
        if _stands_alone(end, seen):
            stray |= values == end
    return stray & ~unknown


def stray_warning(name: str, strays: Array) -> str:
    """What to tell the user about the values that :func:`stray_markers` found."""
    return (
        f"{name} has values such as {strays.flat[0]:g}, far from all its others, which look like "
        "a marker of gaps that went through arithmetic: they are not used, and stay as they "
        "are unless a mask marks them"
    )


def _count_different(values: Array) -> int:
    return len(np.unique(values[:: values.size // _SAMPLE + 1]))


def _leap_in_size(seen: Array) -> float:
    """The size from which values are huge and out of all proportion to the rest, or 0."""
    if max(-float(seen.min()), float(seen.max())) < 2.0**_HUGE:
        return 0.0
    powers = np.unique(np.frexp(seen[seen != 0])[1])
    leaps = powers[1:][(np.diff(powers) > _LEAP) & (powers[1:] > _HUGE)]
    for power in leaps:
        limit = 2.0 ** (int(power) - 1)
        huge = np.abs(seen) >= limit
        if _count_different(seen[huge]) < _count_different(seen[~huge]):
            return limit
    return 0.0


def _stands_alone(end: Any, seen: Array) -> bool:
    """Whether the lowest or highest value is repeated, and far from the rest. 0 never is."""
    same = seen == end
    if end == 0 or not _REPEATS <= np.count_nonzero(same) < seen.size:
        return False
    rest = seen[~same]
    low = float(rest.min())
    high = float(rest.max())
    distance = max(low - float(end), float(end) - high)
    return distance > _FAR * (high - low) and _count_different(rest) >= _VARIED
