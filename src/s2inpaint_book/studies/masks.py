"""The two readings of the paper's mask, which a case's variant names.

Under ``cells``, as in the tables, each cell draws a random number. Under ``picture`` each pixel
does, and the mask is sampled with the picture, so cells that share a pixel are lost together.
Each reading has a control: Double-S2HaarNet, trained further on whole maps with that mask.
"""

from __future__ import annotations

from s2inpaint.filling.passes import Passes
from s2inpaint.options import DEFAULT
from s2inpaint.sampling import sample
from s2inpaint.training.recipes import MASKS

from .. import datasets, protocol
from ..cases import LEVELS, PAPER_ROWS, Case, every
from . import classic, f360isod
from ._tables import control_scores
from ._tables import pixels as pixels

CONTROLS = tuple(f"control-{mask}" for mask in MASKS)


def plan(missing: float) -> list[Case]:
    table2 = "masks", datasets.CLASSIC, [classic.LEVEL], missing
    return [
        *every(*table2, (*PAPER_ROWS, "biharmonic", DEFAULT), variants=["picture"]),
        *every(*table2, CONTROLS, variants=MASKS),
        *every("masks", f360isod.names(), LEVELS[:1], missing, CONTROLS, variants=["cells"]),
    ]


def networks(case: Case) -> tuple[str, ...]:
    return (case.method,) if case.method in CONTROLS else protocol.networks(case)


def parameters(case: Case) -> str:
    return protocol.parameters(case)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    image = pixels(case)
    truth, missing = protocol.problem(image, case, passes)
    if case.variant == "picture":
        missing = sample(datasets.random_missing(image.shape, case.missing, case.seed), case.level)
    if case.method in CONTROLS:
        return control_scores(case.method, truth, missing)
    return protocol.measure(truth, missing, case.method, passes)
