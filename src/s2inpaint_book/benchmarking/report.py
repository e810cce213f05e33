"""What a benchmark found, and the ways to show it."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from s2inpaint._files import atomic

from .. import results
from ..cases import Case
from ..validation import Effect, effect
from . import latex, zooms

_CASE = ["image", "level", "missing"]
_SCORES = [*_CASE, "method", "psnr", "ssim", "seconds"]
COLUMNS = (*_SCORES, "stored", "changed", "protocol")  #: Those of the CSV file.
_STORED = "†"
_PRINTED = "the paper's best, as printed"
_MARKERS = "osD^v<>P"
_TITLED = ("png", "pdf", "svg")
_PRINT_DPI = 300
_SCREEN_DPI = 110
Block = list[list[str]]


class _Figure(Figure):
    """It shows in a notebook, whether or not pyplot has been used there."""

    protocol = ""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save at the resolution of print, with the protocol as a PNG's, PDF's or SVG's title."""
        name = fname if isinstance(fname, str | PathLike) else ".png"
        kind = options.get("format") or Path(name).suffix.removeprefix(".") or "png"
        titled = {"metadata": {"Title": self.protocol}} if kind.lower() in _TITLED else {}
        super().savefig(fname, **{"dpi": _PRINT_DPI} | titled | options)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=_SCREEN_DPI)
        return file.getvalue()


def _write(text: str, path: str | PathLike | None) -> str | None:
    if path is None:
        return text
    with atomic(Path(path)) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
    return None


def _means(rows: pd.DataFrame) -> str:
    return f"{rows.psnr.mean():.2f}/{rows.ssim.mean():.4f}"


