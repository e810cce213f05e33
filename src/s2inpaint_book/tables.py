"""Results arranged as tables, beside the paper's numbers."""

from __future__ import annotations

from html import escape
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from s2inpaint import weights
from s2inpaint._files import atomic
from s2inpaint.options import DEFAULT

from . import peers, results, table1
from .cases import ADAPTED, IMPROVED_ROWS, PLAIN, PRINTED_AS, STUDIES, THREE_SYSTEMS
from .methods import ALL_TITLES

_ORDER = list(ALL_TITLES)
_EXTENSIONS = (ADAPTED, "fourier", DEFAULT)
_HEADLINERS = {
    PLAIN[-1]: "its system, as we ran it",
    "biharmonic": "biharmonic, with no learning",
    peers.BEST: "FFDNet, the best free peer",
    DEFAULT: "our default",
}


def beside_paper(rows: pd.DataFrame, table: int, seed: int = 0) -> pd.DataFrame:
    """A row for each cell of a table: ours, the paper's where it has one, and the difference."""
    keys = ["level" if table == 1 else "image", "method", "missing"]
    ours = rows[rows.seed == seed].groupby(keys, as_index=False)[["psnr", "ssim"]].mean()
    printed = results.paper(table)
    counterparts = {row: method for method, row in PRINTED_AS.items()}
    printed = pd.concat([printed, printed.assign(method=printed.method.map(counterparts))])
    printed = printed.drop_duplicates()
    cells = ours.merge(printed, "left", keys, suffixes=("", "_paper"))
    return cells.assign(
        psnr_difference=cells.psnr - cells.psnr_paper, ssim_difference=cells.ssim - cells.ssim_paper
    )


def three_ways(rows: pd.DataFrame, table: int, score: str = "psnr") -> pd.DataFrame:
    """A table's means for the paper's four methods: as printed, as we ran them, and improved."""
    means, four = (
        beside_paper(rows, table).groupby("method").mean(numeric_only=True),
        IMPROVED_ROWS[1:],
    )
    columns = {
        "the paper printed": means[f"{score}_paper"][list(four)],
        "its system, as we ran it": means[score][list(PLAIN)],
        "our improved system": means[score][list(four)],
    }
    names = pd.Index([ALL_TITLES[method] for method in PLAIN], name="method")
    return pd.DataFrame({name: column.to_numpy() for name, column in columns.items()}, names)


def summary(rows: pd.DataFrame, score: str = "psnr") -> pd.DataFrame:
    """A mean score for each method (and variant) at each missing ratio.

    A study that has no such score gives the first figure that it has.
    """
    if rows[score].isna().all():
        rows = results.expanded(rows).dropna(axis=1, how="all")
        score = next(key for key in rows if key == "rmse" or key not in results.COLUMNS)
    places = {method: k for k, method in enumerate(_ORDER)}
    rows = rows.sort_values("method", key=lambda names: names.map(places), kind="stable")
    names = rows.method.map(lambda method: ALL_TITLES.get(method, method))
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


def _brief_cell(cell: pd.Series, rivals: pd.DataFrame) -> str:
    ours = f"{cell.psnr:.2f}"
    if cell.psnr == rivals.psnr.max():
        ours = f"<b>{ours}</b>"
    if pd.isna(cell.psnr_paper):
        return f"<td>{ours}</td>"
    return f"<td>{ours} <i>{cell.psnr_paper:.2f}</i></td>"


def to_html(cells: pd.DataFrame, *, brief: bool = False) -> str:
    """The paper's layout. The best of ours, and of the paper's, is bold in each column.

    Our extensions are not the paper's methods, so they do not compete for bold. A ``brief``
    cell has one line, with our PSNR and the paper's.
    """
    cell = _brief_cell if brief else _cell
    key, ratios = cells.columns[0], sorted(cells.missing.unique())
    heads = "".join(f"<th>{100 * ratio:g}%</th>" for ratio in ratios)
    lines = []
    for name, block in cells.groupby(key):
        title = f"level {name}" if key == "level" else str(name).capitalize()
        lines.append(f'<tr class="group"><th>{escape(title)}</th>{heads}</tr>')
        for method in sorted(block.method.unique(), key=_ORDER.index):
            row = block[block.method == method].set_index("missing")
            rivals = block[~block.method.isin(_EXTENSIONS)]
            parts = "".join(cell(row.loc[r], rivals[rivals.missing == r]) for r in ratios)
            lines.append(f"<tr><th>{escape(ALL_TITLES[method])}</th>{parts}</tr>")
    return '<div class="s2-table"><table>' + "\n".join(lines) + "</table></div>"


