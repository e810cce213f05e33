"""Reading a variable through before any work, to count its gaps and to doubt its masks."""

from __future__ import annotations

import math

import numpy as np

from ...filling.gaps import Gaps
from ...grid import Array
from ...maps.climate.fields import Field, Masked
from ...maps.climate.matching import inside_out, looks_like_a_domain
from ...maps.climate.times import is_time
from ..job import Job, check_size
from .masks import Masks
from .reading import Step, Stored, check_steps


class Survey:
    """A variable to fill. Making one reads it through, and raises if its mask is in doubt.

    Attributes:
        along: The dimension along which it is filled, if any.
        wanted: The number of cells to fill in each step.
        seen: The number of observed cells in each step that the fill may read.
        left: The number of gaps that are not to be filled.
    """

    def __init__(self, job: Job, stored: Stored, field: Field, mask: Masks, within: Masks) -> None:
        check_size(math.prod(field.grid.shape), f"the grid of {field.name}")
        check_steps(math.prod(field.others.values()), field.name)
        self.job = job
        self.stored = stored
        self.field = field
        self.along = job.along if job.along in field.others and not field.classes else None
        self.wanted = np.zeros(tuple(field.others.values()), int)
        self.seen = np.zeros_like(self.wanted)
        self.left = 0
        self._mask = mask.over(stored, field)
        self._within = within.over(stored, field)
        self._observed = 0
        self._replaced = 0  # observed cells that are to be filled
        self._outside = 0  # observed cells outside the domain, unless all are the same
        self._coded = 0  # cells that keep a code
        self._marked = np.zeros(4, int)  # for looks_like_a_domain
        for at in np.ndindex(self.wanted.shape):
            self._count(at)
        self._refuse_masks_inside_out()

    def gaps(self, step: Step) -> Masked:
        return self._masked(self._own(step), step)

    def wanted_in(self, step: Step) -> int:
        return int(self.wanted[tuple(step[dim] for dim in self.field.others)])

    def _own(self, step: Step) -> Gaps:
        return self.field.observed(self.stored.read(step, self.field.grid.dims))

    def _masked(self, own: Gaps, step: Step) -> Masked:
        return self.field.gaps(own, self._mask(step), self._within(step), self.job.grow)

    def _count(self, at: tuple[int, ...]) -> None:
        step = dict(zip(self.field.others, at, strict=True))
        own = self._own(step)
        gaps = self._masked(own, step)
        observed = ~own.unknown
        coded = self.field.coded(own.values, self.field.codes) & ~own.wanted
        self.wanted[at] = np.count_nonzero(gaps.wanted)
        self.seen[at] = np.count_nonzero(~gaps.unknown)
        self.left += int(np.count_nonzero(own.unknown & ~coded & ~gaps.wanted))
        self._coded += int(np.count_nonzero(coded & ~gaps.wanted))
        self._observed += int(np.count_nonzero(observed))
        self._replaced += int(np.count_nonzero(observed & gaps.wanted))
        if (domain := self._within(step)) is not None:
            self._outside += _count_if_varied(own.values[observed & ~domain])
        if (missing := self._mask(step)) is not None:
            self._marked += inside_out(observed, missing)

    def _refuse_masks_inside_out(self) -> None:
        name = self.field.name
        if looks_like_a_domain(self._marked):
            raise ValueError(
                f"the mask marks {self._marked[0]:,} of the {self._observed:,} observations of "
                f"{name} as missing, and spares little but gaps: if it marks where the data "
                "belongs, such as the sea, give it with --within instead"
            )
        if self._outside and self.wanted.any() and not self.seen.any():
            raise ValueError(
                f"{name} is observed only outside --within: if that is inside out, name the "
                "value of the inside, as in --within mask=0"
            )

    def has_observations(self) -> bool:
        return bool(self.seen.any() or self._outside)

    def typical_step(self) -> Step | None:
        """The step with the median number of gaps, among those with an observed cell."""
        places = np.flatnonzero((self.wanted > 0) & (self.seen > 0))
        if not places.size:
            return None
        middle = places[np.argsort(self.wanted.ravel()[places], kind="stable")[places.size // 2]]
        at = map(int, np.unravel_index(middle, self.wanted.shape))
        return dict(zip(self.field.others, at, strict=True))

    def announce(self) -> None:
        """Say what will change, what will not, and in which way it is filled."""
        say = self.job.say
        name = self.field.name
        if self._replaced:
            label = "warning: " if self._replaced > self._observed / 2 else ""
            share = f"{self._replaced:,} of the {self._observed:,} observed values"
            say(f"{label}{share} of {name} are marked as missing, and are replaced")
        if self._outside > self._observed / 2:
            say(f"warning: most of {name} is observed outside --within: is that inside out?")
        if self._coded:
            codes = ", ".join(code.meaning for code in self.field.codes if not code.absent)
            say(
                f"{self._coded:,} cells of {name} hold codes ({codes}): they stay, and are not read"
            )
        if self.left:
            say(f"{self.left:,} gaps of {name} were not asked for, and stay as they are")
        if self.wanted.any():
            self._announce_way()

    def _announce_way(self) -> None:
        job = self.job
        field = self.field
        name = field.name
        if field.classes:
            job.say(f"{name} holds classes: each gap takes that of the nearest cell")
            return
        times = [d for d, n in field.others.items() if n > 2 and is_time(self.stored.array, d)]
        if job.along is None and times:
            job.say(f"{name} is a series: --along {times[0]} would learn from its other steps")
        elif job.along is not None and self.along is None:
            job.say(f"{name} has no dimension {job.along}, and is filled on its own")
        if field.period:
            job.say(f"{name} is a direction, and is filled as one")


def _count_if_varied(values: Array) -> int:
    """A model's zeros on land are no observations."""
    return values.size if (values != values[:1]).any() else 0
