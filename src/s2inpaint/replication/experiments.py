"""Running cases under the paper's protocol.

An image is taken as an equirectangular map and sampled by nearest pixel. A cell is observed
where a uniform random number exceeds the missing ratio. Scores cover all cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..filling import adaptation, fourier, passes, solvers
from ..filling.methods import inpaint
from ..filling.threads import one_thread
from ..grid import Array
from ..metrics import psnr, ssim
from ..options import DEFAULT
from ..sampling import cast_like, sample
from ..training.data import read_grey
from . import ablations, datasets, own_grids, paper_system, results, studies, validation
from .cases import ADAPTED, GAUSSIAN, PLAIN, TWINS, Case
from .datasets import random_missing as random_missing
from .twins import copy_twins

#: These are also scored where no twin helps.
_WITHOUT_TWINS = (TWINS, "plain-double-pnp", "double-pnp", DEFAULT)


def restore(truth: Array, missing: Array, method: str) -> Array:
    """One row of the tables. The method only ever sees the degraded signal."""
    degraded = truth.copy()
    degraded[missing] = 0
    if method == "degraded":
        return degraded
    if method in (*PLAIN, GAUSSIAN):
        return cast_like(paper_system.restore(degraded, missing, method), truth.dtype)
    if method == TWINS:  # Table 2's pictures are squares with twice the side of a face
        return inpaint(*copy_twins(degraded, missing, (2 * truth.shape[1],) * 2), "biharmonic")
    return inpaint(degraded, missing, method.removesuffix("-adapt"), adapt=method == ADAPTED)


def _pixels(case: Case, folder: Path | None) -> Array:
    match case.dataset:
        case "classic":
            return datasets.classic(case.image)
        case "bundled":
            return datasets.grey(datasets.bundled(case.image))
        case "panoramas":
            return datasets.grey(datasets.panorama(case.image))
        case "f360isod" if folder is not None:
            return read_grey([datasets.f360isod(folder)[case.image]])[0]
        case "own" if folder is not None:
            return datasets.own(folder, case.image)
        case "ablations":
            return validation.pixels(case.image)
        case "sweep":
            return datasets.validation(case.image, 2 * 2**case.level)
    return own_grids.truth_of(case)


@lru_cache(maxsize=2)
def _truth(case: Case, folder: Path | None) -> tuple[Array, str]:
    pixels = _pixels(case, folder)
    truth = sample(pixels, case.level, case.variant) if case.level else pixels
    return truth, datasets.digest(pixels)


def truth_of(case: Case, folder: Path | None = None) -> tuple[Array, str]:
    """A case's undamaged signal, and the hash of the pixels it came from."""
    if study := studies.find(case.dataset):
        return (pixels := study.pixels(case)), datasets.digest(pixels)
    sampling = "bilinear" if case.variant == "bilinear-sampling" else "nearest"
    return _truth(case._replace(missing=0, seed=0, method="", variant=sampling), folder)


def parameters_of(case: Case) -> str:
    """The settings behind a case, as they are stored with its result."""
    if study := studies.find(case.dataset):
        return study.parameters(case)
    method = GAUSSIAN if case.variant == "gaussian-denoiser" else case.method
    if method in paper_system.SETTINGS:
        return str(paper_system.SETTINGS[method])
    if (case.variant, case.method) == ("nadir", "biharmonic"):
        return "view=above"
    if "fourier" in case.method:
        return fourier.SETTINGS
    settings: dict[str, Any] = {}
    if case.dataset in ("ablations", "sweep"):
        settings = asdict(ablations.parameters_of(case.variant))
    elif "-pnp" in case.method or case.method == "framelet":
        settings = asdict(
            solvers.PLUG_AND_PLAY if "-pnp" in case.method else solvers.FRAMELET_ALONE
        )
    if case.method == ADAPTED:
        settings |= asdict(adaptation.SETTINGS)
    return " ".join(f"{key}={value:g}" for key, value in settings.items())


def _scores(case: Case, truth: Array) -> dict[str, float]:
    if study := studies.find(case.dataset):
        return study.measure(case)
    if case.level == 0:
        return own_grids.measure(case)
    missing = random_missing(truth.shape, case.missing, case.seed)
    if case.variant:
        filled = ablations.ablate(truth * ~missing, missing, case.variant)
    else:
        filled = restore(truth, missing, case.method)
    scores = {"psnr": psnr(truth, filled), "ssim": ssim(truth, filled)}
    if case.dataset == "classic" and case.seed == 0 and case.method in _WITHOUT_TWINS:
        alone = copy_twins(truth, missing, datasets.classic(case.image).shape)[1]
        scores["psnr_no_twin"] = psnr(truth[alone], filled[alone])
        scores["twinned"] = 1 - alone.sum() / missing.sum()
    return scores


def compute(case: Case, folder: Path | None = None) -> dict[str, Any]:
    """A case's result row, from the pixels."""
    truth, digest = truth_of(case, folder)
    with one_thread():
        scores = _scores(case, truth)
    further = [f"{key}={value:.6g}" for key, value in scores.items() if key not in results.SCORES]
    return {
        "format": results.FORMAT,
        **case._asdict(),
        **{key: round(scores.get(key, np.nan), 5) for key in results.SCORES},
        "measures": " ".join(further),
        "parameters": parameters_of(case),
        "weights": results.weights_hash(case),
        "data": digest,
    }


@passes.shared()
def run(
    cases: Sequence[Case], path: Path, folder: Path | None = None, progress: bool = False
) -> pd.DataFrame:
    """Compute cases into a CSV file. Rows that it holds already, and still fit, are kept."""
    rows = results.by_case(results.read(path)) if path.exists() else {}
    for case in tqdm(cases, disable=not progress):
        stamp = parameters_of(case), results.weights_hash(case), truth_of(case, folder)[1]
        if case not in rows or stamp != tuple(rows[case][k] for k in results.COLUMNS[-3:]):
            rows[case] = compute(case, folder)
            results.write(path, pd.DataFrame(rows.values()))
    return pd.DataFrame([rows[case] for case in cases])
