"""Install the locked libraries and the package into the running Python's environment."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOCK = ROOT / "requirements.lock"
CPU_WHEELS = "https://download.pytorch.org/whl/cpu"


def pip(*arguments, **options):
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", *arguments]
    return subprocess.run(command, text=True, **options)


def main():
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("s2inpaint needs Python 3.11 or later: try `make PYTHON=python3.11`")
    torch = next(line for line in LOCK.read_text().splitlines() if line.startswith("torch=="))
    # On Linux, plain torch is a CUDA build of several gigabytes. Ask for the CPU build, first
    # from wherever pip is set up to look and then from PyTorch's own index.
    if sys.platform == "linux" and pip(f"{torch}+cpu", capture_output=True).returncode:
        pip(f"{torch}+cpu", "--index-url", CPU_WHEELS, check=True)
    pip("--requirement", LOCK, check=True)
    pip("--no-build-isolation", "--editable", ROOT, check=True)


if __name__ == "__main__":
    main()
