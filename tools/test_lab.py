"""Every page in a real JupyterLab, from a copy of the book that it does not trust."""

import shutil

import contents
import lab
import nbformat
import pytest
import solutions
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output
from playwright.sync_api import expect

PAGES = {
    contents.name_of(path): path.relative_to(contents.BOOK).as_posix() for path in contents.pages()
}
SHORT = "sampling"  # the chapter that is run

PICTURE = '<img src="_static/globe.svg" alt="A globe" width="40">'
STACK = f"<figure><div>{PICTURE}</div><div hidden>{PICTURE}</div></figure>"
CHART = '<figure><svg><circle r="4"/></svg></figure>'
FOLDED = {"tags": ["solution"], "jupyter": {"source_hidden": True, "outputs_hidden": True}}


def showing(markup):
    return new_code_cell("pass", outputs=[new_output("display_data", {"text/html": markup})])


#: For each check, cells that must each fail it, and no other.
FAULTY = {
    "markup": [
        new_markdown_cell("The method of {cite:t}`li2022inpainting`."),
        new_markdown_cell(":::{important}\nOther data.\n:::"),
        new_markdown_cell("```{bibliography}\n```"),
    ],
    "dead links": [
        new_markdown_cell("[A section](experiment.ipynb#your-own-pictures)"),
        new_markdown_cell("[An equation](#eq-1)"),
        new_markdown_cell("[A chapter](problem.ipynb)"),
    ],
    "figures that are not one picture": [showing(STACK), showing(CHART)],
    "open solutions": [
        new_code_cell("answer = 42", metadata=FOLDED),
        new_markdown_cell(
            f"<details open><summary>Show the solution</summary>\n\n42\n\n{solutions.CLOSING}",
            metadata={"tags": ["solution"]},
        ),
    ],
}


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    shutil.copytree(contents.BOOK / "_static", folder / "_static")
    for name in PAGES.values():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(contents.BOOK / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def reader(browser, copy, tmp_path_factory):
    with lab.server(copy, tmp_path_factory.mktemp("home")) as address:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        yield lab.Lab(page, address)
        page.close()


@pytest.fixture(scope="module")
def surveys(reader):
    return {path: reader.open(path) for path in PAGES.values()}


def dead_links(survey, surveys):
    known = surveys | {survey.path: survey}
    return [
        (path, fragment)
        for path, fragment in survey.targets()
        if path not in known or fragment not in ("", *known[path].anchors)
    ]


def faults(survey, surveys):
    found = {
        "markup": survey.markup,
        "dead links": dead_links(survey, surveys),
        "figures that are not one picture": [count for count in survey.pictures if count != 1],
        "open solutions": survey.open_solutions,
        "errors": survey.errors,
    }
    return {check: cases for check, cases in found.items() if cases}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_reads_well_before_anything_is_run(surveys, name):
    survey = surveys[PAGES[name]]
    assert survey.anchors, "not even its title was drawn"
    assert survey.controls == 0, "the copy is trusted, or a control that cannot work is shown"
    assert faults(survey, surveys) == {}


@pytest.mark.parametrize(
    ("check", "number"), [(check, k) for check, cells in FAULTY.items() for k in range(len(cells))]
)
def test_each_check_can_fail(reader, surveys, copy, check, number):
    name = f"{check} {number}.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[FAULTY[check][number]]), copy / name)
    assert list(faults(reader.open(name), surveys)) == [check]


def test_a_link_leads_to_its_section_in_another_chapter(reader):
    reader.open(PAGES["table2"])
    reader.page.locator("a[href$='#On-another-processor']").first.click()
    heading = reader.page.locator("[data-jupyter-id=On-another-processor]")
    expect(heading).to_be_in_viewport(timeout=1000 * lab.PATIENCE)


def test_run_all_leaves_the_solutions_shut(reader, surveys):
    reader.open(PAGES[SHORT], with_kernel=True)
    survey = reader.run_all()
    assert survey.solutions
    assert survey.pictures
    assert faults(survey, surveys) == {}


def run_one_cell(reader, path, code):
    notebook = nbformat.v4.new_notebook(cells=[new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)
    reader.open(path.name, with_kernel=True)
    reader.run_all()


def test_the_controls_work_in_a_running_kernel(reader, copy):
    code = (
        "import numpy as np\n"
        "from s2inpaint_book.plotting.display import controls, turning_globe\n"
        "x = np.zeros((6, 4, 4))\n"
        "controls({(k,): (x[0], f'panel {k}') for k in '12'}, {'k': '1'}, 'A chooser')\n"
        "turning_globe(x, x + 99, 'A globe', 'A globe')"
    )
    run_one_cell(reader, copy / "controls.ipynb", code)
    reader.page.locator("figure.slider input").fill("1")
    assert reader.page.locator("[data-at]:visible").inner_text() == "panel 2"
    canvas = reader.page.locator("s2-globe canvas")
    before = canvas.evaluate("c => c.toDataURL()")
    reader.page.locator("s2-globe input").last.fill("0")
    assert canvas.evaluate("c => c.toDataURL()") != before


def test_no_line_ends_between_a_button_and_its_name(reader, copy):
    code = (
        "import numpy as np\n"
        "from s2inpaint_book.plotting.display import controls\n"
        "names = [f'a method with the long name {k}' for k in range(9)]\n"
        "panels = {(name,): (np.zeros((4, 4)), name) for name in names}\n"
        "controls(panels, {'method': names[0]}, 'A chooser')"
    )
    run_one_cell(reader, copy / "buttons.ipynb", code)
    labels = reader.page.locator(".s2-choices label")
    assert labels.evaluate_all("all => all.map(label => label.getClientRects().length)") == [1] * 9


def saves_by_itself(reader):
    return reader.page.evaluate("jupyterapp.commands.isToggled('docmanager:toggle-autosave')")


def test_make_lab_saves_no_chapter_unasked(browser, reader, copy, tmp_path, monkeypatch):
    monkeypatch.chdir(contents.BOOK.parent)
    with lab.server(copy, tmp_path, "--config=tools/lab.json") as address:
        page = browser.new_page()
        assert not saves_by_itself(lab.Lab(page, address))
        page.close()
    assert saves_by_itself(reader)  # which has JupyterLab's own settings
