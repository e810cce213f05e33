"""A function from someone's file, run in a process of its own as if it were alone."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from .sources import free

_WORKER = Path(__file__).with_name("_worker.py")


class Foreign:
    """It is called like the function. The process has its own imports, folder and arguments."""

    def __init__(self, word: str, stack: ExitStack) -> None:
        """Load ``FILE.py:FUNCTION``. The process ends when ``stack`` closes."""
        file, _, self.__name__ = word.rpartition(":")
        if word.endswith(".py"):
            raise ValueError(f"expected a function after the file, as in {word}:fill")
        path = Path(file).expanduser()
        if not path.is_file():
            raise ValueError(f"expected a Python file, but {path} is no file")
        self.source_text = path.read_bytes().decode(errors="replace")
        command = [sys.executable, "-P", str(_WORKER), str(path.resolve()), self.__name__]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process: Any = stack.enter_context(subprocess.Popen(command, **pipes))
        stack.push(self._stop_on_error)
        try:
            defined = self._answer()
        except ChildProcessError as error:
            raise ValueError(f"{path} failed as it loaded. {error}") from None
        if not defined:
            raise ValueError(f"expected {path} to define a function {self.__name__}")

    def __call__(self, *arguments: Any) -> Any:
        with suppress(BrokenPipeError):  # the answer says how the process ended
            pickle.dump(arguments, self._process.stdin)
            self._process.stdin.flush()
        return self._answer()

    def _answer(self) -> Any:
        try:
            fault, value = pickle.load(self._process.stdout)
        except EOFError:
            raise ChildProcessError(f"Its process ended with {self._process.wait()}") from None
        if fault:
            raise ChildProcessError(fault)
        return value

    def _stop_on_error(self, kind: object, *_: object) -> None:
        if kind is not None:
            self._process.terminate()


def resolved(word: str, stack: ExitStack) -> Any:
    """The function in ``FILE.py:FUNCTION``. Any other word is a name of ours."""
    return Foreign(word, stack) if ":" in word or word.endswith(".py") else word


def named(words: Iterable[str], stack: ExitStack) -> dict[str, Any]:
    """Each word of a command line :func:`resolved`, by what to call it."""
    found: dict[str, Any] = {}
    for word in words:
        found[free(word.rpartition(":")[2], found)] = resolved(word, stack)
    return found
