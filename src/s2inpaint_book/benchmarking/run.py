"""The benchmark's checks, and its one loop."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from s2inpaint import __version__
from s2inpaint._ranges import doubt_about_scores
from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array

from .. import protocol, results
from ..cases import RATIOS, TWINS, Case
from ..methods import parameters_of
from . import contestants, sources
from .cache import Cache, Row, key_of, text_of
from .contestants import Method
from .damage import Damage, Mask
from .report import COLUMNS, Report

Metric = Callable[[Array, Array, Array], float]
_LEVELS = range(3, 12)  # SSIM needs faces of 7 cells or more
_ROUNDING = 0.01  # grey levels by which an observed cell may move without counting as changed


@dataclass
class _Contest:
    """All that decides the scores."""

    source: sources.Source
    damage: Damage
    methods: dict[str, Method]
    metrics: dict[str, Metric]
    cache: Cache | None
    #: For each method, level and ratio, the hash of its code and of what it gave just now.
    _signatures: dict[tuple[str, int, float], str] = field(default_factory=dict)

    def fill(self, name: str, case: Case, truth: Array) -> Array:
        method = contestants.as_function(self.methods[name], self.damage.noise)
        missing = self.damage.missing(case.level, case.missing)
        try:
            return protocol.attempt(method, self.damage.observed(truth), missing)
        except Exception as error:
            raise _failure(name, case, error) from error

    def spheres(self, case: Case) -> tuple[Array, Array, dict[str, Array]]:
        """The truth, the degraded sphere and each method's estimate, for a figure."""
        truth = self.source.truth(case.image, case.level)
        degraded = self.damage.observed(truth).copy()
        degraded[self.damage.missing(case.level, case.missing)] = 0
        return truth, degraded, {n: self.fill(n, case, truth) for n in self.methods}

    def row(self, name: str, case: Case, truth: Array) -> Row:
        """A case's scores. The first of each kind is always run, and vouches for the cache."""
        if self.cache is None:
            return self._scored(name, case, truth)[0]
        kind = name, case.level, case.missing
        problem = truth, self.damage.observed(truth), self.damage.missing(*kind[1:])
        if kind not in self._signatures:
            row, estimate = self._scored(name, case, truth)
            code = map(text_of, [self.methods[name], *self.metrics.values()])
            seen = estimate, row | {"seconds": None}, *code, results.fingerprint()
            self._signatures[kind] = key_of(*problem, *seen)
            return row
        key = key_of(self._signatures[kind], *problem)
        if kept := self.cache.get(key):
            return kept
        row, _ = self._scored(name, case, truth)
        self.cache.put(key, row)
        return row

    def _scored(self, name: str, case: Case, truth: Array) -> tuple[Row, Array]:
        missing = self.damage.missing(case.level, case.missing)
        start = time.perf_counter()
        estimate = self.fill(name, case, truth)
        row: Row = {"seconds": time.perf_counter() - start, **protocol.scores(truth, estimate)}
        if doubt_about_scores(truth, estimate):
            warnings.warn(f"{name} returns values that are plainly not from 0 to 255", stacklevel=4)
        moved = np.abs(estimate[~missing] - truth[~missing].astype(float)) > _ROUNDING
        row["changed"] = 0 if self.damage.noise else int(moved.reshape(len(moved), -1).any(1).sum())
        for column, metric in self.metrics.items():
            try:  # in floats, since a difference of two 8-bit values would wrap round
                values = truth.astype(float), estimate.astype(float), missing.copy()
                row[column] = float(metric(*values))
            except Exception as error:
                raise _failure(f"the metric {column}", case, error) from error
        return row, estimate

    def stored(self) -> dict[Case, Row]:
        """The stored rows that have this very protocol, with today's weights and settings."""
        usual = self.damage.is_the_papers and not (self.source.colour or self.metrics)
        if self.source.study == "own" or not usual:
            return {}
        return {
            case: {"psnr": row["psnr"], "ssim": row["ssim"], "stored": True}
            for case, row in results.by_case(results.with_peers(self.source.study)).items()
            if row["weights"] == results.named_hashes(contestants.weights_of(case.method, 0))
            and row["parameters"] == parameters_of(case.method)
        }

    def protocol(self, cases: Sequence[Case], content: str) -> str:
        levels = ", ".join(map(str, sorted({case.level for case in cases})))
        ratios = ", ".join(f"{100 * ratio:g}%" for ratio in sorted({c.missing for c in cases}))
        noise = self.damage.noise
        used = {w for m in self.methods.values() for w in contestants.weights_of(m, noise)}
        hashed = f", hash {content}" if self.source.study == "own" else ""
        parts = [
            f"s2inpaint {__version__}",
            f"{self.source.title} ({len(self.source.names)}{hashed}) {self.source}",
            f"level {levels}",
            f"{ratios} missing",
            str(self.damage),
            f"weights: {results.named_hashes(sorted(used)) or 'none of ours'}",
        ]
        for name, method in self.methods.items():
            if route := contestants.route(method, noise):
                parts.append(f"{name} {route}")
        return "; ".join(parts) + "."


