"""What a request to fill one file consists of, and what every kind of file shares."""

from __future__ import annotations

import gzip
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..filling.gaps import Gaps
from ..filling.halos import Rule
from ..grid import Array
from ..options import Options

if TYPE_CHECKING:
    from ..maps.layout import Layout

#: Pixels in one picture or map. A 16K panorama has 134 million and nside 4096 has 201 million.
MAX_PIXELS = 2**28
#: The most that ``--grow`` may be. That is a quarter turn of a 16K panorama.
MAX_GROW = 4096

_SIGNATURES = {
    b"\xff\xd8\xff": "JPEG",
    b"\x89PNG": "PNG",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
    b"#?": "Radiance",
    b"v/1\x01": "OpenEXR",
    b"SIMPLE  =": "FITS",
    b"CDF": "NetCDF",
    b"\x89HDF": "NetCDF",
    b"\x93NUMPY": "NumPy",
}
#: Sound files that are not read here: a mark, its place in the file, and a way round.
_OTHERS = {
    "GRIB": (b"GRIB", 0, "convert it to NetCDF, for example with `cdo -f nc copy`"),
    "HEIC": (b"ftyphei", 4, "export it as TIFF, PNG or JPEG"),
    "HEIF": (b"ftypmif1", 4, "export it as TIFF, PNG or JPEG"),
    "AVIF": (b"ftypavi", 4, "export it as TIFF, PNG or JPEG"),
    "Photoshop": (b"8BPS", 0, "export it as TIFF or PNG"),
    "HDF4": (b"\x0e\x03\x13\x01", 0, "convert it to NetCDF-4"),
}
SUFFIXES = {
    "JPEG": (".jpg", ".jpeg", ".jpe"),
    "PNG": (".png",),
    "TIFF": (".tif", ".tiff"),
    "WebP": (".webp",),
    "Radiance": (".hdr", ".pic", ".rgbe"),
    "OpenEXR": (".exr",),
    "FITS": (".fits", ".fit", ".fts", ".gz"),
    "NetCDF": (".nc", ".nc4", ".cdf", ".netcdf"),
}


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
    say: Callable[[str], None] = print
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

    def report_share(self, missing: int, total: int, what: str = "pixels") -> None:
        if missing:
            self.say(f"{100 * missing / total:.3g}% missing: {missing:,} of {total:,} {what}")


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


def kind_of(path: Path) -> str:
    """A file's format, from its first bytes and whatever its name."""
    if any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")):
        raise ValueError(
            f"{path.name} is a Zarr store, which the command does not read: open it with "
            "xarray.open_zarr and call s2inpaint.inpaint_latlon"
        )
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(b"\x1f\x8b"):
        with reading(path, "gzip"), gzip.open(path) as file:
            if file.read(6) == b"SIMPLE":
                return "FITS"
    if head.startswith(b"RIFF") and head[8:12] == b"WEBP":
        return "WebP"
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    for kind, (mark, place, way_round) in _OTHERS.items():
        if head[place:].startswith(mark):
            raise ValueError(f"{path.name} is in the {kind} format, which is not read: {way_round}")
    found = "is empty" if not head else "is none of these"
    raise ValueError(f"expected a {', '.join(SUFFIXES)} file, but {path.name} {found}")


def kind_named(path: Path) -> str | None:
    """The format that a file's name asks for."""
    return next((kind for kind, ends in SUFFIXES.items() if path.suffix.lower() in ends), None)


class Refusal(ValueError):
    """A file that can be read, but not used. :func:`reading` lets it through."""


def check_size(pixels: int, description: str) -> None:
    if pixels > MAX_PIXELS:
        raise Refusal(f"{description} is past the limit of {MAX_PIXELS:,} pixels")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises for a broken file into one plain error."""
    try:
        yield
    except (Refusal, ImportError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        detail = str(error).partition("\n")[0] or type(error).__name__
        raise ValueError(f"{path.name} is a truncated or damaged {kind} file ({detail})") from error
