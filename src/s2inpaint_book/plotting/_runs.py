"""The two figures of the experiment notebook: restored spheres, and PSNR against the ratio."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.options import DEFAULT

from .. import experiments, protocol, results, studies
from ..cases import PAPER_ROWS, RATIOS, Case
from ..methods import ALL_TITLES
from . import globes
from ._progress import progress
from .display import fold, say, show, table

#: The studies that damage a sphere under the paper's protocol, and change no method's settings.
_ON_THE_SPHERE = ("bundled", "classic", "panoramas", "turned", "colour", "f360isod", "own")
#: The first two of these that a run has are drawn. Each costs a fill, so there are only two.
_PREFERRED = ("plain-double-pnp", DEFAULT, "biharmonic", "double-pnp", "haarnet")
_VIEW = (0, 20)  # longitude and latitude


def _drawn(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the two methods that are drawn, on the first mask and at the lowest level."""
    rows = rows[(rows.seed == 0) & (rows.variant == "") & (rows.level == rows.level.min())]
    methods = [method for method in _PREFERRED if method in set(rows.method)]
    return rows[rows.method.isin(methods[:2])]


def _problem(case: Case, folder: Path | None, passes: Passes) -> tuple[Array, Array]:
    study = studies.find(case.dataset, folder)
    if hasattr(study, "problem"):
        return study.problem(case, passes)
    return protocol.problem(study.pixels(case), case, passes)


def _restored(truth: Array, missing: Array, method: str, passes: Passes) -> Array:
    """A colour picture is restored one channel at a time, as in the paper."""
    if truth.shape == missing.shape:
        return protocol.restore(truth, missing, method, passes)
    planes = np.moveaxis(truth, -1, 0)
    return np.stack([protocol.restore(x, missing, method, passes) for x in planes], axis=-1)


def _spheres(cases: list[Case], folder: Path | None) -> Figure:
    """One damaged sphere, its repairs and the truth, each scored as it is drawn."""
    passes = Passes()
    truth, missing = _problem(cases[0], folder, passes)
    figure, grid = globes.figure(2, 2, 6.4, globes.globe(*_VIEW))
    methods = ["degraded", *(case.method for case in cases)]
    for axes, method in zip(grid.flat, methods, strict=False):
        x = _restored(truth, missing, method, passes)
        globes.draw(axes, x, f"{ALL_TITLES[method]}\n{psnr(truth, x, 255):.1f} dB")
    grid[1, 0].set_visible(len(cases) > 1)
    globes.draw(grid[1, 1], truth, ALL_TITLES["truth"])
    return figure


def _stored_curve(rows: pd.DataFrame) -> tuple[Figure, str]:
    stored = results.stored(rows.dataset.iloc[0])
    same = ["image", "level", "seed", "method", "variant"]
    caption = "Mean PSNR by missing ratio. The lines join stored results on the same pictures."
    return globes.by_ratio(stored.merge(rows[same]), rows), caption


def _fresh_curve(rows: pd.DataFrame, folder: Path | None) -> tuple[Figure, str]:
    """Where nothing is stored, as for one's own pictures, run these rows at the paper's ratios."""
    passes = Passes()
    plan = [case._replace(missing=ratio) for ratio in RATIOS for case in results.by_case(rows)]
    lines = [experiments.compute(case, folder, passes) for case in progress(plan, "The curve")]
    caption = f"PSNR by missing ratio for {rows.image.iloc[0]}, at the paper's four ratios."
    return globes.by_ratio(pd.DataFrame(lines), rows), caption


def show_scores(summary: pd.DataFrame, digits: int) -> None:
    """A run's mean scores by title. If it has the paper's five rows, the others are folded."""
    five = [ALL_TITLES[method] for method in PAPER_ROWS]
    if not set(five) <= set(summary.index):
        table(summary, digits)
        return
    unit = "" if "SSIM" in summary else ", in dB of PSNR"
    table(summary.loc[five].rename_axis(f"the paper's rows{unit}"), digits)
    if len(summary) > len(five):
        with fold("Show our own methods and the baselines"):
            table(summary.drop(five).rename_axis(f"other methods{unit}"), digits)


def show_run(rows: pd.DataFrame, folder: Path | None = None) -> None:
    """Draw a run's first picture as it was restored, and the run's scores on their curve.

    Args:
        rows: The result rows of one study at one missing ratio.
        folder: Where the pictures are, if they are one's own or those of F-360iSOD.
    """
    dataset = rows.dataset.iloc[0]
    if dataset not in _ON_THE_SPHERE:
        say(f"The study `{dataset}` has a protocol of its own, so its chapter draws it.")
        return
    rows = _drawn(rows)
    first = rows[rows.image == rows.image.iloc[0]]
    cases = list(results.by_case(first))
    case = cases[0]
    is_stored = folder is None and (results.folder() / f"{dataset}.csv").exists()
    if not (is_stored and dataset == "f360isod"):  # we have no licence to show its pictures
        show(
            _spheres(cases, folder),
            "Four globes: a damaged sphere, two repairs of it, and the truth",
            f"The picture {case.image} at level {case.level}, "
            f"with {100 * case.missing:g}% missing.",
        )
    curve, caption = _stored_curve(rows) if is_stored else _fresh_curve(first, folder)
    alt = "Curves of PSNR against the missing ratio, with a star for each method of this run"
    show(curve, alt, f"{caption} The stars are this run.", photo=False)
