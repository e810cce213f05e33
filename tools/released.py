"""Run the chapters of a release against today's code. It needs git, and the data sets."""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import chapter

from s2inpaint_book import results

ROOT = Path(__file__).resolve().parents[1]
LATEST = "5e5f26d"

#: What a release's chapters assert of scores that better weights have changed. These lines are
#: left out and reported, so that the cells after them are tried too. Any other assertion counts.
OUTDATED = {
    "f18dd12": {
        "verdict": ['assert mark(effect(margin)) == "Inconclusive"'],
        "paper_system": ["assert lead.low < 0 < lead.high"],
    },
    "5e5f26d": {
        "7-fourier": ['assert gains["natural", "of that, the frame"].low < 0'],
        "10-sphere": ["assert max(change[PAPER].high, change[DEFAULT].high) < -SMALL"],
        "11-ablations": ["assert abs(gain(DEFAULT).mean) < 0.1"],
    },
}


def leave_out(notebook, claims):
    """Put ``pass`` in the place of each of these statements."""
    for claim in claims:
        cells = [cell for cell in notebook.cells if claim in cell.source]
        if len(cells) != 1:
            raise ValueError(f"expected one cell with `{claim}`, got {len(cells)}")
        cells[0].source = cells[0].source.replace(claim, "pass")


def fault_in(path, outdated):
    """Why a notebook fails, or None if it runs to its end."""
    claims = outdated.get(path.stem, [])
    try:
        notebook = chapter.parse(path.read_bytes())
        leave_out(notebook, claims)
        chapter.execute(notebook, path.parent)
    except ValueError as error:
        print(f"{path.name}: {error}", flush=True)
        return error
    without = "".join(f"\n  without its outdated `{claim}`" for claim in claims)
    print(f"{path.name}: runs{without}", flush=True)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", default=LATEST, help="a commit")
    parser.add_argument("chapters", nargs="*", help="only these, such as admm")
    given = parser.parse_args()
    command = ["git", "archive", "--format=zip", "--end-of-options", given.release, "book"]
    archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    os.environ["OMP_NUM_THREADS"] = "1"
    run = partial(fault_in, outdated=OUTDATED.get(given.release, {}))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(results.cores()) as pool:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        found = sorted(Path(folder).rglob("*.ipynb"))
        paths = [path for path in found if path.stem in given.chapters or not given.chapters]
        faults = list(filter(None, pool.map(run, paths)))
    print(f"{len(paths) - len(faults)} of {len(paths)} chapters of {given.release} run.")
    sys.exit(1 if faults or not paths else 0)


if __name__ == "__main__":
    main()
