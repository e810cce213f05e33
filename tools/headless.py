"""Headless Chromium, with every host but loopback blocked."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    with sync_playwright() as playwright:
        if program:
            yield playwright.chromium.launch(executable_path=program, args=FLAGS)
        else:  # macOS and Windows keep Chrome off the PATH
            yield playwright.chromium.launch(channel="chrome", args=FLAGS)
