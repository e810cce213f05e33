"""Finding out before the work that a result could not be written."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase

from s2inpaint._files import scratch_in


def check_writable(folder: Path) -> None:
    """Raise now what writing a file into a folder would raise after the work."""
    if not folder.is_dir():
        raise ValueError(f"cannot write into {folder}, which is no folder")
    probe = scratch_in(folder)
    try:
        probe.touch()
    except OSError as error:
        raise ValueError(f"cannot write into {folder}: {error.strerror}") from error
    probe.unlink()


def check(texts: Sequence[Path | None], figure: Path | None, force: bool) -> None:
    """Raise unless each of these files can be written. None stands for no file."""
    paths = list(filter(None, [*texts, figure]))
    for path in paths:
        if path.is_dir():
            raise ValueError(f"expected the name of a file, but {path} is a folder")
        if path.exists() and not force:
            raise ValueError(f"{path} exists already: pass --force to replace it")
        check_writable(path.parent)
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(f"expected a file for each output, got {', '.join(map(str, paths))}")
    if figure and figure.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"expected a figure that ends in .png, .pdf or .svg, got {figure}")
