"""What a request to fill one file consists of, and what comes of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from s2inpaint import __version__
from s2inpaint.filling.gaps import Gaps
from s2inpaint.grid import Array
from s2inpaint.halos import Rule
from s2inpaint.options import Options

# The book and its tools import the limit from here.
from ._errors import MAX_PIXELS as MAX_PIXELS
from ._errors import check_size as check_size
from .marks import Use

if TYPE_CHECKING:
    from ..maps.layout import Layout

#: The most that ``--grow`` may be. That is a quarter turn of a 16K panorama.
MAX_GROW = 4096

#: Takes the lines meant for the user.
Say = Callable[[str], None]


@dataclass(frozen=True)
class MaskFile:
    """A mask, what its marks stand for, and the variable or column in it if one is named."""

    path: Path
    use: Use = Use.MISSING
    variable: str | None = None


@dataclass(frozen=True)
class Selection:
    """Which cells to fill: ``--mask``, ``--within`` (a file or a column) and ``--grow``."""

    mask: MaskFile | None = None
    within: str | None = None
    grow: int = 0


def report_share(missing: int, total: int, what: str, say: Say) -> None:
    if missing:
        say(f"{100 * missing / total:.3g}% missing: {missing:,} of {total:,} {what}")


@dataclass(frozen=True)
class Job:
    """One run of ``s2inpaint fill``. ``say`` takes the lines meant for the user."""

    source: Path
    target: Path
    mask: Path | None = None
    invert_mask: bool = False
    nadir: float | None = None
    variable: str | Sequence[str] | None = None
    options: Options = field(default_factory=Options)
    say: Say = print
    mask_variable: str | None = None
    within: str | None = None
    grow: int = 0
    zenith: float | None = None
    stereo: bool = False
    texture: bool | None = None
    along: str | None = None
    draw: int | None = None
    spectrum: Path | None = None
    vectors: tuple[tuple[str, str], ...] = ()
    std: bool = False
    flat: bool = False
    complete: bool = False

    def __post_init__(self) -> None:
        for flag, degrees in (("--nadir", self.nadir), ("--zenith", self.zenith)):
            if degrees is not None and not 0 < degrees < 180:
                raise ValueError(f"expected {flag} between 0 and 180 degrees, got {degrees:g}")
        for flag, number in (("--grow", self.grow), ("--draw", self.draw or 0)):
            if number < 0:
                raise ValueError(f"expected {flag} to be 0 or more, got {number}")
        if self.grow > MAX_GROW:
            raise ValueError(f"--grow {self.grow} is past the limit of {MAX_GROW:,} cells")
        if self.mask is None and (self.invert_mask or self.mask_variable is not None):
            flag = "--invert-mask" if self.invert_mask else "--mask-var"
            raise ValueError(f"{flag} expects a --mask")
        if self.flat and (self.complete or self.nadir or self.zenith):
            raise ValueError("a --flat picture has no poles, so no --nadir, --zenith or --complete")
        if self.spectrum is not None and self.draw is None:
            raise ValueError("--spectrum expects --draw SEED")

    @property
    def variables(self) -> tuple[str, ...]:
        """The names given with ``--var``, each once."""
        given = [self.variable] if isinstance(self.variable, str) else self.variable or []
        return tuple(dict.fromkeys(given))

    @property
    def selection(self) -> Selection:
        """A file that is given to both flags is read in one way, that of ``--within``."""
        use = Use.MISSING
        if self.invert_mask:
            use = Use.KEEP
        elif self.within is not None and Path(self.within) == self.mask:
            use = Use.WITHIN
        mask = None if self.mask is None else MaskFile(self.mask, use, self.mask_variable)
        return Selection(mask, self.within, self.grow)

    @property
    def weights_file(self) -> Path | None:
        """The file of the user's own network, unless it is one in memory."""
        weights = self.options.weights
        return Path(weights) if isinstance(weights, str | PathLike) else None

    @property
    def history(self) -> str:
        """One line for an output's history: what filled it, and how. It names no folder."""
        given = {
            "--method": self.options.method,
            "--weights": self.weights_file and self.weights_file.name,
            "--adapt": self.options.adapt,
            "--mask": self.mask and self.mask.name,
            "--mask-var": self.mask_variable,
            "--invert-mask": self.invert_mask,
            "--within": self.within and Path(self.within).name,
            "--grow": self.grow or None,
            "--along": self.along,
            "--draw": self.draw,
            "--spectrum": self.spectrum and self.spectrum.name,
            "--std": self.std,
        }
        repeated = [("--var", name) for name in self.variables]
        repeated += [("--vector", " ".join(pair)) for pair in self.vectors]
        words = [
            flag if value is True else f"{flag} {value}"
            for flag, value in [*given.items(), *repeated]
            if value is not None and value is not False
        ]
        line = f"gaps filled by s2inpaint {__version__} with {' '.join(words)}"
        # A file's name may hold a line break, or bytes that are no text.
        return " ".join(line.split()).encode(errors="backslashreplace").decode()


@dataclass(frozen=True)
class Outcome:
    """A piece of filled data, kept for ``--check`` and ``--preview``.

    Attributes:
        name: The variable or column, or ``"picture"``.
        gaps: The data before, shaped ``(faces, H, W, C)``.
        filled: The data after.
        rule: The halo rule of its grid.
        unit: The size of one stored step in the data's own units.
        layout: Where the rows lie, if the data is a map of latitudes by longitudes.
        refill: Fills other gaps in the same data the way these were filled, where that is
            more than the method alone (texture, a series, a draw). ``--check`` calls it.
        way: What ``refill`` adds: ``"texture"``, ``"series"``, ``"draw"`` or nothing.
    """

    name: str
    gaps: Gaps
    filled: Array
    rule: Rule
    unit: float = 1.0
    layout: Layout | None = None
    refill: Callable[[Gaps], Array] | None = None
    way: str = ""
