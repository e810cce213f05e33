"""The built book in headless Chromium, served from loopback with every other host blocked."""

import base64
import functools
import io
import json
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import contents
import nbformat
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from s2inpaint_book import plotting

ROOT = Path(__file__).resolve().parents[1]
HTML = ROOT / "_build" / "html"
SOURCES = contents.pages()
PAGES = {
    contents.name_of(path): path.relative_to(contents.BOOK).with_suffix(".html").as_posix()
    for path in SOURCES
}
METHOD = ["problem", "sampling", "framelets", "networks", "admm", "fourier", "training"]
TEACHING = [*METHOD, "data", "protocol", "own_experiment"]


@pytest.fixture(scope="module")
def site():
    assert (HTML / "index.html").exists(), "run `make book` first"
    handler = functools.partial(SimpleHTTPRequestHandler, directory=HTML)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", PAGES)
def test_page(page, site, name):
    page.goto(site + PAGES[name])
    if page.locator("article .math").count():
        page.wait_for_function(
            "[...document.querySelectorAll('article .math')]"
            ".every(m => m.querySelector('mjx-container'))"
        )
        assert page.locator("mjx-merror").count() == 0
    broken = "all => all.filter(i => !i.naturalWidth || !i.alt).map(i => i.src.slice(0, 80))"
    assert page.eval_on_selector_all("article img", broken) == []
    assert page.locator("article figure").count() == page.locator("article figcaption").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for link in page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)"):
        if link.startswith(site):
            parts = urlsplit(link)
            target = HTML / unquote(parts.path[1:])
            assert target.is_file(), link
            assert not parts.fragment or unquote(parts.fragment) in anchors(target), link


@pytest.mark.parametrize("name", PAGES)
def test_no_table_or_command_is_cut_off_on_a_desktop(page, site, name):
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(site + PAGES[name], wait_until="networkidle")
    page.eval_on_selector_all("details.s2", "all => all.forEach(fold => fold.open = true)")
    wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)"
    assert page.eval_on_selector_all("article :is(.s2-table, pre)", wide) == []


def test_formulas_are_drawn(page, site):
    page.goto(site + PAGES["admm"])
    assert page.wait_for_selector("div.math mjx-container").bounding_box()["height"] > 15


@pytest.mark.parametrize("name", TEACHING)
def test_open_code_fits_a_desktop_without_wrapping(page, site, name):
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(site + PAGES[name])
    page.add_style_tag(content="div.cell .cell_input pre { white-space: pre !important }")
    wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)"
    assert page.eval_on_selector_all(".cell:not(.tag_hide-input) .cell_input pre", wide) == []


@pytest.mark.parametrize(
    ("name", "figure", "keys", "label", "readings"),
    [
        ("problem", 0, ["End", "degraded"], "95% missing, degraded", ["95%"]),
        ("framelets", 0, ["Home"], "threshold 0: 100.0% of the details", ["0"]),
        ("admm", 0, ["End", "Home"], "σ = 0.45, iteration 300", ["300", "250"]),
        ("admm", 1, ["ArrowLeft", "total variation"], "variation, iteration 15", ["15"]),
    ],
)
def test_each_control_changes_the_picture(page, site, name, figure, keys, label, readings):
    page.goto(site + PAGES[name])
    figure = page.locator("figure.slider").nth(figure)
    shown = figure.locator("[data-at]:visible")
    for control, key in zip(figure.locator("[type=range], form").all(), keys, strict=True):
        before = shown.locator("img").get_attribute("src")
        if control.get_attribute("type") == "range":
            control.press(key)
        else:
            control.get_by_label(key, exact=True).check()
        assert shown.locator("img").get_attribute("src") != before
    assert label in shown.inner_text()
    assert figure.locator("label b").all_inner_texts() == readings


def decoded(source):
    picture = Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2])))
    return np.asarray(picture.convert("RGB"))


@pytest.mark.parametrize(("lon", "lat", "line"), [(20, 25, 0), (-140, -70, 100), (180, 90, 0)])
def test_the_globe_shows_what_cartopy_draws(page, site, lon, lat, line):
    text = (HTML / PAGES["problem"]).read_text(encoding="utf-8")
    faces = decoded(re.search(r'<s2-globe[^>]*><img src="([^"]+)"', text)[1])
    before, after = (np.stack(np.hsplit(row, 6)) for row in np.vsplit(faces, 2))
    page.goto(site + PAGES["problem"])
    canvas = page.wait_for_selector("s2-globe canvas")
    for slider, value in zip(page.locator("s2-globe input").all(), (lon, lat, line), strict=True):
        slider.fill(str(value))
    drawn = decoded(canvas.evaluate("c => c.toDataURL()"))
    # Every other pixel of this picture is at the centre of one of the canvas's.
    view = plotting.globe(lon, lat)
    expected = plotting.project(before if line else after, view, 2 * len(drawn) + 1)[1::2, 1::2]
    on = np.isfinite(expected[..., 0])
    assert (drawn[on] == expected[on]).all(axis=-1).mean() > 0.95


