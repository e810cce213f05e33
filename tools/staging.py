"""The build's own folders: a clean copy of the book's sources, and the change to new pages."""

import os
import re
import shutil
from pathlib import Path

from contents import CONTENTS

STATIC = "_static"
LEFTOVERS = (".*", "#*#", "~*", "*~", "*.bak", "*.orig", "*.swp", "*.ipynb")
PREVIOUS = "previous"  # where the old pages wait while the new ones move in

#: How a page may name a file: as a bare path, or with spaces between quotes or brackets.
BARE_PATH = re.compile(r"[\w./-]*\w")
ENCLOSED_PATH = re.compile(r"""(?<=["'<])[\w./ -]+(?=["'>])""")


def is_leftover(path):
    return any(part.match(pattern) for part in map(Path, path.parts) for pattern in LEFTOVERS)


def static_files(book):
    """The styles and pictures of every page, less an editor's locks and backups."""
    found = (book / STATIC).rglob("*")
    return [
        path for path in found if os.path.isfile(path) and not is_leftover(path.relative_to(book))
    ]


def files_named(text, folder, book):
    """The files of ``book`` that a page in ``folder`` names, such as a figure or a table."""
    for name in {*BARE_PATH.findall(text), *ENCLOSED_PATH.findall(text)}:
        start = book if name.startswith("/") else folder  # as Sphinx reads a path
        path = Path(os.path.normpath(start / name.lstrip("/")))
        if path.is_relative_to(book) and os.path.isfile(path):
            yield path


def copy_sources(texts, extras, book, source):
    """Copy to ``source`` the pages, whose ``texts`` are given by path, and what they need."""
    files = {book / CONTENTS, *texts, *extras, *static_files(book)}
    for page, text in texts.items():
        files.update(files_named(text, page.parent, book))
    for path in files:
        target = source / path.relative_to(book)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)  # without its permissions, as it may be read-only


def remove(folder):
    if folder.is_symlink():
        folder.unlink()
    elif folder.exists():
        shutil.rmtree(folder)


def recover(html):
    """Bring the old pages back, if the new ones never took their place."""
    previous = html.with_name(PREVIOUS)
    if previous.exists() and not html.exists():
        previous.rename(html)


def replace_pages(new, html):
    """Put the folder ``new`` in the place of ``html``."""
    previous = html.with_name(PREVIOUS)
    remove(previous)
    try:
        if html.exists():
            html.rename(previous)
        new.rename(html)
    finally:
        recover(html)
    shutil.rmtree(previous, ignore_errors=True)
