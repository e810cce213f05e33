"""Which columns are filled, and how. All is checked before any work is done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...filling.gaps import Gaps
from ...grid import Array
from ...maps import healpix_grid
from ...maps.poles.on_healpix import fill_sky
from ...maps.sky.draws import draw_faces
from ...maps.sky.polarisation import fill_polarised
from ..job import Job
from ..spectrum import read_table, spectrum_for
from .columns import Column, named
from .gaps import announce, gaps_of
from .masks import allowed_in, missing_in
from .pairs import Pair, asked_pairs, found_pairs
from .tables import Sky

_HEAVY_TAILS = 10.0  # a kurtosis that no Gaussian sky has. Theirs is 3.


@dataclass(frozen=True)
class Task:
    """One column or a pair, and the function that will fill it.

    Attributes:
        faces: Shaped ``(12, n, n, columns)``. One column has its stored values, and a pair has
            real ones, since its two scales may differ.
        way: As in :class:`Outcome`.
    """

    columns: list[Column]
    faces: Gaps
    fill: Callable[[Gaps], Array]
    way: str = ""

    @property
    def unit(self) -> float:
        """The real size of one unit of ``faces``."""
        if len(self.columns) > 1:
            return 1.0
        return abs(self.columns[0].sky.scale(self.columns[0].name)[0])


def _reason_to_leave(column: Column, job: Job) -> str:
    """Why a column is not filled unless it is named, or an empty string."""
    if job.variables:
        return "is not named by --var"
    own_mask = job.mask_variable if job.mask and job.mask.samefile(job.source) else None
    if any(column.answers_to(name) for name in (job.within, own_mask) if name):
        return "serves as a mask"
    if job.draw is not None and column.polarised:
        return column.role() or "is polarisation, which a draw is not for,"
    return column.role()


def _chosen(columns: list[Column], paired: list[Column], job: Job) -> list[Column]:
    """The columns to fill. The others are announced."""
    asked = paired + [column for name in job.variables for column in named(columns, name)]
    chosen = []
    for column in columns:
        if column in asked:
            column.check_fillable()
        elif reason := _reason_to_leave(column, job):
            job.say(f"{column.label} {reason} and is left as it is")
            continue
        chosen.append(column)
    if not chosen:
        labels = ", ".join(column.label for column in columns)
        raise ValueError(f"expected a column of data: to fill one of {labels}, name it with --var")
    if job.spectrum is not None and len(chosen) > 1:
        labels = ", ".join(column.label for column in chosen)
        raise ValueError(f"--spectrum describes one map: choose from {labels} with --var")
    return chosen


def _spectrum(column: Column, faces: Gaps, job: Job) -> Array | None:
    """The spectrum to draw with, in stored units, or None if it is to be estimated."""
    if job.spectrum is None:
        job.say(f"spectrum: estimated from {column.label}")
        return None
    sky = column.sky
    ring = healpix_grid.face_pixels(sky.nside, nest=False)
    values = healpix_grid.to_pixels(sky.real(column.name, faces.values), ring)
    unknown = healpix_grid.to_pixels(faces.unknown, ring)
    spectrum = spectrum_for(read_table(job.spectrum), values, unknown, job.say)
    return spectrum / sky.scale(column.name)[0] ** 2


def _draw_task(column: Column, faces: Gaps, stream: int, job: Job) -> Task:
    assert job.draw is not None
    seen = faces.values[~faces.unknown].astype(np.float64)
    if np.mean((seen - seen.mean()) ** 4) > _HEAVY_TAILS * seen.var() ** 2:
        job.say(f"warning: a draw assumes a Gaussian sky, but {column.label} has bright peaks")
    if column.polarised:
        job.say(f"warning: {column.label} is drawn as a scalar, which polarisation is not")
    spectrum = _spectrum(column, faces, job)
    job.say(f"{column.label} is filled with a random draw, of seed {job.draw}")
    draw = partial(draw_faces, options=job.options, spectrum=spectrum, seed=job.draw, stream=stream)
    return Task([column], faces[..., None], draw, "draw")


def _scalar_task(column: Column, faces: Gaps, job: Job) -> Task:
    if column.polarised and not column.role():
        job.say(
            f"warning: {column.label} has no partner and is filled as a scalar, which fails near "
            "the poles if it is Q or U: --vector names a pair"
        )
    fill = partial(fill_sky, options=job.options)
    return Task([column], faces[..., None], fill)


def _pair_task(pair: Pair, first: Gaps, second: Gaps, job: Job) -> Task:
    columns = [pair.first, pair.second]
    parts = zip(columns, (first, second), strict=True)
    values = np.stack([c.sky.real(c.name, gaps.values) for c, gaps in parts], axis=-1)
    faces = Gaps(
        values.astype(np.result_type(values, np.float32), copy=False),
        np.stack([first.unknown, second.unknown], axis=-1),
        np.stack([first.wanted, second.wanted], axis=-1),
    )
    fill = partial(fill_polarised, options=job.options, spin=pair.spin(job))
    return Task(columns, faces, fill, "vector")


def _read(
    columns: list[Column], chosen: list[Column], pairs: list[Pair], job: Job
) -> dict[Column, Gaps]:
    """The faces of the chosen columns that have data, and of the partners that help them."""

    @cache
    def masks(sky: Sky) -> tuple[Array | None, Array | None]:
        missing = None if job.mask is None else missing_in(sky, job)
        return missing, None if job.within is None else allowed_in(sky, columns, job)

    partners = [column for pair in pairs for column in (pair.first, pair.second)]
    faces = {}
    empty = []
    for column in dict.fromkeys(chosen + partners):
        gaps = gaps_of(column, *masks(column.sky), job)
        if column not in chosen:
            gaps.wanted = np.zeros_like(gaps.wanted)
        elif column.sky.read(column.name).unknown.all():
            empty.append(column.label)
        else:
            announce(column, gaps, *masks(column.sky), job)
        if not gaps.unknown.all():
            faces[column] = gaps[column.sky.pixels]
    if len(empty) == len(chosen):
        raise ValueError(f"expected at least one observed pixel, but {empty[0]} has none")
    for label in empty:
        job.say(f"warning: {label} has no observed pixel and is left as it is")
    return faces


def plan(columns: list[Column], job: Job) -> list[Task]:
    """A task for each chosen column or pair that has data, even if it has nothing to fill."""
    pairs = asked_pairs(columns, job)
    paired = [column for pair in pairs for column in (pair.first, pair.second)]
    chosen = _chosen(columns, paired, job)
    if job.draw is None:
        found = found_pairs([column for column in columns if column not in paired], job)
        pairs += [pair for pair in found if pair.first in chosen or pair.second in chosen]
    faces = _read(columns, chosen, pairs, job)

    tasks = []
    for pair in pairs:
        parts = [faces.get(pair.first), faces.get(pair.second)]
        if all(parts) and any(part and part.wanted.any() for part in parts):
            tasks.append(_pair_task(pair, faces.pop(pair.first), faces.pop(pair.second), job))
    for column, gaps in faces.items():
        if column not in chosen:
            continue
        if not gaps.wanted.any():
            tasks.append(Task([column], gaps[..., None], lambda gaps: gaps.values))
        elif job.draw is None:
            tasks.append(_scalar_task(column, gaps, job))
        else:
            tasks.append(_draw_task(column, gaps, columns.index(column), job))
    return sorted(tasks, key=lambda task: columns.index(task.columns[0]))
