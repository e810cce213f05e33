"""Figures and sentences that only the chapters of earlier releases ask ``tables`` for."""

from __future__ import annotations

from s2inpaint.options import DEFAULT

from . import results
from .cases import PLAIN, TWINS
from .tables import beside_paper, training_hours


def headlines() -> dict[str, float]:
    """Figures from the stored results, which saved chapters quote.

    Beside each method's mean on Table 2 are the paper's best, and the number of cases in which
    our Double + PnP, the default and the twins baseline reach it.
    """
    cells = beside_paper(results.stored("classic"), 2)
    index = ["image", "missing"]
    ours = cells.pivot(index=index, columns="method", values="psnr")
    printed = cells.pivot(index=index, columns="method", values="psnr_paper")["double-pnp"]
    won = ours.ge(printed, axis="index").sum()
    return {
        "paper": printed.mean(),
        "pairs_won": int(won["double-pnp"]),
        "default_won": int(won[DEFAULT]),
        "twins_won": int(won[TWINS]),
        **ours.mean().to_dict(),
    }


def beyond_table2() -> str:
    """A paragraph on the range of Table 2, which saved chapters show."""
    book = headlines()
    ways = results.stored("resampled").pivot_table("psnr", "method", "variant")
    turned = results.stored("turned").groupby("method").psnr.mean()
    full = PLAIN[-1]
    return (
        "Those scores depend on a sampling that we had to infer. With another cut of the sphere, "
        f"the default gets {ways.strips[DEFAULT]:.2f} dB in place of {book[DEFAULT]:.2f}, and the "
        f"paper's system {ways.strips[full]:.2f} in place of {book[full]:.2f}. With the images "
        f"turned, they get {ways.turned[DEFAULT]:.2f} and {ways.turned[full]:.2f}. On 20 turned "
        f"panoramas, the default leads the paper's system by {turned[DEFAULT] - turned[full]:.2f} "
        f"dB, and biharmonic by {turned[DEFAULT] - turned['biharmonic']:.2f} dB."
    )


def unequal_terms() -> str:
    """The training that the paper's system had, and that ours had."""
    return (
        f"The paper's Double-S2HaarNet had {training_hours('plain-double'):.1f} CPU hours of "
        f"training, and its denoiser {training_hours('plain-double-denoiser'):.1f}. Our improved "
        f"one had {training_hours('double'):.1f}, and the default {training_hours('fusion'):.1f} "
        "more."
    )
