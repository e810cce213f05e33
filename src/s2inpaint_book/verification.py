"""Recomputing stored results from the pixels, and comparing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from s2inpaint.filling.passes import Passes

from . import results, studies, table1
from .cases import ADAPTED, PAPER_ROWS, PRINTED_AS, RATIOS, STUDIES, Case, at_level, plan

TOLERANCE = 0.01  # dB
_SSIM_PER_DECIBEL = 0.05
TABLES: dict[int | str, str] = {1: "panoramas", 2: "classic", "f360isod": "f360isod"}
#: What a reader must know to compare a study's cells with the paper's.
_REMARKS = {
    "panoramas": "These are stand-ins for F-360iSOD, so only the trends compare with the paper. "
    "For the real table, use --table f360isod.",
    "f360isod": "The paper prints means over 107 pictures. We have 97, and the book's page on "
    "Table 1 says what the others could change.",
}
#: Adapting trains a network, which amplifies rounding, so those rows depend on the processor.
ADAPTED_TOLERANCE = 0.05
_MANY = 20  # rows whose mean is steady, though each by itself is not
Row = dict[str, Any]


def _limit(row: Row, key: str, value: float) -> float:
    study = studies.find(row["dataset"])
    if key in (shares := getattr(study, "TOLERANCES", {})):
        return getattr(study, "UNSTEADY", {}).get(row["method"], shares[key]) * abs(value)
    if key == "ssim" or key.startswith("psnr"):
        usual = ADAPTED_TOLERANCE if row["method"] == ADAPTED else TOLERANCE
        wider = getattr(study, "DECIBELS", {})
        decibels = wider.get(row["variant"], wider.get(row["method"], usual))
        return decibels * (_SSIM_PER_DECIBEL if key == "ssim" else 1)
    return 2e-3 * abs(value)


def faults(stored: Row, fresh: Row) -> list[str]:
    """The ways in which two rows for one case disagree."""
    old, new = (
        {key: row[key] for key in results.SCORES} | results.measures_of(row)
        for row in (stored, fresh)
    )
    found = [
        key
        for key in old | new
        if key not in old
        or key not in new
        or not (
            abs(old[key] - new[key]) <= _limit(fresh, key, new[key])
            or np.isnan([old[key], new[key]]).all()
        )
    ]
    return found + [key for key in ("parameters", "weights", "data") if stored[key] != fresh[key]]


def drifts(pairs: Sequence[tuple[Row, Row]]) -> list[str]:
    """Where the means of an unsteady method's stored and fresh rows of one study disagree."""
    study, found = studies.find(pairs[0][0]["dataset"]), []
    for method in getattr(study, "UNSTEADY", ()):
        own = [pair for pair in pairs if pair[0]["method"] == method]
        if len(own) >= _MANY:
            old, new = (
                results.expanded(pd.DataFrame(rows))[list(study.TOLERANCES)].mean()
                for rows in zip(*own, strict=True)
            )
            found += [
                f"the mean {key} of {method} is {new[key]:.4g}, and {old[key]:.4g} is stored"
                for key, share in study.TOLERANCES.items()
                if abs(old[key] - new[key]) > share * abs(new[key])
            ]
    return found


def select(dataset: str, **wanted: Any) -> pd.DataFrame:
    """Stored rows whose fields have the wanted values. None stands for any value.

    The adapted row takes most of a minute a cell, so it comes only when named.
    """
    if dataset not in STUDIES:
        raise ValueError(f"expected a study from {', '.join(STUDIES)}, got {dataset!r}")
    table = results.stored(dataset)
    for key, value in wanted.items():
        if key == "image" and value not in (None, *table.image.unique()):
            value = value.lower()  # the tables print Boat
        if value is not None:
            if not (table[key] == value).any():
                have = ", ".join(map(str, table[key].unique()))
                raise ValueError(f"expected {key} to be one of {have}, got {value!r}")
            table = table[table[key] == value]
    return table if wanted.get("method") else table[table.method != ADAPTED]


def recompute(rows: pd.DataFrame) -> pd.DataFrame:
    """Stored and fresh PSNR of some stored rows, side by side. It raises if they disagree."""
    from .experiments import compute

    passes = Passes()
    fresh = [compute(case, None, passes) for case in results.by_case(rows)]
    for old, new in zip(rows.to_dict("records"), fresh, strict=True):
        if found := faults(old, new):
            raise ValueError(f"stored and fresh differ in {', '.join(found)}: {old} and {new}")
    shown = rows[list(Case._fields[1:])].assign(stored=rows.psnr, fresh=[r["psnr"] for r in fresh])
    return shown.reset_index(drop=True)


def _place(method: str) -> int:
    """The paper's five rows come first, in its order."""
    return PAPER_ROWS.index(method) if method in PAPER_ROWS else len(PAPER_ROWS)


def _cells(rows: pd.DataFrame, dataset: str) -> Iterator[tuple[str, Row | None, list[Row]]]:
    """Each table cell's label, the paper's value, and the rows that it is the mean of."""
    table = {"panoramas": 1, "f360isod": 1, "classic": 2}.get(dataset)
    keys = ["level" if table == 1 else "image", "missing", "method"]
    paper = results.paper(table).set_index(keys).to_dict("index") if table else {}
    groups = rows.groupby([*keys, "variant"], sort=True)
    for key, group in sorted(groups, key=lambda item: (*item[0][:2], _place(item[0][2]))):
        first = f"level {key[0]}" if table == 1 else key[0]
        printed = paper.get((*key[:2], PRINTED_AS.get(key[2])))
        if dataset == "f360isod" and len(group) == 1:  # the paper prints no single picture
            first, printed = f"{group.image.iloc[0]} {first}", None
        label = f"{first:<12} {key[1]:>4.0%} {key[2]:<17} {key[3]}".rstrip()
        yield label, printed, group.to_dict("records")


