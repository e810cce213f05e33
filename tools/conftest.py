"""A browser for the tests, and the built pages that it opens."""

import base64
import io
import sys
import threading
from contextlib import contextmanager
from functools import cached_property, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

sys.path.append(str(Path(__file__).parent))  # the tests import the tools that lie beside them

import headless

HTML = Path(__file__).resolve().parents[1] / "_build" / "html"
LIVE = "0-start/1-live.html"
PATIENCE = 300_000  # milliseconds, since a busy machine is no fault of a page
CANCELLED = "net::ERR_ABORTED"  # the browser drops what is still loading when it leaves a page


@pytest.fixture(scope="session")
def browser():
    with headless.chromium() as browser:
        yield browser


@contextmanager
def watched_page(browser):
    """A page at phone width. Any error or failed request in it fails the test."""
    page = browser.new_page(viewport={"width": 390, "height": 800})
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("requestfailed", lambda sent: sent.failure != CANCELLED and problems.append(sent.url))
    yield page
    page.close()
    assert problems == []


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


@pytest.fixture
def html():
    return HTML


class LivePage:
    """A reader's hands and eyes on "Try it in the page", with its opening scratch cleared."""

    def __init__(self, page, address):
        self.page = page
        self.large = page.locator("[data-shows=filled]")
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        page.wait_for_selector("#live[data-state]")
        self.press("Clear")
        self.settle()

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def text(self, name):
        return self.page.locator(f"#live output[name={name}]").text_content()

    def command(self):
        return self.page.locator("#live-command pre").text_content().strip()

    def next_frame(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.evaluate("new Promise(requestAnimationFrame)")

    def settle(self):
        """Wait until the page has drawn what was asked of it, and has finished filling."""
        self.next_frame()
        self.page.wait_for_selector("#live[data-state=ready]")

    def on_screen(self, points):
        """Points of the large picture, which spans -1 to 1 with y upward, in window pixels."""
        self.large.evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
        box = self.large.bounding_box()
        half = box["width"] / 2
        return [{"x": box["x"] + half * (1 + x), "y": box["y"] + half * (1 - y)} for x, y in points]

    def hold(self, *points):
        """Drag the mouse through these points, and keep its button down."""
        first, *others = self.on_screen(points)
        self.page.mouse.move(**first)
        self.page.mouse.down()
        for point in others:
            self.page.mouse.move(**point)

    def drag(self, *points):
        self.hold(*points)
        self.page.mouse.up()

    @cached_property
    def _device(self):
        return self.page.context.new_cdp_session(self.page)

    def fingers(self, event, *places):
        """Send one touch event, with a finger at each of these places in the window."""
        points = [place | {"id": finger} for finger, place in enumerate(places)]
        self._device.send("Input.dispatchTouchEvent", {"type": event, "touchPoints": points})

    def touch(self, *points):
        first, *others = self.on_screen(points)
        self.fingers("touchStart", first)
        for point in others:
            self.fingers("touchMove", point)
        self.fingers("touchEnd")

    def cells(self, name):
        """One of the scene's signals, shaped (6, n, n, channels)."""
        text = self.page.evaluate(
            """name => new Promise(done => {
                const parts = [document.getElementById("live").scene[name]].flat();
                const reader = new FileReader();
                reader.onload = () => done(reader.result);
                reader.readAsDataURL(new Blob(parts.map(part => Float32Array.from(part))));
            })""",
            name,
        )
        values = np.frombuffer(base64.b64decode(text.partition(",")[2]), np.float32)
        return np.moveaxis(values.reshape(-1, 6, 128, 128), 0, -1)

    def drawn(self, name):
        """The colours on one of the canvases."""
        self.next_frame()
        text = self.page.locator(f"[data-shows={name}]").evaluate("c => c.toDataURL()")
        picture = Image.open(io.BytesIO(base64.b64decode(text.partition(",")[2])))
        return np.asarray(picture)[..., :3]

    def choose(self, name, data):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
        self.page.get_by_label("Load a panorama").set_input_files(file)

    def load(self, name, data):
        """Choose a file, and wait until the page has shown it or refused it."""
        self.choose(name, data)
        self.page.locator("#live [name=note]", has_not_text="Reading ").wait_for()
        self.next_frame()

    def save(self):
        with self.page.expect_download() as download:
            self.press("Save the mask")
        return download.value

    def mask(self):
        return np.asarray(Image.open(self.save().path())) > 0


@pytest.fixture
def live(page):
    """The live page, opened from disk."""
    return LivePage(page, (HTML / LIVE).as_uri())


@pytest.fixture(scope="module")
def served(browser):
    """The live page, served on loopback. Tests that each load their own file share it."""
    handler = partial(SimpleHTTPRequestHandler, directory=HTML)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with watched_page(browser) as page:
            yield LivePage(page, f"http://127.0.0.1:{server.server_port}/{LIVE}")
        server.shutdown()
