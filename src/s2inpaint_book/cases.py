"""A case is one method on one damaged image. Each study has a plan of them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import NamedTuple

from s2inpaint.options import DEFAULT

from . import studies

RATIOS = (0.5, 0.8, 0.9, 0.95)
LEVELS = (6, 7, 8)
SEEDS = (0, 1, 2)
#: The paper's five rows with our improved networks. Our copy of its tables uses these names too.
IMPROVED_ROWS = ("degraded", "haarnet", "haarnet-pnp", "double", "double-pnp")
PAPER_METHODS = IMPROVED_ROWS  # as saved chapters call them
BASELINES = ("biharmonic", "framelet")
#: The paper's four methods as it describes them, in the order of ``IMPROVED_ROWS``.
PLAIN = ("plain-haarnet", "plain-haarnet-pnp", "plain-double", "plain-double-pnp")
#: The five rows of the paper's tables.
PAPER_ROWS = ("degraded", *PLAIN)
#: For each of them, its name in our copy of those tables.
PRINTED_AS = dict(zip(PAPER_ROWS, IMPROVED_ROWS, strict=True))
#: A baseline, the paper's whole system and our default.
THREE_SYSTEMS = ("biharmonic", PLAIN[-1], DEFAULT)
GAUSSIAN, TWINS = "gaussian-pnp", "twins-biharmonic"
ADAPTED = "double-pnp-adapt"
ADAPTED_SEEDS = SEEDS[:2]  # it costs as much as many other rows together
NADIR = 15.0  # degrees

#: The stored studies, with the missing ratios of each.
STUDIES = studies.RATIOS
#: The studies of the paper's tables. These names stand for just the paper's rows of them.
TABLES = {"table1": "panoramas", "table2": "classic", "table1-f360isod": "f360isod"}
#: The pictures of F-360iSOD that the book's build computes again.
SAMPLE = ("001", "022", "044", "066", "086", "104")


class Case(NamedTuple):
    """``level`` is 0 where data stays on its own grid. ``variant`` is mostly empty."""

    dataset: str
    image: str
    level: int
    missing: float
    seed: int
    method: str
    variant: str = ""


def every(
    dataset: str,
    images: Iterable[str],
    levels: Iterable[int],
    missing: float,
    methods: Iterable[str],
    seeds: Iterable[int] = (0,),
    variants: Iterable[str] = ("",),
) -> list[Case]:
    """A case for every combination. Those of one damaged image follow each other."""
    combinations = product(images, levels, [missing], seeds, methods, variants)
    return [Case(dataset, *rest) for rest in combinations]


def _papers_rows(cases: list[Case], whole: bool) -> list[Case]:
    rows = [case for case in cases if case.seed == 0 and case.method in PAPER_ROWS]
    if whole:
        return rows
    if rows[0].dataset == "f360isod":
        return [case for case in rows if case.level < LEVELS[-1] and case.image in SAMPLE]
    return [case for case in rows if case.level < LEVELS[-1] or case.image == rows[0].image]


def at_level(cases: list[Case], level: int | None) -> list[Case]:
    """The cases of one level, or all of them for None."""
    chosen = [case for case in cases if level in (None, case.level)]
    if not chosen:
        levels = ", ".join(map(str, sorted({case.level for case in cases})))
        raise ValueError(f"expected level to be one of {levels}, got {level}")
    return chosen


def plan(
    dataset: str, missing: float, extras: bool = True, folder: Path | None = None
) -> list[Case]:
    """The cases of one study at one ratio.

    Args:
        dataset: A name from ``STUDIES`` or ``TABLES``.
        missing: The share of cells that is lost.
        extras: For ``"classic"``, add all that is not one of our ``IMPROVED_ROWS`` on seed 0.
            For ``"table1"``, run every panorama at the highest level, and not only the first.
            For ``"table1-f360isod"``, run it all, and not only ``SAMPLE`` at the lower levels.
        folder: For ``"f360isod"``, a copy of one's own in place of the registered pictures.
    """
    if not 0 < missing < 1 and missing not in STUDIES.get(dataset, ()):
        raise ValueError(f"expected a missing ratio between 0 and 1, got {missing}")
    if dataset in TABLES:
        return _papers_rows(plan(TABLES[dataset], missing), whole=extras or dataset == "table2")
    study = studies.find(dataset, folder)
    ratios = STUDIES.get(dataset, ())
    if ratios and missing not in ratios and dataset not in studies.AT_ANY_RATIO:
        raise ValueError(f"expected a missing ratio from {ratios} for {dataset}, got {missing}")
    cases = study.plan(missing)
    if dataset == "classic" and not extras:
        return [case for case in cases if case.seed == 0 and case.method in IMPROVED_ROWS]
    return cases
