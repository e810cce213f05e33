"""The most memory that a session takes while the method chapters run under Binder's settings.

It adds the proportional set sizes of the server and its kernels, which count shared memory once.
Only Linux reports those, and Binder runs on Linux.
"""

import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import contents
import headless
import lab
import psutil

INTERVAL = 0.03  # seconds between two readings


def watch(server, readings):
    while server.is_running():
        with suppress(psutil.NoSuchProcess):  # a kernel was shut down meanwhile
            session = [server, *server.children(recursive=True)]
            readings.append(sum(process.memory_full_info().pss for process in session))
        time.sleep(INTERVAL)


def peaks(book, home):
    """Each chapter's name and the session's peak in GB, as a student runs them in order."""
    chapters = [path for path in contents.chapters(book) if path.parent.name == "1-method"]
    with lab.server(book, home, lab.AS_ON_BINDER) as address:
        (server,) = psutil.Process().children()
        readings = []
        threading.Thread(target=watch, args=(server, readings), daemon=True).start()
        with headless.chromium() as browser:
            student = lab.Lab(browser.new_page(), address)
            for chapter in chapters:
                readings.clear()
                student.open(chapter.relative_to(book).as_posix(), with_kernel=True)
                if errors := student.run_all().errors:
                    raise SystemExit(f"{chapter.name} failed: {errors[0]}")
                yield chapter.stem, max(readings) / 1e9


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        book = shutil.copytree(contents.BOOK, Path(home, "book"))  # chapters write beside them
        for name, peak in peaks(book, Path(home)):
            print(f"{name}: {peak:.2f} GB", flush=True)
