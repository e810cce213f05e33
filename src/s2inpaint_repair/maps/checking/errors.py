"""A standard error for each filled cell, calibrated on cells that are hidden for the purpose.

Copies of the gaps are laid on observed cells, as for ``--check``, and filled once. The errors
made there fit the weights w of

    log variance = log loss + w . features

The loss is the part of the data's variance at scales too small to be seen from the nearest
observed cell. The features are that distance and the liveliness of the data nearby, and in a
series also what the other steps show. The formula is then read at the real gaps. Nothing here
knows how the data is filled, so it serves every grid and every method.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from s2inpaint.filling.gaps import Gaps, any_channel
from s2inpaint.grid import Array
from s2inpaint.halos import Map, Rule

from ..layout import Layout
from . import _blanks, scales
from .hiding import hide_quickly

#: From the number of a step to an array ``(faces, H, W, C)``.
Steps = Callable[[int], Array]

_SAMPLES = 20_000  # hidden cells that are fitted, at most
_CHUNK = 1 << 17  # cells whose features are held at once
_OCTAVES = 8  # of distance, beyond which the loss alone makes an error grow
_EVERY = 2  # one step in this many is tried, so that its neighbours stay whole
_TRIED = 16  # steps of a series, at most
_SPARED = 0.2  # of a step's observed cells: hiding more would spoil its fit to the others

# These were chosen on simulated skies and seas, and decide only where few cells can be hidden.
STEEPNESS = 1.5  # a fill recovers most of a smooth field's small scales, so they count less
#: What is expected of each feature's weight, and how far that may be off.
_PRIOR = {
    "constant": (0.0, 5.0),
    **{f"octave {k}": (0.0, 0.8) for k in range(_OCTAVES)},
    "share lost": (1.0, 0.5),
    "lively at the edge": (1.3, 0.3),
    "lively inside": (0.5, 0.3),
    "change between steps": (0.0, 0.5),
    "lost in adjacent steps": (0.3, 0.3),
}
_EXPECTED, _LEEWAY = np.transpose(list(_PRIOR.values()))


@dataclass(frozen=True)
class _Cells:
    """Cells of a gap, as the formula sees them.

    Attributes:
        distance: To the nearest observed cell.
        loss: In the square of a channel's levels.
        features: Shape ``(cells, weights)``.
        lasting: Whether every step lacks the cell. A series is no help there, so such cells
            have a formula of their own.
    """

    distance: Array
    loss: Array
    features: Array
    lasting: Array


@dataclass(frozen=True)
class _Formula:
    """The weights, and their covariance."""

    weights: Array
    covariance: Array

    def variance(self, cells: _Cells) -> Array:
        """The mean over all probable weights, which is larger where they are unsure."""
        doubt = np.sum(cells.features @ self.covariance * cells.features, axis=1)
        return cells.loss * np.exp(cells.features @ self.weights + doubt / 2)


class _Channel:
    """One channel of a series ``(steps, faces, H, W)``, in levels from -1 to 1."""

    def __init__(self, gaps: Gaps, rule: Rule, times: Array, land: Array) -> None:
        self.gaps = gaps
        self.land = land
        self.times = times
        self.rule = rule
        observed = gaps.values[~gaps.unknown]
        low = float(observed.min())
        high = float(observed.max())
        self.centre = low / 2 + high / 2
        self.unit = high / 2 - low / 2 or abs(high) or 1.0
        self.rounding = _rounding(gaps.values.dtype, max(-low, high))
        self.change = self._change()

    def levels(self, values: Array) -> Array:
        return (values.astype(np.float64) - self.centre) / self.unit

    def known_levels(self, t: int, unknown: Array) -> Array:
        """Step ``t`` with zero at the ``unknown`` cells."""
        return self.levels(np.where(unknown, self.centre, self.gaps.values[t].astype(np.float64)))

    def observed_levels(self, t: int) -> Array:
        """Step ``t`` with NaN in its gaps."""
        unknown = self.gaps.unknown[t]
        return np.where(unknown, np.nan, self.known_levels(t, unknown))

    def _change(self) -> Array | None:
        """The log of the usual change from step to step at each cell, in a series."""
        unknown = self.gaps.unknown
        if len(unknown) == 1:
            return None
        total = np.zeros(unknown.shape[1:], np.float32)
        count = np.zeros(unknown.shape[1:], np.float32)
        for t in range(1, len(unknown)):
            either = unknown[t] | unknown[t - 1]
            total += np.abs(self.known_levels(t, either) - self.known_levels(t - 1, either))
            count += ~either
        return scales.log_relative(total, count, self.rule)

    def describe(self, t: int, unknown: Array, cells: Array) -> Iterator[_Cells]:
        """Some flat ``cells`` of step ``t``, chunk by chunk.

        ``unknown`` holds the gaps of all steps: the real ones, or those of the trial.
        """
        levels = self.known_levels(t, unknown[t])
        within = scales.variances(
            scales.without_walls(levels, ~unknown[t], self.land[t]), ~unknown[t]
        )
        losses = within[-1] * (within / within[-1]) ** STEEPNESS
        lively = scales.liveliness(levels, ~unknown[t], self.rule)
        distance = scales.distances(unknown[t], self.rule)
        share = scales.share_lost(unknown[t], self.rule)
        for start in range(0, len(cells), _CHUNK):
            at = np.unravel_index(cells[start : start + _CHUNK], levels.shape)
            octave = np.log2(distance[at], dtype=np.float64)
            inside = np.minimum(octave / 3, 1)
            found = {f"octave {k}": np.clip(octave - k, 0, 1) for k in range(_OCTAVES)}
            found["constant"] = np.ones_like(octave)
            found["share lost"] = share[at] - 1
            found["lively at the edge"] = lively[at] * (1 - inside)
            found["lively inside"] = lively[at] * inside
            lost = unknown[:, at[0], at[1], at[2]]
            if self.change is not None:
                adjacent = [s for s in (t - 1, t + 1) if 0 <= s < len(lost)]
                found["change between steps"] = self.change[at]
                found["lost in adjacent steps"] = lost[adjacent].mean(axis=0)
            features = np.stack([found.get(name, 0 * octave) for name in _PRIOR], axis=1)
            loss = np.exp(np.interp(octave, np.arange(len(losses)), np.log(losses)))
            yield _Cells(distance[at], loss, features, np.asarray(lost.all(axis=0)))


def _rounding(dtype: np.dtype, largest: float) -> float:
    """The error of rounding alone, which no standard error is below."""
    if dtype.kind != "f":
        return 12**-0.5
    least = np.finfo(np.result_type(dtype, np.float32)).tiny
    return max(largest * float(np.finfo(dtype).eps), float(least))


def _fit(ratios: Array, features: Array, counts: Array) -> _Formula:
    """The most probable weights, if errors are Gaussian.

    Args:
        ratios: Each hidden cell's squared error over its loss.
        features: Shape ``(cells, weights)``.
        counts: How much of an independent measurement each cell is.
    """
    # The prior is about the formula's shape. Its level is that of the errors themselves.
    expected = _EXPECTED.copy()
    expected[0] = np.log(np.average(ratios * np.exp(-features @ expected), weights=counts) + 1e-30)
    firmness = _LEEWAY**-2
    weights = expected.copy()
    for _ in range(50):  # Newton's method on a convex function, in steps of bounded length
        squares = ratios * np.exp(-features @ weights)
        slope = features.T @ (counts * (1 - squares)) / 2 + firmness * (weights - expected)
        curvature = (features.T * (counts * squares)) @ features / 2 + np.diag(firmness)
        step = np.linalg.solve(curvature, slope)
        weights -= step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-4:
            break
    return _Formula(weights, np.linalg.inv(curvature))


@dataclass(frozen=True)
class _Trial:
    """A series with further cells hidden.

    Attributes:
        gaps: The series with the real gaps and the hidden ones.
        hidden: The hidden cells ``(faces, H, W)`` of each step that is tried.
    """

    gaps: Gaps
    hidden: dict[int, Array]


def _spare(hidden: Array, observed: Array, rng: np.random.Generator) -> Array:
    """The ``hidden`` cells in a band of columns, if they are too many for a step of a series."""
    start = rng.integers(hidden.shape[2])
    so_far = np.cumsum(np.roll(hidden.sum(axis=(0, 1)), -start))
    return hidden & np.roll(so_far <= _SPARED * np.count_nonzero(observed), start)


def _plan(stack: Gaps, rule: Rule, layout: Layout | None) -> _Trial:
    """Choose the cells to hide, which are the same in every channel."""
    rng = np.random.default_rng(0)
    unknown = any_channel(stack.unknown)
    wanted = any_channel(stack.wanted)
    empty = unknown.all(axis=(1, 2, 3))
    damaged = np.flatnonzero(wanted.any(axis=(1, 2, 3)) & ~empty)
    tried = damaged[:: max(_EVERY, -(-len(damaged) // _TRIED))]

    # A gap that every step has must be copied into every step, or its copies would be easy.
    never = np.asarray(unknown.all(axis=0))
    lasting = np.zeros_like(never)
    if len(unknown) > 1 and (gap := never & wanted.any(axis=0)).any():
        lasting = hide_quickly(never, gap, rule, layout, rng)
        wanted = wanted & ~never
    hidden = {}
    for t in tried.tolist():
        cells = lasting & ~unknown[t]
        if wanted[t].any():
            copy = hide_quickly(unknown[t], wanted[t], rule, layout, rng)
            cells |= _spare(copy, ~unknown[t], rng) if len(unknown) > 1 else copy
        if cells.any() and not (cells | unknown[t]).all():
            hidden[t] = cells

    gaps = Gaps(stack.values, stack.unknown | lasting[..., None], stack.wanted.copy())
    for t, cells in hidden.items():
        gaps.unknown[t] |= cells[..., None]
        gaps.wanted[t] = cells[..., None]
    return _Trial(gaps, hidden)


class _Calibration:
    """What the trial shows about the errors of one channel."""

    def __init__(self, channel: _Channel, trial: _Trial, c: int, made: dict[int, Array]) -> None:
        """``made`` has the fill ``(cells, C)`` at the hidden cells of each step."""
        self.channel = channel
        self.formulas: dict[bool, _Formula] = {}  # for cells that are lasting, or not
        rows = []
        for t, hidden in trial.hidden.items():
            truth = channel.levels(channel.gaps.values[t][hidden])
            squares = (channel.levels(made[t][:, c]) - truth) ** 2
            stride = len(squares) * len(trial.hidden) // _SAMPLES + 1
            some = np.flatnonzero(hidden)[::stride]
            [cells] = channel.describe(t, trial.gaps.unknown[..., c], some)
            # Errors are alike over an area that grows with the distance.
            counts = np.minimum(stride / cells.distance**2, 1)
            rows.append((squares[::stride] / cells.loss, cells.features, counts, cells.lasting))
        if rows:
            ratios, features, counts, lasting = map(np.concatenate, zip(*rows, strict=True))
            for kind in np.unique(lasting).tolist():
                own = lasting == kind
                self.formulas[kind] = _fit(ratios[own], features[own], counts[own])

    def _variance(self, cells: _Cells) -> Array:
        if not self.formulas:  # nothing could be hidden
            return cells.loss
        variances = [formula.variance(cells) for formula in self.formulas.values()]
        return np.where(cells.lasting, variances[-1], variances[0])

    def _within_step(self, t: int, cells: Array) -> Array:
        """The variance at some unknown ``cells`` of a step that has observed ones."""
        parts = self.channel.describe(t, self.channel.gaps.unknown, np.flatnonzero(cells))
        return np.concatenate([self._variance(part) for part in parts])

    def _between_steps(self, t: int, cells: Array) -> Array:
        """The variance at some ``cells`` of an empty step, whose neighbours may have gaps too."""
        channel = self.channel
        unknown = channel.gaps.unknown
        used = np.flatnonzero(~unknown.all(axis=(1, 2, 3)))
        variance = _blanks.variance(channel.observed_levels, channel.times, used, t, channel.rule)
        if variance is None:  # nothing could be tried, so only the spread of the data is known
            variance = np.full(cells.shape, channel.levels(channel.gaps.values[~unknown]).var())
        for step, weight in zip(*_blanks.neighbours(channel.times, used, t), strict=True):
            if (filled := cells & unknown[step]).any():
                variance[filled] += weight**2 * self._within_step(step, filled)
        return variance[cells]

    def errors(self, t: int) -> Array:
        """The standard error at each wanted cell of step ``t``, in the data's units."""
        channel = self.channel
        find = self._between_steps if channel.gaps.unknown[t].all() else self._within_step
        variance = find(t, channel.gaps.wanted[t])
        # A fill stays within the observed range, which is 2 here.
        return np.maximum(channel.unit * np.sqrt(np.minimum(variance, 4)), channel.rounding)


