"""What the paper's solver gains on held-out images, and what each of its parts is worth.

The variants ``"A"`` and ``"B"`` are each reading's best setting in the study ``search``. The
others change one thing in the better of the two, such as ``"B beta1=0"``.
"""

from __future__ import annotations

from s2inpaint.filling.passes import Passes

from .. import validation
from ..cases import Case, every
from ..paper_system import Reading
from . import search
from ._trial import ALONE, scores
from ._trial import networks as networks
from ._trial import pixels as pixels

#: For each network and reading, the variant and the iterations that :func:`search.choose` gives.
CHOSEN: dict[str, dict[str, tuple[str, int]]] = {
    "plain-haarnet": {
        "A": ("A start=network white=255 beta1=0.4 beta2=1", 1),
        "B": ("B start=network first=20 last=5 beta1=0.2 beta2=5", 9),
    },
    "plain-double": {
        "A": ("A start=network white=255 beta1=0.8 beta2=1", 1),
        "B": ("B start=network first=10 last=5 beta1=0.1 beta2=5 steps=groups", 4),
    },
}
#: For each network, the reading that the same rule takes from both together.
WINNERS = {"plain-haarnet": "B", "plain-double": "B"}
#: By threshold in grey levels, the variants in which the framelet term has half of the say.
HALF = {threshold: f"B beta1={1 / threshold:g} beta2={1 / threshold:g}" for threshold in (1, 4, 16)}
#: The best of them on the held-out images, which goes on to the tables.
HALF_SHRUNK = HALF[1]
#: The same with no threshold, where only the ratio of the two β counts.
HALF_UNSHRUNK = f"{HALF[1]} steps=no-threshold"


def chosen(network: str, letter: str) -> Reading:
    variant, iterations = CHOSEN[network][letter]
    return search.reading_of(variant).stopped(iterations)


def changes(network: str) -> dict[str, str]:
    """The variants that change one thing in the winning setting, by what they change."""
    letter = WINNERS[network]
    setting = chosen(network, letter)
    other = "corrected" if setting.steps == "groups" else "groups"
    return {
        "no framelet term": f"{letter} beta1=0",
        "no sparsity": f"{letter} steps=no-threshold",
        "the other shrinkage, single or by groups": f"{letter} steps={other}",
        "the two steps as printed": f"{letter} steps=printed",
        "framelets three levels deep": f"{letter} depth=3",
        "white at 1": f"{letter} white=1",
        "three times the iterations": f"{letter} iterations={3 * setting.iterations}",
    }


def plan(missing: float) -> list[Case]:
    cases = []
    for network, letters in CHOSEN.items():
        variants = [ALONE, *letters, *changes(network).values()]
        if network == "plain-double":
            variants += [*HALF.values(), HALF_UNSHRUNK]
        images = validation.held_out()
        cases += every("gains", images, [validation.LEVEL], missing, [network], [0], variants)
    return cases


def reading_of(case: Case) -> Reading | None:
    if case.variant == ALONE:
        return None
    letter, _, change = case.variant.partition(" ")
    return chosen(case.method, letter).changed(change)


def parameters(case: Case) -> str:
    return str(reading_of(case) or "")


def measure(case: Case, passes: Passes) -> dict[str, float]:
    found = scores(case, reading_of(case), passes)
    return {key: found[key] for key in ("psnr", "psnr_0") if key in found}
