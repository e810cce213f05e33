"""Run the package's tests with each library at its lower bound in pyproject.toml.

They get an environment of their own, on the oldest Python. A library that has no bound keeps its
locked version where it can. Arguments that are not listed here go to pytest.
"""

import argparse
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from lock import JAX, PYTHONS, ROOT, resolve, uv
from packaging.requirements import Requirement


def bounds():
    """Each ``name>=version`` of the project, as ``name==version``."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    lines = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    for extra in settings["project"]["optional-dependencies"].values():
        lines += extra
    pinned = set()
    for requirement in map(Requirement, lines):
        for bound in requirement.specifier:
            if bound.operator == ">=":
                pinned.add(f"{requirement.name}=={bound.version}")
    return sorted(pinned)


def build(venv, cuda):
    """Bring the environment in ``venv`` to the bounds, and return its Python."""
    python = venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        uv("venv", "--python", PYTHONS[0], venv)
    options = ["--python", python]
    if not cuda:
        options += ["--torch-backend", "cpu"]
    constraints = venv / "bounds.txt"
    constraints.write_text("\n".join(bounds()), encoding="utf-8")
    pins = resolve("--constraints", constraints, *options, without=JAX)
    requirements = venv / "requirements.txt"
    requirements.write_text(pins + "--editable .\n", encoding="utf-8")
    uv("pip", "sync", requirements, *options)
    return python


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-lowest", help="its folder")
    parser.add_argument(
        "--cuda",
        action="store_true",
        help="take PyPI's large build of PyTorch, where PyTorch's own index is out of reach",
    )
    given, for_pytest = parser.parse_known_args()
    python = build(given.venv.resolve(), given.cuda)
    print("Testing with", ", ".join(bounds()), flush=True)
    command = [python, "-m", "pytest", "-n", "2", *for_pytest]
    sys.exit(subprocess.run(command, cwd=ROOT).returncode)


if __name__ == "__main__":
    main()
