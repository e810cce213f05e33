"""Filling a NetCDF file.

The file is copied and only the filled cells are written into the copy, as stored (packed)
numbers. Its format, compression and other variables are therefore untouched, and of its
attributes only ``history`` changes.
"""

from __future__ import annotations

import shutil
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...maps.climate.fields import Field
from ...maps.climate.grids import NoGrid
from ..job import Job, Outcome
from .masks import Masks
from .reading import Stored, opened
from .variables import Task
from .writing import add_history, editing


def _chosen(
    job: Job, found: dict[str, Stored], masks: list[Stored]
) -> tuple[dict[str, Field], list[str]]:
    """The fields to fill, and lines about the variables that are skipped."""
    fields, skipped, reasons = {}, [], {}
    for name, stored in found.items():
        try:
            fields[name] = Field(stored.array, name, lambda text: job.say(f"warning: {text}"))
        except ValueError as error:
            if stored.array.ndim > 1 or not isinstance(error, NoGrid) or name in job.variables:
                reasons[name] = f"{name}: {error}"
            elif not fields:
                reasons.setdefault("", f"{name}: {error}")
    if refused := [reasons[name] for name in job.variables if name in reasons]:
        raise ValueError(refused[0])
    if not fields:
        reason = next(iter([text for name, text in reasons.items() if name]), reasons.get(""))
        raise ValueError(
            f"{job.source.name} has no gridded variable" + f" ({reason})" * bool(reason)
        )
    if job.variables:
        if unknown := [name for name in job.variables if name not in fields]:
            raise ValueError(f"expected a variable from {', '.join(fields)}, got {unknown[0]!r}")
        return {name: fields[name] for name in job.variables}, []
    used = [mask.name for mask in masks if mask.path.samefile(job.source)]
    for name in list(fields):
        if role := "a mask" if name in used else found[name].role:
            skipped.append(f"skipped {name} ({role}): name it with --var to fill it")
            del fields[name]
    skipped += [f"skipped {name} (not a map on a known grid)" for name in reasons if name]
    return fields, skipped


def fill(job: Job, scratch: Path) -> list[Outcome]:
    job = replace(job, say=cache(job.say))  # steps and variables would repeat a notice
    with ExitStack() as stack:
        found = stack.enter_context(opened(job.source))
        mask, within = (Masks(job, kind, found, stack) for kind in (False, True))
        fields, skipped = _chosen(job, found, [m.variable for m in (mask, within) if m.variable])
        if job.along is not None and fields:  # which raises if no field has that dimension
            max(fields.values(), key=lambda f: job.along in f.others).windows(job.along)
        tasks = [Task(job, found[name], field, mask, within) for name, field in fields.items()]
        empty = [task.field.name for task in tasks if not task.seen.any()]
        if tasks and len(empty) == len(tasks):
            raise ValueError(f"expected at least one observed value, but {empty[0]} has none")
        for line in skipped + [f"warning: {name} has no observed value" for name in empty]:
            job.say(line)
        shutil.copyfile(job.source, scratch)
        copy = stack.enter_context(editing(scratch))
        results = [task.run(copy[task.field.name]) for task in tasks if task.seen.any()]
        if outcomes := [outcome for outcome in results if outcome is not None]:
            add_history(copy, job.history)
        elif tasks and not any(task.left or task.wanted.any() for task in tasks):
            job.say(f"nothing is missing in {', '.join(fields)}")
    return outcomes
