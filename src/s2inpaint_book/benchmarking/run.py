"""Scoring anyone's method under the protocol of a table."""

from __future__ import annotations

import runpy
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from s2inpaint._ranges import doubt_about_scores
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from . import datasets, protocol, results, studies
from ._report import Report
from .cases import RATIOS, Case
from .pictures import read_picture
from .protocol import Fill

Method = Fill | str
#: They stand beside methods among which there is no shipped one.
COMPANIONS = ("biharmonic", "plain-double-pnp", DEFAULT)
_LEVELS = range(3, 12)  # SSIM needs faces of 7 cells or more
_OWN_LEVEL = 6
#: For each table, its study and its title.
_TABLES = {
    "1": ("panoramas", "Table 1, on stand-in panoramas"),
    "2": ("classic", "Table 2"),
    "turned": ("turned", "The turned table"),
    "None": ("bundled", "The bundled pictures"),
}


@dataclass(frozen=True)
class _Pictures:
    """What is damaged, and how.

    Attributes:
        title: What the report calls them.
        study: The study whose stored rows are on these pictures, or ``"own"``.
        names: The pictures.
        levels: The levels, unless the caller chooses one.
        problem: From a case to its truth and its missing cells.
    """

    title: str
    study: str
    names: Sequence[str]
    levels: Sequence[int]
    problem: Callable[[Case, Passes], tuple[Array, Array]]


def _of_table(table: int | str | None) -> _Pictures:
    if str(table) not in _TABLES:
        raise ValueError(f"expected the table 1, 2 or 'turned', got {table!r}")
    name, title = _TABLES[str(table)]
    study = studies.find(name)
    plan = study.plan(RATIOS[0])
    names = list(dict.fromkeys(case.image for case in plan))
    if name == "bundled" and not find_spec("cartopy"):  # which brings that picture
        names.remove("earth")
    return _Pictures(title, name, names, sorted({case.level for case in plan}), study.problem)


def _eight_bit_grey(picture: Any, name: str) -> Array:
    pixels = np.asarray(picture)
    colour = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
    if not (pixels.ndim == 2 or colour) or not pixels.size or pixels.dtype.kind not in "iuf":
        raise ValueError(f"expected {name} to be a path, or numbers shaped (height, width[, 3])")
    in_range = pixels.min() >= 0 and pixels.max() <= 255
    if not in_range or doubt_about_scores(pixels, pixels) or np.ma.is_masked(picture):
        raise ValueError(f"expected {name} to be whole, in grey levels from 0 to 255")
    pixels = np.rint(pixels).astype(np.uint8)
    return datasets.grey(pixels) if colour else pixels


def _free(name: str, taken: Iterable[str]) -> str:
    """The name, with a number after it if another has it."""
    number = 1
    free = name
    while free in taken:
        number += 1
        free = f"{name} ({number})"
    return free


def _of_user(pictures: Any) -> _Pictures:
    alone = isinstance(pictures, str | PathLike | np.ndarray)
    found: dict[str, Path | Array] = {}
    for number, picture in enumerate([pictures] if alone else pictures, 1):
        if not isinstance(picture, str | PathLike):
            found[f"picture {number}"] = _eight_bit_grey(picture, f"picture {number}")
            continue
        if not Path(picture).exists():
            raise ValueError(f"expected a picture or a folder, but {picture} does not exist")
        for name, path in datasets.own_files(Path(picture)).items():
            found[_free(name, found)] = path
    if not found:
        raise ValueError("expected at least one picture, got none")

    @lru_cache(maxsize=1)
    def pixels(name: str) -> Array:
        source = found[name]
        return read_picture(source) if isinstance(source, Path) else source

    def problem(case: Case, passes: Passes) -> tuple[Array, Array]:
        return protocol.problem(pixels(case.image), case, passes)

    return _Pictures("Your own pictures", "own", list(found), [_OWN_LEVEL], problem)


def _by_name(methods: Any) -> dict[str, Method]:
    """The methods with their names, and with our companions if none of them is shipped."""
    named: dict[str, Method] = {}
    if isinstance(methods, Mapping):
        named = {str(name): method for name, method in methods.items()}
    else:
        for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
            name = method if isinstance(method, str) else getattr(method, "__name__", "mine")
            named[_free(name, named)] = method
    if not named:
        raise ValueError("expected at least one method, got none")
    for name, method in named.items():
        if isinstance(method, str):
            protocol.shipped(method)  # it refuses an unknown name before any work
        elif not callable(method):
            raise ValueError(f"expected {name} to be a function or a shipped name, got {method!r}")
    if not any(isinstance(method, str) for method in named.values()):
        named |= {_free(name, named): name for name in COMPANIONS}
    return named


