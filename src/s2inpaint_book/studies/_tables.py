"""What the studies share that run on the pictures of both of the paper's tables."""

from __future__ import annotations

from s2inpaint import paper
from s2inpaint.grid import Array
from s2inpaint.sampling import cast_like

from .. import datasets, protocol
from ..cases import Case
from . import classic, controls, f360isod


def pixels(case: Case) -> Array:
    return (classic if case.image in datasets.CLASSIC else f360isod).pixels(case)


def control_scores(name: str, truth: Array, missing: Array) -> dict[str, float]:
    """A control's raw output, scored as the tables score a network alone."""
    estimate = paper.apply(controls.load(name), truth * ~missing)
    return protocol.scores(truth, cast_like(estimate, truth.dtype))
