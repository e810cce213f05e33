"""Filling a NetCDF file.

The file is copied and only the filled cells are written into the copy, as stored (packed)
numbers. Its format, compression and other variables are therefore untouched. Of its attributes
only ``history`` changes, and with ``--std`` the filled variables' ``ancillary_variables``.
"""

from __future__ import annotations

import shutil
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...maps.climate import pairs
from ...maps.climate.fields import Field
from ...maps.climate.grids import NoGrid
from ..job import Job, Outcome
from .masks import Masks
from .reading import Stored, opened
from .survey import Survey
from .tasks import Task
from .writing import add_history, editing


def _gridded(job: Job, found: dict[str, Stored]) -> tuple[dict[str, Field], list[str]]:
    """The variables that are maps, and the names of those that should be but cannot be used."""
    fields = {}
    unusable: dict[str, ValueError] = {}
    lines: dict[str, ValueError] = {}  # variables of one dimension, which are seldom meant as maps
    for name, stored in found.items():
        try:
            fields[name] = Field(stored.array, name, lambda text: job.say(f"warning: {text}"))
        except ValueError as error:
            if name in job.variables:
                raise ValueError(f"{name}: {error}") from error
            is_line = stored.array.ndim == 1 and isinstance(error, NoGrid)
            (lines if is_line else unusable)[name] = error
    if not fields:
        reasons = [f" ({name}: {error})" for name, error in (unusable | lines).items()]
        raise ValueError(f"{job.source.name} has no gridded variable{''.join(reasons[:1])}")
    return fields, list(unusable)


def _chosen(
    job: Job, found: dict[str, Stored], masks: list[Stored]
) -> tuple[dict[str, Field], list[str]]:
    """The fields to fill, and lines about the variables that are skipped."""
    fields, unusable = _gridded(job, found)
    components = [name for pair in job.vectors for name in pair]
    named = [*job.variables, *components]
    if unknown := [name for name in named if name not in fields]:
        raise ValueError(f"expected a variable from {', '.join(fields)}, got {unknown[0]!r}")
    if job.variables:
        return {name: fields[name] for name in named}, []
    roles = {name: found[name].role for name in fields if name not in components}
    roles |= {mask.name: "a mask" for mask in masks if mask.path.samefile(job.source)}
    sides = {name: role for name, role in roles.items() if role and name in fields}
    skipped = [f"skipped {n} ({role}): name it with --var to fill it" for n, role in sides.items()]
    skipped += [f"skipped {name} (not a map on a known grid)" for name in unusable]
    return {name: field for name, field in fields.items() if name not in sides}, skipped


def _surveyed(job: Job, stack: ExitStack) -> list[list[Survey]]:
    """Each variable to fill alone, or with the other component of its vector."""
    found = stack.enter_context(opened(job.source))
    mask = Masks(job, found, stack, within=False)
    within = Masks(job, found, stack, within=True)
    fields, skipped = _chosen(job, found, [m.variable for m in (mask, within) if m.variable])
    if job.along is not None and fields and all(job.along not in f.others for f in fields.values()):
        name = next(iter(fields))
        fields[name].windows(found[name].array, job.along)  # which names the dimensions
    groups = pairs.group(fields, job.vectors, job.say)
    surveys = {name: Survey(job, found[name], f, mask, within) for name, f in fields.items()}
    empty = [name for name, survey in surveys.items() if not survey.has_observations()]
    if empty and len(empty) == len(surveys):
        raise ValueError(f"expected at least one observed value, but {empty[0]} has none")
    for line in skipped + [f"warning: {name} has no observed value" for name in empty]:
        job.say(line)
    groups = [tuple(name for name in group if name not in empty) for group in groups]
    for east, north in (group for group in groups if len(group) == 2):
        job.say(f"paired {east} and {north}: they are filled as one vector")
    return [[surveys[name] for name in group] for group in groups if group]


def fill(job: Job, scratch: Path) -> list[Outcome]:
    job = replace(job, say=cache(job.say))  # steps and variables would repeat a notice
    with ExitStack() as stack:
        groups = _surveyed(job, stack)
        shutil.copyfile(job.source, scratch)
        copy = stack.enter_context(editing(scratch))
        tasks = [Task(job, group, copy) for group in groups]
        outcomes = [outcome for task in tasks for outcome in task.run()]
        surveys = [survey for group in groups for survey in group]
        if outcomes or (job.std and tasks):
            add_history(copy, job.history)
        if surveys and not any(survey.left or survey.wanted.any() for survey in surveys):
            job.say(f"nothing is missing in {', '.join(s.field.name for s in surveys)}")
        if job.std and tasks:
            names = ", ".join(error.name for task in tasks for error in task.errors)
            job.say(f"added {names}: the standard error of each filled cell, 0 where observed")
    return outcomes
