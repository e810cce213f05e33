"""The files that install the project agree with each other, and with what the code imports."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src"
PACKAGES = {path.parent.name for path in SOURCE.glob("*/__init__.py")}


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


PROJECT = tomllib.loads(read("pyproject.toml"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def load(tool):
    """The names of a script in tools/, which imports the scripts beside it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "tools")
        return runpy.run_path(ROOT / "tools" / tool)


LOCK = load("lock.py")

#: Modules that come with a library of another name, and the one that we ask for.
BROUGHT_BY = {"cftime": "netcdf4", "cv2": "opencv-contrib-python-headless", "IPython": "ipykernel"}


def requirements(*extras):
    """What ``pip install ".[extras]"`` asks for, by name."""
    found = {}
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    for requirement in map(Requirement, lines):
        if requirement.name == PROJECT["name"]:
            found |= requirements(*requirement.extras)
        else:
            found[canonicalize_name(requirement.name)] = requirement
    return found


def locked(system, python):
    return dict(pin.split("==") for pin in LOCK["pins"](read("requirements.lock"), system, python))


def imports(folder):
    """Each outside module that a folder's code loads, with the extra that its error names."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(names=aliases):
                    yield from ((alias.name, None) for alias in aliases)
                case ast.ImportFrom(module=module, level=0):
                    yield module, None
                case ast.Call(ast.Name("require"), [ast.Constant(module), ast.Constant(extra)]):
                    yield module, extra
                case ast.Call(ast.Name("import_module" | "find_spec"), [ast.Constant(module)]):
                    yield module, None


@pytest.fixture(scope="module")
def providers():
    """The libraries that a module could come from."""
    installed = metadata.packages_distributions()

    def find(module):
        top = module.partition(".")[0]
        names = [top, BROUGHT_BY.get(top, top), *installed.get(top, [])]
        return set(map(canonicalize_name, names))

    return find


@pytest.fixture
def make():
    return load("make.py")


@pytest.mark.parametrize("system", LOCK["SYSTEMS"])
@pytest.mark.parametrize("python", LOCK["PYTHONS"])
def test_the_lock_satisfies_every_requirement(system, python):
    versions = locked(system, python)
    for extra in EXTRAS:
        for name, requirement in requirements(extra).items():
            assert versions[name] in requirement.specifier
    assert ("appnope" in versions) == ("darwin" in system)  # no kernel starts on macOS without it
    assert ("pywinpty" in versions) == ("windows" in system)


def test_the_lock_has_no_cuda_jax_or_address():
    _header, *lines = read("requirements.lock").splitlines()
    assert not [line for line in lines if re.match(r"nvidia|cuda|triton|jax|flax|.*/", line)]


def test_the_extras_cover_what_the_package_imports(providers):
    for module, extra in set(imports(SOURCE)):
        if module.partition(".")[0] not in {*sys.stdlib_module_names, *PACKAGES}:
            assert providers(module) & set(requirements("reproduce")), module
            assert extra is None or providers(module) & set(requirements(extra)), (module, extra)


def test_the_lock_covers_what_the_tests_and_tools_import(providers):
    own = {*PACKAGES, *(path.stem for path in (ROOT / "tools").glob("*.py"))}
    versions = locked("x86_64-manylinux_2_28", "3.11")
    for module, _ in {*imports(ROOT / "tests"), *imports(ROOT / "tools")}:
        top = module.partition(".")[0]
        if top not in {*sys.stdlib_module_names, *own}:
            assert providers(module) & set(versions), module


def test_every_library_that_users_get_has_a_lower_bound():
    for name, requirement in requirements(*(set(EXTRAS) - {"dev"})).items():
        assert ">=" in {bound.operator for bound in requirement.specifier}, name


def test_binder_gets_the_locked_versions():
    conda = yaml.safe_load(read(".binder/environment.yml"))["dependencies"]
    assert conda == [PROJECT["requires-python"].replace(">=", "python="), "pip"]
    assert re.search(r"tools/install\.py.*--name python3", read(".binder/postBuild"), re.S)


def test_conda_gets_the_locked_versions_and_the_cpu_build():
    index = load("install.py")["CPU_WHEELS"]
    *_, through_pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    options = dict(line.split() for line in through_pip["pip"])
    assert options["--extra-index-url"] == index
    assert options["--constraint"] == "requirements.lock"
    assert Requirement(PROJECT["name"] + options["--editable"][1:]).extras <= set(EXTRAS)


@pytest.mark.parametrize("name", ["environment.yml", ".binder/environment.yml"])
def test_conda_asks_conda_forge_alone(name):
    assert yaml.safe_load(read(name))["channels"] == ["conda-forge", "nodefaults"]


def test_make_and_the_manual_have_every_task(make):
    targets = re.search(r"^TASKS := (.*?)\n\n", read("Makefile"), re.M | re.S)[1]
    assert set(re.findall(r"[\w-]+", targets)) == set(make["TASKS"])
    page = read("book/4-reference/7-contributing.md")
    documented = re.findall(r"^\| `make ([\w-]+)` \|", page, re.M)
    assert set(documented) == set(make["TASKS"])


def test_a_task_gets_its_arguments_and_stops_at_the_first_failure(make, tmp_path):
    program = "import os, sys; open(sys.argv[1], 'a').write(os.environ['S2INPAINT_OFFLINE']); 1/0"
    make["TASKS"]["test"] = ["python -c", "python -c"]
    record = tmp_path / "a name with spaces"
    with pytest.raises(SystemExit, match="1"):
        make["perform"]("test", [program, str(record)], sys.executable, tmp_path)
    assert record.read_bytes() == b"1"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_checkout_with_windows_line_endings_leaves_the_results_as_stored(tmp_path):
    def git(*arguments):
        clean = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
        command = ["git", "-c", "core.autocrlf=true", "-c", "core.safecrlf=false", *arguments]
        subprocess.run(command, cwd=tmp_path, env=clean, check=True, capture_output=True)

    shutil.copy(ROOT / ".gitattributes", tmp_path)
    result = tmp_path / "result.csv"
    result.write_bytes(b"psnr\n28.4\n")
    git("init")
    git("add", ".")
    result.unlink()
    git("checkout-index", "--all", "--force")
    assert result.read_bytes() == b"psnr\n28.4\n"


def test_binder_s_terminal_gets_the_command_and_its_server_gets_our_settings():
    script = read(".binder/postBuild")
    assert re.search(r'ln -sf "\$PWD/.venv/bin/s2inpaint".* "\$NB_PYTHON_PREFIX/bin/"', script)
    assert "cat .binder/jupyter_server_config.py >>" in script
