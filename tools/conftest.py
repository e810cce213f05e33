"""Headless Chromium for the tests of the built book, with every host but loopback blocked."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    with sync_playwright() as playwright:
        if program:
            yield playwright.chromium.launch(executable_path=program, args=FLAGS)
        else:  # macOS and Windows keep Chrome off the PATH
            yield playwright.chromium.launch(channel="chrome", args=FLAGS)


@pytest.fixture
def page(browser):
    """A page at phone width. Any error or failed request in it fails the test."""
    page = browser.new_page(viewport={"width": 390, "height": 800})
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("requestfailed", lambda request: problems.append(request.url))
    yield page
    page.close()
    assert problems == []
