"""``--check``: how far to trust a fill, judged on observed cells that are hidden for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from s2inpaint.filling.gaps import Gaps, any_channel
from s2inpaint.filling.methods import fill_faces
from s2inpaint.filling.tiles import any_in_blocks
from s2inpaint.grid import Array
from s2inpaint.halos import Map
from s2inpaint.options import Options

from ..maps.checking.hiding import BLOCK, BLOCKS, Trial, hide
from ..maps.layout import fill_grid
from .job import Outcome

_FEWEST = 20  # observed cells
_BASELINE = Options("biharmonic")
_BASELINE_CELLS = 1 << 20  # beyond these it takes too long
_BASELINE_GAPS = 200_000
_MARGIN = 8  # cells around a block that is checked alone
_WAYS = {
    "texture": (
        "with texture",
        "a texture is plausible, not true: this is its distance from the hidden pixels, which "
        "is often larger than a smooth fill's, and it does not say how good it looks",
    ),
    "draw": (
        "with a draw",
        "a draw adds random structure: this is one draw's distance from the hidden pixels, "
        "about 1.4 times the error of the plain fill and the spread of an ensemble",
    ),
    "series": ("along the series", ""),
    "vector": ("as one field", ""),
}


@dataclass(frozen=True)
class Estimate:
    """The RMS error to expect over the filled cells, in the data's own units.

    Attributes:
        error: For the way in which the data was filled.
        baseline: For biharmonic on the same cells, if that was computed.
        hidden: How many cells were hidden.
        unmatched: The share of the real gaps that is deeper than anything hidden.
    """

    error: float
    baseline: float | None
    hidden: int
    unmatched: float


def _windows(gaps: Gaps, hidden: Array) -> tuple[Gaps, Array]:
    """The blocks that hold hidden cells, with a margin, and each one's flat cell numbers."""
    _, height, width = hidden.shape
    rows = np.arange(min(BLOCK + 2 * _MARGIN, height))[:, None]
    cols = np.arange(min(BLOCK + 2 * _MARGIN, width))
    numbers = []
    for face, i, j in np.argwhere(any_in_blocks(hidden, BLOCK)):
        top = np.clip(i * BLOCK - _MARGIN, 0, height - len(rows))
        left = np.clip(j * BLOCK - _MARGIN, 0, width - len(cols))
        numbers.append((face * height + top + rows) * width + left + cols)
    cells = np.stack(numbers)
    return gaps[np.unravel_index(cells, hidden.shape)], cells


def _plain(test: Gaps, trial: Trial, outcome: Outcome, options: Options) -> Array:
    """The method's own fill of ``test`` at the trial's cells, shaped ``(cells, C)``."""
    if _is_sparse(trial):
        windows, cells = _windows(test, trial.hidden)
        order = np.argsort(cells, axis=None, kind="stable")
        places = order[np.searchsorted(cells.ravel()[order], trial.cells)]
        return fill_faces(windows, Map(), options)[np.unravel_index(places, cells.shape)]
    filled = fill_grid(test, outcome.rule, outcome.layout, options)
    return filled[np.unravel_index(trial.cells, trial.hidden.shape)]


def _is_sparse(trial: Trial) -> bool:
    """Whether a few blocks of a large grid hold all hidden cells, and can be filled alone."""
    return not trial.wide and trial.hidden.size > BLOCKS * BLOCK**2


def _baseline_is_quick(test: Gaps, trial: Trial) -> bool:
    if _is_sparse(trial):
        test = _windows(test, trial.hidden)[0]
    lost = any_channel(test.unknown)
    return lost.size <= _BASELINE_CELLS and int(np.count_nonzero(lost)) <= _BASELINE_GAPS


def estimate(outcome: Outcome, options: Options, compare: bool = True) -> Estimate | None:
    """Hide copies of the gaps, fill them and measure. None if nothing can be hidden."""
    gaps = outcome.gaps
    unknown = any_channel(gaps.unknown)
    if unknown.size - np.count_nonzero(unknown) < _FEWEST or not gaps.wanted.any():
        return None
    rng = np.random.default_rng(0)
    trial = hide(unknown, any_channel(gaps.wanted), outcome.rule, outcome.layout, rng)
    if not trial.weights.sum():
        return None
    masks = (unknown | trial.hidden, trial.hidden)
    test = Gaps(gaps.values, *(np.broadcast_to(m[..., None], gaps.values.shape) for m in masks))
    at = np.unravel_index(trial.cells, unknown.shape)
    channels = [c for c in range(gaps.values.shape[3]) if gaps.wanted[..., c].any()]
    truth = gaps.values[at].astype(np.float64)

    def score(filled: Array) -> float:
        errors = (filled - truth)[:, channels]
        largest = float(np.abs(errors).max()) or 1.0  # so that no square overflows or vanishes
        squares = np.mean((errors / largest) ** 2, axis=1)
        return outcome.unit * largest * float(np.sqrt(np.average(squares, weights=trial.weights)))

    if outcome.refill is None:
        error = score(_plain(test, trial, outcome, options))
    else:
        error = score(outcome.refill(test)[at])
    baseline = None
    differs = options.method != _BASELINE.method or outcome.way
    if compare and differs and _baseline_is_quick(test, trial):
        baseline = score(_plain(test, trial, outcome, _BASELINE))
    return Estimate(error, baseline, int(np.count_nonzero(trial.hidden)), trial.unmatched)


def check(outcome: Outcome, options: Options) -> list[str]:
    """Lines that give the error to expect, and biharmonic's where that is quick to find."""
    found = estimate(outcome, options)
    if found is None:
        return [f"check of {outcome.name}: too few cells are observed to hide gaps like these"]
    way, meaning = _WAYS.get(outcome.way, ("", ""))
    scores = f"{options.method} {way}".strip() + f" {found.error:.4g}"
    if found.baseline is not None:
        scores += f", biharmonic {found.baseline:.4g}"
    lines = [
        f"check of {outcome.name}: RMS error at {found.hidden:,} hidden cells, in gaps shaped "
        f"like the real ones: {scores}",
        meaning,
    ]
    if found.unmatched > 0.1:
        lines.append(
            f"{min(found.unmatched, 1):.0%} of the real gaps lies deeper than anything that "
            "could be hidden, so the true error may be larger"
        )
    return [line for line in lines if line]
