"""``s2inpaint reproduce --paper``: the paper's two tables and its figures, and nothing else."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from s2inpaint._extras import require
from s2inpaint._files import atomic

from . import outside, reproduction, results, table1, tables
from .cases import PAPER_ROWS, RATIOS, TABLES, at_level, plan
from .methods import ALL_TITLES

_DPI = 140
#: For each name in ``TABLES``: its number in the paper, and what it runs on.
_TITLES = {
    "table1-f360isod": (1, "on 97 of the paper's 107 panoramas"),
    "table1": (1, "on stand-in panoramas, so only the trends compare"),
    "table2": (2, "on the paper's images"),
}


def laid_out(rows: pd.DataFrame, table: int) -> pd.DataFrame:
    """A table as the paper prints it, with our PSNR/SSIM and then the paper's in brackets."""
    cells = tables.beside_paper(rows, table)
    text = [
        f"{c.psnr:.2f}/{c.ssim:.4f} ({c.psnr_paper:.2f}/{c.ssim_paper:.4f})"
        for c in cells.itertuples()
    ]
    block = cells.columns[0]
    wide = cells.assign(text=text).pivot(index=[block, "method"], columns="missing", values="text")
    wide = wide.reindex(PAPER_ROWS, level="method").rename(index=ALL_TITLES, level="method")
    return wide.rename(columns="{:.0%}".format).rename_axis(columns=None)


def _draw_figures(output: Path) -> None:
    """Draw each figure that today's code has not drawn yet, and copy all of them to ``output``."""
    from . import figures

    repair = lru_cache(maxsize=1)(figures.repair)  # a zoom and its globes follow each other
    for number, subject in tqdm(figures.SUBJECTS.items(), "figures", unit="figure"):
        drawn = reproduction.work_folder(output) / f"figure{number:02}.png"
        if not drawn.exists():
            figure = figures.draw(subject, *repair(subject._replace(square=None)))
            with atomic(drawn) as scratch:
                figure.savefig(scratch, dpi=_DPI)
        with atomic(output / drawn.name) as scratch:
            scratch.write_bytes(drawn.read_bytes())


def _first_table(level: int | None, say: Callable[[str], None]) -> str:
    """The real Table 1 if its pictures can be had, and otherwise the one on stand-ins."""
    real = "table1-f360isod"
    try:
        table1.fetch_for([c for r in RATIOS for c in at_level(plan(real, r), level)], say)
    except outside.DataUnavailable as error:
        say(f"{error}\nSo Table 1 is made on stand-in panoramas.")
        return "table1"
    return real


def reproduce(output: Path, say: Callable[[str], None] = print, level: int | None = None) -> None:
    """Write the tables and figures into ``output``. It raises if they differ from the stored.

    With a ``level``, Table 1 has only that one.
    """
    require("cartopy", "reproduce")
    fresh: dict[str, pd.DataFrame] = {}
    for name, only in ((_first_table(level, say), level), ("table2", None)):
        runs = [(name, ratio) for ratio in RATIOS]
        fresh |= reproduction.run_all(runs, output, level=only, say=lambda said_above: None)
        table, remark = _TITLES[name]
        title = f"Table {table}, {remark}. PSNR/SSIM, with the paper's in brackets."
        text = f"{title}\n{laid_out(fresh[TABLES[name]], table).to_string()}\n"
        with atomic(output / f"table{table}.txt") as scratch:
            scratch.write_text(text, encoding="utf-8")
        say(text)
    _draw_figures(output)
    say(f"Tables and figures: {output}")
    results.check_paper_tables()
    if not reproduction.compare(fresh, say):
        raise ValueError("stored and fresh results differ")
