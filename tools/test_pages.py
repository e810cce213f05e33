"""The built book in headless Chromium, served from loopback with every other host blocked."""

import functools
import re
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
HTML = ROOT / "_build" / "html"
CONTENTS = yaml.safe_load((ROOT / "book" / "_toc.yml").read_text())
PAGES = ["index", *(chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"])]


@pytest.fixture(scope="module")
def site():
    assert (HTML / "index.html").exists(), "run `make book` first"
    handler = functools.partial(SimpleHTTPRequestHandler, directory=HTML)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    assert program, "install Chromium, and put it on PATH"
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser):
    """A page at phone width. Any error or failed request in it fails the test."""
    page, problems = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("requestfailed", lambda request: problems.append(request.url))
    yield page
    assert problems == []
    page.close()


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", PAGES)
def test_page(page, site, name):
    page.goto(f"{site}{name}.html")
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


def test_formulas_are_drawn(page, site):
    page.goto(f"{site}admm.html")
    assert page.wait_for_selector("div.math mjx-container").bounding_box()["height"] > 15


def test_the_slider_changes_the_picture(page, site):
    page.goto(f"{site}problem.html")
    ratio, method = page.locator(".slider input").all()
    shown = page.locator(".slider [data-at]:visible")
    assert "80% missing, Double + PnP" in shown.inner_text()
    ratio.press("End")
    method.press("Home")
    assert "95% missing, degraded" in shown.inner_text()


def test_the_wipe_moves(page, site):
    page.goto(f"{site}index.html")
    page.locator(".wipe input").fill("20")
    assert "80%" in page.locator(".wipe .over").evaluate("e => getComputedStyle(e).clipPath")


def test_a_figure_grows_when_tapped(page, site):
    page.goto(f"{site}networks.html")
    picture = page.locator("figure img").first
    picture.click()
    assert picture.bounding_box()["width"] > 700
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_menu_opens_on_a_phone(page, site):
    page.goto(f"{site}index.html")
    page.locator(".primary-toggle:visible").click()
    page.get_by_role("link", name="Haar framelets").click(timeout=5000)
    page.wait_for_url("**/framelets.html")


def test_all_fourteen_figures_are_there():
    text = "".join((HTML / f"{name}.html").read_text(encoding="utf-8") for name in PAGES)
    numbers = re.findall(r"<figcaption>Figure (\d+) of the paper", text)
    assert sorted(map(int, numbers)) == list(range(1, 15))
