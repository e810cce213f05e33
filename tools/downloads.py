"""What a page's "Download" button saves: the book's own file, made to work alone.

A browser does not let a page from disk save another file, but it does let it load a script. So
each file travels in one, which book/_static/book.js loads when the button is pressed.
"""

import base64
import json
import mimetypes
import posixpath
import re
from functools import partial
from urllib.parse import unquote

import web
from docutils.nodes import make_id

FOLDER = "_sources"  # where Sphinx puts the source of each page
ROOT = "<address of the book>"  # the text is cut here, and book.js joins it with that address
PICTURE = r"!\[(?P<words>[^][]*)\]\((?P<file>[\w./-]+)\)"
LINK = r"\]\((?P<page>[\w./-]+)\.(?:ipynb|md)(?:#(?P<place>[^\s)]+))?\)"
INSTALL = """> **To run this notebook,** install the package into a kernel of Python 3.11 or later:
>
> `%pip install "{what}"`
>
> {remark}Its links lead to [the book]({root}index.html) from which you saved it."""


def how_to_install(address):
    if address:
        return INSTALL.format(what=f"s2inpaint[book] @ git+{address}", remark="", root=ROOT)
    remark = "`FOLDER` is your copy of the project. "
    return INSTALL.format(what="FOLDER[book]", remark=remark, root=ROOT)


def fragment(page, place):
    """The place in a web page that a link of a notebook names."""
    if not place or page.endswith("references"):
        return ""
    anchor = re.fullmatch(web.ANCHOR, place)
    return f"#{anchor['id'] if anchor else make_id(unquote(place))}"


def alone(text, name, book):
    """Markdown of the page ``name``, with its pictures inside it and its links absolute."""

    def picture(found):
        path = book / name.parent / found["file"]
        content = base64.b64encode(path.read_bytes()).decode()
        return f"![{found['words']}](data:{mimetypes.guess_type(path)[0]};base64,{content})"

    def link(found):
        page = posixpath.normpath((name.parent / found["page"]).as_posix())
        return f"]({ROOT}{page}.html{fragment(page, found['place'])})"

    return web.outside_code(LINK, link, web.outside_code(PICTURE, picture, text))


def notebook_alone(text, convert, address):
    """A notebook's text, with its Markdown converted, and a note under its first cell."""
    notebook = json.loads(text)
    cells = notebook["cells"]
    for cell in cells:
        cell["source"] = convert("".join(cell.get("source", "")))  # code says things with links too
        for output in cell.get("outputs", []):
            if "text/markdown" in (data := output.get("data", {})):
                data["text/markdown"] = convert("".join(data["text/markdown"]))
    note = {"cell_type": "markdown", "id": "install", "metadata": {}}
    cells.insert(1, note | {"source": how_to_install(address)})
    return json.dumps(notebook, indent=1, ensure_ascii=False)


def offer(pages, book, html, address):
    """Put the book's own files in the place of the build's MyST, each with its script."""
    for page in pages:
        name = page.relative_to(book)
        source = html / FOLDER / name
        if not source.exists():
            continue
        source.write_bytes(page.read_bytes())
        text = page.read_text(encoding="utf-8-sig")
        convert = partial(alone, name=name, book=book)
        text = notebook_alone(text, convert, address) if page.suffix == ".ipynb" else convert(text)
        call = f"saveSource({json.dumps(name.name)}, {json.dumps(text.split(ROOT))});"
        source.with_name(f"{name.name}.js").write_text(call, encoding="ascii")
