"""Computing the cases of any study into result rows."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from s2inpaint.filling.passes import Passes
from s2inpaint.filling.threads import one_thread

from . import results, studies
from .cases import Case
from .datasets import digest
from .datasets import random_missing as random_missing
from .protocol import restore as restore

#: A kernel goes on running the code that it imported, whatever is in the files by then.
_CODE_AT_IMPORT = results.fingerprint()
_SAVE_EVERY = 3.0  # seconds


def stamp(case: Case, folder: Path | None = None) -> dict[str, str]:
    """What a row records of its settings, weights and pixels. It raises if the data is absent."""
    study = studies.find(case.dataset, folder)
    return {
        "parameters": study.parameters(case),
        "weights": results.named_hashes(study.networks(case)),
        "data": digest(study.pixels(case)),
    }


def compute(case: Case, folder: Path | None = None, passes: Passes | None = None) -> dict[str, Any]:
    """A case's result row, from the pixels."""
    with one_thread():
        scores = studies.find(case.dataset, folder).measure(case, passes or Passes())
    further = [f"{key}={value:.6g}" for key, value in scores.items() if key not in results.SCORES]
    return {
        "format": results.FORMAT,
        **case._asdict(),
        **{key: round(scores.get(key, np.nan), 5) for key in results.SCORES},
        "measures": " ".join(further),
        **stamp(case, folder),
    }


class _Journal:
    """The cases of a result file that today's code computed. It is a hidden file beside it."""

    def __init__(self, results_file: Path) -> None:
        self.path = results_file.with_name(f".{results_file.name}.done")
        code = f"{_CODE_AT_IMPORT} {results.fingerprint()}"
        lines = self.path.read_text("ascii", "replace").splitlines() if self.path.exists() else []
        self.lines = lines if lines[:1] == [code] else [code]
        self._earlier = set(self.lines)

    def __contains__(self, case: Case) -> bool:
        return ascii(case) in self._earlier

    def save(self, cases: Sequence[Case]) -> None:
        self.lines += map(ascii, cases)
        self.path.write_text("\n".join(self.lines), "ascii")


def run(
    cases: Sequence[Case], path: Path, folder: Path | None = None, progress: bool = False
) -> pd.DataFrame:
    """Compute cases into a CSV file, which is saved every few seconds and on an interrupt.

    A row that it holds already is kept if its pixels, settings, weights and code are unchanged.
    """
    rows = results.by_case(results.read(path)) if path.exists() else {}
    journal = _Journal(path)
    passes = Passes()
    unsaved: list[Case] = []
    saved_at = time.monotonic()

    def save() -> None:
        if unsaved:
            results.write(path, pd.DataFrame(rows.values()))
            journal.save(unsaved)
            unsaved.clear()

    try:
        for case in tqdm(cases, unit="case", delay=2, leave=False, disable=not progress):
            known = case in rows and case in journal
            if not (known and stamp(case, folder).items() <= rows[case].items()):
                rows[case] = compute(case, folder, passes)
                unsaved.append(case)
            if time.monotonic() > saved_at + _SAVE_EVERY:
                save()
                saved_at = time.monotonic()
    finally:
        save()
    return pd.DataFrame([rows[case] for case in cases])
