"""Run one of the project's tasks, on any system. `make TASK` calls this, and so can Windows.

The first task creates .venv from requirements.lock.
book/4-reference/7-contributing.md describes each task.
"""

import argparse
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

from install import LOCK, ROOT
from preflight import check_system

VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
READY = VENV / ".ready"  # as old as the last whole install

TEST_PACKAGE = "python -m pytest -n 2"
TEST_CHAPTERS = (
    "python -m pytest book -c pyproject.toml -n 2 --dist loadscope"
    " --nbval --nbval-current-env --nbval-sanitize-with tools/sanitize.cfg"
)
LAB = "jupyter lab --config tools/lab.json --notebook-dir book book/1-method/1-problem.ipynb"

#: Each task's commands. Further arguments go to each of them.
TASKS = {
    "install": [],
    "book": ["python tools/build_book.py"],
    "pages": ["python tools/build_book.py --stored"],
    "lab": [LAB],
    "test": [TEST_PACKAGE, TEST_CHAPTERS],
    "test-package": [TEST_PACKAGE],
    "test-method": [f"{TEST_PACKAGE} tests/method -m 'not slow'"],
    "test-lowest": ["python tools/lowest.py"],
    "lint": [
        "python tools/run_ruff.py check",
        "python tools/run_ruff.py format --check",
        "mypy src",
        "lint-imports --no-cache",
        "deno lint",
        "deno fmt --check",
    ],
    "check-pages": ["python -m pytest tools -n 2 --dist loadfile"],
    "check-released": ["python tools/released.py"],
    "reproduce": ["s2inpaint reproduce"],
    "results": ["s2inpaint reproduce --store"],
    "refresh": ["python tools/build_book.py --refresh"],
    "bench": ["python tools/bench.py"],
    "bench-peers": ["python tools/bench_peers.py"],
    "lock": ["python tools/lock.py"],
    "check-lock": ["python tools/lock.py --check"],
}

#: Tests fetch no data, and take one thread each since two run at once.
WHILE_TESTING = {"S2INPAINT_OFFLINE": "1", "OMP_NUM_THREADS": "1"}


def run(command, environment=None):
    """Run a command in the project's folder, and stop with its status if it fails."""
    status = subprocess.run(command, cwd=ROOT, env=environment).returncode
    if status:
        sys.exit(status)


def is_ready():
    changed = max(path.stat().st_mtime for path in (LOCK, ROOT / "pyproject.toml"))
    return READY.exists() and READY.stat().st_mtime >= changed


def prepare_venv():
    if not shutil.which("pip", path=SCRIPTS):
        check_system(VENV)
        run([sys.executable, "-m", "venv", VENV])
        READY.unlink(missing_ok=True)
    if not is_ready():
        run([PYTHON, ROOT / "tools" / "install.py"])
        READY.touch()


def perform(task, arguments, python, scripts):
    """Run a task with one environment's Python and programs."""
    environment = os.environ.copy()
    environment["PATH"] = os.pathsep.join([str(scripts), *os.get_exec_path()])
    environment["DENO_NO_UPDATE_CHECK"] = "1"  # linting stays off the network
    if task.startswith("test"):
        environment.update(WHILE_TESTING)
    for line in TASKS[task]:
        name, *words = shlex.split(line)
        program = python if name == "python" else shutil.which(name, path=environment["PATH"])
        if program is None:
            sys.exit(f"`{task}` needs the program {name}, which is not installed")
        print(line, *arguments, flush=True)
        run([program, *words, *arguments], environment)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--here", action="store_true", help="use this Python, and not .venv")
    parser.add_argument("task", choices=TASKS, nargs="?", default="book")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to the task")
    given = parser.parse_args()
    if given.task.startswith("bench") and os.name == "nt":
        parser.error("the benchmarks measure memory in a way that needs Linux or macOS")

    # Ctrl+C reaches the running command too. Leave it to that: JupyterLab asks before it stops.
    signal.signal(signal.SIGINT, lambda *_: None)
    if not given.here:
        prepare_venv()
        perform(given.task, given.arguments, PYTHON, SCRIPTS)
    elif given.task == "install":
        run([sys.executable, ROOT / "tools" / "install.py"])
    else:
        perform(given.task, given.arguments, sys.executable, Path(sysconfig.get_path("scripts")))


if __name__ == "__main__":
    main()
