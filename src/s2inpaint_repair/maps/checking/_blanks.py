"""The error of a step with nothing observed, which is interpolated between other steps.

Observed steps are interpolated in the same way, from steps that lie as far before and after
them. The errors made there stand for those of the empty step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from s2inpaint.grid import Array
from s2inpaint.halos import Rule

from . import scales

#: From the number of a step to its values ``(faces, H, W)``, with NaN where they are unknown.
Planes = Callable[[int], Array]

_TRIED = 16  # observed steps, at most
_ALIKE = 0.2  # in the log of the lags: trials this much worse than the best one are used too
_GROWTH = 1.5  # of variance with the lag. It is 1 in a random walk, and 2 under a steady trend.


def neighbours(times: Array, used: Array, t: int) -> tuple[Array, Array]:
    """The ``used`` steps just before and after step ``t``, and their weights in its fill."""
    place = int(np.searchsorted(used, t))
    near = used[max(0, place - 1) : place + 1]
    apart = np.abs(times[near] - times[t])
    closeness = 1 / apart if apart.all() else 1.0 * (apart == 0)
    return near, closeness / closeness.sum()


def _trials(times: Array, used: Array, lags: Array) -> Iterator[tuple[float, int, list[int]]]:
    """For each observed step: how ill it matches the ``lags``, itself, and its partners."""
    for t in used.tolist():
        offsets = times[used] - times[t]
        sides = [used[offsets * lag > 0] for lag in lags]
        if all(side.size for side in sides):
            pairs = zip(sides, times[t] + lags, strict=True)
            partners = [int(side[np.abs(times[side] - when).argmin()]) for side, when in pairs]
            yield float(np.abs(np.log((times[partners] - times[t]) / lags)).sum()), t, partners


def variance(planes: Planes, times: Array, used: Array, t: int, rule: Rule) -> Array | None:
    """The variance of the empty step ``t`` at each cell, or None if nothing can be tried."""
    lags = times[neighbours(times, used, t)[0]] - times[t]
    if not lags.all():  # a step at the same time is copied, which no other pair may show
        return None
    trials = sorted(_trials(times, used, lags))
    alike = [trial for trial in trials if trial[0] <= trials[0][0] + _ALIKE]
    squares = []
    for _, step, partners in alike[:: len(alike) // _TRIED + 1]:
        closeness = 1 / np.abs(times[partners] - times[step])
        guess = np.average([planes(partner) for partner in partners], 0, closeness)
        further = closeness.sum() / np.sum(1 / np.abs(lags))
        squares.append((guess - planes(step)) ** 2 * further**_GROWTH)
    count = np.sum(np.isfinite(squares), axis=0, dtype=float)
    if not count.any():
        return None
    total = np.nansum(squares, axis=0)
    return (scales.local_mean(total, count, rule) + total.sum() / count.sum()) / 2
