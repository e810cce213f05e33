"""What the verdict needs on the pictures of both tables, beyond the tables' own rows.

- Double-S2HaarNet with plug-and-play in which the framelet term has half of the say, with a
  threshold and with none. Those are the variants.
- The short runs that a claim compares. A case's seed is that of the training run.
- For Table 1, the fill with no learning at 95% missing.
"""

from __future__ import annotations

from functools import partial

from s2inpaint import weights
from s2inpaint.filling.passes import Passes
from s2inpaint.sampling import cast_like

from .. import datasets, protocol
from ..cases import LEVELS, RATIOS, Case, every
from ..methods import sharing
from ..paper_system import iterates
from . import _trial, classic, controls, f360isod, gains, nearest
from ._tables import control_scores
from ._tables import pixels as pixels

SHORT_RUNS = ("single", "double", "pooling")
NETWORK = "plain-double"
VARIANTS = (gains.HALF_SHRUNK, gains.HALF_UNSHRUNK)


def plan(missing: float) -> list[Case]:
    cases = []
    for images, level in (datasets.CLASSIC, classic.LEVEL), (f360isod.in_turn(missing), LEVELS[0]):
        cases += every("claims", images, [level], missing, [NETWORK], variants=VARIANTS)
        cases += every("claims", images, [level], missing, SHORT_RUNS, controls.SEEDS)
    if missing == RATIOS[-1]:
        cases += every("claims", f360isod.names(), LEVELS[::2], missing, [nearest.METHOD])
    return cases


def networks(case: Case) -> tuple[str, ...]:
    if case.method in SHORT_RUNS:
        return controls.networks(case)
    return _trial.networks(case) if case.variant else ()


def parameters(case: Case) -> str:
    return gains.parameters(case) if case.variant else nearest.parameters(case)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth, missing = protocol.problem(pixels(case), case._replace(seed=0), passes)
    if case.method in SHORT_RUNS:
        return control_scores(networks(case)[0], truth, missing)
    reading = gains.reading_of(case)
    if reading is None:
        return protocol.scores(truth, protocol.attempt(nearest.fill, truth, missing))
    network, denoiser = (partial(sharing(passes), weights.shipped(n)) for n in networks(case))
    *_, last = iterates(truth * ~missing, missing, denoiser, reading, network)
    return protocol.scores(truth, cast_like(last, truth.dtype))
