"""Steps that are filled together: a window of a series, or a single step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ...filling.gaps import Gaps
from ...grid import Array
from ...options import Options
from ..checking.errors import series_errors, standard_error
from .coasts import Land, fill_by_coasts
from .fields import Field, Masked
from .grids import Indices
from .quantities import Filler, quantity_of
from .series import Alone, Series


class _Method:
    """Fills stacks of plain numbers: each step alone, or as a series if there are ``times``.

    Attributes:
        trusts: If given, the series take these in turn, and do not find their own.
        learned: The series that it has made.
    """

    def __init__(
        self, alone: Alone, options: Options, wraps: bool, times: Array | None, trusts: list[float]
    ) -> None:
        self.alone = alone
        self.options = options
        self.wraps = wraps
        self.times = times
        self.trusts = trusts
        self.learned: list[Series] = []

    def __call__(self, stack: Gaps) -> Filler:
        if self.times is None:
            return lambda t: self.alone(stack[t], self.options)
        series = Series(stack, self.alone, self.options, self.wraps, self.times)
        if len(self.learned) < len(self.trusts):
            series.trust = self.trusts[len(self.learned)]
        self.learned.append(series)
        return series.fill


def _alone(grid: Indices, land: Land, step: Gaps, options: Options) -> Array:
    """Fill one step ``(faces, H, W)`` from its own cells."""
    return grid.fill(fill_by_coasts(step, land, options), options)


class Steps:
    """Some steps of one field, or of the two components of a vector, which are its members.

    Args:
        fields: The members.
        steps: For each member, its steps in the field's own order of cells.
        times: When the steps were taken, rising, if they are to help each other.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        steps: Sequence[Sequence[Masked]],
        options: Options,
        times: Array | None = None,
    ) -> None:
        self.fields = fields
        self.steps = steps
        self.options = options
        self.times = None if fields[0].classes else times
        self.grid = fields[0].grid
        self.stacks = [self._stack(own) for own in steps]
        self.quantity = quantity_of(fields, self.stacks)
        self.land = self._land()
        self._method = self._new_method([])
        for field, stack in zip(fields, self.stacks, strict=True):
            never = np.logical_and.reduce(stack.unknown)
            if not never.all() and self.land.cuts_off_water(never):
                field.warn(
                    f"an enclosed part of {field.name} has no observation of its own, "
                    "so it is filled from beyond the land"
                )

    def _land(self) -> Land:
        """What is land in all steps. Other gaps that nobody asked to fill may well be clouds."""
        land = np.ones(self.grid.shape, bool)
        for own in self.steps:
            for step in own:
                land &= step.land
        return Land(self.grid.standard(Gaps(land, land, land)).values, self.grid.rule)

    def _stack(self, steps: Sequence[Gaps]) -> Gaps:
        first = self.grid.standard(steps[0]).values
        shape = (len(steps), *first.shape)
        stack = Gaps(np.empty(shape, first.dtype), np.empty(shape, bool), np.empty(shape, bool))
        for t, step in enumerate(steps):
            _put(stack, t, self.grid.standard(step))
        return stack

    def trusts(self) -> list[float]:
        """How far the series is trusted: see :attr:`Series.trust`."""
        return [series.trust for series in self._method.learned]

    def stays_empty(self, t: int, member: int) -> bool:
        unknown = self.stacks[member].unknown
        return bool(unknown[t].all() if self.times is None else unknown.all())

    def fill(self, t: int, member: int) -> Array:
        """A step in its own order. Only its wanted cells differ from what they were."""
        step = self.steps[member][t]
        if not step.wanted.any() or self.stays_empty(t, member):
            return step.values
        filled = self.grid.restore(self.quantity.numbers(self._filler(t), member))
        values = np.where(step.wanted, filled, step.values)
        self.fields[member].protect(values, step.wanted)
        return values

    def error(self, t: int, member: int) -> Array:
        """The standard error of :meth:`fill` in real units: 0 where observed, NaN in a gap.

        It is also NaN at a filled class, which has none. Call it after :meth:`fill`.
        """
        field = self.fields[member]
        step = self.steps[member][t]
        error = np.where(field.observed(step.values).unknown | step.wanted, np.nan, 0.0)
        if step.wanted.any() and not (field.classes or self.stays_empty(t, member)):
            found = self.grid.restore(self.quantity.error(self._errors(t), member))
            np.copyto(error, found, where=step.wanted)
        return error

    def refill(self, t: int, member: int, gaps: Gaps) -> Array:
        """A member's step as faces, if it had these gaps. All is learned again without them."""
        stacks = [Gaps(s.values, s.unknown.copy(), s.wanted.copy()) for s in self.stacks]
        for stack in stacks:  # a vector loses both its components
            stack.unknown[t] |= gaps.wanted
            stack.wanted[t] = gaps.wanted
        stacks[member].unknown[t] = gaps.unknown
        quantity = quantity_of(self.fields, stacks)
        return quantity.numbers(quantity.filler(quantity.channels, self._new_method([]))(t), member)

    def _new_method(self, trusts: list[float]) -> _Method:
        """It holds no reference to ``self``, so a window's memory is freed once it is done."""
        alone = partial(_alone, self.grid, self.land)
        wraps = getattr(self.grid.rule, "wraps", False)
        return _Method(alone, self.options, wraps, self.times, trusts)

    @cached_property
    def _filler(self) -> Filler:
        return self.quantity.filler(self.quantity.channels, self._method)

    @cached_property
    def _errors(self) -> Callable[[int], Array]:
        channels = self.quantity.channels
        rule = self.grid.rule
        layout = self.grid.layout
        # The trial must blend the series and the single steps as the real fill does.
        refill = partial(self.quantity.filler, method=self._new_method(self.trusts()))
        if self.times is not None:
            return series_errors(channels, refill, rule, layout)
        errors = standard_error(channels[0], lambda trial: refill(trial[None])(0), rule, layout)
        return lambda t: errors


def _put(stack: Gaps, t: int, step: Gaps) -> None:
    stack.values[t] = step.values
    stack.unknown[t] = step.unknown
    stack.wanted[t] = step.wanted
