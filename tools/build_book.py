"""Run the experiments and the chapters, and build the HTML. No tracked file changes.

With ``--refresh``, chapters whose outputs changed are also written back to ``book/``.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import yaml
from nbclient import NotebookClient
from traitlets.config import Config

from s2inpaint import outside
from s2inpaint.replication import reproduction, results
from s2inpaint.replication.cases import RATIOS

ROOT = Path(__file__).resolve().parents[1]
BOOK, BUILD = ROOT / "book", ROOT / "_build"
SOURCE, FRESH = BUILD / "source", BUILD / "experiments"
JOBS = min(results.cores(), 4)


def repository():
    """The repository's GitHub address, from S2INPAINT_REPOSITORY or the git remote, if known."""
    address = os.environ.get("S2INPAINT_REPOSITORY")
    if not address and shutil.which("git"):
        asked = ["git", "-C", ROOT, "remote", "get-url", "origin"]
        address = subprocess.run(asked, capture_output=True, text=True).stdout
    pattern = r"(?:\w+://)?(?:[^@/]+@)?github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?"
    found = re.fullmatch(pattern, (address or "").strip())
    return f"https://github.com/{found[1]}" if found else None


def configuration():
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    if address := repository():
        config["repository"]["url"] = address
        config["launch_buttons"]["binderhub_url"] = "https://mybinder.org"
        config["html"]["use_repository_button"] = True
    return config


def needs(notebook):
    return notebook.metadata.get("s2inpaint", {}).get("data", [])


def unavailable(groups):
    """The data sets among ``groups`` that cannot be had."""
    lacking = set()
    for group in sorted(groups):
        try:
            for name in outside.names(group):
                outside.fetch(name)
        except outside.DataUnavailable as error:
            print(error, flush=True)
            lacking.add(group)
    return lacking


def note(notebook, kind, text):
    notebook.cells.insert(1, nbformat.v4.new_markdown_cell(f":::{{{kind}}}\n{text}\n:::"))


def execute(notebook):
    settings = {"timeout": 900, "record_timing": False, "coalesce_streams": True}
    with tempfile.TemporaryDirectory() as private:  # talk to the kernel through files, not ports
        config = Config(KernelManager={"transport": "ipc", "ip": f"{private}/kernel"})
        resources = {"metadata": {"path": SOURCE}}
        NotebookClient(notebook, resources=resources, config=config, **settings).execute()
    notebook.metadata.language_info.pop("version", None)


def run_chapter(path, notebook, lacking, refresh):
    if absent := sorted(set(needs(notebook)) & lacking):
        advice = (
            f"To get the data, run `s2inpaint data {' '.join(absent)}` online, or set "
            "`S2INPAINT_DATA` to a folder that has it."
        )
        print(f"{path.name}: not re-run, so it keeps its stored outputs. {advice}", flush=True)
        note(notebook, "warning", f"This page was not re-run: it shows stored outputs. {advice}")
    else:
        start = time.perf_counter()
        execute(notebook)
        print(f"{path.name}: ran in {time.perf_counter() - start:.0f} s", flush=True)
        if refresh and notebook != nbformat.read(path, 4):
            nbformat.write(notebook, path)
        if path.stem == "table2" and (FRESH / "classic.csv").exists():
            note(notebook, "note", "This build recomputed the paper's 100 cells from the pixels.")
    nbformat.write(notebook, SOURCE / path.name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refresh", action="store_true", help="store the new outputs in book/")
    parser.add_argument("chapters", nargs="*", help="run only these, and no experiments")
    arguments = parser.parse_args()
    notebooks = {path: nbformat.read(path, 4) for path in sorted(BOOK.glob("*.ipynb"))}
    if unknown := set(arguments.chapters) - {path.stem for path in notebooks}:
        parser.error(f"no such chapter: {', '.join(sorted(unknown))}")
    if arguments.chapters:
        notebooks = {p: n for p, n in notebooks.items() if p.stem in arguments.chapters}
    for folder in (SOURCE, FRESH, BUILD / "html", BUILD / ".doctrees"):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(BOOK, SOURCE, ignore=shutil.ignore_patterns(".*", "_build", "*.py", "__*"))

    lacking = unavailable({group for notebook in notebooks.values() for group in needs(notebook)})
    if not arguments.chapters:
        runs = [(d, r) for d in ("classic", "bundled") if d not in lacking for r in RATIOS]
        if not reproduction.compare(reproduction.run_all(runs, FRESH, extras=False)):
            sys.exit("The experiments disagree with the stored results. See `make results`.")
        if not arguments.refresh:  # stored outputs show stored results, as the tests do
            os.environ["S2INPAINT_RESULTS"] = str(FRESH)

    os.environ["OMP_NUM_THREADS"] = str(results.cores() // JOBS)
    slowest_first = sorted(notebooks, key=lambda path: -len(needs(notebooks[path])))
    with ThreadPoolExecutor(JOBS) as pool:
        jobs = [
            pool.submit(run_chapter, p, notebooks[p], lacking, arguments.refresh)
            for p in slowest_first
        ]
    for job in jobs:
        job.result()

    (SOURCE / "_config.yml").write_text(yaml.safe_dump(configuration()), encoding="utf-8")
    builder = Path(sys.executable).with_name("jupyter-book")
    command = [builder, "build", SOURCE, "--path-output", ROOT, "-W", "--keep-going", "-q"]
    subprocess.run(command, check=True)
    print(f"The book is at {BUILD / 'html' / 'index.html'}")


if __name__ == "__main__":
    main()