def test_dragging_turns_the_globe(page, site):
    page.goto(site + PAGES["problem"])
    canvas = page.locator("s2-globe canvas")
    canvas.hover()
    box, before = canvas.bounding_box(), canvas.evaluate("c => c.toDataURL()")
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.down()
    page.mouse.move(x + 100, y + 50)
    page.mouse.up()
    page.mouse.move(x - 100, y - 100)  # no longer held
    lon, lat, _ = (int(slider.input_value()) for slider in page.locator("s2-globe input").all())
    assert -25 < lon < -5 and 35 < lat < 50  # from 20 and 25
    assert canvas.evaluate("c => c.toDataURL()") != before


def test_no_line_of_code_wraps_on_a_phone(page, site):
    page.goto(site + PAGES["admm"])
    code = ".cell:not(.tag_hide-input, .tag_hide-cell) .cell_input pre"
    heights = "all => all.map(e => e.scrollHeight)"
    narrow = page.eval_on_selector_all(code, heights)
    page.add_style_tag(content=f"{code} {{ width: 2000px }}")
    assert narrow
    assert narrow == page.eval_on_selector_all(code, heights)


def test_a_folded_table_unfolds(page, site):
    page.goto(site + PAGES["table2"])
    fold = page.locator("details.s2:has(table)").first
    assert not fold.locator("table").first.is_visible()
    fold.locator("summary").first.click()
    assert fold.locator("table").first.is_visible()


def test_a_solution_unfolds(page, site):
    page.goto(site + PAGES["admm"])
    solution = page.locator(".tag_hide-cell").first
    assert not solution.locator(".cell_input").is_visible()
    solution.locator("summary").click()
    assert solution.locator(".cell_input").is_visible()


def test_every_reference_is_cited():
    keys = re.findall(r"^@\w+\{(\w+),", (ROOT / "book/references.bib").read_text("utf-8"), re.M)
    text = "".join(path.read_text("utf-8") for path in SOURCES)
    cited = re.findall(r"references\.md#(\w+)\)", text)
    assert set(keys) == set(cited)


def test_the_wipe_moves(page, site):
    page.goto(site + PAGES["index"])
    page.locator(".wipe input").fill("20")
    assert "80%" in page.locator(".wipe .over").evaluate("e => getComputedStyle(e).clipPath")


def test_a_figure_grows_when_tapped(page, site):
    page.goto(site + PAGES["networks"])
    picture = page.locator("figure img").first
    picture.click()
    assert picture.bounding_box()["width"] > 700
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_menu_opens_on_a_phone(page, site):
    page.goto(site + PAGES["index"])
    page.locator(".primary-toggle:visible").click()
    page.get_by_role("link", name="Haar framelets").click(timeout=5000)
    page.wait_for_url(site + PAGES["framelets"])


def test_each_picture_of_the_papers_experiments_has_a_counterpart():
    text = "".join((HTML / name).read_text(encoding="utf-8") for name in PAGES.values())
    numbers = re.findall(r"<figcaption>Our counterpart to the paper.*?s Figure (\d+)", text)
    assert sorted(map(int, numbers)) == list(range(4, 15))  # we never saw its three diagrams


@pytest.mark.parametrize("name", PAGES)
def test_no_page_shows_what_only_a_notebook_needs(name):
    text = (HTML / PAGES[name]).read_text(encoding="utf-8")
    prose = re.sub(r"<(code|pre).*?</\1>", "", text, flags=re.DOTALL)
    assert not re.findall(r"<strong>Next:|\{cite|references\.md#|<!-- /?web", prose)


def test_a_citation_leads_to_the_bibliography(page, site):
    page.goto(site + PAGES["admm"])
    page.get_by_role("link", name="Boyd et al").first.click()
    assert "Distributed optimization" in page.locator(".citation:target").inner_text()


def test_a_short_address_leads_to_its_page_and_keeps_its_fragment(page, site):
    assert all((HTML / f"{name}.html").is_file() for name in PAGES)
    page.goto(f"{site}paper_system.html#summary", wait_until="commit")
    page.wait_for_url(f"{site}{PAGES['paper_system']}#summary")
    assert page.locator(":target").count() == 1


def test_the_verdict_lists_its_sections_and_marks_its_widened_intervals(page, site):
    page.goto(site + PAGES["verdict"])
    listed = page.locator(".bd-sidebar-secondary .toc-h2")
    assert listed.count() >= page.locator("article h2").count() > 3
    assert ", widened)" in page.locator("figure.intervals").first.inner_text()


