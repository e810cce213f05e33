"""Filling one variable: a survey of all its steps first, and only then the work."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ...filling.gaps import Gaps
from ...grid import Array
from ...maps.climate.fields import Field, Steps
from ...maps.climate.matching import inside_out, is_time, looks_like_a_domain
from ..job import Job, Outcome, check_size
from .masks import Masks
from .reading import Step, Stored
from .writing import write_step


class Task:
    """A variable to fill. Making one reads it through, and raises if its mask is in doubt.

    Attributes:
        wanted: The number of cells to fill in each step.
        seen: The number of observed cells in each step that the fill may read.
        left: The number of gaps that are not to be filled.
    """

    def __init__(self, job: Job, stored: Stored, field: Field, mask: Masks, within: Masks) -> None:
        check_size(int(np.prod(field.grid.shape)), f"the grid of {field.name}")
        self.job, self.stored, self.field = job, stored, field
        self.mask, self.within = mask.over(stored, field), within.over(stored, field)
        self.along = job.along if job.along in field.others and not field.classes else None
        self.wanted, self.seen = (np.zeros(tuple(field.others.values()), int) for _ in range(2))
        self.left, self.observed, self.replaced, self.outside = 0, 0, 0, 0
        counts = np.zeros(4, int)
        for at in np.ndindex(self.wanted.shape):
            step = dict(zip(field.others, at, strict=True))
            own = field.observed(stored.read(step, field.grid.dims))
            missing, area, seen = self.mask(step), self.within(step), ~own.unknown
            gaps = field.gaps(own, missing, area, job.grow)
            self.wanted[at], self.seen[at] = gaps.wanted.sum(), (~gaps.unknown).sum()
            self.left += int((own.unknown & ~gaps.wanted).sum())
            self.observed += int(seen.sum())
            self.replaced += int((seen & gaps.wanted).sum())
            self.outside += 0 if area is None else int((seen & ~area).sum())
            if missing is not None:
                counts += inside_out(seen, missing)
        if looks_like_a_domain(counts):
            raise ValueError(
                f"the mask marks {counts[0]:,} of the {self.observed:,} observations of "
                f"{field.name} as missing, and spares little but gaps: if it marks where the data "
                "belongs, such as the sea, give it with --within instead"
            )

    def _gaps(self, step: Step) -> Gaps:
        own = self.field.observed(self.stored.read(step, self.field.grid.dims))
        return self.field.gaps(own, self.mask(step), self.within(step), self.job.grow)

    def _at(self, step: Step) -> tuple[int, ...]:
        return tuple(step[dim] for dim in self.field.others)

    def _windows(self, last: tuple[int, ...] | None) -> Iterator[tuple[list[Step], range]]:
        """Steps that are read together, and which of them are to be written.

        The window that writes the step ``last`` is kept for ``--check``, so it comes last.
        """
        held = []
        for steps, run in self._in_order():
            if any(self._at(steps[t]) == last for t in run):
                held.append((steps, run))
            else:
                yield steps, run
        yield from held

    def _in_order(self) -> Iterator[tuple[list[Step], range]]:
        outer = {dim: size for dim, size in self.field.others.items() if dim != self.along}
        for at in np.ndindex(*outer.values()):
            step: dict[Hashable, int] = dict(zip(outer, at, strict=True))
            if self.along is None:
                yield [step], range(1)
                continue
            for window, run in self.field.windows(self.along):
                steps: list[Step] = [step | {self.along: t} for t in window]
                yield steps, range(run.start - window.start, run.stop - window.start)

    def _typical(self) -> tuple[int, ...] | None:
        """The step with the median number of gaps, among those with an observed cell if any."""
        busy = self.wanted > 0
        places = np.flatnonzero(busy & (self.seen > 0) if (busy & (self.seen > 0)).any() else busy)
        if not places.size:
            return None
        middle = places[np.argsort(self.wanted.ravel()[places], kind="stable")[places.size // 2]]
        return tuple(map(int, np.unravel_index(middle, self.wanted.shape)))

    def run(self, target: Any) -> Outcome | None:
        """Write the filled steps into the netCDF4 variable ``target``."""
        job, field, typical = self.job, self.field, self._typical()
        self._announce()
        outcome, empty, trusts, filled_cells = None, 0, [], 0
        total, quiet = np.count_nonzero(self.wanted), not job.options.progress
        with tqdm(None, field.name, total, False, delay=1, disable=quiet) as bar:
            for window, run in self._windows(typical):
                if not (busy := [t for t in run if self.wanted[self._at(window[t])]]):
                    continue
                steps = Steps(field, list(map(self._gaps, window)), job.options, bool(self.along))
                for t in busy:
                    bar.update()
                    if steps.stays_empty(t):
                        empty += 1
                        continue
                    filled = steps.fill(t)
                    write_step(target, window[t], filled, field.grid.dims)
                    filled_cells += int(self.wanted[self._at(window[t])])
                    if self._at(window[t]) == typical or not (outcome or self.seen[typical]):
                        outcome = self._outcome(steps, t, filled)
                trusts += steps.trusts()
                del steps  # before the next window is read
        job.report_share(filled_cells, self.stored.array.size, f"cells of {field.name}")
        if trusts:
            job.say(
                f"along {self.along}: by held-out gaps, {np.mean(trusts):.0%} of the fill of "
                f"{field.name} comes from the series, and the rest from each step alone"
            )
        if empty:
            job.say(f"warning: steps of {field.name} with no observed value stay empty: {empty}")
        return outcome

    def _announce(self) -> None:
        job, field, name = self.job, self.field, self.field.name
        if self.replaced:
            label = "warning: " if self.replaced > self.observed / 2 else ""
            share = f"{self.replaced:,} of the {self.observed:,} observed values"
            job.say(f"{label}{share} of {name} are marked as missing, and are replaced")
        if self.outside > self.observed / 2:
            job.say(f"warning: most of {name} is observed outside --within: is that inside out?")
        if self.left:
            job.say(f"{self.left:,} gaps of {name} were not asked for, and stay as they are")
        if not self.wanted.any():
            return
        times = [d for d, n in field.others.items() if n > 2 and is_time(self.stored.array, d)]
        if field.classes:
            job.say(f"{name} holds classes: each gap takes that of the nearest cell")
        elif job.along is None and times:
            job.say(f"{name} is a series: --along {times[0]} would learn from its other steps")
        elif job.along is not None and self.along is None:
            job.say(f"{name} has no dimension {job.along}, and is filled on its own")
        if field.period and not field.classes:
            job.say(f"{name} is a direction, and is filled as one")

    def _outcome(self, steps: Steps, t: int, filled: Array) -> Outcome:
        field, grid, gaps = self.field, self.field.grid, steps.steps[t]
        before = grid.standard(gaps)
        after = grid.standard(Gaps(filled, gaps.unknown & ~gaps.wanted, gaps.wanted)).values

        def refill(other: Gaps) -> Array:
            values = steps.refill(t, other[..., 0])
            if field.period and not field.classes:  # so that 359° is 2° from 1°
                turn = field.period / abs(field.coding.scale)
                values = values + turn * np.rint((after.astype(float) - values) / turn)
            return values[..., None]

        return Outcome(
            field.name,
            before[..., None],
            after[..., None],
            grid.rule,
            abs(field.coding.scale),
            grid.layout,
            refill if self.along or field.period or field.classes else None,
            "series" if self.along else "",
        )
