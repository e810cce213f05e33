"""Time every method of the turned table on one of its spheres. Run it on an idle machine.

With ``--store`` the figures go to ``data/timings.json``, which the book reads.
"""

import argparse
import json
import os
from functools import partial

from bench import ROOT, rounded, timed

from s2inpaint.filling.passes import Passes
from s2inpaint_book import datasets, peers, protocol, results
from s2inpaint_book.cases import Case
from s2inpaint_book.methods import networks_of
from s2inpaint_book.studies import peers as study
from s2inpaint_book.studies import turned

FORMAT = 1
METHODS = (*turned.METHODS[1:], *study.OURS, *peers.TITLES)
RATIOS = (0.5, 0.9)
REPEATS = 3


def measure():
    """Yield a row for each method and ratio. Imports and weights are no part of a time."""
    case = Case("turned", datasets.panorama_names()[0], turned.LEVEL, 0, 0, "")
    for ratio in RATIOS:
        truth, missing = turned.problem(case._replace(missing=ratio), Passes())
        for method in METHODS:
            protocol.restore(truth[:, :16, :16], missing[:, :16, :16], method)
            seconds, _ = timed(partial(protocol.restore, truth, missing, method), REPEATS)
            print(f"{method:<18} {ratio:.0%} missing {seconds:6.2f} s", flush=True)
            yield {"method": method, "missing": ratio, "seconds": seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", action="store_true", help="write data/timings.json")
    store = parser.parse_args().store
    os.environ["S2INPAINT_BFLOAT16"] = "0"  # the peers have no such shortcut
    times = list(measure())
    if store:
        used = sorted({name for method in METHODS for name in networks_of(method)})
        about = {"format": FORMAT, **results.machine(), "weights": results.named_hashes(used)}
        text = json.dumps(rounded(about | {"times": times}), indent=1)
        (ROOT / "data" / "timings.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
