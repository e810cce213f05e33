"""The files that install the project agree with each other."""

import os
import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_binder_gets_the_locked_versions():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == [PROJECT["requires-python"].replace(">=", "python="), "pip"]
    assert os.access(ROOT / "postBuild", os.X_OK)
    assert re.search(r"tools/install\.py.*--name python3", (ROOT / "postBuild").read_text(), re.S)


def test_the_lock_satisfies_every_requirement():
    pins = (line.split("==") for line in (ROOT / "requirements.lock").read_text().split())
    locked = {canonicalize_name(name): version for name, version in pins}
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            assert locked[canonicalize_name(requirement.name)] in requirement.specifier
