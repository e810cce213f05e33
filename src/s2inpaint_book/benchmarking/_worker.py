"""The process of :class:`.foreign.Foreign`: ``python _worker.py FILE FUNCTION``.

It answers once when the file has loaded, and then once for each tuple of arguments. An answer is
a fault and a value. It imports nothing of ours, so the file finds Python as it would alone.
"""

from __future__ import annotations

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from typing import IO, Any


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take over the two pipes. What the file prints then goes to the error stream."""
    questions = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return questions, answers


def _load(path: Path) -> Any:
    """The file as a module that a pool of processes can find by name."""
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else f"{path.stem}_under_test"
    loader = SourceFileLoader(name, str(path))
    spec: Any = spec_from_loader(name, loader)
    module = sys.modules[name] = module_from_spec(spec)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))  # never from stale bytecode
    return module


def _described(error: BaseException, folder: Path) -> str:
    """The error, with the last place that it passed in the user's own files."""
    frames = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    frames = [(file, line) for file, line in frames if file != Path(__file__)]
    own = [f for f in frames if f[0].is_relative_to(folder) and "site-packages" not in f[0].parts]
    place = "".join(f" ({file}, line {line})" for file, line in (own or frames)[-1:])
    return f"{type(error).__name__}: {error}{place}"


def _plain(value: Any) -> Any:
    """A tensor or the like as an array, which the other side can read without its library."""
    import numpy as np

    return np.asanyarray(value) if hasattr(value, "__array__") else value


def serve(path: Path, name: str) -> None:
    questions, answers = _private_pipes()
    loaded: list[Any] = []

    def answer(work: Callable[[], Any]) -> None:
        try:
            message = pickle.dumps((None, work()))
        except (Exception, SystemExit) as error:
            message = pickle.dumps((_described(error, path.parent), None))
        answers.write(message)
        answers.flush()

    def load() -> bool:
        loaded.append(getattr(_load(path), name, None))
        return callable(loaded[0])

    answer(load)
    while questions.peek(1):  # type: ignore[attr-defined]
        answer(lambda: _plain(loaded[0](*pickle.load(questions))))


if __name__ == "__main__":
    serve(Path(sys.argv[1]), sys.argv[2])