def _shown(rows: list[Row] | list[None]) -> str:
    if not rows[0]:
        return f"{'-':>14}"
    if np.isnan(rows[0]["psnr"]):  # a study with figures of another kind: show its first
        figures = [results.measures_of(row) or {"rmse": row["rmse"]} for row in rows if row]
        key = next(iter(figures[0]))
        return f"{key} {np.mean([figure[key] for figure in figures]):.4g}".rjust(14)
    psnr, ssim = (np.mean([row[key] for row in rows if row]) for key in ("psnr", "ssim"))
    return f"{psnr:.3f}{'' if np.isnan(ssim) else f'/{ssim:.4f}'}".rjust(14)


def _line(label: str, *columns: str) -> str:
    return f"{label:<37}" + " ".join(column.rjust(14) for column in columns)


def _say_titles(rows: pd.DataFrame, say: Callable[[str], None]) -> None:
    """A key from the methods' names here to those in the book's tables."""
    from .methods import ALL_TITLES  # here, as it loads PyTorch

    for method in sorted(set(rows.method), key=lambda name: (_place(name), name)):
        if ALL_TITLES.get(method, method) != method:
            say(f"In the tables, {method} is called {ALL_TITLES[method]}.")


def verify(rows: pd.DataFrame, say: Callable[[str], None] = print) -> bool:
    """Recompute rows of one study, printing a line for each table cell. True if all agree."""
    from .experiments import compute, stamp

    passes = Passes()
    dataset, good = rows.dataset.iloc[0], True
    pairs: list[tuple[Row, Row]] = []
    table1.fetch_for(results.by_case(rows), say)
    stamp(next(iter(results.by_case(rows))))  # fail at once if the data is not to be had
    if dataset in _REMARKS:
        say(_REMARKS[dataset])
    say(_line(f"{dataset}: PSNR/SSIM", "paper", "stored", "fresh"))
    for label, paper, stored in _cells(rows, dataset):
        fresh = [compute(Case(*(row[key] for key in Case._fields)), None, passes) for row in stored]
        found = sorted(
            {fault for pair in zip(stored, fresh, strict=True) for fault in faults(*pair)}
        )
        verdict = f"  DIFFERS in {', '.join(found)}" if found else "  ok"
        say(
            _line(label, _shown([paper] if paper else [None]), _shown(stored), _shown(fresh))
            + verdict
        )
        good &= not found
        pairs += zip(stored, fresh, strict=True)
    for drift in (moved := drifts(pairs)):
        say(f"DIFFERS: {drift}")
    _say_titles(rows, say)
    return good and not moved


def verify_request(
    table: int | str | None,
    study: str | None,
    everything: bool,
    f360isod: Path | None,
    wanted: dict[str, Any],
    say: Callable[[str], None] = print,
) -> None:
    """Carry out ``s2inpaint verify``. It raises if the request is unclear or results differ."""
    if table is not None and table not in TABLES:
        raise ValueError(f"expected the table 1, 2 or f360isod, got {table!r}")
    if f360isod is not None:
        if table == 2 or study or any(wanted[key] for key in ("image", "method", "seed")):
            raise ValueError("--f360isod goes with --table 1, --level and --missing only")
        return real_table1(f360isod, wanted["level"], wanted["missing"], say)
    if (table is None) == (study is None) and not (everything and study is None):
        raise ValueError(
            "expected one of --table 1, --table 2, --table f360isod, --study NAME and --all"
        )
    results.check_paper_tables()
    papers_only = not (study or everything or wanted["method"] or wanted["seed"])
    if wanted["method"] == "all":
        wanted = wanted | {"method": None}
    if wanted["seed"] is None and study in (None, *TABLES.values()):
        wanted = wanted | {"seed": 0}
    names = [study] if study else [TABLES[t] for t in ([table] if table else [2, 1])]
    chosen = [select(name, **wanted) for name in names]
    if papers_only:
        chosen = [rows[rows.method.isin(PAPER_ROWS)] for rows in chosen]
    agreed = [verify(rows, say) for rows in chosen]
    if altered := results.altered():
        raise ValueError(f"{', '.join(altered)} changed after the results were computed")
    if not all(agreed):
        raise ValueError("stored and fresh results differ")
    limits = [
        _limit(row, "psnr", row["psnr"]) for rows in chosen for row in rows.to_dict("records")
    ]
    within = f"{max(limits):g} dB" if names[0] in studies.AT_ANY_RATIO else "their tolerances"
    if papers_only:
        say("The plain- methods are the paper's four. Add --method all for ours and the baselines.")
    say(f"ok: the fresh score and the stored one agree within {within}. The paper's has no say.")


def real_table1(
    folder: Path, level: int | None, missing: float | None, say: Callable[[str], None] = print
) -> None:
    """Print Table 1 on a copy of F-360iSOD, beside the paper's. No stored row has a say."""
    from .experiments import compute

    passes = Passes()
    ratios = RATIOS if missing is None else [missing]
    cases = at_level([c for r in ratios for c in plan("f360isod", r, folder=folder)], level)
    for doubt in table1.doubts_about(folder):
        say(doubt)
    say(_line(f"{len({case.image for case in cases})} images: PSNR/SSIM", "paper", "fresh"))
    for label, paper, rows in _cells(pd.DataFrame(cases), "f360isod"):
        fresh = [compute(Case(**row), folder, passes) for row in rows]
        say(_line(label, _shown([paper] if paper else [None]), _shown(fresh)))
