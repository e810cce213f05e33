"""Result files: plain CSV with a row for each case, and a record of where they were made.

Format 2 has the columns in ``COLUMNS``. ``measures`` holds any further figures as
``name=value`` words, ``weights`` the start of the SHA-256 of the weights file, and ``data``
that of the pixels. Format 1 lacks ``measures``, and is read as if that were empty.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from .. import weights
from .._cores import cores
from .._files import atomic, sha256
from ..options import METHODS, Options
from ..outside import project_data
from . import studies
from .cases import Case

FORMAT = 2
RECORD_FORMAT = 1
SCORES = ("psnr", "ssim", "rmse")
COLUMNS = ("format", *Case._fields, *SCORES, "measures", "parameters", "weights", "data")
RECORD = "environment.json"
_TEXT = ("dataset", "image", "method", "variant", "measures", "parameters", "weights", "data")


def folder() -> Path:
    return project_data() / "results"


@cache
def hash_of(network: str) -> str:
    """The start of the SHA-256 of a shipped weights file."""
    home = studies.find("controls") if network.startswith("control-") else weights
    return sha256(home.path_of(network))[:16]


def weights_hash(case: Case) -> str:
    """The hash of the shipped weights that a case uses. Empty if it uses none."""
    if study := studies.find(case.dataset):
        return hash_of(network) if (network := study.network(case)) else ""
    swapped = {"one-stage": "haarnet", "gaussian-denoiser": "gaussian-pnp"}
    method = swapped.get(case.variant, case.method.removesuffix("-adapt"))
    network = Options(method).network if method in METHODS else None
    return hash_of(network) if network else ""


def read(path: Path) -> pd.DataFrame:
    blanks = {score: [""] for score in SCORES}
    table = pd.read_csv(
        path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=blanks
    )
    if "measures" not in table and "rmse" in table and set(table.get("format", ())) == {1}:
        table.insert(list(table).index("rmse") + 1, "measures", "")
        table["format"] = FORMAT
    if tuple(table.columns) != COLUMNS or (table["format"] != FORMAT).any():
        raise ValueError(f"expected results of format 1 to {FORMAT} in {path}, got something else")
    return table


def write(path: Path, table: pd.DataFrame) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        ordered = table[list(COLUMNS)].sort_values(list(Case._fields))
        ordered.to_csv(scratch, index=False, lineterminator="\n")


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


def current(dataset: str) -> pd.DataFrame:
    """The stored results, with any rows from the folder ``S2INPAINT_RESULTS`` in their place.

    The book's build points that variable at the results it has just computed.
    """
    fresh = os.environ.get("S2INPAINT_RESULTS")
    if not fresh or not (path := Path(fresh) / f"{dataset}.csv").exists():
        return stored(dataset)
    return pd.DataFrame((by_case(stored(dataset)) | by_case(read(path))).values())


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
