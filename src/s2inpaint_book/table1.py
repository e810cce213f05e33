"""Table 1 on F-360iSOD: getting its pictures, and allowing for the ten that we lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from . import datasets, outside, results
from .cases import PRINTED_AS, Case
from .studies import f360isod

TOTAL = 107  #: The pictures in F-360iSOD.
#: Seconds for one stage of a network at each level, on one core of an AMD EPYC.
_SECONDS = {6: 0.09, 7: 0.25, 8: 0.7}
#: A row costs about as much as this many stages. Any other method counts as the last.
_STAGES = {"degraded": 0.3, "plain-haarnet": 1, "plain-double": 2, "plain-double-pnp": 10}


def _counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def cost(cases: Sequence[Case]) -> str:
    """A sentence on what these cases download, and how long they run."""
    absent = [name for name in _files_of(cases) if not outside.find(name)]
    megabytes = sum(outside.registry()[name].size for name in absent) / 1e6
    download = f"{_counted(len(absent), 'picture')} ({megabytes:.0f} MB)" if absent else "nothing"
    most = max(_STAGES.values())
    seconds = sum(_SECONDS[case.level] * _STAGES.get(case.method, most) for case in cases)
    minutes = _counted(math.ceil(seconds / 60), "minute")
    rows = _counted(len(cases), "row")
    return f"F-360iSOD: {rows}, with {download} to download. Allow {minutes} on one core."


def _files_of(cases: Iterable[Case]) -> list[str]:
    return [f360isod.file_of(name) for name in sorted({case.image for case in cases})]


def fetch_for(cases: Iterable[Case], say: Callable[[str], None] = print) -> None:
    """Say what the cases on F-360iSOD among these will cost, and then fetch just their pictures."""
    names = set(f360isod.names())
    if wanted := [case for case in cases if case.image in names]:
        say(cost(wanted))
        for name in _files_of(wanted):
            outside.fetch(name)


def doubts_about(folder: Path) -> list[str]:
    """A sentence for each way in which a folder is not the whole of F-360iSOD."""
    files = datasets.f360isod(folder)
    numbers = {f"{number:03}" for number in range(1, TOTAL + 1)}
    registry = outside.registry()
    unlike = [
        name
        for name in set(f360isod.names()) & set(files)
        if f"sha256:{outside.sha256(files[name])}" != registry[f360isod.file_of(name)].checksum
    ]
    faults = {
        f"lacks {{}} of F-360iSOD's {TOTAL}": numbers - set(files),
        "has {} that F-360iSOD has not": set(files) - numbers,
        "differs from our copy in {}": unlike,
    }
    return [
        f"{folder} {words.format(_counted(len(names), 'picture'))} ({_listed(names)}), "
        "so its means may not compare with the paper's."
        for words, names in faults.items()
        if names
    ]


def _listed(names: Iterable[str], most: int = 10) -> str:
    names = sorted(names)
    return ", ".join(names[:most] + ["..."] * (len(names) > most))


def for_all(scores: pd.Series) -> pd.DataFrame:
    """What the mean over all 107 pictures may be, by the rule in the plan of the trials.

    Args:
        scores: One score for each picture and cell. Its index has a level ``image``, and the
            other levels name the cell.

    Returns:
        For each cell, the mean if the absent pictures score as our largest files do
        (``estimate``), as our worst picture does (``low``), or as our mean (``high``).
    """
    wide = scores.unstack("image")
    absent = TOTAL - wide.shape[1]
    registry = outside.registry()
    by_size = sorted(wide, key=lambda name: -registry[f360isod.file_of(name)].size)
    guesses = {
        "estimate": wide[by_size[:absent]].mean(axis=1),
        "low": wide.min(axis=1),
        "high": wide.mean(axis=1),
    }
    return (absent * pd.DataFrame(guesses)).add(wide.sum(axis=1), axis="index") / TOTAL


def beside_paper(rows: pd.DataFrame, score: str = "psnr") -> pd.DataFrame:
    """:func:`for_all` by method, level and ratio, with the paper's score as ``printed``."""
    cell = ["method", "level", "missing"]
    printed = results.paper(1)
    ours = {theirs: row for row, theirs in PRINTED_AS.items()}
    printed = printed.assign(method=printed.method.map(ours)).set_index(cell)[score]
    return for_all(rows.set_index([*cell, "image"])[score]).assign(printed=printed)
