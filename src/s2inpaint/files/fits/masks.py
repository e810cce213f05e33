"""Masks for a sky: FITS maps of any ordering and nside, NumPy files, and columns."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...grid import Array
from ...maps import healpix_grid
from ..job import Job, Refusal, kind_of, reading
from ..marks import RINGING, Marks, Use, marks_in
from ..masks import read_mask
from .columns import COUNTS, MASK, WEIGHTS, Column, columns_of, named
from .tables import Sky, open_skies

_FRAMES = {
    "Galactic": ("G",),
    "equatorial": ("C", "Q", "EQ", "ICRS", "FK5", "J2000"),
    "ecliptic": ("E",),
}


def _frame(sky: Sky) -> str | None:
    word = sky.word("COORDSYS")
    return next((frame for frame, starts in _FRAMES.items() if word.startswith(starts)), None)


def _check_frames(sky: Sky, mask: Sky, name: str, job: Job) -> None:
    ours = _frame(sky)
    theirs = _frame(mask)
    if ours and theirs and ours != theirs:
        raise ValueError(
            f"expected a mask in the map's {ours} frame, but {name} is {theirs}: rotate it with "
            "healpy.Rotator, or correct its COORDSYS"
        )
    if ours != theirs:
        silent = name if ours else job.source.name
        job.say(f"{silent} does not state its frame, and is taken to be {ours or theirs} too")


def _share(faces: Array, nside: int) -> Array:
    """The share of each pixel of another nside that is True."""
    starts = (np.arange(nside) * faces.shape[1]) // nside
    sizes = np.maximum(np.diff(starts, append=faces.shape[1]), 1)
    for axis in (1, 2):  # where starts repeat, reduceat repeats the value
        faces = np.add.reduceat(faces, starts, axis, np.int32)
    return faces / np.outer(sizes, sizes).astype(np.float32)


def _onto(sky: Sky, faces: Array, name: str, job: Job) -> Array:
    if (nside := faces.shape[1]) != sky.nside:
        how = ", where a pixel is marked if half of it or more is" if nside > sky.nside else ""
        job.say(f"{name} is rescaled from nside {nside} to {sky.nside}{how}")
        faces = _share(faces, sky.nside) >= 0.5
    return healpix_grid.to_pixels(faces, sky.pixels)


def _numbers(column: Column) -> Array:
    """A mask's numbers, with 0 where it is blank."""
    gaps = column.real()
    return np.where(gaps.unknown, 0, gaps.values)


def _marks(column: Column, use: Use) -> Marks:
    try:
        return marks_in(_numbers(column), f"its column {column.label}", use, "survey")
    except Refusal as error:
        raise ValueError(f"{error}: name another with --mask-var") from error


def _rank(column: Column) -> int:
    """How unlike a mask a column is: 0 for a mask, 1 for weights, 2 for data, 3 if constant."""
    values = _numbers(column)
    role = column.role()
    if values.min() == values.max():
        return 3
    if role in (COUNTS, WEIGHTS):
        return 1
    fraction = values.min() >= -RINGING and abs(values.max() - 1) <= RINGING
    return 0 if role == MASK or fraction else 2


def _pick(columns: list[Column], name: str, way_out: str) -> Column:
    """The one column that looks most like a mask. Several different ones are refused."""
    if len(columns) == 1:
        return columns[0]
    ranks = [_rank(column) for column in columns]
    best = [column for column, rank in zip(columns, ranks, strict=True) if rank == min(ranks)]
    kept = _numbers(best[0]) > 0
    if min(ranks) < 3 and any(not np.array_equal(kept, _numbers(c) > 0) for c in best[1:]):
        labels = ", ".join(column.label for column in best)
        raise ValueError(f"{name} has several masks ({labels}): {way_out}")
    return best[0]


def _from_numpy(sky: Sky, job: Job) -> Array:
    """A NumPy mask, in the table's own ordering."""
    assert job.mask is not None
    if (kind := kind_of(job.mask)) != "NumPy":
        raise ValueError(f"expected a FITS or NumPy mask for a sky, but {job.mask.name} is {kind}")
    if job.mask_variable is not None:
        raise ValueError(f"--mask-var expects a mask with columns, but {job.mask.name} has none")
    with reading(job.mask, "NumPy"):
        shape = np.load(job.mask, mmap_mode="r", allow_pickle=False).shape
    nside = math.isqrt(math.prod(shape) // 12)
    if not nside or shape != (12 * nside**2,) or (sky.nest and nside & (nside - 1)):
        raise ValueError(
            f"expected a HEALPix mask of {sky.pixels.size:,} pixels, but {job.mask.name} has "
            f"the shape {shape}"
        )
    faces = read_mask(job, shape)[healpix_grid.face_pixels(nside, sky.nest)]
    return _onto(sky, faces, job.mask.name, job)


def _meaning(kind: str, inverted: bool) -> str:
    if kind == "binary":
        one, zero = ("missing", "keep") if inverted else ("keep", "missing")
        return f"1 means {one} and 0 means {zero} (--invert-mask swaps them)"
    if kind == "soft":
        return f"{int(inverted)} means missing, and the soft edge is kept (see --grow)"
    return "all but 0 means missing" if inverted else "only 0 means missing"


def missing_in(sky: Sky, job: Job) -> Array:
    """``--mask`` on the pixels of ``sky``: True where data is missing."""
    assert job.mask is not None
    name = job.mask.name
    if kind_of(job.mask) != "FITS":
        return _from_numpy(sky, job)
    with open_skies(job.mask) as (skies, _):
        columns = columns_of(skies)
        if job.mask_variable is not None:
            columns = named(columns, job.mask_variable)
        column = _pick(columns, name, "choose one with --mask-var")
        _check_frames(sky, column.sky, name, job)
        marked, kind = _marks(column, Use.MISSING if job.invert_mask else Use.KEEP)
    job.say(f"mask: in column {column.label}, {_meaning(kind, job.invert_mask)}")
    missing = marked if job.invert_mask else ~marked
    return _onto(sky, missing[column.sky.pixels], name, job)


def allowed_in(sky: Sky, columns: list[Column], job: Job) -> Array:
    """``--within`` on the pixels of ``sky``: a column of its own file, or another file."""
    assert job.within is not None
    path = Path(job.within)
    way_out = "for --within, save the one that is meant in a file"

    def allowed(column: Column, name: str) -> Array:
        _check_frames(sky, column.sky, name, job)
        job.say(f"within: the domain is where {column.label} of {name} is above 0")
        return _onto(sky, _marks(column, Use.WITHIN).cells[column.sky.pixels], name, job)

    if own := [column for column in columns if column.answers_to(job.within)]:
        own = [column for column in own if column.sky is sky] or own
        return allowed(_pick(own, job.source.name, way_out), job.source.name)
    if not path.exists():
        labels = ", ".join(column.label for column in columns)
        raise ValueError(f"expected --within to be a file or one of {labels}, got {job.within!r}")
    if kind_of(path) == "FITS":
        with open_skies(path) as (skies, _):
            return allowed(_pick(columns_of(skies), path.name, way_out), path.name)
    return _from_numpy(sky, replace(job, mask=path, invert_mask=False, mask_variable=None))
