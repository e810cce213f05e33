"""Binder's settings in a real JupyterLab, with real kernels."""

import lab
import nbformat
from nbformat.v4 import new_code_cell, new_notebook

WAITING = """from pathlib import Path
from time import sleep
Path("begun").touch()
while not Path("go").exists():
    sleep(0.1)"""
RUNNING = """async () => {
    await opened.sessionContext.ready;
    await jupyterapp.serviceManager.sessions.refreshRunning();
    return [...jupyterapp.serviceManager.sessions.running()].map(each => each.path).sort();
}"""


def test_a_new_chapter_takes_the_place_of_an_idle_one_but_never_of_a_busy_one(browser, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    for name, code in {"idle": "1", "busy": WAITING, "new": "1"}.items():
        notebook = new_notebook(cells=[new_code_cell(code)], metadata=kernel)
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    with lab.server(tmp_path, tmp_path, lab.AS_ON_BINDER) as address:
        page = browser.new_page()
        student = lab.Lab(page, address)
        student.open("idle.ipynb", with_kernel=True)
        student.run_all()
        student.open("busy.ipynb", with_kernel=True)
        assert page.evaluate(RUNNING) == ["busy.ipynb"]
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        while not (tmp_path / "begun").exists():
            page.wait_for_timeout(100)
        student.open("new.ipynb", with_kernel=True)
        assert page.evaluate(RUNNING) == ["busy.ipynb", "new.ipynb"]
        (tmp_path / "go").touch()
        page.close()