def test_a_wide_table_keeps_its_row_names_on_a_phone(page, site):
    page.goto(site + PAGES["table2"])
    page.eval_on_selector_all("details.s2", "all => all.forEach(fold => fold.open = true)")
    moved = """all => all.filter(table => table.scrollWidth > table.clientWidth + 20).map(table => {
        const name = table.querySelector("tbody tr:last-child > :first-child");
        table.scrollLeft = table.scrollWidth;
        return Math.abs(name.getBoundingClientRect().left - table.getBoundingClientRect().left);
    })"""
    assert max(page.eval_on_selector_all(".s2-table", moved)) < 2


def test_a_dark_page_prints_light_with_its_folds_open(page, site):
    page.emulate_media(color_scheme="dark")
    page.goto(site + PAGES["table2"])
    state = "[document.documentElement.dataset.theme, document.querySelector('details.s2').open]"
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {state}; }})")
    page.pdf(page_ranges="1")
    assert page.evaluate("window.printed") == ["light", True]
    assert page.evaluate(state) == ["dark", False]


def test_after_back_the_sliders_of_a_globe_agree_with_its_picture(page, site):
    page.goto(site + PAGES["problem"])
    page.wait_for_selector("s2-globe canvas")
    page.locator("s2-globe input").first.fill("-100")
    page.goto(site + PAGES["references"])
    page.go_back()
    page.wait_for_selector("s2-globe canvas")
    value = page.locator("s2-globe input").first.input_value()
    assert page.locator("s2-globe b").first.inner_text() == f"{value}°"


def test_a_search_shows_no_folded_code(page, site):
    comment = "The five test images, as globes"
    page.goto(site + PAGES["data"])
    assert comment in page.content()
    page.goto(f"{site}search.html?q=globes", wait_until="networkidle")
    page.wait_for_selector("ul.search p.context")
    assert comment not in page.locator("ul.search").inner_text()


def test_a_search_shows_none_of_the_page_s_frame(page, site):
    page.goto(f"{site}search.html?q=framelets", wait_until="networkidle")
    page.wait_for_selector("ul.search p.context")
    assert not re.findall(r"\.ipynb\s+\.pdf|Contents\s", page.locator("ul.search").inner_text())


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("Table 1", "table1"),
        ("table 2", "table2"),
        ("Figure 1", "sampling"),
        ("Figure 4", "data"),
        ("Figure 8", "grey"),
        ("Figure 14", "colour"),
    ],
)
def test_a_search_for_a_table_or_figure_of_the_paper_finds_it_first(page, site, query, name):
    page.goto(f"{site}search.html?q={query}")
    assert page.locator("ul.search li a").first.get_attribute("href").startswith(PAGES[name])


def test_the_contents_shut_after_a_tap_on_a_phone(page, site):
    page.goto(site + PAGES["admm"])
    page.locator(".secondary-toggle:visible").click()
    drawer = page.locator("#pst-secondary-sidebar-modal")
    drawer.get_by_role("link", name="Summary").click()
    expect(drawer).to_be_hidden()
    expect(page.locator("#summary h2")).to_be_in_viewport()


def downloaded(page, address):
    page.goto(address)
    with page.expect_download() as download:
        page.locator(".btn-download-source-button").first.dispatch_event("click")
    return download.value.suggested_filename, download.value.path().read_text(encoding="utf-8")


@pytest.mark.parametrize("from_disk", [False, True])
def test_download_saves_a_file_that_works_alone(page, site, from_disk):
    root = f"{HTML.as_uri()}/" if from_disk else site
    name, text = downloaded(page, root + PAGES["conclusion"])
    assert name == "15-conclusion.md"
    assert f"]({root}{PAGES['verdict']})" in text
    name, text = downloaded(page, root + PAGES["panoramas"])
    notebook = nbformat.reads(text, as_version=4)
    nbformat.validate(notebook)
    assert name == "1-panoramas.ipynb"
    assert "%pip install" in notebook.cells[1].source
    assert "](data:image/jpeg;base64," in text


@pytest.mark.parametrize("source", SOURCES, ids=contents.name_of)
def test_each_link_of_a_download_leads_to_its_place(source):
    script = (HTML / "_sources" / f"{source.relative_to(contents.BOOK)}.js").read_text("ascii")
    _, (first, *others) = json.loads(f"[{script.removeprefix('saveSource(').removesuffix(');')}]")
    for part in others:
        page, _, place = part.partition(")")[0].partition("#")
        assert (HTML / page).is_file()
        assert not place or place in anchors(HTML / page), (page, place)
    prose = re.sub(r"`[^`]*`", "", "http:".join([first, *others]))
    assert not re.findall(r"\]\((?!https?:|data:|#)[\w./-]+\.\w+[#)]", prose)
