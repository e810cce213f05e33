"""Which cases make up each study. A case is one method on one damaged image."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..options import DEFAULT
from . import datasets, studies, validation

RATIOS = validation.RATIOS
LEVELS = (6, 7, 8)
SEEDS = (0, 1, 2)
PAPER_METHODS = ("degraded", "haarnet", "haarnet-pnp", "double", "double-pnp")
BASELINES = ("biharmonic", "framelet")
#: The paper's four methods as it describes them, in the order of ``PAPER_METHODS``.
PLAIN = tuple(f"plain-{method}" for method in PAPER_METHODS[1:])
GAUSSIAN, TWINS = "gaussian-pnp", "twins-biharmonic"
ADAPTED = "double-pnp-adapt"
ADAPTED_SEEDS = SEEDS[:2]  # it costs as much as many other rows together
ABLATIONS = (
    "full",
    "printed-shrinkage",
    "printed-multipliers",
    "printed",
    "from-black",
    "as-printed",
    "gaussian-denoiser",
    "no-framelet-term",
    "no-warm-start",
    "one-view",
    "one-pass",
    "one-pass-averaged",
    "one-pass-raw",
    "one-stage",
    "no-halo",
    "bilinear-sampling",
    "depth-2",
    "depth-3",
)
NADIR = 15.0  # degrees

#: The stored studies, slowest first, with the missing ratios of each.
STUDIES = {
    "classic": RATIOS[::-1],
    "pixels": (0.95, 0.8, 0.5),
    "panoramas": RATIOS,
    "ablations": RATIOS,
    "sweep": (0.5, 0.9),
    "science": (0.5, 0.8),
    "bundled": RATIOS,
} | studies.RATIOS


class Case(NamedTuple):
    """``level`` is 0 where data stays on its own grid. ``variant`` is mostly empty."""

    dataset: str
    image: str
    level: int
    missing: float
    seed: int
    method: str
    variant: str = ""


def plan(
    dataset: str, missing: float, extras: bool = True, folder: Path | None = None
) -> list[Case]:
    """The cases of one study at one ratio.

    Args:
        dataset: A name from ``STUDIES``, or ``"f360isod"`` with its ``folder``.
        missing: The share of cells that is lost.
        extras: For ``"classic"``, add all that is not one of our ``PAPER_METHODS`` on seed 0.
        folder: Where F-360iSOD is.
    """
    if not 0 < missing < 1 and missing not in STUDIES.get(dataset, ()):
        raise ValueError(f"expected a missing ratio between 0 and 1, got {missing}")
    if study := studies.find(dataset):
        if missing not in (ratios := STUDIES[dataset]):
            raise ValueError(f"expected a missing ratio from {ratios} for {dataset}, got {missing}")
        return study.plan(missing)

    def cases(
        images: Iterable[str],
        levels: Iterable[int],
        methods: Iterable[str],
        seeds: Iterable[int] = (0,),
        variants: Iterable[str] = ("",),
    ) -> list[Case]:
        combinations = product(images, levels, [missing], seeds, methods, variants)
        return [Case(dataset, *rest) for rest in combinations]

    duel = ("biharmonic", "double-pnp", DEFAULT)
    match dataset:
        case "classic" if extras:
            seeded = cases(datasets.CLASSIC, [8], (*PAPER_METHODS, DEFAULT), SEEDS)
            adapted = cases(datasets.CLASSIC, [8], [ADAPTED], ADAPTED_SEEDS)
            rivals = (*BASELINES, TWINS, *PLAIN, GAUSSIAN, "fourier")
            return seeded + adapted + cases(datasets.CLASSIC, [8], rivals)
        case "classic":
            return cases(datasets.CLASSIC, [8], PAPER_METHODS)
        case "bundled":
            return cases(datasets.BUNDLED, [6], (*PAPER_METHODS, *BASELINES, DEFAULT))
        case "panoramas":
            return cases(datasets.panorama_names(), LEVELS, (*PAPER_METHODS, *PLAIN, DEFAULT))
        case "f360isod" if folder is not None:
            return cases(datasets.f360isod(folder), LEVELS, (*PAPER_METHODS, *PLAIN, DEFAULT))
        case "ablations":
            names = validation.names(missing)
            parts = cases(names, [validation.LEVEL], ["double-pnp"], variants=ABLATIONS)
            return parts + cases(names, [validation.LEVEL], ["fourier", DEFAULT])
        case "sweep":
            grid = [f"beta1={b1 / 10} beta2={b2}" for b1 in range(1, 11) for b2 in range(1, 6)]
            return cases(datasets.validation_names(3), [6], ["double-pnp"], variants=grid)
        case "pixels":  # the nadir hole has no ratio of its own, and is filed under one half
            names = datasets.panorama_names()
            nadir = cases(names, [0], ("rim-mean", *duel), variants=["nadir"])
            return cases(names, [0], duel) + nadir * (missing == 0.5)
        case "science":
            return cases(["wmap-k", "oisst"], [0], duel)
    raise ValueError(
        f"expected a data set from {', '.join(STUDIES)}, or f360isod with a folder, got {dataset!r}"
    )
