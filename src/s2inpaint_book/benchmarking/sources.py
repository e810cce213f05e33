"""The pictures of a benchmark, and how they get onto the sphere."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from PIL import Image

from s2inpaint.grid import Array
from s2inpaint.sampling import sample

from .. import datasets, outside, studies
from ..cases import RATIOS
from ..pictures import CHANNELS, pixels_of
from ..studies import f360isod, turned

OWN_LEVEL = 6
#: For each table: its study, its title, and from a name to that picture.
_TABLES: dict[str, tuple[str, str, Callable[[str], Any]]] = {
    "1": ("panoramas", "Table 1, on stand-in panoramas", lambda name: datasets.panorama(name)),
    "2": ("classic", "Table 2", datasets.classic),
    "f360isod": (
        "f360isod",
        "Table 1, on F-360iSOD",
        lambda name: outside.fetch(f360isod.file_of(name)),
    ),
    "turned": ("turned", "The turned table", lambda name: datasets.panorama(name)),
    "None": ("bundled", "The bundled pictures", datasets.bundled),
}


@dataclass(frozen=True)
class Source:
    """The pictures that are damaged.

    Attributes:
        title: What the report calls them.
        study: The study whose stored rows are on these pictures, or ``"own"``.
        names: The pictures.
        levels: The levels, unless the caller chooses one.
        colour: Whether they are read in colour.
        pixels: From a name to that picture.
    """

    title: str
    study: str
    names: Sequence[str]
    levels: Sequence[int]
    colour: bool
    pixels: Callable[[str], Array]

    def truth(self, name: str, level: int) -> Array:
        if self.study == "turned":
            return sample(self.pixels(name), level, "area", rotation=turned.rotation_of(name))
        return sample(self.pixels(name), level)

    def survey(self) -> tuple[set[tuple[int, ...]], str]:
        """Read every picture, so that none can fail later. It gives their sizes and their hash."""
        sizes = set()
        content = hashlib.sha256()
        for name in self.names:
            pixels = self.pixels(name)
            sizes.add(pixels.shape[:2])
            content.update(f"{pixels.shape}{datasets.digest(pixels)}".encode())
        return sizes, content.hexdigest()[:16]

    def __str__(self) -> str:
        how = "turned and by area" if self.study == "turned" else "by nearest pixel"
        return f"in {'colour' if self.colour else 'grey'}, sampled {how}"


def _reader(find: Callable[[str], Any], colour: bool) -> Callable[[str], Array]:
    return lru_cache(maxsize=1)(lambda name: pixels_of(find(name), colour, name))


def of_table(table: int | str | None, colour: bool) -> Source:
    if str(table) not in _TABLES:
        raise ValueError(f"expected the table 'f360isod', 1, 2 or 'turned', got {table!r}")
    study, title, find = _TABLES[str(table)]
    if colour and study == "classic":
        raise ValueError("expected a table with pictures in colour, but those of Table 2 are grey")
    plan = studies.find(study).plan(RATIOS[0])
    names = list(dict.fromkeys(case.image for case in plan))
    if study == "bundled" and not find_spec("cartopy"):  # which brings that picture
        names.remove("earth")
    levels = sorted({case.level for case in plan})
    return Source(title, study, names, levels, colour, _reader(find, colour))


def free(name: str, taken: Container[str]) -> str:
    """The name, with a number after it if another has it."""
    number = 1
    found = name
    while found in taken:
        number += 1
        found = f"{name} ({number})"
    return found


def _is_one(pictures: Any) -> bool:
    """Whether this is a single picture, and not a list or a stack of them."""
    if isinstance(pictures, str | PathLike | Image.Image):
        return True
    shape = tuple(getattr(pictures, "shape", ()))
    if len(shape) != 3:
        return len(shape) == 2
    if shape[0] in (3, 4) and shape[2] not in CHANNELS:
        raise ValueError(
            f"the pictures have shape {shape}, which may be one in colour or {shape[0]} in grey: "
            "pass [x] for one, or list(x) for several"
        )
    return shape[2] in CHANNELS


def of_user(pictures: Any, colour: bool) -> Source:
    found: dict[str, Any] = {}
    for number, picture in enumerate([pictures] if _is_one(pictures) else pictures, 1):
        if not isinstance(picture, str | PathLike):
            found[f"picture {number}"] = pixels_of(picture, colour, f"picture {number}")
            continue
        source = Path(picture).expanduser()
        if not source.exists():
            raise ValueError(f"expected a picture or a folder, but {picture} does not exist")
        for name, path in datasets.own_files(source).items():
            found[free(name, found)] = path.absolute()  # a method may change the working folder
    if not found:
        raise ValueError("expected at least one picture, got none")
    reader = _reader(found.get, colour)
    return Source("Your own pictures", "own", list(found), [OWN_LEVEL], colour, reader)
