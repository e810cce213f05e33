"""A real JupyterLab on loopback, as a new student has it, and a reader's eyes on its pages."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from jupyter_server.serverapp import list_running_servers

PATIENCE = 120  # seconds, since a busy machine is no fault of a chapter
SURVEY = Path(__file__).with_name("lab_survey.js").read_text(encoding="utf-8")
OPTIONS = (
    "--no-browser",
    "--allow-root",
    "--expose-app-in-browser",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
)
BINDER = Path(__file__).resolve().parents[1] / ".binder/jupyter_server_config.py"
AS_ON_BINDER = f"--config={BINDER}"
#: Draw every cell at once, and not only those in view. All other settings are JupyterLab's own.
SETTINGS = {"notebook-extension/tracker": {"windowingMode": "none"}}

OPEN = """async ([path, withKernel]) => {
    for (const tab of [...jupyterapp.shell.widgets("main")]) tab.dispose();  // asks no question
    const factory = path.endsWith(".md") ? "Markdown Preview" : "Notebook";
    const kernelPreference = { shouldStart: withKernel, canStart: withKernel };
    const options = { path, factory, kernelPreference };
    window.opened = await jupyterapp.commands.execute("docmanager:open", options);
    await opened.revealed;
}"""
IS_DRAWN = """() => {
    const cells = [...opened.content.widgets ?? [opened.content]];
    const prose = cells.filter(cell => cell.model?.type !== "code");
    const code = cells.filter(cell => cell.model?.type === "code");
    const markdown = [...opened.node.querySelectorAll(".jp-RenderedMarkdown")];
    return prose.every(cell => cell.node.querySelector(".jp-RenderedMarkdown"))
        && code.every(cell => cell.outputArea.widgets.length === cell.model.outputs.length)
        && markdown.every(node => node.childElementCount)
        && [...opened.node.querySelectorAll("img")].every(picture => picture.complete);
}"""
RUN_ALL = """async () => {
    await opened.sessionContext.ready;
    await jupyterapp.commands.execute("notebook:run-all-cells");
}"""


def environment(home):
    """Settings of its own, so that the server trusts no notebook and knows no other kernel."""
    for name, values in SETTINGS.items():
        path = home / "JUPYTERLAB_SETTINGS_DIR" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values), encoding="utf-8")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    folders += ("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    private = {name: str(home / name) for name in folders}
    return os.environ | private | {"JUPYTER_TOKEN": secrets.token_hex(), "OMP_NUM_THREADS": "1"}


def wait_for_address(process, runtime):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        for found in list_running_servers(runtime):
            return f"{found['url']}lab?token={found['token']}"
        time.sleep(0.2)
    raise RuntimeError("JupyterLab did not start")


@contextmanager
def server(folder, home, *options):
    """Serve ``folder``, with the server's own files in ``home``, and give the address."""
    command = [sys.executable, "-m", "jupyterlab", *OPTIONS, *options, f"--notebook-dir={folder}"]
    variables = environment(home)
    with (home / "server.log").open("wb") as log:
        process = subprocess.Popen(command, env=variables, stdout=log, stderr=log)
    try:
        yield wait_for_address(process, variables["JUPYTER_RUNTIME_DIR"])
    finally:
        process.terminate()
        process.wait(PATIENCE)


@dataclass
class Survey:
    """What a reader sees in one page. lab_survey.js describes each field."""

    path: str
    markup: list[str]
    pictures: list[int]
    open_solutions: list[str]
    solutions: int
    anchors: list[str]
    links: list[str]
    controls: int
    errors: list[str]

    def targets(self):
        """The file and the fragment of each link within the book."""
        for link in map(urlsplit, self.links):
            path = unquote(link.path).removeprefix("/files/") or self.path
            yield path, unquote(link.fragment)


class Lab:
    def __init__(self, page, address):
        self.page = page
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(address)
        page.wait_for_function("window.jupyterapp")
        page.evaluate("jupyterapp.restored.then(() => true)")

    def open(self, path, with_kernel=False):
        self.page.evaluate(OPEN, [path, with_kernel])
        return self.survey()

    def run_all(self):
        self.page.evaluate(RUN_ALL)
        return self.survey()

    def survey(self):
        self.page.wait_for_function(IS_DRAWN, polling=100)
        return Survey(**self.page.evaluate(SURVEY))
