"""The build, the chapters' tests and the linter, on a small book in an untidy folder."""

import errno
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import filelock
import nbformat
import pytest
import yaml

ROOT = Path(__file__).parents[1]
CONTENTS = "format: jb-book\nroot: opening\nchapters:\n  - file: part/second\n"

#: What a student and their editor leave in book/. Each file would fail if it were used.
LITTER = (
    "Untitled.ipynb",
    "opening-Copy1.ipynb",
    "opening.md",
    "opening.ipynb~",
    ".ipynb_checkpoints/opening-checkpoint.ipynb",
    "notes.md",
    "conf.py",
    "pyproject.toml",
    "part/numpy.py",
    "part/draft.ipynb",
    "venv/lib/README.md",
    "data/large.bin",
    "_static/.ipynb_checkpoints/book-checkpoint.css",
    "_static/book.css~",
)
DANGLING = (".#opening.ipynb", "gone.md", "_static/.#book.css", "_static/gone.css")


def save(path, code, **metadata):
    cells = [nbformat.v4.new_markdown_cell("# A page"), nbformat.v4.new_code_cell(code)]
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def book(tmp_path):
    folder = tmp_path / "book"
    for name in LITTER:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"{ half written \xff")
    for name in DANGLING:
        with suppress(OSError):  # Windows lets few users make a link
            (folder / name).symlink_to("nowhere")
    (folder / "_toc.yml").write_text(CONTENTS, encoding="utf-8")
    (folder / "references.bib").touch()
    (folder / "_static/book.css").touch()
    shutil.copy(ROOT / "book/_static/globe.svg", folder / "_static")
    save(folder / "opening.ipynb", "answer = 42")
    save(folder / "part/second.ipynb", "import numpy\n\nassert numpy.pi > 3")
    return folder


@pytest.fixture
def tool(monkeypatch, book):
    """The build's module, pointed at the small book, whose old pages are one file."""
    monkeypatch.syspath_prepend(ROOT / "tools")
    module = import_module("build_book")
    monkeypatch.setattr(module, "BOOK", book)
    monkeypatch.setattr(module, "run_experiments", lambda *_: None)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # which the build changes
    (book.parent / "_build/html").mkdir(parents=True)
    (book.parent / "_build/html/old.html").touch()
    return module


@pytest.fixture
def build(tool, monkeypatch, book):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["build", "--output", str(book.parent), *arguments])
        tool.main()

    return call