def quality_figure(rows: pd.DataFrame) -> Figure:
    """Mean PSNR against the missing ratio. For Table 2's images, the paper's points too."""
    figure = Figure(figsize=(7.2, 5.4), layout="constrained")
    axes, paper = figure.subplots(), results.paper(2)
    rows = rows[(rows.seed == 0) & (rows.method != "degraded") & (rows.variant != "nadir")]
    shown = [method for method in _ORDER if (rows.method == method).any()]
    for k, method in enumerate(shown):
        ours = rows[rows.method == method].groupby("missing").psnr.mean()
        line = "o-" if k < 10 else "s--"  # there are ten colours
        axes.plot(100 * ours.index, ours, line, ms=4, color=f"C{k}", label=ALL_TITLES[method])
        if method in PLAIN and rows.dataset.iloc[0] == "classic":
            theirs = paper[paper.method == PRINTED_AS[method]].groupby("missing").psnr.mean()
            label = "as the paper prints them" if method == PLAIN[-1] else None
            axes.plot(100 * theirs.index, theirs, "x", ms=8, color=f"C{k}", label=label)
    axes.set(xlabel="missing cells (%)", ylabel="mean PSNR (dB)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def save_figure(rows: pd.DataFrame, path: Path) -> Path:
    """Draw fresh rows. Those at a new missing ratio are drawn over the stored results."""
    dataset = rows.dataset.iloc[0]
    if dataset in STUDIES and not rows.missing.isin(STUDIES[dataset]).any():
        from .plotting.globes import by_ratio

        figure = by_ratio(results.stored(dataset), rows)
    else:
        figure = quality_figure(rows)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=140)
    return path


def readings() -> pd.DataFrame:
    """The mean PSNR of three systems on Table 2, with a row for each reading of its protocol."""
    again = results.current("resampled")
    studies = {
        "the mask on the cells": results.current("classic").query("seed == 0"),
        "another cut of the sphere": again[again.variant == "strips"],
        "the images turned": again[again.variant == "turned"],
        "the mask on the picture": results.current("masks").query("variant == 'picture'"),
    }
    means = {name: rows.groupby("method").psnr.mean() for name, rows in studies.items()}
    return pd.DataFrame(means).T[list(THREE_SYSTEMS)]


def answer() -> pd.DataFrame:
    """The book's headline: mean PSNR on the paper's tables and on ours, as text.

    Table 2 is a range over its readings. A dash stands for what was not run.
    """
    first = table1.beside_paper(results.current("f360isod")).groupby("method").mean()
    second = readings()
    best = results.paper(2).query("method == 'double-pnp'").psnr.mean()
    turned = results.with_peers("turned").pivot_table("psnr", "method", "missing")
    ranges = {name: f"{own.min():.2f} to {own.max():.2f}" for name, own in second.items()}
    columns = {
        "Table 1": first.estimate.map("{:.2f}".format),
        "Table 2": pd.Series(ranges),
        "turned, 50%": turned[0.5].map("{:.2f}".format),
        "turned, 95%": turned[0.95].map("{:.2f}".format),
    }
    ours = pd.DataFrame(columns).loc[list(_HEADLINERS)].rename(index=_HEADLINERS)
    printed = {"Table 1": f"{first.printed[PLAIN[-1]]:.2f}", "Table 2": f"{best:.2f}"}
    lines = pd.concat([pd.DataFrame(printed, index=["the paper, as printed"]), ours])
    return lines.fillna("–").rename_axis("mean PSNR (dB)")


def training_hours(name: str) -> float:
    """The CPU hours of the run that made a shipped network."""
    return weights.describe(weights.path_of(name))["training"]["cpu_seconds"] / 3600


def __getattr__(name: str) -> Any:
    """Names that stood here in earlier releases."""
    if name in ("headlines", "beyond_table2", "unequal_terms"):
        return getattr(import_module("._saved", __package__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
