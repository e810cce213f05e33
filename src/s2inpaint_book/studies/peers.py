"""Other people's methods on two tables, whose study a case's variant names.

On the turned table it also has those of our own methods that the study ``turned`` lacks. On
F-360iSOD it has the best peer and our default, at level 6.
"""

from __future__ import annotations

from s2inpaint.filling.passes import Passes
from s2inpaint.grid import Array
from s2inpaint.options import DEFAULT

from .. import datasets, peers, protocol
from ..cases import GAUSSIAN, LEVELS, Case, every
from ..protocol import networks as networks
from ..protocol import parameters as parameters
from . import f360isod, turned

OURS = ("framelet", "fourier", GAUSSIAN, "haarnet", "haarnet-pnp", "double")
_TABLES = {"turned": turned, "f360isod": f360isod}


def plan(missing: float) -> list[Case]:
    on_turned = "peers", datasets.panorama_names(), [turned.LEVEL], missing
    on_f360isod = "peers", f360isod.names(), LEVELS[:1], missing
    return [
        *every(*on_turned, (*OURS, *peers.TITLES), variants=["turned"]),
        *every(*on_f360isod, (DEFAULT, peers.BEST), variants=["f360isod"]),
    ]


def pixels(case: Case) -> Array:
    return _TABLES[case.variant].pixels(case)


def measure(case: Case, passes: Passes) -> dict[str, float]:
    truth, missing = _TABLES[case.variant].problem(case, passes)
    return protocol.measure(truth, missing, case.method, passes)
