import hashlib
import io
import socket
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from s2inpaint import outside

BODY = b"pixels" * 100


def caltech_archive(name="101_ObjectCategories/ant/image_0001.jpg"):
    picture = tarfile.TarInfo(name)
    picture.size = len(BODY)
    link = tarfile.TarInfo("101_ObjectCategories/ant/link.jpg")
    link.type = tarfile.SYMTYPE
    link.linkname = "image_0001.jpg"
    inner, outer = io.BytesIO(), io.BytesIO()
    with tarfile.open(fileobj=inner, mode="w:gz") as tar:
        tar.addfile(picture, io.BytesIO(BODY))
        tar.addfile(link)
    with zipfile.ZipFile(outer, "w") as archive:
        archive.writestr("caltech-101/101_ObjectCategories.tar.gz", inner.getvalue())
    return outer.getvalue()


ARCHIVE = caltech_archive()
STRAYING = caltech_archive("../stray.jpg")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = {"/corrupt": BODY[::-1], "/zip": ARCHIVE, "/stray": STRAYING}.get(self.path, BODY)
        self.send_response(403 if self.path == "/forbidden" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:50] if self.path in ("/stall", "/cut") else body)
        if self.path == "/stall":
            self.server.done.wait(20)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Replace the registry with one file on a loopback server."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.done = threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    closed = socket.socket()
    closed.bind(("127.0.0.1", 0))  # ours, and never listening
    monkeypatch.delenv("S2INPAINT_DATA", raising=False)
    monkeypatch.setenv("S2INPAINT_CACHE", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(outside, "TIMEOUT", 0.5)

    def register(path, name="set/a.png", body=BODY):
        port = closed.getsockname()[1] if path == "/refused" else server.server_port
        checksum = f"sha256:{hashlib.sha256(body).hexdigest()}"
        source = outside.Source(name, f"http://127.0.0.1:{port}{path}", checksum, "CC0")
        monkeypatch.setattr(outside, "registry", lambda: {name: source})
        monkeypatch.setenv("S2INPAINT_OFFLINE", "0")

    yield register
    server.done.set()
    server.shutdown()
    server.server_close()
    closed.close()


def test_a_download_is_kept_and_a_spoiled_copy_is_fetched_again(serve, run, tmp_path):
    serve("/good")
    assert "0 of 1" in run("data").out
    assert run("data", "set").code == 0
    assert "1 of 1" in run("data").out
    (tmp_path / "set/a.png").write_bytes(b"spoiled")
    assert outside.fetch("set/a.png").read_bytes() == BODY
    serve("/refused")
    assert outside.fetch("set/a.png").read_bytes() == BODY


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/stall", "stopped answering"),
        ("/cut", "stopped answering"),
        ("/refused", "could not be reached"),
        ("/forbidden", "answered 403"),
        ("/corrupt", "does not match its checksum"),
    ],
)
def test_a_failed_download_ends_like_being_offline_and_leaves_nothing(serve, tmp_path, path, words):
    serve(path)
    with pytest.raises(outside.DataUnavailable, match=f"{words}.*s2inpaint data set"):
        outside.fetch("set/a.png")
    assert not [p for p in tmp_path.rglob("*") if p.is_file()]


def test_offline_forbids_a_download(serve, monkeypatch, refused):
    serve("/good")
    monkeypatch.setenv("S2INPAINT_OFFLINE", "1")
    refused("S2INPAINT_OFFLINE is set", "data", "set")


def test_the_data_folder_comes_first_and_is_checked(serve, monkeypatch, tmp_path):
    serve("/refused")
    path = tmp_path / "mine/set/a.png"
    path.parent.mkdir(parents=True)
    path.write_bytes(BODY)
    monkeypatch.setenv("S2INPAINT_DATA", str(tmp_path / "mine"))
    assert outside.fetch("set/a.png") == path
    path.write_bytes(b"another picture")
    with pytest.raises(ValueError, match="does not match its checksum"):
        outside.fetch("set/a.png")


def test_caltech_is_unpacked_even_by_a_python_with_no_tar_filters(serve, tmp_path, monkeypatch):
    monkeypatch.delattr(tarfile.TarFile, "extractall")
    serve("/zip", "caltech101/caltech-101.zip", ARCHIVE)
    files = {path.name: path.read_bytes() for path in (outside.caltech101() / "ant").iterdir()}
    assert files == {"image_0001.jpg": BODY}
    assert [p.name for p in (tmp_path / "caltech101").iterdir()] == ["101_ObjectCategories"]


def test_an_archive_writes_nothing_outside_its_folder(serve, tmp_path):
    serve("/stray", "caltech101/caltech-101.zip", STRAYING)
    with pytest.raises(ValueError, match="inside the archive's folder"):
        outside.caltech101()
    assert not list(tmp_path.rglob("stray.jpg"))