def _failure(who: str, case: Case, error: Exception) -> ValueError:
    where = f"{case.image} at level {case.level} with {100 * case.missing:g}% missing"
    what = error if isinstance(error, ChildProcessError) else f"{type(error).__name__}: {error}"
    return ValueError(f"{who} failed on {where}. {what}")


def _cases(source: sources.Source, level: int | None, missing: Any, seed: int) -> list[Case]:
    """A case for each damaged sphere, with no method yet."""
    ratios = RATIOS if missing is None else list(dict.fromkeys(np.ravel(missing).tolist()))
    if not ratios or not all(isinstance(ratio, float) and 0 < ratio < 1 for ratio in ratios):
        raise ValueError(f"expected missing ratios between 0 and 1, got {missing}")
    allowed = _LEVELS if source.study in ("own", "bundled", "turned") else source.levels
    if level is not None and level not in allowed:
        raise ValueError(f"expected a level from {list(allowed)}, got {level}")
    combinations = product(source.names, [int(level)] if level else source.levels, ratios)
    return [Case(source.study, *combination, seed, "") for combination in combinations]


def _checked_metrics(metrics: Any) -> dict[str, Metric]:
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise ValueError(f"expected metrics as a dictionary of functions, got {metrics!r}")
    for name in metrics:
        if not isinstance(name, str) or name in (*COLUMNS, *Case._fields):
            raise ValueError(f"expected a metric's name as text that no column has, got {name!r}")
    return dict(metrics)


def _check_before_work(contest: _Contest, cases: Sequence[Case], to_run: Sequence[Method]) -> str:
    """Read every picture and peer, and draw every mask. It returns the hash of the pictures."""
    sizes, content = contest.source.survey()
    for method in to_run:
        contestants.prepare(method)
    for level, ratio in {(case.level, case.missing) for case in cases}:
        contest.damage.missing(level, ratio)
        side = 2 * 2**level
        if TWINS in contest.methods.values() and (sizes != {(side, side)} or contest.damage.noise):
            raise ValueError(
                f"{TWINS} knows only the twins of Table 2: it expects square pictures with a side "
                f"of {side} pixels at level {level}, and no noise"
            )
    return content