def _calibrate(
    stack: Gaps, trial: _Trial, fill: Steps, rule: Rule, land: Array, times: Array | None = None
) -> Steps:
    """The standard errors of any step, from a function that fills the steps of the trial."""
    times = np.arange(len(stack.values), dtype=float) if times is None else times
    land = np.broadcast_to(land, stack.values.shape[:-1])
    made = {t: fill(t)[hidden] for t, hidden in trial.hidden.items()}
    calibrations = {
        c: _Calibration(_Channel(stack[..., c], rule, times, land), trial, c, made)
        for c in range(stack.values.shape[-1])
        if stack.wanted[..., c].any() and not stack.unknown[..., c].all()
    }

    def errors(t: int) -> Array:
        result = np.where(stack.unknown[t], np.nan, 0.0)
        for c, calibration in calibrations.items():
            if (wanted := stack.wanted[t, ..., c]).any():
                result[..., c][wanted] = calibration.errors(t)
        return result

    return errors


def series_errors(
    stack: Gaps,
    refill: Callable[[Gaps], Steps],
    rule: Rule,
    layout: Layout | None = None,
    times: Array | None = None,
    land: Array | bool = False,
) -> Steps:
    """As :func:`standard_error`, for steps ``(steps, faces, H, W, C)`` that help each other.

    ``refill`` takes a series with other gaps, and returns a function that fills any of its
    steps. The result is a function too, which gives the standard errors of any step.
    The steps are evenly spaced, unless their rising ``times`` are given.
    """
    trial = _plan(stack, rule, layout)
    fill = refill(trial.gaps) if trial.hidden else stack.values.__getitem__
    return _calibrate(stack, trial, fill, rule, np.asarray(land), times)


