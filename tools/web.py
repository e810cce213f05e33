"""From the plain Markdown of the book's files to the MyST from which the web pages are built.

book/4-reference/7-contributing.md describes each convention, under "Writing a chapter".
"""

import re
from urllib.parse import unquote

import nbformat
import solutions
from myst_parser.mdit_to_docutils.base import default_slugify

CODE = r"(?P<code>(?P<ticks>`+)(?s:.+?)(?P=ticks))"
WEB_ONLY = re.compile(r"^<!-- web\n(.*?)^-->\n.*?^<!-- /web -->\n", re.MULTILINE | re.DOTALL)
NEXT = re.compile(r"^\*\*Next:\*\* \[.*\]\(.*\)\s*\Z", re.MULTILINE)
CITATION = r"\[(?P<words>[^][]+)\]\([\w./-]*references\.md#(?P<key>\w+)\)"
EQUATION = r'<div id="\w+-(?P<id>eq-\d+)">'
EXHIBIT = r'<div id="\w+-(?P<kind>figure|table)-(?P<number>\d+)"></div>'
ANCHOR = r"\w+-(?P<id>(?:eq|figure|table)-\d+)"
TO_ANCHOR = rf"\[(?P<words>[^][]+)\]\((?P<page>[\w./-]*)#{ANCHOR}\)"
TO_SECTION = r"\]\((?P<page>[\w./-]*)#(?P<heading>[^\s)]+)\)"
SOLUTION_PROMPTS = {
    "code_prompt_show": "Show the solution",
    "code_prompt_hide": "Hide the solution",
}


def citation(link):
    """A citation that reads "Boyd et al. (2011)" or "Boyd et al., 2011", as the link does."""
    role = "cite:t" if link["words"].endswith(")") else "cite:alp"
    return f"{{{role}}}`{link['key']}`"


def equation(anchor):
    return f'<div id="{anchor["id"]}">'


def exhibit(anchor):
    """One of the paper's figures or tables. Its entry in the index puts it first in a search."""
    kind, number = anchor["kind"], anchor["number"]
    return f'```{{index}} ! {kind.title()} {number}\n```\n\n<div id="{kind}-{number}"></div>'


def to_anchor(link):
    page = link["page"].replace(".ipynb", ".html")
    return f'<a href="{page}#{link["id"]}">{link["words"]}</a>'


def to_section(link):
    heading = unquote(link["heading"])
    return f"]({link['page']}#{default_slugify(heading)})"


RULES = {
    CITATION: citation,
    EQUATION: equation,
    EXHIBIT: exhibit,
    TO_ANCHOR: to_anchor,
    TO_SECTION: to_section,
}


def outside_code(pattern, replace, text):
    """``re.sub`` that leaves blocks and spans of code as they are."""
    return re.sub(f"{CODE}|{pattern}", lambda found: found["code"] or replace(found), text)


def markdown(text):
    """A page, a cell or an output in MyST."""
    text = WEB_ONLY.sub(r"\1", text)
    text = NEXT.sub("", text)  # the theme has such a link of its own
    for pattern, replace in RULES.items():
        text = outside_code(pattern, replace, text)
    return text


def convert(cell):
    if cell.cell_type == "markdown":
        cell.source = markdown(cell.source)
    if solutions.is_solution(cell):
        cell.metadata.tags.append("hide-cell")
        cell.metadata.mystnb = SOLUTION_PROMPTS
    for output in cell.get("outputs", []):
        if "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = markdown(output.data["text/markdown"])


def starts_a_section(output):
    return output.get("data", {}).get("text/markdown", "").startswith("## ")


def cell_of(output):
    """A cell that shows one output, and no code."""
    if text := output.get("data", {}).get("text/markdown"):
        return nbformat.v4.new_markdown_cell(text)
    return nbformat.v4.new_code_cell("...", outputs=[output], metadata={"tags": ["remove-input"]})


def with_sections(cell):
    """A cell, and after it a cell for each of its outputs from the first heading on.

    A heading is in a page's list of contents only if it stands in a Markdown cell.
    """
    outputs = cell.get("outputs", [])
    first = next((k for k, output in enumerate(outputs) if starts_a_section(output)), None)
    if first is None:
        return [cell]
    cell.outputs = outputs[:first]
    return [cell, *map(cell_of, outputs[first:])]


def notebook(chapter):
    """A copy of a chapter for the web, where nobody can work in an empty cell."""
    page = nbformat.from_dict(chapter)
    for cell in page.cells:
        convert(cell)
    page.cells = [
        part for cell in page.cells if cell.source.strip() for part in with_sections(cell)
    ]
    return page
