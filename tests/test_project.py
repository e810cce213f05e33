"""The project's own files agree with each other and with the results."""

import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import s2inpaint as s2
from s2inpaint.options import DEFAULT
from s2inpaint_book import results, table1, tables
from s2inpaint_book.methods import networks_of

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
CONTENTS = runpy.run_path(ROOT / "tools/contents.py")
PAGES = {CONTENTS["name_of"](path): path for path in CONTENTS["pages"]()}
CHAPTERS = CONTENTS["chapters"]()


def test_the_map_of_the_code_names_every_folder():
    page = PAGES["contributing"].read_text(encoding="utf-8")
    folders = (ROOT / "src").glob("*/*/__init__.py")
    assert set(re.findall(r"^\| `(\w+)/` \|", page, re.M)) == {p.parent.name for p in folders}


def test_the_readme_quotes_the_stored_results():
    for name, cells in tables.answer().iterrows():
        assert f"| {name} | {' | '.join(cells)} |" in README
    cells = table1.beside_paper(results.stored("f360isod")).loc["plain-double-pnp"]
    lead = cells.sub(cells.printed, axis="index")
    assert f"between {lead.low.mean():.2f} and {lead.high.mean():.2f} dB" in README
    assert f"{-lead.estimate[6].mean():.2f} dB behind" in README


def test_the_readme_quotes_the_benchmark():
    bench = json.loads((ROOT / "data/benchmark.json").read_text(encoding="utf-8"))
    times = bench["rivals_float32"]
    phrase = f"{times[DEFAULT]:.1f} s, or {times[DEFAULT] / times['biharmonic']:.1f} times"
    assert phrase in " ".join(README.split())


def test_the_stored_benchmark_belongs_to_the_shipped_weights():
    stored = json.loads((ROOT / "data/benchmark.json").read_text(encoding="utf-8"))
    assert stored["weights"] == results.hash_of("fusion")


def test_the_stored_timings_belong_to_today_s_weights():
    stored = json.loads((ROOT / "data/timings.json").read_text(encoding="utf-8"))
    used = {name for row in stored["times"] for name in networks_of(row["method"])}
    assert stored["weights"] == results.named_hashes(sorted(used))


def test_the_api_page_lists_the_public_names():
    assert (
        sorted(re.findall(r":: s2inpaint\.(\w+)\n", PAGES["api"].read_text(encoding="utf-8")))
        == s2.__all__
    )


def test_the_notebooks_are_executed_small_and_free_of_local_paths():
    assert sum(path.stat().st_size for path in CHAPTERS) < 20_000_000
    for path in CHAPTERS:
        text = path.read_text(encoding="utf-8")
        assert f"{ROOT}{os.sep}" not in text
        written = [cell for cell in json.loads(text)["cells"] if cell["source"]]
        assert all(cell.get("execution_count", True) for cell in written)


def test_changing_a_stored_number_fails_nbval(tmp_path):
    text = PAGES["verdict"].read_text(encoding="utf-8")
    changed, count = re.subn(r"(They do, by )\d+", r"\g<1>99", text)
    assert count == 1
    (tmp_path / "verdict.ipynb").write_text(changed, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    command += ["--nbval-sanitize-with", ROOT / "tools/sanitize.cfg"]
    result = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert "Cell outputs differ" in result.stdout
    assert result.returncode == 1


@pytest.mark.parametrize(
    ("given", "address"),
    [
        ("git@github.com:someone/some.thing.git", "https://github.com/someone/some.thing"),
        ("https://name:secret@github.com/someone/thing/", "https://github.com/someone/thing"),
        ("/a/local/folder", ""),
        ('https://github.com/someone/"><script>', ""),
    ],
)
def test_launch_buttons_appear_once_the_address_is_known(monkeypatch, given, address):
    monkeypatch.setenv("S2INPAINT_REPOSITORY", given)
    monkeypatch.syspath_prepend(ROOT / "tools")
    config = runpy.run_path(str(ROOT / "tools/build_book.py"))["configuration"]()
    assert config["repository"]["url"] == address
    assert bool(config["launch_buttons"]["binderhub_url"]) == bool(address)


def test_the_readme_example_and_verify_run_from_a_wheel(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    built = next(tmp_path.glob("*.whl"))
    assert built.stat().st_size <= 16_000_000
    with zipfile.ZipFile(built) as wheel:
        wheel.extractall(tmp_path)
    program = re.search(r"```python\n(.*?)```", README, re.S)[1]
    program += "print(s2.__file__)\nfrom s2inpaint.cli import main\nmain()"
    arguments = ["verify", "--study", "bundled", "--image", "camera", "--missing", "0.5"]
    command = [sys.executable, "-c", program, *arguments]
    result = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace", check=True
    )
    score, location, *_, verdict = result.stdout.splitlines()
    assert float(score.split()[0]) > 22
    assert Path(location).is_relative_to(tmp_path)
    assert "agree" in verdict
