"""Run the experiments and the chapters, and build the HTML. No tracked file changes.

Small data sets are fetched, and named as they are. Caltech101 is used only if it is here already.
With ``--refresh``, chapters whose outputs changed are also written back to ``book/``.
With ``--stored``, nothing is run or fetched, and the pages show the stored outputs.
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
from urllib.parse import urlsplit

import nbformat
import yaml
from nbclient import NotebookClient
from traitlets.config import Config

from s2inpaint import outside
from s2inpaint.replication import reproduction, results
from s2inpaint.replication.cases import RATIOS

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "book"
JOBS = min(results.cores(), 4)
LARGE = ("caltech101",)  # fetched only by `s2inpaint data` and by training
RECOMPUTED = (
    "This build recomputed the degraded rows and our four improved methods from the pixels. "
    "The other rows are stored results."
)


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
    """Fetch the small data sets among ``groups``, and return those that are still not here."""
    lacking = set()
    for group in sorted(groups):
        if absent := [name for name in outside.names(group) if not outside.find(name)]:
            if group.startswith(LARGE):
                print(f"{group} is large, so the build does not fetch it.", flush=True)
                lacking.add(group)
                continue
            hosts = sorted({urlsplit(outside.registry()[name].url).netloc for name in absent})
            what = f"{len(absent)} file{'s' * (len(absent) > 1)} from {', '.join(hosts)}"
            print(f"Fetching {group}: {what}, into {outside.cache()}", flush=True)
        try:
            for name in outside.names(group):
                outside.fetch(name)
        except outside.DataUnavailable as error:
            print(error, flush=True)
            lacking.add(group)
    return lacking


def note(notebook, kind, text):
    notebook.cells.insert(1, nbformat.v4.new_markdown_cell(f":::{{{kind}}}\n{text}\n:::"))


def connection(private):
    """How to reach a kernel: through files in a private folder, but by loopback on Windows."""
    if sys.platform == "win32":
        return {"transport": "tcp", "ip": "127.0.0.1"}
    return {"transport": "ipc", "ip": f"{private}/kernel"}


def execute(notebook, folder):
    settings = {"timeout": 900, "record_timing": False, "coalesce_streams": True}
    with tempfile.TemporaryDirectory() as private:
        config = Config(KernelManager=connection(private))
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=resources, config=config, **settings).execute()
    notebook.metadata.language_info.pop("version", None)


def run_chapter(path, notebook, lacking, refresh, source):
    if absent := sorted(set(needs(notebook)) & lacking):
        advice = (
            f"To get the data, run `s2inpaint data {' '.join(absent)}` online, or set "
            "`S2INPAINT_DATA` to a folder that has it."
        )
        print(f"{path.name}: not re-run, so it keeps its stored outputs. {advice}", flush=True)
        note(notebook, "warning", f"This page was not re-run: it shows stored outputs. {advice}")
    else:
        start = time.perf_counter()
        execute(notebook, source)
        print(f"{path.name}: ran in {time.perf_counter() - start:.0f} s", flush=True)
        if refresh and notebook != nbformat.read(path, 4):
            nbformat.write(notebook, path)
        if path.stem == "table2" and (source.with_name("experiments") / "classic.csv").exists():
            note(notebook, "note", RECOMPUTED)
    nbformat.write(notebook, source / path.name)


def run(chapters, refresh, source, fresh):
    """Run the named chapters into ``source``. With none named, the experiments and all of them."""
    paths = [path for path in sorted(BOOK.glob("*.ipynb")) if path.stem in chapters or not chapters]
    notebooks = {path: nbformat.read(path, 4) for path in paths}
    lacking = unavailable({group for notebook in notebooks.values() for group in needs(notebook)})
    # One thread a kernel. More would spin while they wait, as soon as another job takes a core.
    os.environ["OMP_NUM_THREADS"] = "1"
    if not chapters:
        runs = [(d, r) for d in ("classic", "bundled") if d not in lacking for r in RATIOS]
        if not reproduction.compare(reproduction.run_all(runs, fresh, extras=False)):
            sys.exit("The experiments disagree with the stored results. See `make results`.")
        if not refresh:  # stored outputs show stored results, as the tests do
            os.environ["S2INPAINT_RESULTS"] = str(fresh)

    slowest_first = sorted(notebooks, key=lambda path: -len(needs(notebooks[path])))
    with ThreadPoolExecutor(JOBS) as pool:
        jobs = [
            pool.submit(run_chapter, path, notebooks[path], lacking, refresh, source)
            for path in slowest_first
        ]
    for job in jobs:
        job.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--refresh", action="store_true", help="store the new outputs in book/")
    mode.add_argument("--stored", action="store_true", help="run nothing: use the stored outputs")
    parser.add_argument("--output", type=Path, default=ROOT, help="the folder that gets _build/")
    parser.add_argument("chapters", nargs="*", help="run only these, and no experiments")
    arguments = parser.parse_args()
    if unknown := set(arguments.chapters) - {path.stem for path in BOOK.glob("*.ipynb")}:
        parser.error(f"no such chapter: {', '.join(sorted(unknown))}")
    if arguments.stored and arguments.chapters:
        parser.error("--stored runs nothing, so it takes no chapters")
    build = arguments.output.resolve() / "_build"
    source, fresh = build / "source", build / "experiments"
    for folder in (source, fresh, build / "html", build / ".doctrees"):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(BOOK, source, ignore=shutil.ignore_patterns(".*", "_build", "*.py", "__*"))
    if not arguments.stored:
        run(arguments.chapters, arguments.refresh, source, fresh)

    (source / "_config.yml").write_text(yaml.safe_dump(configuration()), encoding="utf-8")
    builder = [sys.executable, "-X", "utf8", "-c", "from jupyter_book.cli.main import main; main()"]
    command = [*builder, "build", source, "--path-output", build.parent, "-W", "--keep-going", "-q"]
    if subprocess.run(command).returncode:
        sys.exit("Sphinx reported the faults above.")
    subprocess.run([sys.executable, ROOT / "tools/export_live.py", build / "html"], check=True)
    print(f"The book is at {build / 'html' / 'index.html'}")


if __name__ == "__main__":
    main()