def _damages(source: _Pictures, level: int | None, missing: Any) -> list[Case]:
    """A case for each damaged sphere, with no method yet."""
    ratios = RATIOS if missing is None else list(dict.fromkeys(np.ravel(missing).tolist()))
    if not ratios or not all(isinstance(ratio, float) and 0 < ratio < 1 for ratio in ratios):
        raise ValueError(f"expected missing ratios between 0 and 1, got {missing}")
    allowed = _LEVELS if source.study in ("own", "bundled") else source.levels
    if level is not None and level not in allowed:
        raise ValueError(f"expected a level from {list(allowed)}, got {level}")
    combinations = product(source.names, [int(level)] if level else source.levels, ratios)
    return [Case(source.study, *combination, 0, "") for combination in combinations]


def _run(name: str, fill: Fill, case: Case, truth: Array, missing: Array) -> dict[str, Any]:
    start = time.perf_counter()
    try:
        estimate = protocol.attempt(fill, truth, missing)
    except Exception as error:
        where = f"{case.image} at level {case.level} with {100 * case.missing:g}% missing"
        raise ValueError(f"{name} failed on {where}. {type(error).__name__}: {error}") from error
    seconds = time.perf_counter() - start
    if doubt_about_scores(truth, estimate):
        warnings.warn(f"{name} returns values that are plainly not from 0 to 255", stacklevel=3)
    changed = int(np.count_nonzero((estimate != truth) & ~missing))
    return protocol.scores(truth, estimate) | {"seconds": seconds, "changed": changed}


def benchmark(
    methods: Mapping[str, Method] | Iterable[Method] | Method,
    table: int | str | None = None,
    *,
    pictures: Any = None,
    level: int | None = None,
    missing: float | Sequence[float] | None = None,
    progress: bool = True,
) -> Report:
    """Score methods under the protocol of a table, or on your own pictures.

    A method is a function ``fill(degraded, missing) -> estimate``. It gets copies of two arrays
    of shape ``(6, n, n)``: grey levels as ``uint8``, which are 0 at the lost cells, and booleans
    that are True there. It returns grey levels from 0 to 255, of that shape and any dtype. They
    are scored as they stand: nothing is rounded, clipped or put back.

    Args:
        methods: Functions and the names of shipped methods, by what to call them. A shipped
            method's scores come from stored rows where there are such. If you name none,
            biharmonic, the paper's system and our default stand beside yours.
        table: 1 or 2 for the paper's, or ``"turned"`` for ours. Its pictures are downloaded
            once. With no table and no ``pictures``, three bundled pictures are used.
        pictures: In place of a table, a list of paths, folders or arrays of grey levels. Each is
            read in grey, and taken to cover the whole sphere.
        level: Only this level of a table. For other pictures it is 6 unless you choose one.
        missing: The shares of cells that are lost. By default, 0.5, 0.8, 0.9 and 0.95.
        progress: Show a progress bar during a long run.

    Raises:
        ValueError: If a method raises, or returns NaN or a wrong shape. It names the case.

    Example:
        >>> def grey(degraded, missing):
        ...     return np.where(missing, degraded[~missing].mean(), degraded)
        >>> report = s2.benchmark({"mine": grey, "theirs": "biharmonic"}, missing=0.5)
        >>> report.compare("mine", "theirs").mean < 0
        True
    """
    if table is not None and pictures is not None:
        raise ValueError("expected a table or pictures of your own, got both")
    named = _by_name(methods)
    source = _of_table(table) if pictures is None else _of_user(pictures)
    damages = _damages(source, level, missing)
    stored = {} if source.study == "own" else results.by_case(results.stored(source.study))
    rows = []
    stream = sys.stdout if "ipykernel" in sys.modules else None  # a notebook shows stderr in red
    bar = tqdm(damages, "benchmark", leave=False, file=stream, delay=2, disable=not progress)
    for case in bar:
        passes = Passes()
        for name, method in named.items():
            row = stored.get(case._replace(method=method)) if isinstance(method, str) else None
            if row is None:
                fill = protocol.shipped(method) if isinstance(method, str) else method
                row = _run(name, fill, case, *source.problem(case, passes))
            rows.append(case._asdict() | row | {"method": name, "stored": "format" in row})
    return Report(pd.DataFrame(rows), source.title, printed=source.study == "classic")


def named_by(words: Iterable[str]) -> dict[str, Method]:
    """The methods of a command line: ``FILE.py:FUNCTION``, or a shipped name."""
    named: dict[str, Method] = {}
    for word in words:
        file, colon, name = word.rpartition(":")
        if word.endswith(".py"):
            raise ValueError(f"expected a function after the file, as in {word}:fill")
        named[_free(name, named)] = _function(Path(file), name) if colon else word
    return named


def _function(path: Path, name: str) -> Fill:
    if not path.is_file():
        raise ValueError(f"expected a Python file, but {path} is no file")
    sys.path.insert(0, str(path.resolve().parent))  # as when Python runs it, for its own imports
    try:
        found = runpy.run_path(str(path)).get(name)
    except Exception as error:
        raise ValueError(f"{path} failed as it loaded. {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"expected {path} to define a function {name}")
    return found