def standard_error(
    gaps: Gaps,
    refill: Callable[[Gaps], Array],
    rule: Rule,
    layout: Layout | None = None,
    land: Array | bool = False,
) -> Array:
    """The standard error of each cell of a fill, at the cost of about one more fill.

    Args:
        gaps: The data, shaped ``(faces, H, W, C)``. Channels that are filled together, as
            those of a vector are, belong in one call.
        refill: Fills data of that shape with other gaps, in the way of the real fill.
        rule: The grid's halo rule.
        layout: Where the rows lie, if the grid is one of latitudes by longitudes.
        land: The cells ``(faces, H, W)`` that no fill crosses.

    Returns:
        An array of that shape in the data's units. It is above 0 at the wanted cells, 0 at the
        observed ones, and NaN at gaps that are left as they are.
    """
    trial = _plan(gaps[None], rule, layout)
    filled = refill(trial.gaps[0]) if trial.hidden else gaps.values
    land = np.broadcast_to(land, gaps.values.shape[:-1])
    view = scales.close_up(any_channel(gaps.wanted | trial.gaps.wanted[0]), rule)
    if view is None or gaps.unknown[view[0]].all(axis=(0, 1, 2)).any():
        return _calibrate(gaps[None], trial, lambda _: filled, rule, land)(0)

    # The time of a fill follows the damage, so that of its error must too.
    at, own = view
    near = gaps[at]
    near.wanted &= own[..., None]
    hidden = {t: cells[at] & own for t, cells in trial.hidden.items()}
    close = _Trial(trial.gaps[0][at][None], hidden)
    errors = _calibrate(near[None], close, lambda _: filled[at], Map(), land[at])(0)
    result = np.where(gaps.unknown, np.nan, 0.0)
    result[at[0][own], at[1][own], at[2][own]] = errors[own]
    return result
