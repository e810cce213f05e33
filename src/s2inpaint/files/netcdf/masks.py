"""``--mask`` and ``--within`` for a NetCDF file, as a plane of booleans for each step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ...grid import Array
from ...maps.climate import flags
from ...maps.climate.coding import Coding
from ...maps.climate.fields import Field
from ...maps.climate.grids import Pixels
from ...maps.climate.matching import Match
from ..job import Job, Refusal, kind_of
from ..marks import Use, marks_in
from ..masks import read_mask
from .reading import Step, Stored, opened

Lookup = Callable[[Step], Array | None]


def _split(text: str | None, found: dict[str, Stored]) -> tuple[str | None, list[str]]:
    """``mask=water,lake`` as a variable's name and the flags that the user chooses."""
    name, _, chosen = (text or "").rpartition("=")
    if text in found or name not in found:
        return text, []
    return name, chosen.split(",")


def _choose(found: dict[str, Stored], name: str | None, path: Path, way: str) -> Stored:
    if name is not None:
        if name not in found:
            names = ", ".join(found) or "nothing"
            raise ValueError(f"expected --mask-var from {names}, got {name!r}")
        return found[name]
    maps = [s for s in found.values() if s.array.ndim > 1] or list(found.values())
    named = [s for s in maps if s.name.lower() in ("mask", "missing")]
    chosen = named or [s for s in maps if s.role == "a mask"] or maps
    if len(chosen) != 1:
        raise ValueError(
            f"expected one gridded variable in {path.name}, or one named mask, got "
            f"{', '.join(s.name for s in maps) or 'none'}: {way}"
        )
    return chosen[0]


class Masks:
    """The job's mask, or the domain of ``--within``.

    Attributes:
        variable: The NetCDF variable that holds it, if one does.
    """

    def __init__(
        self, job: Job, source: dict[str, Stored], stack: ExitStack, *, within: bool
    ) -> None:
        self.within = within
        self.flag = "--within" if within else "--mask"
        self.variable: Stored | None = None
        self._named: list[str] = []  # flags
        self.job = self._as_a_mask(job, source) if within else job
        self._plain = cache(lambda shape: read_mask(self.job, shape))
        if self.job.mask is not None:
            self._open(self.job.mask, stack)

    def _as_a_mask(self, job: Job, source: dict[str, Stored]) -> Job:
        """The job with the file of ``--within`` for its mask, or none if that is a variable."""
        name, self._named = _split(job.within, source)
        path = None
        if name in source:
            self.variable = source[name]
        elif name is not None:
            path = Path(name)
            if not path.is_file():
                raise ValueError(
                    f"expected --within to be a file or a variable from {', '.join(source)}, "
                    f"got {name!r}"
                )
        return replace(job, mask=path, invert_mask=False, mask_variable=None, stereo=False)

    def _open(self, path: Path, stack: ExitStack) -> None:
        kind = kind_of(path)
        if kind == "NetCDF":
            way = "save it in a file of its own" if self.within else "choose with --mask-var"
            found = stack.enter_context(opened(path))
            name, self._named = _split(self.job.mask_variable, found)
            self.variable = _choose(found, name, path, way)
        elif kind == "FITS":
            raise ValueError(f"expected NetCDF, NumPy or a picture for {self.flag}, got FITS")
        elif self.job.mask_variable is not None:
            raise ValueError(f"--mask-var expects a NetCDF mask, got a {kind} file")

    def over(self, stored: Stored, field: Field) -> Lookup:
        if self.variable is not None:
            return self._by_coordinates(self.variable, stored, field)
        if self.job.mask is None:
            return lambda step: None
        # A NumPy mask is in the file's own order. A picture has north at the top.
        picture = kind_of(self.job.mask) != "NumPy"
        if picture and isinstance(field.grid, Pixels):
            raise ValueError(f"expected NetCDF or NumPy for {self.flag} on HEALPix, got a picture")
        plane = self._plain(field.grid.shape)
        plane = field.grid.from_picture(plane) if picture else plane
        return lambda step: plane

    def _by_coordinates(self, mask: Stored, stored: Stored, field: Field) -> Lookup:
        job = self.job
        match = Match(mask.array, stored.array, field.grid, self.flag)
        coding = Coding(mask.array, mask.name, lambda text: job.say(f"warning: {text}"))
        with self._doubts(mask):
            choice = self._choice(mask, field)
        job.say(f"{self.flag[2:]}: in {mask.name}, {self._meaning(choice)}")
        for notice in match.notices(field.name):
            job.say(f"{self.flag[2:]}: {mask.name} {notice}")

        @lru_cache(maxsize=1)
        def plane(at: tuple[int, ...]) -> Array:
            values = coding.numbers(mask.read(dict(zip(match.steps, at, strict=True)), match.dims))
            with self._doubts(mask):
                cells = choice.cells(values, coding) if choice else self._marks(values, coding)
            return match.plane(cells ^ job.invert_mask)

        def lookup(step: Step) -> Array:
            steps = match.steps.values()
            return plane(tuple(int(order[step.get(dim, 0)]) for dim, order in steps))

        return lookup

    def _choice(self, mask: Stored, field: Field) -> flags.Choice | None:
        """The flags that the mask marks, or None if its numbers are read as they are."""
        listed = flags.flags_of(mask.array.attrs)
        if self._named:
            return flags.named(listed, self._named)
        if self.within:
            return flags.domain(listed, field.realm)
        return None if self.job.invert_mask else flags.lost(listed)

    def _meaning(self, choice: flags.Choice | None) -> str:
        if self.within:
            return f"the domain is where it is {choice or 'not 0'}"
        return f"{choice or 1} means {'keep' if self.job.invert_mask else 'missing'}"

    def _marks(self, values: Array, coding: Coding) -> Array:
        real = np.where(coding.blank(values), 0, coding.real(values))
        if self.within:
            if coding.packed:  # 0 is then stored only to within half a step
                real[np.abs(real) <= abs(coding.scale) / 2] = 0
            flags.require_an_outside(real)
            return marks_in(np.abs(real), coding.name, Use.WITHIN).cells
        try:
            use = Use.KEEP if self.job.invert_mask else Use.MISSING
            return marks_in(real, coding.name, use, "shares").cells
        except Refusal as refusal:
            raise Refusal(f"{refusal}, or choose another with --mask-var") from None

    @contextmanager
    def _doubts(self, mask: Stored) -> Iterator[None]:
        """Add to a doubt about the mask's codes the way to settle it."""
        try:
            yield
        except flags.InDoubt as doubt:
            if not self.within:
                way = f"name them, as in --mask-var {mask.name}=CODE,CODE"
            elif self.job.mask is None:
                way = f"name those of the inside, as in --within {mask.name}=CODE,CODE"
            else:
                way = "save a mask with 1 inside and 0 outside, and no flags"
            raise ValueError(f"{mask.name} is in doubt, since {doubt}: {way}") from None
