"""Running the experiment notebook through papermill, for every study and ratio."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from s2inpaint._extras import require
from s2inpaint._files import atomic

from . import own_pictures, results, studies, table1, tables
from .cases import RATIOS, STUDIES, TABLES, Case, at_level, plan
from .outside import project_data
from .results import fingerprint
from .verification import drifts, faults

_ROOM = 1 << 20  # bytes, which is about what a run writes
_USUAL_LEVEL = 7  # about the size of data that stays on its own grid
_BAR = "{l_bar}{bar}| {elapsed} spent, about {remaining} left"
Run = tuple[str, float]  # a data set and a missing ratio


def notebook() -> Path:
    packaged = project_data() / "experiment.ipynb"
    return packaged if packaged.exists() else project_data().parent / "book" / "experiment.ipynb"


def work_folder(output: Path) -> Path:
    """Where today's code keeps its unfinished work."""
    work = (output / f"work-{fingerprint()}").resolve()
    work.mkdir(parents=True, exist_ok=True)
    return work


def _name_our_kernel(work: Path) -> None:
    """Make ``python3`` mean this very Python, for a Jupyter that looks in ``work``."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    path = work / "kernels" / "python3" / "kernel.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        spec = {"argv": argv, "display_name": "Python 3", "language": "python"}
        scratch.write_text(json.dumps(spec), encoding="ascii")


def _start(
    run: Run, work: Path, extras: bool, folder: Path | None, level: int | None, threads: int
) -> subprocess.Popen:
    stem = work / f"{run[0]}-{run[1]}"
    command = [sys.executable, "-m", "papermill", str(notebook()), f"{stem}.ipynb", "-k", "python3"]
    command += ["--language", "python"]  # an editor may have saved the notebook without one
    command += ["-r", "dataset", run[0], "-p", "missing", str(run[1]), "-p", "extras", str(extras)]
    command += ["-r", "output", str(work)] + (["-r", "folder", str(folder)] if folder else [])
    command += ["-p", "only_level", str(level)] if level else []
    with open(f"{stem}.log", "wb") as log:
        environment = os.environ | {"OMP_NUM_THREADS": str(threads), "PYTHONUTF8": "1"}
        environment["JUPYTER_PATH"] = str(work)  # which comes before all other kernels
        return subprocess.Popen(command, stdout=log, stderr=log, env=environment)


def _failure(log: Path) -> str:
    """Why a run failed. A full disk has cut its log short too, so that is tried for, and raises."""
    room = log.with_suffix(".room")
    with atomic(room) as scratch:
        scratch.write_bytes(bytes(_ROOM))
    room.unlink()
    text = log.read_text(encoding="utf-8", errors="replace")
    last = text.strip().rpartition("\n")[2]
    return f"the experiment failed with {last} (see {log})"


def _cells(cases: Sequence[Case]) -> int:
    """A measure of work. Counted by cases, a run that begins with large ones would seem endless."""
    return sum(4 ** (case.level or _USUAL_LEVEL) for case in cases)


def _done(cases: Sequence[Case], part: Path) -> Sequence[Case]:
    """As many cases as a result file has rows."""
    return cases[: part.read_bytes().count(b"\n") - 1] if part.exists() else []


def run_all(
    runs: Sequence[Run],
    output: Path,
    extras: bool = True,
    folder: Path | None = None,
    level: int | None = None,
    say: Callable[[str], None] = print,
) -> dict[str, pd.DataFrame]:
    """Run the notebook for each run, several at a time, and write one CSV a data set.

    Each finished case is saved at once, so an interrupted call goes on where it stopped.
    """
    from .experiments import stamp

    require("papermill", "reproduce")
    plans = {run: at_level(plan(*run, extras, folder), level) for run in runs}
    if folder is None:
        table1.fetch_for([case for cases in plans.values() for case in cases], say)
    for cases in plans.values():
        stamp(cases[0], folder)  # fail at once if the data is not to be had
    work = work_folder(output)
    _name_our_kernel(work)
    parts = {run: work / f"{run[0]}-{run[1]}.csv" for run in runs}
    jobs, waiting = min(results.cores(), len(runs), 4), list(runs)
    threads = results.cores() // jobs
    running: dict[Run, subprocess.Popen] = {}
    try:
        total = sum(map(_cells, plans.values()))
        with tqdm(total=total, bar_format=_BAR, mininterval=5, smoothing=0) as bar:
            while waiting or running:
                while waiting and len(running) < jobs:
                    run = waiting.pop(0)
                    running[run] = _start(run, work, extras, folder, level, threads)
                time.sleep(0.5)
                for run in [run for run, process in running.items() if process.poll() is not None]:
                    if running.pop(run).returncode:
                        raise ValueError(_failure(parts[run].with_suffix(".log")))
                bar.update(sum(_cells(_done(plans[run], parts[run])) for run in runs) - bar.n)
    finally:
        for process in running.values():
            process.terminate()
    fresh: dict[str, pd.DataFrame] = {}
    for run, cases in plans.items():
        rows = results.by_case(results.read(parts[run]))
        study = cases[0].dataset
        fresh[study] = pd.concat([fresh.get(study), pd.DataFrame(rows[c] for c in cases)])
    for dataset, table in fresh.items():
        results.write(output / f"{dataset}.csv", table)
    results.write_record(output)
    return fresh


def compare(tables: dict[str, pd.DataFrame], say: Callable[[str], None] = print) -> bool:
    """Say how fresh results differ from the stored ones. True if they agree."""
    good = True
    for dataset, table in tables.items():
        exists = (results.folder() / f"{dataset}.csv").exists()
        stored: dict[Case, dict] = results.by_case(results.stored(dataset)) if exists else {}
        pairs = [(stored[c], row) for c, row in results.by_case(table).items() if c in stored]
        if not pairs:
            say(f"{dataset}: {len(table)} rows, with no stored ones to compare")
            continue
        wrong = sum(bool(faults(old, new)) for old, new in pairs)
        gap = pd.Series([abs(old["psnr"] - new["psnr"]) for old, new in pairs]).max()
        largest = "" if pd.isna(gap) else f"; largest gap {gap:.4f} dB"
        say(f"{dataset}: {wrong} of {len(pairs)} rows differ{largest}")
        for drift in (moved := drifts(pairs)):
            say(f"{dataset}: {drift}")
        good &= not (wrong or moved)
    return good


def reproduce(
    output: Path,
    dataset: str | None = None,
    missing: float | None = None,
    extras: bool = True,
    store: bool = False,
    f360isod: Path | None = None,
    say: Callable[[str], None] = print,
    level: int | None = None,
) -> None:
    """Carry out ``s2inpaint reproduce``. It raises if results differ and are not to be stored."""
    narrowed = missing is not None or level is not None or not extras
    if store and (f360isod or narrowed or dataset in TABLES):
        raise ValueError(
            "--store expects whole studies: no --missing, --level, --no-extras or --f360isod"
        )
    if level is not None and not (dataset or f360isod):
        raise ValueError("--level goes with --paper, --dataset or --f360isod")
    if dataset and not f360isod and (source := own_pictures.named_by(dataset)):
        if store:
            raise ValueError(f"--store expects a study, got your own pictures in {dataset}")
        chosen: dict[str, Any] = {} if level is None else {"level": level}
        for ratio in RATIOS if missing is None else [missing]:
            rows = own_pictures.run(source, ratio, output, extras=extras, **chosen)
            say(f"{100 * ratio:g}% missing")
            say(own_pictures.summary(rows).to_string(float_format="%.3f"))
        say(f"Results: {output}")
        return
    names = ["f360isod"] if f360isod else [dataset] if dataset else list(STUDIES)
    if missing is not None and len(names) > 1:  # a study with its own protocol has its own ratios
        names = [name for name in names if name in studies.AT_ANY_RATIO or missing in STUDIES[name]]
    ratios = {name: STUDIES.get(name, RATIOS) if missing is None else [missing] for name in names}
    runs = [(name, ratio) for name in names for ratio in ratios[name]]
    for doubt in table1.doubts_about(f360isod) if f360isod else ():
        say(doubt)
    fresh = run_all(runs, output, extras, f360isod and f360isod.resolve(), level, say)
    if len(fresh) == 1:
        ((study, rows),) = fresh.items()
        say(tables.summary(rows).to_string(float_format="%.2f"))
        if study in studies.AT_ANY_RATIO:
            say(f"Figure: {tables.save_figure(rows, output / f'{study}.png')}")
    say(f"Results: {output}")
    if f360isod:  # the stored rows are of our copy, and have no say about another
        return
    agreed = compare(fresh, say)
    if store:
        for name, table in fresh.items():
            results.write(results.folder() / f"{name}.csv", table)
        results.write_record(results.folder())
    elif not agreed:
        raise ValueError("stored and fresh results differ")
