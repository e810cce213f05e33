"""The paper's table for pictures of one's own."""

from __future__ import annotations

import glob
import hashlib
import os
from pathlib import Path

import pandas as pd

from s2inpaint.options import DEFAULT

from . import datasets, experiments
from .cases import IMPROVED_ROWS, PAPER_ROWS, STUDIES, TABLES, every
from .methods import ALL_TITLES
from .pictures import read_picture

LEVEL = 8  #: That of the paper's Table 2.
_LEVELS = range(3, 12)  # SSIM needs faces of 7 cells or more


def named_by(dataset: str) -> Path | None:
    """The picture or folder that ``dataset`` names, or None if it names a study."""
    studies = [*STUDIES, *TABLES]
    if dataset in studies:
        return None
    path = Path(str(dataset)).expanduser()  # papermill reads a folder called 2024 as a number
    if not path.exists():
        raise ValueError(
            f"expected a picture, a folder or a data set from {', '.join(studies)}, but "
            f"{dataset!r} is no data set, and {path.absolute()} does not exist"
        )
    return path.resolve()


def run(
    source: Path,
    missing: float,
    output: Path,
    *,
    level: int = LEVEL,
    extras: bool = True,
    progress: bool = False,
) -> pd.DataFrame:
    """Damage and restore each picture in grey, under the paper's protocol.

    Args:
        source: A picture, or a folder of pictures. Each is taken to cover the whole sphere.
        missing: The share of cells that is lost.
        output: The folder for the result file. Rows that are there already are kept.
        level: The level of the partition.
        extras: Run the paper's five rows, our improved four, biharmonic and the default. Without
            it, only the degraded row and our improved four are run, which is much quicker.
        progress: Show a bar while the cases are computed.

    Returns:
        A result row for each picture and method, in that order.
    """
    if not 0 < missing < 1:
        raise ValueError(f"expected a missing ratio between 0 and 1, got {missing}")
    if level not in _LEVELS:
        raise ValueError(f"expected a level from {_LEVELS[0]} to {_LEVELS[-1]}, got {level}")
    methods = (*PAPER_ROWS, *IMPROVED_ROWS[1:], "biharmonic", DEFAULT) if extras else IMPROVED_ROWS
    files = datasets.own_files(source)
    for file in files.values():
        read_picture(file)  # so that one which cannot be read is found before the work
    plan = every("own", files, [level], missing, methods)
    return experiments.run(plan, _file_for(source, missing, output), source, progress)


def _file_for(source: Path, missing: float, output: Path) -> Path:
    """The result file. A hidden one beside it names its pictures, so no others get that name."""
    owner = hashlib.sha256(os.fsencode(source.resolve())).hexdigest()[:8]
    path = output / f"own-{source.stem}-{missing}.csv"
    claim = path.with_name(f".{path.name}.{owner}")
    if path.exists() and not claim.exists():
        return path.with_stem(f"own-{source.stem}-{owner}-{missing}")
    output.mkdir(parents=True, exist_ok=True)
    for other in output.glob(f".{glob.escape(path.name)}.{'?' * len(owner)}"):
        other.unlink()  # its results are gone
    claim.touch()
    return path


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's two scores for each method, as means over the pictures."""
    means = rows.groupby("method", sort=False)[["psnr", "ssim"]].mean()
    return means.rename(index=ALL_TITLES, columns={"psnr": "PSNR (dB)", "ssim": "SSIM"})
