"""Run the experiments and the chapters, and build the HTML. No tracked file changes.

The chapters are those of book/_toc.yml. The old pages stay until the new ones are whole.
Small data sets are fetched, and named as they are. Caltech101 is used only if it is here already.
With ``--refresh``, chapters whose outputs changed are also written back to ``book/``.
With ``--stored``, nothing is run or fetched, and the pages show the stored outputs.
With ``--experiments``, those are run and compared, and the pages show the stored outputs.
With ``--strict``, a chapter that lacks its data fails the build.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import chapter
import contents
import downloads
import filelock
import nbformat
import redirects
import staging
import web
import yaml

from s2inpaint_book import outside, reproduction, results
from s2inpaint_book.cases import RATIOS, SAMPLE
from s2inpaint_book.studies import f360isod

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "book"
JOBS = min(results.cores(), 4)
LARGE = ("caltech101",)  # fetched only by `s2inpaint data` and by training
#: What the build runs through papermill, and the data that each run needs.
EXPERIMENTS = {
    "bundled": set(),
    "table1-f360isod": {f360isod.file_of(name) for name in SAMPLE},
    "table2": {"classic"},
}
#: For the page of each table: its file of fresh results, and what that holds.
RECOMPUTED = {
    "table1": ("f360isod.csv", "the paper's five rows for six panoramas at levels 6 and 7"),
    "table2": ("classic.csv", "all 100 cells of the paper's five rows"),
}


@dataclass
class Chapter:
    """A notebook of the book, and the bytes of its file when the build began."""

    path: Path
    saved: bytes
    notebook: nbformat.NotebookNode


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


def name_of(path):
    return path.relative_to(BOOK).as_posix()


def stop_at(failures):
    """End the build if any page failed, with one line for each."""
    if failures:
        raise ValueError("\n".join(f"{name_of(path)}: {why}" for path, why in failures.items()))


def chosen(names, paths):
    """The chapters that a person named, as ``admm``, ``5-admm.ipynb`` or ``folder/5-admm``."""
    found = []
    for name in names:
        pattern = name.removesuffix(contents.NOTEBOOK) + contents.NOTEBOOK
        matches = [path for path in paths if path.match(pattern) or contents.name_of(path) == name]
        if not matches:
            raise ValueError(f"no such chapter in {contents.CONTENTS}: {name}")
        found += matches
    return found


def read_pages(paths):
    """The text of each page and the chapters among them, both by path."""
    texts, chapters, failures = {}, {}, {}
    for path in paths:
        try:
            saved = path.read_bytes()
            if path.suffix == contents.NOTEBOOK:
                notebook = chapter.parse(saved)
                chapters[path] = Chapter(path, saved, notebook)
                texts[path] = "\n".join(cell.source for cell in notebook.cells)
            else:
                texts[path] = saved.decode()
        except (OSError, ValueError) as error:
            failures[path] = error
    stop_at(failures)
    return texts, chapters


def lacking_data(chapters, strict):
    """Fetch what the chapters need, and return the data sets that are still not here."""
    groups, failures = set(), {}
    for each in chapters:
        try:
            groups.update(filter(outside.names, chapter.needs(each.notebook)))
        except ValueError as error:
            failures[each.path] = error
    stop_at(failures)
    lacking = unavailable(groups)
    if strict:
        absent = {each.path: absent_for(each, lacking) for each in chapters}
        stop_at({path: f"it cannot be run without {sets}" for path, sets in absent.items() if sets})
    return lacking


def absent_for(each, lacking):
    return " ".join(sorted(lacking.intersection(chapter.needs(each.notebook))))


def run_experiments(lacking, fresh):
    # One absent file is enough to leave an experiment out, so the others are not tried.
    ready = [
        name
        for name, groups in EXPERIMENTS.items()
        if not any(group in lacking or unavailable({group}) for group in sorted(groups))
    ]
    runs = [(name, ratio) for name in ready for ratio in RATIOS]
    if not reproduction.compare(reproduction.run_all(runs, fresh, extras=False)):
        raise ValueError("The experiments disagree with the stored results. See `make results`.")


def keep_outputs(each, absent):
    advice = (
        f"To get the data, run `s2inpaint data {absent}` online, or set "
        "`S2INPAINT_DATA` to a folder that has it."
    )
    print(f"{name_of(each.path)}: not re-run, so it keeps its stored outputs. {advice}", flush=True)
    warning = f"This page was not re-run: it shows stored outputs. {advice}"
    chapter.note(each.notebook, "warning", warning)


def say_what_is_fresh(each, fresh):
    file, cells = RECOMPUTED[contents.name_of(each.path)]
    if (fresh / file).exists():
        text = f"This build recomputed {cells} from the pixels. The rest are stored results."
        chapter.note(each.notebook, "note", text)


def run_chapter(each, lacking, refresh, source):
    if absent := absent_for(each, lacking):
        keep_outputs(each, absent)
        return
    start = time.perf_counter()
    chapter.execute(each.notebook, (source / name_of(each.path)).parent)
    print(f"{name_of(each.path)}: ran in {time.perf_counter() - start:.0f} s", flush=True)
    if refresh:
        chapter.store(each.notebook, each.path, each.saved)
    if contents.name_of(each.path) in RECOMPUTED:
        say_what_is_fresh(each, source.with_name("experiments"))


def run(chapters, arguments, source, fresh):
    """Run chapters in ``source``. Unless some were named, the experiments come first."""
    lacking = lacking_data(chapters, arguments.strict)
    # One thread a kernel. More would spin while they wait, as soon as another job takes a core.
    os.environ["OMP_NUM_THREADS"] = "1"
    if arguments.refresh:  # so that the stored digits are the same on any processor
        os.environ["S2INPAINT_BFLOAT16"] = "0"
    if not arguments.chapters:
        run_experiments(lacking, fresh)
        if not arguments.refresh:  # stored outputs show stored results, as the tests do
            os.environ["S2INPAINT_RESULTS"] = str(fresh)

    slowest_first = sorted(chapters, key=lambda each: -len(chapter.needs(each.notebook)))
    pool = ThreadPoolExecutor(JOBS)
    try:
        jobs = {
            each.path: pool.submit(run_chapter, each, lacking, arguments.refresh, source)
            for each in slowest_first
        }
        stop_at({path: job.exception() for path, job in jobs.items() if job.exception()})
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl+C starts no further chapter


def render(source, draft):
    """Build the pages of ``source`` under ``draft``, and return their folder."""
    (source / "_config.yml").write_text(yaml.safe_dump(configuration()), encoding="utf-8")
    builder = [sys.executable, "-X", "utf8", "-c", "from jupyter_book.cli.main import main; main()"]
    command = [*builder, "build", source, "--path-output", draft, "-W", "--keep-going", "-q"]
    # Faults go to the error stream. The other one would send a reader to the draft.
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        raise ValueError("Sphinx reported the faults above.")
    html = draft / "_build" / "html"
    if subprocess.run([sys.executable, ROOT / "tools/export_live.py", html]).returncode:
        raise ValueError("The script of the live page could not be made, as it says above.")
    return html


def write_for_the_web(texts, chapters, source):
    for path, text in texts.items():
        target = source / name_of(path)
        if path in chapters:
            chapter.write(web.notebook(chapters[path].notebook), target)
        elif path.suffix == ".md":
            target.write_bytes(web.markdown(text.replace("\r\n", "\n")).encode())


def build_in(build, arguments):
    source, fresh, draft = build / "source", build / "experiments", build / "draft"
    staging.recover(build / "html")
    texts, chapters = read_pages(contents.pages(BOOK))
    wanted = set(chosen(arguments.chapters, chapters) or chapters)
    for folder in (source, fresh, draft):
        staging.remove(folder)
    bibliographies = [BOOK / name for name in configuration()["bibtex_bibfiles"]]
    staging.copy_sources(texts, bibliographies, BOOK, source)
    if arguments.experiments:
        run_experiments(set(), fresh)
    elif not arguments.stored:
        run([chapters[path] for path in sorted(wanted)], arguments, source, fresh)
    write_for_the_web(texts, chapters, source)
    html = render(source, draft)
    redirects.write([path.relative_to(BOOK) for path in texts], html)
    downloads.offer(texts, BOOK, html, repository())
    staging.replace_pages(html, build / "html")
    shutil.rmtree(draft, ignore_errors=True)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--refresh", action="store_true", help="store the new outputs in book/")
    mode.add_argument("--stored", action="store_true", help="run nothing: use the stored outputs")
    mode.add_argument("--experiments", action="store_true", help="run those, but no chapter")
    parser.add_argument("--strict", action="store_true", help="fail if a chapter lacks its data")
    parser.add_argument("--output", type=Path, default=ROOT, help="the folder that gets _build/")
    parser.add_argument("chapters", nargs="*", help="run only these, and no experiments")
    arguments = parser.parse_args()
    if (arguments.stored or arguments.experiments) and (arguments.chapters or arguments.strict):
        parser.error("--stored and --experiments take no chapters, and cannot be --strict")
    return arguments


def main():
    arguments = parse_arguments()
    outside.anchor_settings()
    build = arguments.output.resolve() / "_build"
    try:
        build.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(build / ".lock", timeout=0):
            build_in(build, arguments)
    except filelock.Timeout:
        sys.exit(f"Another build is at work in {build}. Wait until it ends.")
    except (OSError, ValueError) as error:
        sys.exit(f"The build failed, and left any earlier pages as they were.\n{error}")
    print(f"The book is at {build / 'html' / 'index.html'}")


if __name__ == "__main__":
    main()