class Report:
    """The result of :func:`s2inpaint.benchmark`. It prints as a table, in a notebook too.

    Attributes:
        scores: A DataFrame with a row for each case and method. Its columns are ``image``,
            ``level``, ``missing``, ``method``, ``psnr`` in dB, ``ssim`` and ``seconds``. A
            stored row has no time. Each metric of your own adds a column.
        protocol: A line of text that names all that decides the scores, but your own code.
        stored: The names of the methods that have stored rows among their scores.
        changed: For each method that was run and changed observed cells, how many in all.
    """

    # For a report that was pickled before it had these.
    protocol = ""
    _metrics: Sequence[str] = ()
    _spheres: Callable[[Case], Any] | None = None

    def __init__(
        self,
        rows: pd.DataFrame,
        title: str,
        printed: bool = False,
        protocol: str = "",
        metrics: Sequence[str] = (),
        spheres: Callable[[Case], Any] | None = None,
    ) -> None:
        self._rows = rows.reindex(columns=[*_SCORES, "stored", "changed", *metrics])
        self._metrics = metrics
        self._spheres = spheres  # from a case to its truth, its damage and its fills
        self.protocol = protocol
        self._title = title
        self._printed = printed  # whether the paper prints scores for these pictures
        self._names = list(dict.fromkeys(rows["method"]))
        self.scores = self._rows[[*_SCORES, *metrics]].copy()
        totals = self._rows.groupby("method", sort=False)[["stored", "changed"]].sum()
        self.stored = list(totals.index[totals.stored > 0])
        self.changed = {name: int(count) for name, count in totals.changed.items() if count}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spheres": None}  # a pickle keeps the scores, and not the methods

    def compare(self, first: str, second: str, metric: str = "psnr") -> Effect:
        """The mean of one method's score minus another's, and its 95% interval.

        Each image gives one paired difference, since its cases are not independent. With one
        image, or an infinite score, the ends of the interval are NaN.

        Args:
            first: A method's name.
            second: The one that is subtracted.
            metric: ``"psnr"``, ``"ssim"`` or the name of one of your own.

        Returns:
            The named tuple ``(mean, low, high)``.
        """
        for name in (first, second):
            if name not in self._names:
                raise ValueError(f"expected a method from {self._names}, got {name!r}")
        if metric not in (known := ["psnr", "ssim", *self._metrics]):
            raise ValueError(f"expected a metric from {known}, got {metric!r}")
        score = self._rows.pivot(index=_CASE, columns="method", values=metric)
        ahead = (score[first] - score[second]).where(score[first] != score[second], 0)
        leads = ahead.groupby("image").agg(lambda own: own.mean(skipna=False))
        if len(leads) < 2 or not np.isfinite(leads).all():
            return Effect(float(leads.mean(skipna=False)), np.nan, np.nan)
        return effect(leads)

    def to_csv(self, path: str | PathLike | None = None) -> str | None:
        """Write the scores, with ``stored``, ``changed`` and ``protocol``, or return the text."""
        rows = self._rows.astype({"changed": "Int64"}).assign(protocol=self.protocol)
        return _write(results.to_csv(rows), path)

    def to_latex(self, path: str | PathLike | None = None) -> str | None:
        """Write the table as a ``tabular``, or return the text.

        It needs no package, and fits the width of the class ``article``.
        """
        return _write(latex.tabular(self._blocks(by_image=True), self._notes()), path)

    def plot(self) -> Figure:
        """A matplotlib figure of each method's mean PSNR against the missing ratio."""
        figure = self._figure()
        axes = figure.subplots()
        if self._rows.missing.nunique() == 1:  # there is no curve, so each method gets a row
            means = self._rows.groupby("method", sort=False).psnr.mean()
            axes.plot(means, range(len(means)), "o")
            axes.set_yticks(range(len(means)), map(self._label, means.index), parse_math=False)
            axes.set(xlabel="mean PSNR (dB)", title=self._title, ylim=(len(means) - 0.5, -0.5))
            axes.grid(alpha=0.3)
            return figure
        for k, name in enumerate(self._names):
            means = self._rows[self._rows.method == name].groupby("missing").psnr.mean()
            axes.plot(100 * means.index, means, marker=_MARKERS[k % len(_MARKERS)])
        axes.set(xlabel="missing cells (%)", ylabel="mean PSNR (dB)", title=self._title)
        axes.grid(alpha=0.3)
        labels = [self._label(name).replace("$", r"\$") for name in self._names]
        legend = figure.legend(axes.lines, ["-"] * len(labels), loc="outside lower center", ncols=2)
        for text, label in zip(legend.texts, labels, strict=True):
            text.set_text(label)  # a legend would drop a name that starts with an underscore
        return figure

    def show(
        self, image: str | None = None, missing: float | None = None, level: int | None = None
    ) -> Figure:
        """A matplotlib figure of one case: the truth, the damage and each fill, with a zoom.

        The methods are run again for it. The zoom is where they differ most from each other, so
        the truth has no say in it. The figure is 7.2 inches wide, and ``savefig`` writes it.

        Args:
            image: A name from ``scores.image``. By default the first, and so for the others.
            missing: One of the report's ratios.
            level: One of its levels.
        """
        if self._spheres is None:
            raise ValueError("expected a fresh report, since a pickled one has lost its methods")
        chosen = []
        for column, value in zip(_CASE, (image, level, missing), strict=True):
            known = self._rows[column].unique().tolist()
            if value not in (None, *known):
                raise ValueError(f"expected {column} to be one of {known}, got {value!r}")
            chosen.append(known[0] if value is None else known[known.index(value)])
        case = Case._make(["", *chosen, 0, "", ""])
        return zooms.draw(self._figure(), *self._spheres(case))

    def _figure(self) -> Figure:
        figure = _Figure(figsize=(zooms.WIDTH, 4.6), layout="constrained")
        figure.protocol = self.protocol
        return figure

    def _label(self, name: str) -> str:
        return f"{name} {_STORED}" if name in self.stored else name

    def _with_paper(self) -> pd.DataFrame:
        """The rows, and those of the paper's best method where it prints these very cases."""
        rows = self._rows.assign(method=self._rows.method.map(self._label))
        if not self._printed:
            return rows
        best = results.paper(2).query("method == 'double-pnp'")
        best = rows[_CASE].drop_duplicates().merge(best, "left").assign(method=_PRINTED)
        return pd.concat([rows, best]) if best.psnr.notna().all() else rows

    def _blocks(self, by_image: bool = False) -> list[Block]:
        """The table: a block for each level, or for each image of Table 2 and then their mean."""
        rows = self._with_paper()
        parts = [(f"mean at level {level}", part) for level, part in rows.groupby("level")]
        if by_image and self._printed:
            images = [(str(name).capitalize(), part) for name, part in rows.groupby("image")]
            parts = images + parts
        blocks = []
        for title, part in parts:
            ratios = sorted(set(part.missing))
            several = len(ratios) > 1
            blocks.append([[title, *(f"{100 * ratio:g}%" for ratio in ratios), *["all"] * several]])
            lines = []
            for name, own in part.groupby("method", sort=False):
                cells = [*(own[own.missing == ratio] for ratio in ratios), *[own] * several]
                lines.append([str(name), *map(_means, cells)])
            blocks.append(lines)
        return blocks

    def _notes(self) -> list[str]:
        count = self._rows.image.nunique()
        notes = [f"{self._title}: PSNR in dB / SSIM by missing ratio. Images: {count}."]
        if self.stored:
            notes.append(f"{_STORED} From stored rows, and not run now.")
        for name, cells in self.changed.items():
            notes.append(f"{name} changed {cells:,} observed cells, and is scored as it stands.")
        for metric in self._metrics:
            means = self._rows.groupby("method", sort=False)[metric].mean()
            notes.append(f"Mean {metric}: {', '.join(f'{n} {v:.4g}' for n, v in means.items())}.")
        return [*notes, f"Protocol: {self.protocol}"]

    def _leads(self) -> list[str]:
        first, *others = self._names
        leads = [f"{first} minus {other}: {self.compare(first, other)}" for other in others]
        return ["Leads in dB, with 95% intervals over the images:", *leads] if leads else []

    def __repr__(self) -> str:
        rows = [row for block in self._blocks() for row in block]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", *self._notes(), *self._leads()])

    def _repr_html_(self) -> str:
        lines = []
        for number, block in enumerate(self._blocks()):
            tag = "td" if number % 2 else "th"  # headings and scores take turns
            for name, *cells in block:
                scores = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)
                lines.append(f"<tr><th>{escape(name)}</th>{scores}</tr>")
        notes = "<br>".join(map(escape, [*self._notes(), *self._leads()]))
        table = f'<div class="s2-table"><table>{"".join(lines)}</table></div>'
        # These classes keep MathJax from reading dollar signs in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{notes}</p></div>'
