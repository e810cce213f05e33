"""What a run keeps in its folder, and whether a folder belongs to a run."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file

from .. import weights
from ..grid import Array
from .recipes import Recipe

CHECKPOINT = "checkpoint.safetensors"
Optimisers = list[torch.optim.Optimizer]
#: A run's recipe, the hash of its pictures, its steps and CPU seconds so far, and its scores.
Record = dict[str, Any]


def _as_json(recipe: Recipe) -> dict[str, Any]:
    return json.loads(json.dumps(asdict(recipe)))


def first_record(recipe: Recipe, photos: Sequence[Array], validation: Sequence[Array]) -> Record:
    """The record of a run that has not begun."""
    pictures = hashlib.sha256(str(len(photos)).encode())
    for photo in (*photos, *validation):
        pictures.update(str(np.shape(photo)).encode())
        pictures.update(np.ascontiguousarray(photo).data)
    return {
        "recipe": _as_json(recipe),
        "pictures": pictures.hexdigest()[:16],
        "step": 0,
        "cpu_seconds": 0.0,
        "history": [],
    }


def record_in(path: Path, first: Record) -> Record:
    """The record in a file of the run that ``first`` describes. It raises for any other file."""
    try:
        record = weights.describe(path)["training"]
        recipe = _as_json(Recipe(**record["recipe"]))  # fields added since get their defaults
        if record["step"] <= recipe["steps"]:  # the first round is the same whatever follows it
            recipe["further"] = first["recipe"]["further"]
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} holds no record of a training run") from error
    changed = [key for key in recipe if recipe[key] != first["recipe"][key]]
    if record.get("pictures", first["pictures"]) != first["pictures"]:
        changed.append("set of pictures")
    if changed:
        raise ValueError(
            f"{path} belongs to a run with another {' and '.join(changed)}: repeat that run's "
            "options, choose another output folder, or pass --force (in Python, force=True) to "
            "start again"
        )
    return record | {"recipe": recipe}


def _is_from(path: Path, first: Record) -> bool:
    try:
        record_in(path, first)
    except ValueError:
        return False
    return True


class Folder:
    """A run's output folder. Without ``force``, it replaces no file but the run's own.

    Args:
        path: The folder.
        first: The run's :func:`first_record`.
        names: The files of weights that the run will write.
        force: Replace those files, and a checkpoint of another run.
    """

    def __init__(self, path: Path, first: Record, names: Iterable[str], force: bool) -> None:
        self.path = path
        self.first = first
        self.force = force
        checkpoint = path / CHECKPOINT
        self.resumes = checkpoint.exists() and (not force or _is_from(checkpoint, first))
        self._own: set[str] = set()
        if self.resumes:
            record_in(checkpoint, first)
            self._own.add(CHECKPOINT)
        for name in names:
            if self.resumes and (path / name).exists() and _is_from(path / name, first):
                self._own.add(name)
            elif (path / name).exists() and not force:
                advice = "pass --force (in Python, force=True) to replace it"
                raise ValueError(f"{path / name} exists already: {advice}")
        path.mkdir(parents=True, exist_ok=True)

    def resume(self, network: torch.nn.Module, optimisers: Optimisers) -> Record:
        """Put the checkpoint into the network and its optimisers, and return its record."""
        if not self.resumes:
            return self.first
        path = self.path / CHECKPOINT
        record = record_in(path, self.first)
        if "pictures" not in record:
            message = f"{path} does not say which pictures it learned from, so we assume these"
            warnings.warn(message, stacklevel=2)
        network.load_state_dict(weights.load(path).state_dict())
        saved = [optimiser.state_dict() for optimiser in optimisers]
        for name, value in load_file(path).items():
            if name.startswith("optimiser."):
                _, k, index, key = name.split(".")
                saved[int(k)]["state"].setdefault(int(index), {})[key] = value.clone()
        for optimiser, state in zip(optimisers, saved, strict=True):
            optimiser.load_state_dict(state)
        return self.first | record

    def save(self, name: str, network: Any, record: Record, **options: Any) -> None:
        """Write a file of weights. The options are those of :func:`weights.save`."""
        replace = self.force or name in self._own
        weights.save(self.path / name, network, record, replace=replace, **options)
        self._own.add(name)

    def save_checkpoint(self, network: Any, optimisers: Optimisers, record: Record) -> None:
        state = {
            f"optimiser.{k}.{index}.{key}": value
            for k, optimiser in enumerate(optimisers)
            for index, values in optimiser.state_dict()["state"].items()
            for key, value in values.items()
        }
        self.save(CHECKPOINT, network, record, state=state)
