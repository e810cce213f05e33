"""Reading pictures, and those that a network learns from: Caltech101, or one's own."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from s2inpaint._ranges import doubt_about_scores
from s2inpaint.grid import Array
from s2inpaint.sampling import by_coordinates

from . import outside

TRAINING = 7677  #: Caltech101's training images.
VALIDATION = 1000  #: Its validation images, and the most that any folder gives.
CHANNELS = (1, 2, 3, 4)  #: Grey and colour, each without alpha and with it.
_HDR = (".exr", ".hdr")
SUFFIXES = (
    ".bmp",
    ".gif",
    ".jpeg",
    ".jpg",
    ".pgm",
    ".png",
    ".ppm",
    ".tif",
    ".tiff",
    ".webp",
    *_HDR,
)

_ONE_IN = 8  # of a folder's pictures validates
_PATCHES = 64  # at least, behind a validation score
_MOST_PIXELS = 2048 * 2048  # of one picture, since a patch is slow to cut from a larger one
_ALL_PIXELS = 1 << 29  # of a whole folder, at one byte each


def pictures_in(folder: Path) -> dict[str, Path]:
    """The pictures in a folder and below it, by their paths from there.

    Other files, and hidden files and folders, are passed over.
    """
    if not folder.is_dir():
        raise ValueError(f"expected a folder of pictures, but {folder} is not a folder")
    found = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        hidden = "/." in f"/{name}"
        if path.suffix.lower() in SUFFIXES and path.is_file() and not hidden:
            found[name] = path
    if not found:
        raise ValueError(f"expected pictures ({' '.join(SUFFIXES)}) in {folder}, got none")
    return found


def _shuffled(files: dict[str, Path]) -> list[Path]:
    """Ordered by the SHA-256 of their names, which no file system or random generator affects."""
    names = sorted(files, key=lambda name: hashlib.sha256(os.fsencode(name)).digest())
    return [files[name] for name in names]


def _caltech101() -> dict[str, Path]:
    folder = outside.caltech101()
    files = [p for p in folder.glob("*/image_*.jpg") if p.parent.name != "BACKGROUND_Google"]
    if len(files) != TRAINING + VALIDATION:
        raise ValueError(f"expected {TRAINING + VALIDATION} images in {folder}, got {len(files)}")
    return {f"{file.parent.name}/{file.name}": file for file in files}


def split(folder: Path | str | None = None) -> tuple[list[Path], list[Path]]:
    """Training and validation files, the same on every machine.

    Args:
        folder: Pictures of one's own, of which one in eight validates. A lone picture is
            in both lists. By default, Caltech101, of which 1,000 validate.
    """
    if folder is None:
        files = _shuffled(_caltech101())
        return files[VALIDATION:], files[:VALIDATION]
    files = _shuffled(pictures_in(Path(folder)))
    count = min(math.ceil(len(files) / _ONE_IN), VALIDATION)
    return files[count:] or files, files[:count]


def load(folder: Path | str | None = None) -> tuple[list[Array], list[Array]]:
    """The training and validation pictures of :func:`split`, ready for ``loop.train``.

    A folder's pictures are reduced to at most 4 megapixels each, and to 512 MB together. A
    lone picture is cut in two, so that its last rows validate and are never learned from.
    """
    training, validation = split(folder)
    if folder is None:
        return read_grey(training), read_grey(validation)
    most = min(_MOST_PIXELS, _ALL_PIXELS // (len(training) + len(validation)))
    photos = [_reduced(read_picture(file), most) for file in training]
    if training == validation:
        photos, held_out = _cut_in_two(photos[0], training[0])
    else:
        held_out = [_reduced(read_picture(file), most) for file in validation]
    repeats = math.ceil(_PATCHES / len(held_out))  # each entry is scored on one patch
    return photos, [photo for photo in held_out for _ in range(repeats)]


def _reduced(photo: Array, most: int) -> Array:
    factor = math.ceil(math.sqrt(photo.size / most))
    return np.asarray(Image.fromarray(photo).reduce(factor))


def _cut_in_two(photo: Array, file: Path) -> tuple[list[Array], list[Array]]:
    rows = len(photo) // _ONE_IN
    if not rows:
        raise ValueError(
            f"expected a lone picture to have {_ONE_IN} rows or more, to share between training "
            f"and validation, but {file} has {len(photo)}"
        )
    return [photo[:-rows]], [photo[-rows:]]


def read_grey(files: Iterable[Path]) -> list[Array]:
    """:func:`read_picture` for each file."""
    return [read_picture(file) for file in files]


def read_picture(file: Path | str, colour: bool = False) -> Array:
    """A picture as an 8-bit array, the way a viewer shows it: ``(H, W)``, or ``(H, W, 3)``.

    It is turned upright, and what is transparent becomes white. HDR is tone-mapped.
    """
    from s2inpaint_repair.files import images
    from s2inpaint_repair.files.job import check_size

    path = Path(file).expanduser()
    try:
        if path.suffix.lower() in _HDR:
            return _shown(_of_radiance(images.read(path).pixels), colour)
        with images.picture.no_pillow_limit(), Image.open(path) as image:
            check_size(image.width * image.height, f"{image.width} by {image.height}")
            return _shown(image, colour)
    except FileNotFoundError:
        raise ValueError(f"expected a picture, but {file} does not exist") from None
    except (OSError, SyntaxError, ValueError) as error:
        raise ValueError(f"cannot read {file} as a picture: {error}") from error


def pixels_of(picture: Any, colour: bool = False, name: str = "the picture") -> Array:
    """:func:`read_picture`, also for a Pillow image, or an array or tensor of grey levels."""
    if isinstance(picture, str | os.PathLike):
        return read_picture(Path(picture), colour)
    if not isinstance(picture, Image.Image):
        picture = Image.fromarray(_eight_bits(by_coordinates(picture), name))
    return _shown(picture, colour)


def _eight_bits(picture: Any, name: str) -> Array:
    """An array with its channels last, if it has more than one."""
    pixels = np.asarray(picture.detach().cpu() if hasattr(picture, "detach") else picture)
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    if pixels.ndim == 3 and pixels.shape[2] not in CHANNELS:
        pixels = np.moveaxis(pixels, 0, -1)
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in CHANNELS)
    if not (shaped and pixels.size and pixels.dtype.kind in "iuf"):
        raise ValueError(f"expected {name} to be a path, or numbers shaped (height, width[, 3])")
    in_range = pixels.min() >= 0 and pixels.max() <= 255
    if not in_range or doubt_about_scores(pixels, pixels) or np.ma.is_masked(picture):
        raise ValueError(f"expected {name} to be whole, in grey levels from 0 to 255")
    if pixels.ndim == 3:
        pixels = pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3]
    return pixels if pixels.dtype == np.uint8 else np.rint(pixels).astype(np.uint8)


def _shown(image: Image.Image, colour: bool) -> Array:
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):  # deep grey, which Pillow would clip at 255
        image = Image.fromarray(_grey_of_deep(np.asarray(image)))
    if image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    return np.asarray(image.convert("RGB" if colour else "L"))


def _grey_of_deep(values: Array) -> Array:
    """16 bits span 0 to 65535. Floats, and 12 bits stored in 16, span their own range."""
    finite = values[np.isfinite(values)]
    black = float(finite.min())
    white = float(finite.max())
    if values.dtype.kind in "iu" and black >= 0 and 2**12 <= white < 2**16:
        black = 0
        white = 2**16 - 1
    shares = (values.astype(np.float32) - black) / (white - black or 1)
    return np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)


def _of_radiance(pixels: Array) -> Image.Image:
    """Linear values ``(H, W, C)``, grey or colour, with or without alpha."""
    channels = [0, 1, 2] if pixels.shape[2] >= 3 else [0, 0, 0]
    colours = np.nan_to_num(pixels[..., channels]).clip(min=0)
    return Image.fromarray(tone_map(colours))


def tone_map(radiance: Array) -> Array:
    """Linear HDR to 8 bits: geometric mean to 0.18, then x / (1 + x), then gamma 2.2."""
    x = radiance.astype(np.float64)
    x *= 0.18 / np.exp(np.log(x.mean(axis=-1) + 1e-6).mean())
    return np.rint(255 * (x / (1 + x)) ** (1 / 2.2)).astype(np.uint8)