def benchmark(
    methods: Mapping[str, Method] | Iterable[Method] | Method,
    table: int | str | None = None,
    *,
    pictures: Any = None,
    level: int | None = None,
    missing: float | Sequence[float] | None = None,
    progress: bool = True,
    damage: str | Mask = "scattered",
    noise: float = 0.0,
    colour: bool = False,
    seed: int = 0,
    metrics: Mapping[str, Metric] | None = None,
    cache: str | PathLike | None = None,
) -> Report:
    """Score methods under the protocol of a table, or on your own pictures.

    A method is a function ``fill(degraded, missing) -> estimate``. It gets copies of two arrays
    of shape ``(6, n, n)``: grey levels as ``uint8``, which are 0 at the lost cells, and booleans
    that are True there. It returns grey levels from 0 to 255, of that shape and any dtype. They
    are scored as they stand: nothing is rounded, clipped or put back.

    Args:
        methods: Functions and the names of shipped methods, by what to call them. A shipped
            method's scores come from stored rows where those have the very same protocol. If you
            name none, biharmonic, the paper's system and our default stand beside yours.
            The peers are ``"ffdnet-pnp"``, ``"dncnn-pnp"``, ``"fsr"`` and ``"telea"``. They need
            the extra ``reproduce``, and the first two download their authors' weights.
        table: ``"f360isod"`` for the paper's Table 1, 1 for that on stand-ins, 2 for its Table 2,
            or ``"turned"`` for ours. Its pictures are downloaded once. With no table and no
            ``pictures``, three bundled pictures are used.
        pictures: In place of a table, one or more paths, folders, Pillow images, or arrays or
            tensors of grey levels. Each is taken to cover the whole sphere.
        level: Only this level of a table. For other pictures it is 6 unless you choose one. The
            turned table takes any level too.
        missing: The shares of cells that are lost. By default, 0.5, 0.8, 0.9 and 0.95.
        progress: Show a progress bar during a long run.
        damage: ``"scattered"`` is the paper's. ``"holes"`` are round, with a radius of about four
            cells. ``"lattice"`` is regular, as in enlarging. A function
            ``f(shape, ratio, rng) -> missing`` draws your own.
        noise: The standard deviation of Gaussian noise in the observed cells. ``degraded`` is
            then ``float32``, and is not clipped. A shipped method fills, and then runs
            :func:`denoise`. A peer in ADMM allows for the noise itself. The report says which.
        colour: Keep red, green and blue, so that ``degraded`` is ``(6, n, n, 3)``. They are lost
            together. A shipped method takes them one by one.
        seed: Seeds the damage and the noise. The tables use 0.
        metrics: Further columns of scores, by name. Each is ``f(truth, estimate, missing)``,
            which gets the two signals as floats and returns a number.
        cache: A folder in which scores are kept, so that a run goes on after an interrupt. The
            first picture is always run again. A kept score is used only if the method gives that
            picture the very same fill as before, and its file, the metrics, this package and
            the case's pixels are unchanged. So the cache cannot see a change outside that file,
            such as new weights, that leaves the first fill the same to the bit.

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
    named = contestants.by_name(methods)
    if pictures is None:
        source = sources.of_table(table, colour)
    else:
        source = sources.of_user(pictures, colour)
    cases = _cases(source, level, missing, seed)
    further = _checked_metrics(metrics or {})
    kept = None if cache is None else Cache(Path(cache))
    contest = _Contest(source, Damage(damage, noise, seed), named, further, kept)
    stored = contest.stored()

    def stored_row(case: Case, method: Method) -> Row | None:
        return stored.get(case._replace(method=method)) if isinstance(method, str) else None

    to_run = [m for m in named.values() if not all(stored_row(case, m) for case in cases)]
    content = _check_before_work(contest, cases, to_run) if to_run else ""
    rows = []
    spheres = Passes()
    stream = sys.stdout if "ipykernel" in sys.modules else None  # a notebook shows stderr in red
    bar = tqdm(cases, "benchmark", leave=False, file=stream, delay=2, disable=not progress)
    for case in bar:
        for name, method in named.items():
            if not (row := stored_row(case, method)):
                truth = spheres.once(case[:3], partial(source.truth, case.image, case.level))
                row = contest.row(name, case, truth)
            rows.append(case._asdict() | {"stored": False} | row | {"method": name})
    printed = source.study == "classic" and contest.damage.is_the_papers
    about = contest.protocol(cases, content)
    return Report(pd.DataFrame(rows), source.title, printed, about, list(further), contest.spheres)
