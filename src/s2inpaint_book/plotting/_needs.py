"""The first cell of a chapter that reads outside data."""

from __future__ import annotations

from .. import outside

_FIGURES_BACK = (
    "Running the chapter clears its stored figures. To get them back, choose "
    "File > Reload Notebook from Disk. If the notebook was saved since, first run "
    "`git restore` on its file in a terminal, which also discards your own changes."
)


class ChapterStopped(outside.DataUnavailable):
    """A chapter cannot go on without its data."""


def needs(*groups: str) -> None:
    """Fetch the data sets that a chapter reads, or else stop it with a plain message."""
    try:
        for group in groups:
            for name in outside.names(group):
                outside.fetch(name)
    except outside.DataUnavailable as error:
        message = f"This chapter stops here, as it lacks its data.\n{error}\n\n{_FIGURES_BACK}"
        raise ChapterStopped(message) from None
