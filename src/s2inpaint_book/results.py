"""Result files: plain CSV with a row for each case, and a record of where they were made.

Format 3 has the columns in ``COLUMNS``. ``measures`` holds any further figures as
``name=value`` words. ``weights`` has such a word for every weights file that was used, with the
start of its SHA-256, and ``data`` is that of the pixels. In formats 1 and 2, ``weights`` is the
bare hash of one file, and it is read as it stands. Format 1 also lacks ``measures``.

A text that a spreadsheet would take for a formula is written with an apostrophe before it.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from s2inpaint import weights
from s2inpaint._cores import cores
from s2inpaint._files import atomic

from . import peers, studies
from .cases import Case
from .outside import project_data, registry, sha256

FORMAT = 3
RECORD_FORMAT = 1
SCORES = ("psnr", "ssim", "rmse")
COLUMNS = ("format", *Case._fields, *SCORES, "measures", "parameters", "weights", "data")
RECORD = "environment.json"
#: The start of the SHA-256 of our copy of each of the paper's tables.
_PRINTED = {1: "90841344c8365ec3", 2: "1f39a7a37928482c"}
_PACKAGES = ("s2inpaint", "s2inpaint_book", "s2inpaint_repair")
_TEXT = ("dataset", "image", "method", "variant", "measures", "parameters", "weights", "data")
_FORMULA = r"'*\s*[-=+@]"  # apostrophes count too, so that reading undoes just what writing did


def folder() -> Path:
    return project_data() / "results"


@cache
def hash_of(network: str) -> str:
    """The start of the SHA-256 of a weights file: one of ours, or a peer's."""
    if network in peers.FILES:  # it is checked against the registry whenever it is read
        return registry()[peers.FILES[network]].checksum.partition(":")[2][:16]
    home = studies.find("controls") if network.startswith("control-") else weights
    return sha256(home.path_of(network))[:16]


def named_hashes(networks: Iterable[str]) -> str:
    """What a row stores of the weights files that it used."""
    return " ".join(f"{name}={hash_of(name)}" for name in networks)


def read(path: Path) -> pd.DataFrame:
    blanks = {score: [""] for score in SCORES}
    table = pd.read_csv(
        path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=blanks
    )
    if "measures" not in table and "rmse" in table and set(table.get("format", ())) == {1}:
        table.insert(list(table).index("rmse") + 1, "measures", "")
    if tuple(table.columns) != COLUMNS or not table["format"].isin(range(1, FORMAT + 1)).all():
        raise ValueError(f"expected results of format 1 to {FORMAT} in {path}, got something else")
    for column in _TEXT:
        table[column] = table[column].str.replace(f"^'(?={_FORMULA})", "", regex=True)
    return table.assign(format=FORMAT)


def to_csv(table: pd.DataFrame, **options: Any) -> str:
    """A table as CSV in which no text is a formula. The options are those of pandas."""

    def as_text(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value

    safe = table.map(as_text).rename(columns=as_text)
    return safe.to_csv(index=False, lineterminator="\n", **options)


def write(path: Path, table: pd.DataFrame) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        ordered = table[list(COLUMNS)].sort_values(list(Case._fields))
        scratch.write_text(to_csv(ordered), encoding="utf-8", newline="")


def by_case(table: pd.DataFrame) -> dict[Case, dict[str, Any]]:
    return {Case(*(row[key] for key in Case._fields)): row for row in table.to_dict("records")}


def measures_of(row: dict[str, Any]) -> dict[str, float]:
    """The figures in a row's ``measures``."""
    return {key: float(value) for key, value in (w.split("=") for w in row["measures"].split())}


def expanded(table: pd.DataFrame) -> pd.DataFrame:
    """``table`` with a column for each of its measures."""
    return pd.DataFrame([row | measures_of(row) for row in table.to_dict("records")])


def stored(dataset: str) -> pd.DataFrame:
    """The committed results of a study."""
    return read(folder() / f"{dataset}.csv")


def with_peers(dataset: str) -> pd.DataFrame:
    """A study's committed results, with those that the study ``peers`` has under its protocol."""
    further = stored("peers")
    further = further[further.variant == dataset].assign(dataset=dataset, variant="")
    return pd.concat([stored(dataset), further], ignore_index=True)


def current(dataset: str) -> pd.DataFrame:
    """The stored results, with any rows from the folder ``S2INPAINT_RESULTS`` in their place.

    The book's build points that variable at the results it has just computed.

    Of the study ``series`` it leaves out the rows of ``double-fourier``, which :func:`stored`
    has. Saved chapters lay that study out with room for one of our methods, and the oldest
    ask for ``double-pnp``.
    """
    table = stored(dataset)
    fresh = os.environ.get("S2INPAINT_RESULTS")
    if fresh and (path := Path(fresh) / f"{dataset}.csv").exists():
        table = pd.DataFrame((by_case(table) | by_case(read(path))).values())
    if dataset == "series":
        return table[table.method != "double-fourier"].reset_index(drop=True)
    return table


def fingerprint() -> str:
    """Changes with the package's code or weights, so that stale work is never resumed."""
    folders = (Path(__file__).parents[1] / name for name in _PACKAGES)
    found = (path for folder in folders for path in folder.rglob("[!.]*"))
    files = sorted(path for path in found if path.suffix in (".py", ".safetensors"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def paper(table: int) -> pd.DataFrame:
    """The paper's Table 1 or 2."""
    return pd.read_csv(project_data() / f"paper_table{table}.csv")


def machine() -> dict[str, Any]:
    """Library versions and hardware."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text("utf-8")) if info.exists() else None
    libraries = ("s2inpaint", "torch", "numpy", "scipy", "scikit-image", "pillow")
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": cores(),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {n: version(n) for n in libraries},
    }


def _digest(path: Path) -> str:
    """A result file's SHA-256, whichever line endings git gave it."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def write_record(where: Path) -> None:
    """Record the machine, and the hash of each result file, beside the results."""
    files = {path.name: _digest(path) for path in sorted(where.glob("*.csv"))}
    text = json.dumps({"format": RECORD_FORMAT, **machine(), "files": files}, indent=2)
    with atomic(where / RECORD) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", newline="\n")


def altered() -> list[str]:
    """Stored result files that are not as they were written."""
    files = json.loads((folder() / RECORD).read_text(encoding="utf-8"))["files"]
    paths = {folder() / name: digest for name, digest in files.items()}
    return [p.name for p, digest in paths.items() if not p.exists() or _digest(p) != digest]


def check_paper_tables() -> None:
    """Raise if our copy of one of the paper's tables has been edited."""
    for table, digest in _PRINTED.items():
        path = project_data() / f"paper_table{table}.csv"
        if not _digest(path).startswith(digest):
            raise ValueError(f"{path.name} changed after it was copied from the paper")
