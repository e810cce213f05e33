"""Filling one variable, or a vector's two, a window of steps at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from ...filling.gaps import Gaps
from ...grid import Array
from ...maps.climate.steps import Steps
from ..job import Job, Outcome
from .reading import Step
from .survey import Survey
from .writing import add_error_variable, write_step


@dataclass(frozen=True)
class _Window:
    """Steps that are read together, their times in a series, and those that are written."""

    steps: list[Step]
    times: Array | None
    run: range


class Task:
    """The work on variables that are filled together, which are its members."""

    def __init__(self, job: Job, surveys: Sequence[Survey], copy: Any) -> None:
        """``copy`` is the netCDF4 Dataset to write into. It gains the errors' variables now."""
        self.job = job
        self.surveys = surveys
        self.fields = [survey.field for survey in surveys]
        self.along = surveys[0].along
        self.targets = [copy[field.name] for field in self.fields]
        self.errors = []
        if job.std:
            for target, field in zip(self.targets, self.fields, strict=True):
                self.errors.append(add_error_variable(target, field.error_attributes()))
        self._typical = [survey.typical_step() for survey in surveys]
        self._outcomes: dict[int, Outcome] = {}
        self._filled = [0] * len(surveys)  # cells of each member
        self._empty = [0] * len(surveys)  # steps of each member
        self._trusts: list[float] = []

    def run(self) -> list[Outcome]:
        """Write the filled steps, and return one typical step of each member."""
        for survey in self.surveys:
            survey.announce()
        name = ", ".join(field.name for field in self.fields)
        total = sum(np.count_nonzero(survey.wanted) for survey in self.surveys)
        with tqdm(None, name, total, False, delay=1, disable=not self.job.options.progress) as bar:
            for window in self._windows():
                bar.update(self._fill_window(window))
        self._report()
        return [self._outcomes[member] for member in sorted(self._outcomes)]

    def _windows(self) -> Iterator[_Window]:
        """All windows. Those with a typical step are kept for ``--check``, so they come last."""
        held = []
        for window in self._in_order():
            if any(window.steps[t] in self._typical for t in window.run):
                held.append(window)
            else:
                yield window
        yield from held

    def _in_order(self) -> Iterator[_Window]:
        field = self.fields[0]
        outer = {dim: size for dim, size in field.others.items() if dim != self.along}
        series = field.windows(self.surveys[0].stored.array, self.along) if self.along else []
        for at in np.ndindex(*outer.values()):
            step: dict[Hashable, int] = dict(zip(outer, at, strict=True))
            if not series:
                yield _Window([step], None, range(1))
            for window in series:
                steps: list[Step] = [step | {self.along: int(t)} for t in window.steps]
                yield _Window(steps, window.times, window.run)

    def _fill_window(self, window: _Window) -> int:
        """Fill and write a window's run. Return how many of its steps had cells to fill."""
        todo = [(t, member) for t in window.run for member in range(len(self.surveys))]
        busy = [(t, m) for t, m in todo if self.surveys[m].wanted_in(window.steps[t])]
        if not busy and not self.errors:
            return 0
        gaps = [[survey.gaps(step) for step in window.steps] for survey in self.surveys]
        steps = Steps(self.fields, gaps, self.job.options, window.times)
        for t, member in busy:
            self._fill_step(steps, t, member, window.steps[t])
        for t, member in todo if self.errors else ():
            error = steps.error(t, member).astype(self.errors[member].dtype)
            write_step(self.errors[member], window.steps[t], error, steps.grid.dims)
        self._trusts += steps.trusts()
        return len(busy)

    def _fill_step(self, steps: Steps, t: int, member: int, step: Step) -> None:
        if steps.stays_empty(t, member):
            self._empty[member] += 1
            return
        filled = steps.fill(t, member)
        write_step(self.targets[member], step, filled, steps.grid.dims)
        self._filled[member] += self.surveys[member].wanted_in(step)
        survey = self.surveys[member]
        any_will_do = member not in self._outcomes and not survey.seen[survey.wanted > 0].any()
        if step == self._typical[member] or any_will_do:
            self._outcomes[member] = _outcome(steps, t, member, filled)

    def _report(self) -> None:
        say = self.job.say
        for survey, filled, empty in zip(self.surveys, self._filled, self._empty, strict=True):
            name = survey.field.name
            self.job.report_share(filled, survey.stored.array.size, f"cells of {name}")
            if empty:
                say(f"warning: steps of {name} with no observed value stay empty: {empty}")
        if self._trusts:
            names = " and ".join(field.name for field in self.fields)
            say(
                f"along {self.along}: by held-out gaps, {np.mean(self._trusts):.0%} of the fill of "
                f"{names} comes from the series, and the rest from each step alone"
            )


def _outcome(steps: Steps, t: int, member: int, filled: Array) -> Outcome:
    field = steps.fields[member]
    grid = field.grid
    gaps = steps.steps[member][t]
    before = grid.standard(gaps)
    after = grid.standard(Gaps(filled, gaps.unknown & ~gaps.wanted, gaps.wanted)).values

    def refill(other: Gaps) -> Array:
        values = steps.refill(t, member, other[..., 0])
        if field.period and not field.classes:  # so that 359° is 2° from 1°
            turn = field.period / field.coding.unit
            values = values + turn * np.rint((after.astype(float) - values) / turn)
        return values[..., None]

    series = steps.times is not None
    special = series or field.period or field.classes or len(steps.fields) > 1
    special = special or bool(steps.land.cells.any())
    return Outcome(
        field.name,
        before[..., None],
        after[..., None],
        grid.rule,
        field.coding.unit,
        grid.layout,
        refill if special else None,
        "series" if series else "",
    )
