"""Filling a HEALPix FITS file. All but the filled values is carried over."""

from __future__ import annotations

import gzip
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ...grid import Array
from ...maps import healpix_grid
from ...maps.checking.errors import standard_error
from ..job import Job, Outcome
from .columns import Column, columns_of
from .plan import Task, plan
from .rows import add_columns, add_rows
from .tables import Sky, open_skies, open_sky

__all__ = ["Sky", "fill", "open_sky"]

_STD = "_std"  # ends the name of a column of standard errors


def _announce_the_rest(skies: list[Sky], unusable: dict[int, str], job: Job) -> bool:
    """Name what is not read as a map. True if there is any."""
    lines = [f"warning: extension {k} is left as it is: {why}" for k, why in unusable.items()]
    for sky in skies:
        lines += [f"{name} is not one number a pixel and is left as it is" for name in sky.others]
    known = {*unusable, *(sky.place for sky in skies)}
    for k, hdu in enumerate(skies[0].hdus):
        if k not in known and hdu.size:
            lines.append(f"extension {k} is not a HEALPix table and is left as it is")
    for line in lines:
        job.say(line)
    return bool(lines)


def _once(say: Callable[[str], None]) -> Callable[[str], None]:
    """Several tables share one mask, which need not be described for each."""
    said = set()

    def once(line: str) -> None:
        if line not in said:
            said.add(line)
            say(line)

    return once


def _has_no_gaps(columns: list[Column], tasks: list[Task], job: Job) -> bool:
    """Whether nothing is missing, as against nothing being allowed to be filled."""
    if job.mask is not None and job.within is not None:
        return False
    if any(task.faces.unknown.any() for task in tasks):
        return False
    return not any(column.sky.read(column.name).unknown.any() for column in columns)


def _check_free_names(tasks: list[Task]) -> None:
    for column in (column for task in tasks for column in task.columns):
        if (column.name + _STD).upper() in map(str.upper, column.sky.table.columns.names):
            raise ValueError(
                f"--std would overwrite the column {column.name}{_STD}: rename or remove it first"
            )


def _carry_out(task: Task, job: Job) -> Outcome:
    """Fill a task's columns in their tables."""
    filled = task.fill(task.faces)
    for c, column in enumerate(task.columns):
        sky = column.sky
        wanted = healpix_grid.to_pixels(task.faces.wanted[..., c], sky.pixels)
        if not wanted.any():
            continue
        values = healpix_grid.to_pixels(filled[..., c], sky.pixels)
        if len(task.columns) > 1:
            values = sky.packed(column.name, np.where(wanted, values, 0))
        add_rows(sky, wanted)
        sky.store(column.name, values, wanted)
        line = f"{column.name}: {np.count_nonzero(wanted)} {job.history}"
        sky.table.header.add_history(line.encode("unicode_escape").decode())  # FITS is ASCII
    name = " and ".join(column.label for column in task.columns)
    refill = task.fill if task.way else None
    return Outcome(name, task.faces, filled, healpix_grid.rule, task.unit, None, refill, task.way)


def _errors(task: Task) -> Iterator[tuple[Column, Array]]:
    """The standard errors of a task's columns, as whole maps in real units."""
    errors = task.unit * standard_error(task.faces, task.fill, healpix_grid.rule)
    for c, column in enumerate(task.columns):
        floats = np.result_type(column.sky.stored(column.name).dtype, np.float32)
        yield column, healpix_grid.to_pixels(errors[..., c].astype(floats), column.sky.pixels)


def _add_errors(tasks: list[Task], job: Job) -> None:
    new: dict[Sky, list[tuple[str, str, Array]]] = {}
    for task in tasks:
        for column, errors in _errors(task):
            new.setdefault(column.sky, []).append((column.name + _STD, column.unit, errors))
            job.say(f"{column.label}{_STD} holds the standard error, and 0 where observed")
    for sky, columns in new.items():
        add_columns(sky, columns)


def _write(hdus: Any, scratch: Path, zipped: bool) -> None:
    summed = any("CHECKSUM" in hdu.header or "DATASUM" in hdu.header for hdu in hdus)
    with gzip.open(scratch, "wb", 6) if zipped else scratch.open("wb") as file:
        hdus.writeto(file, output_verify="ignore", checksum=summed)


def fill(job: Job, scratch: Path) -> list[Outcome]:
    """Fill the job's source and write it to ``scratch``."""
    job = replace(job, say=_once(job.say))
    if job.draw is not None:
        require("ducc0", "draw")
    with open_skies(job.source) as (skies, unusable):
        unread = _announce_the_rest(skies, unusable, job)
        columns = columns_of(skies)
        tasks = plan(columns, job)
        if job.std:
            _check_free_names(tasks)
        if _has_no_gaps(columns, tasks, job):
            job.say("the maps that were read have no gaps" if unread else "nothing is missing")
        outcomes = [_carry_out(task, job) for task in tasks if task.faces.wanted.any()]
        if job.std:
            _add_errors(tasks, job)
        _write(skies[0].hdus, scratch, zipped=job.target.suffix.lower() == ".gz")
    return outcomes
