"""The leading methods under holes, noise and colour, as ``s2.benchmark`` runs them.

The pictures are those of the turned table, at level 6.
"""

from __future__ import annotations

from typing import NamedTuple

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array

from .. import datasets, peers, protocol
from ..benchmarking import contestants, sources
from ..benchmarking.damage import Damage
from ..cases import THREE_SYSTEMS, Case, every

LEVEL = 6
METHODS = (*THREE_SYSTEMS, peers.BEST)


class Condition(NamedTuple):
    """Arguments of the benchmark."""

    missing: float
    damage: str = "scattered"
    noise: float = 0.0
    colour: bool = False


CONDITIONS = {
    "holes": Condition(0.5, damage="holes"),
    "noise": Condition(0.5, noise=10),
    "colour": Condition(0.8, colour=True),
}


def plan(missing: float) -> list[Case]:
    names = [name for name, condition in CONDITIONS.items() if condition.missing == missing]
    return every("conditions", datasets.panorama_names(), [LEVEL], missing, METHODS, [0], names)


def pixels(case: Case) -> Array:
    return datasets.panorama(case.image)


def parameters(case: Case) -> str:
    route = contestants.route(case.method, CONDITIONS[case.variant].noise)
    return f"{protocol.parameters(case)} {route}".strip()


def networks(case: Case) -> tuple[str, ...]:
    return contestants.weights_of(case.method, CONDITIONS[case.variant].noise)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    condition = CONDITIONS[case.variant]
    source = sources.of_table("turned", condition.colour)
    key = case.dataset, case.image, condition.colour
    truth = passes.once(key, lambda: source.truth(case.image, case.level))
    damage = Damage(condition.damage, condition.noise, case.seed)
    fill = contestants.as_function(case.method, condition.noise)
    missing = damage.missing(case.level, case.missing)
    return protocol.scores(truth, protocol.attempt(fill, damage.observed(truth), missing))