@pytest.fixture
def failure(build, book):
    """The lines that a failed build ends with. The old pages must be as they were."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            build(*arguments)
        assert files_in(book.parent / "_build/html") == {"old.html"}
        return stop.value.code.splitlines()

    return call


@pytest.fixture
def no_sphinx(tool, monkeypatch):
    def render(source, draft):
        draft.mkdir()
        (draft / "new.html").touch()
        return draft

    monkeypatch.setattr(tool, "render", render)


def test_the_book_is_built_from_its_contents_alone(build, book):
    conda = {"name": "conda-env-mine-py", "display_name": "mine"}
    save(book / "part/second.ipynb", "print(open('my table.csv').read() * 2)", kernelspec=conda)
    (book / "part/my table.csv").write_text("echo", encoding="utf-8")
    bare = {"cells": [{"cell_type": "markdown", "source": "# Bare"}, {"cell_type": "code"}]}
    (book / "opening.ipynb").write_text(json.dumps(bare), encoding="utf-8-sig")
    build("second")
    html = book.parent / "_build/html"
    assert "echoecho" in (html / "part/second.html").read_text(encoding="utf-8")
    assert {"opening.html", "live.js"} <= files_in(html)
    assert "part/second.html" in (html / "second.html").read_text(encoding="utf-8")
    assert (html / "_sources/opening.ipynb").read_bytes() == (book / "opening.ipynb").read_bytes()
    assert "old.html" not in files_in(html)
    assert not {*LITTER, *DANGLING} & files_in(book.parent / "_build/source")


def test_each_launch_and_source_button_leads_to_its_file(build, book, monkeypatch):
    monkeypatch.setenv("S2INPAINT_REPOSITORY", "git@github.com:someone/thing.git")
    build("--stored")
    for name in ("opening", "part/second"):
        page = book.parent / f"_build/html/{name}.html"
        text = page.read_text(encoding="utf-8")
        (launch,) = re.findall(r'href="(https://mybinder[^"]+)"', text)
        repository, _, file = launch.partition("?urlpath=lab/tree/")
        assert repository == "https://mybinder.org/v2/gh/someone/thing/main"
        assert book.parent / file == book / f"{name}.ipynb"
        assert 'href="https://github.com/someone/thing"' in text
        (source,) = re.findall(r'href="([^"]*_sources[^"]+)"', text)
        assert (page.parent / source).read_bytes() == (book.parent / file).read_bytes()
        script = (page.parent / f"{source}.js").read_text(encoding="ascii")
        assert "s2inpaint[book] @ git+https://github.com/someone/thing" in script


def test_each_chapter_that_fails_gets_one_line(failure, book):
    save(book / "opening.ipynb", "my_result")
    save(book / "part/second.ipynb", "import os\nos._exit(1)")
    assert failure()[1:] == [
        "opening.ipynb: cell 2 raised NameError: name 'my_result' is not defined",
        "part/second.ipynb: cell 2 killed the kernel, as a lack of memory can",
    ]


@pytest.mark.parametrize("text", ["", "<<<<<<< HEAD", "[]", "{}", '{"cells": [1]}'])
def test_a_chapter_that_is_no_notebook_is_named(failure, book, text):
    (book / "part/second.ipynb").write_text(text, encoding="utf-8")
    assert failure("--stored")[1].startswith("part/second.ipynb: it cannot be read as a notebook")


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (CONTENTS + "  - file: third\n", "lists third, but"),
        (CONTENTS + "  - glob: part/*\n", "must name each page"),
        (CONTENTS + "- [", "_toc.yml cannot be read"),
    ],
)
def test_a_fault_in_the_contents_is_named(failure, book, contents, words):
    (book / "_toc.yml").write_text(contents, encoding="utf-8")
    assert words in failure("--stored")[1]


def test_a_scratch_notebook_is_no_chapter(failure):
    assert failure("Untitled")[1] == "no such chapter in _toc.yml: Untitled"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_of_two_files_with_a_page_s_name_the_one_in_git_is_the_page(tool, book, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    assert tool.contents.file_of("opening", book).suffix == ".ipynb"
    for words in (["init"], ["add", "opening.md"]):
        subprocess.run(["git", *words], cwd=book, env=os.environ, check=True, capture_output=True)
    assert tool.contents.file_of("opening", book).suffix == ".md"


def test_a_fault_that_sphinx_finds_keeps_the_old_pages(failure, book, capfd):
    (book / "_toc.yml").write_text(CONTENTS + "  - file: third\n", encoding="utf-8")
    (book / "third.md").write_text("# Third\n\n![A picture](absent.png)\n", encoding="utf-8")
    assert failure("--stored")[1] == "Sphinx reported the faults above."
    said = capfd.readouterr()
    assert "third.md" in said.err
    assert "draft" not in said.out


def test_the_old_pages_come_back_if_the_new_ones_cannot_move_in(tool, failure, monkeypatch):
    monkeypatch.setattr(tool, "render", lambda source, draft: draft / "absent")
    assert "absent" in failure("--stored")[1]


def test_a_second_build_at_once_is_refused(failure, book):
    with filelock.FileLock(book.parent / "_build/.lock"):
        assert failure("--stored")[0].startswith("Another build is at work")


def test_publishing_fails_if_a_chapter_lacks_its_data(build, failure, book, no_sphinx):
    os.environ.pop("S2INPAINT_DATA", None)
    os.environ["S2INPAINT_CACHE"] = str(book.parent / "empty")
    save(book / "opening.ipynb", "1 / 0", s2inpaint={"data": ["classic"]})
    workflow = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_bytes())
    assert "make book ARGS=--strict" in [
        step.get("run") for step in workflow["jobs"]["build"]["steps"]
    ]
    assert failure("--strict")[1:] == ["opening.ipynb: it cannot be run without classic"]
    build("opening")
    assert b"was not re-run" in (book.parent / "_build/source/opening.ipynb").read_bytes()


def test_refresh_stores_outputs_and_our_kernel(build, book, no_sphinx):
    path = book / "part/second.ipynb"
    save(path, "print(6 * 7)", kernelspec={"name": "mine", "display_name": "mine"})
    build("--refresh", "part/second.ipynb")
    notebook = nbformat.read(path, 4)
    assert notebook.cells[1].outputs[0].text == "42\n"
    assert notebook.metadata.kernelspec.name == "python3"


def test_storing_never_leaves_half_a_notebook_or_loses_an_edit(tool, book, monkeypatch):
    def fill_the_disk(path, content):
        path.write_text(content[:20].decode(), encoding="utf-8")
        raise OSError(errno.ENOSPC, "No space left on device")

    path = book / "opening.ipynb"
    saved, before = path.read_bytes(), files_in(book)
    notebook = tool.chapter.parse(saved)
    with pytest.raises(ValueError, match="saved again while it ran"):
        tool.chapter.store(notebook, path, b"an earlier version")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        tool.chapter.store(notebook, path, saved)
    assert path.read_bytes() == saved
    assert files_in(book) == before


@pytest.fixture
def task(book, monkeypatch):
    """Run one of a task's commands in a project that has the small book."""
    (book.parent / "tools").mkdir()
    names = ["tools/contents.py", "tools/run_ruff.py", "tools/solutions.py", "tools/sanitize.cfg"]
    for name in [*names, "book/conftest.py", "book/.ruff.toml", "pyproject.toml"]:
        shutil.copy(ROOT / name, book.parent / name)
    (book.parent / "src/s2inpaint").mkdir(parents=True)
    monkeypatch.syspath_prepend(ROOT / "tools")

    def call(name, position, *arguments):
        _python, *words = import_module("make").TASKS[name][position].split()
        command = [sys.executable, *words, *arguments]
        return subprocess.run(command, cwd=book.parent, capture_output=True, encoding="utf-8")

    return call


