"""Writing files so that a failure leaves nothing half-written, and hashing them."""

from __future__ import annotations

import hashlib
import os
import secrets
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic(path: Path, like: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it there if the block succeeds.

    A file that is replaced keeps its permissions, and a link goes on pointing at it. A new
    file is open to nobody who may not read ``like``.
    """
    suffix, path = path.suffix, path.resolve()
    scratch = path.with_name(f".part-{secrets.token_hex(6)}{suffix}")
    old = path.stat() if path.exists() else None
    readers = 0o444 & (old.st_mode if old else like.stat().st_mode if like else 0o444)
    try:
        scratch.touch(0o600 | readers | readers >> 1, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):  # not every user or system may do this
                os.chown(scratch, old.st_uid, old.st_gid)
            with suppress(OSError):
                scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(path)
    finally:
        with suppress(OSError):  # Windows will not delete a file that is read-only
            scratch.chmod(0o600)
        scratch.unlink(missing_ok=True)


def _stop(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def tidy_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that scratch files go.

    A signal that is handled or ignored already, as under ``nohup``, is left alone.
    """
    taken = []
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
