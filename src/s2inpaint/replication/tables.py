"""Results arranged as tables, beside the paper's numbers."""

from __future__ import annotations

from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ..options import TITLES
from . import results
from .cases import ADAPTED, PAPER_METHODS

_ORDER = list(TITLES)


def beside_paper(rows: pd.DataFrame, table: int, seed: int = 0) -> pd.DataFrame:
    """A row for each cell of a table: ours, the paper's where it has one, and the difference."""
    keys = ["level" if table == 1 else "image", "method", "missing"]
    ours = rows[rows.seed == seed].groupby(keys, as_index=False)[["psnr", "ssim"]].mean()
    cells = ours.merge(results.paper(table), "left", keys, suffixes=("", "_paper"))
    return cells.assign(
        psnr_difference=cells.psnr - cells.psnr_paper, ssim_difference=cells.ssim - cells.ssim_paper
    )


def summary(rows: pd.DataFrame, score: str = "psnr") -> pd.DataFrame:
    """A mean score for each method (and variant) at each missing ratio."""
    rows = rows.sort_values("method", key=lambda names: names.map(_ORDER.index), kind="stable")
    names = rows.method.map(TITLES)
    if "variant" in rows:
        names = (names + " " + rows.variant).str.strip()
    means = rows.assign(method=names).pivot_table(score, "method", "missing", sort=False)
    return means.sort_index(axis=1).rename(columns=lambda ratio: f"{100 * ratio:g}%")


def _cell(cell: pd.Series, rivals: pd.DataFrame) -> str:
    def pair(suffix: str) -> str:
        parts = []
        for key, digits in ((f"psnr{suffix}", 2), (f"ssim{suffix}", 4)):
            text = f"{cell[key]:.{digits}f}"
            parts.append(f"<b>{text}</b>" if cell[key] == rivals[key].max() else text)
        return "/".join(parts)

    if pd.isna(cell.psnr_paper):
        return f"<td>{pair('')}</td>"
    difference = f"{cell.psnr_difference:+.2f}/{cell.ssim_difference:+.4f}"
    return f"<td>{pair('')}<br><i>{pair('_paper')}</i><br><small>{difference}</small></td>"


def to_html(cells: pd.DataFrame) -> str:
    """The paper's layout. The best of ours, and of the paper's, is bold in each column.

    The adapted row is not the paper's method, so it does not compete for bold.
    """
    key, ratios = cells.columns[0], sorted(cells.missing.unique())
    heads = "".join(f"<th>{100 * ratio:g}%</th>" for ratio in ratios)
    lines = []
    for name, block in cells.groupby(key):
        title = f"level {name}" if key == "level" else str(name).capitalize()
        lines.append(f'<tr class="group"><th>{escape(title)}</th>{heads}</tr>')
        for method in sorted(block.method.unique(), key=_ORDER.index):
            row = block[block.method == method].set_index("missing")
            rivals = block[block.method != ADAPTED]
            parts = "".join(_cell(row.loc[r], rivals[rivals.missing == r]) for r in ratios)
            lines.append(f"<tr><th>{escape(TITLES[method])}</th>{parts}</tr>")
    return '<div class="s2-table"><table>' + "\n".join(lines) + "</table></div>"


def quality_figure(rows: pd.DataFrame) -> Figure:
    """Mean PSNR against the missing ratio. For Table 2's images, the paper's points too."""
    figure = Figure(figsize=(7.2, 5.4), layout="constrained")
    axes, paper = figure.subplots(), results.paper(2)
    rows = rows[(rows.seed == 0) & (rows.method != "degraded") & (rows.variant != "nadir")]
    for k, method in enumerate(_ORDER):
        ours = rows[rows.method == method].groupby("missing").psnr.mean()
        if len(ours):
            axes.plot(100 * ours.index, ours, "o-", ms=4, color=f"C{k - 1}", label=TITLES[method])
        if len(ours) and method in PAPER_METHODS and rows.dataset.iloc[0] == "classic":
            theirs = paper[paper.method == method].groupby("missing").psnr.mean()
            label = "the paper (colours as ours)" if method == "double-pnp" else None
            axes.plot(100 * theirs.index, theirs, "x", ms=8, color=f"C{k - 1}", label=label)
    axes.set(xlabel="missing cells (%)", ylabel="mean PSNR (dB)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def save_figure(rows: pd.DataFrame, path: Path) -> Path:
    quality_figure(rows).savefig(path, dpi=140)
    return path


def headlines() -> dict[str, float]:
    """The figures that the README and the front page quote, from the stored results."""
    cells = beside_paper(results.stored("classic"), 2)
    means, best = cells.groupby("method").psnr.mean(), cells[cells.method == "double-pnp"]
    return {
        "paper": best.psnr_paper.mean(),
        "pairs_won": int((best.psnr_difference >= 0).sum()),
        **means.to_dict(),
    }