def test_the_chapters_alone_are_tested(task):
    result = task("test", 1, "-n", "0")
    assert "2 passed" in result.stdout
    assert result.returncode == 0


def test_a_solution_is_stored_shut_and_is_still_run_and_compared(build, task, book, no_sphinx):
    path = book / "opening.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("print(answer)", metadata={"tags": ["solution"]})
    )
    nbformat.write(notebook, path)
    build("--refresh", "opening")
    solution = nbformat.read(path, 4).cells[-1]
    assert solution.cell_type == "markdown"
    assert "```text\n42\n```" in solution.source
    path.write_bytes(path.read_bytes().replace(b"answer = 42", b"answer = 43"))
    assert "1 failed, 2 passed" in task("test", 1, "-n", "0").stdout
    build("opening")
    built = nbformat.read(book.parent / "_build/source/opening.ipynb", 4)
    assert built.cells[-1].outputs[0].text == "43\n"


@pytest.mark.parametrize(
    ("plain", "myst"),
    [
        ("([Boyd et al., 2011](../6-references.md#boyd2011))", "({cite:alp}`boyd2011`)"),
        ("[Boyd et al. (2011)](6-references.md#boyd2011)", "{cite:t}`boyd2011`"),
        ("[a `step`](5-admm.ipynb#The-y-step)", "[a `step`](5-admm.ipynb#the-y-step)"),
        ('<div id="admm-eq-4"></div>', '<div id="eq-4"></div>'),
        ("[(4)](5-admm.ipynb#admm-eq-4)", '<a href="5-admm.html#eq-4">(4)</a>'),
        ("`[code](#Stays)`", "`[code](#Stays)`"),
        ("[outside](https://example.org/#Stays)", "[outside](https://example.org/#Stays)"),
        ("End.\n**Next:** [Training](6-training.ipynb)\n", "End.\n"),
        ("<!-- web\nglobe\n-->\nnotice\n<!-- /web -->\n", "globe\n"),
    ],
)
def test_plain_markdown_becomes_myst(tool, plain, myst):
    assert tool.web.markdown(plain) == myst


def test_the_chapters_alone_are_linted(task, book):
    assert task("lint", 1).returncode == 0
    save(book / "part/second.ipynb", "my_result + 1")
    faults = json.loads(task("lint", 0, "--output-format", "json").stdout)
    assert {Path(fault["filename"]).name for fault in faults} == {"second.ipynb"}


def test_the_lab_opens_a_chapter(tool):
    (command,) = import_module("make").TASKS["lab"]
    assert ROOT / command.split()[-1] in tool.contents.chapters()
