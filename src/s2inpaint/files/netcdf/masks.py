"""``--mask`` and ``--within`` for a NetCDF file, as a plane of booleans for each step."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ...grid import Array
from ...maps.climate.coding import Coding
from ...maps.climate.fields import Field
from ...maps.climate.grids import Pixels
from ...maps.climate.matching import Match
from ..job import Job, kind_of
from ..masks import read_mask
from .reading import Step, Stored, opened

Lookup = Callable[[Step], Array | None]


def _choose(found: dict[str, Stored], name: str | None, path: Path, way: str) -> Stored:
    if name is not None and name not in found:
        raise ValueError(f"expected --mask-var from {', '.join(found) or 'nothing'}, got {name!r}")
    maps = [s for s in found.values() if s.array.ndim > 1] or list(found.values())
    named = [s for s in maps if s.name.lower() in ("mask", "missing")]
    chosen = [found[name]] if name else named or [s for s in maps if s.role == "a mask"] or maps
    if len(chosen) != 1:
        raise ValueError(
            f"expected one gridded variable in {path.name}, or one named mask, got "
            f"{', '.join(s.name for s in maps) or 'none'}: {way}"
        )
    return chosen[0]


class Masks:
    """The job's mask, or the area of ``--within``.

    Attributes:
        variable: The NetCDF variable that holds it, if one does.
    """

    def __init__(self, job: Job, within: bool, source: dict[str, Stored], stack: ExitStack) -> None:
        self.within, self.flag = within, "--within" if within else "--mask"
        self.variable: Stored | None = None
        if within:
            path = None if job.within is None or job.within in source else Path(job.within)
            if path is not None and not path.is_file():
                raise ValueError(
                    f"expected --within to be a file or a variable from {', '.join(source)}, "
                    f"got {job.within!r}"
                )
            self.variable = source.get(job.within or "")
            job = replace(job, mask=path, invert_mask=False, mask_variable=None, stereo=False)
        self.job, self._plain = job, cache(lambda shape: read_mask(job, shape))
        kind = job.mask and kind_of(job.mask)
        if job.mask is not None and kind == "NetCDF":
            way = "save it in a file of its own" if within else "choose with --mask-var"
            found = stack.enter_context(opened(job.mask))
            self.variable = _choose(found, job.mask_variable, job.mask, way)
        elif kind == "FITS":
            raise ValueError(f"expected NetCDF, NumPy or a picture for {self.flag}, got FITS")
        elif job.mask_variable is not None:
            raise ValueError(f"--mask-var expects a NetCDF mask, got a {kind} file")
        if self.variable is not None and within:
            job.say(f"within: in {self.variable.name}, gaps may be filled where it is not 0")
        elif self.variable is not None:
            meaning = "keep" if job.invert_mask else "missing"
            job.say(f"mask: in {self.variable.name}, 1 means {meaning}")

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
        job, label = self.job, self.flag[2:]
        match = Match(mask.array, stored.array, field.grid, self.flag)
        coding = Coding(mask.array, mask.name, lambda text: job.say(f"warning: {text}"))
        for notice in match.notices(field.name):
            job.say(f"{label}: {mask.name} {notice}")

        @lru_cache(maxsize=1)
        def plane(at: tuple[int, ...]) -> Array:
            values = coding.numbers(mask.read(dict(zip(match.steps, at, strict=True)), match.dims))
            real = np.where(coding.blank(values), 0, coding.real(values))
            if self.within:
                return match.plane(np.abs(real) > abs(coding.scale) / 2 * coding.packed)
            weights = job.invert_mask and real.min() >= 0
            if not weights and np.abs(real - 0.5).max() > 0.51 and len(np.unique(real)) > 32:
                raise ValueError(
                    f"expected 0 and 1 in the mask, but {mask.name} has many values: choose "
                    "another with --mask-var, or pass --invert-mask to fill where it is 0"
                )
            return match.plane((real >= 0.5) ^ job.invert_mask)

        return lambda step: plane(
            tuple(
                int(order[0 if dim is None else step[dim]]) for dim, order in match.steps.values()
            )
        )
