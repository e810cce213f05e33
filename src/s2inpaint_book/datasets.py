"""The pictures and fields that the experiments run on."""

from __future__ import annotations

import hashlib
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from s2inpaint._extras import require
from s2inpaint.grid import Array
from s2inpaint.sampling import random_missing as random_missing

from . import outside
from .pictures import pictures_in, pixels_of, read_grey, split
from .pictures import tone_map as tone_map

CLASSIC = ("barbara", "boat", "fingerprint", "hill", "man")
BUNDLED = ("astronaut", "camera", "earth")
SKY = "science/wmap_band_smth_imap_r7_9yr_K_v5.fits"
SEA = "science/oisst_reduced.nc"


def digest(pixels: Array) -> str:
    """The first 16 hexadecimal digits of the SHA-256 of an array's values."""
    return hashlib.sha256(np.ascontiguousarray(pixels).data).hexdigest()[:16]


def grey(image: Any) -> Array:
    """A picture or its path as 8-bit grey, with the luma weights of ITU-R BT.601."""
    return pixels_of(image)


def picture(path: str | Path) -> Array:
    """A picture of one's own in 8-bit colour, upright and as a viewer shows it."""
    return pixels_of(Path(path), colour=True)


def classic(name: str) -> Array:
    """One of the five 512 by 512 grey images of Table 2."""
    with Image.open(outside.fetch(f"classic/{name}.png")) as image:
        return np.asarray(image.convert("L"))


def bundled(name: str) -> Array:
    """A picture that comes with scikit-image or, for ``"earth"``, with cartopy."""
    if name != "earth":
        return getattr(require("skimage.data", "book"), name)()
    folder = (
        Path(require("cartopy", "reproduce").config["repo_data_dir"]) / "raster" / "natural_earth"
    )
    with Image.open(folder / "50-natural-earth-1-downsampled.png") as image:
        return np.asarray(image.convert("RGB"))


def panorama_names(part: str = "test") -> list[str]:
    return [Path(name).stem for name in outside.names(f"panoramas/{part}")]


@lru_cache(maxsize=2)
def panorama(name: str, part: str = "test") -> Array:
    """A Poly Haven panorama, tone-mapped to 8-bit colour."""
    from s2inpaint_repair.files import images

    return tone_map(images.read(outside.fetch(f"panoramas/{part}/{name}.hdr")).pixels)


def f360isod(folder: Path) -> dict[str, Path]:
    """The panoramas in a copy of F-360iSOD, given its top folder or its ``stimulis``."""
    folder = folder / "stimulis" if (folder / "stimulis").is_dir() else folder
    files = sorted(p for p in folder.glob("[!.]*") if p.suffix.lower() in (".png", ".jpg", ".jpeg"))
    if not files:
        raise ValueError(f"expected F-360iSOD's pictures (001.png and so on) in {folder}, got none")
    return {file.stem: file for file in files}


def own_files(source: Path) -> dict[str, Path]:
    """One picture, or those in a folder, by name."""
    if source.is_file():
        return {source.name: source}
    return pictures_in(source)


@cache
def _validation_files() -> dict[str, Path]:
    return {f"{file.parent.name}/{file.stem}": file for file in split()[1]}


def validation_names(count: int) -> list[str]:
    """The first images of Caltech101's validation split."""
    return list(_validation_files())[:count]


def validation(name: str, side: int) -> Array:
    """A validation image, resized to a square. A side of ``2 * n`` has Table 2's geometry."""
    image = Image.fromarray(read_grey([_validation_files()[name]])[0])
    return np.asarray(image.resize((side, side), Image.Resampling.LANCZOS))


def sky() -> Array:
    """WMAP's K band temperature in mK: RING order, nside 128."""
    table = require("astropy.io.fits", "sky").getdata(outside.fetch(SKY))
    return np.array(table["TEMPERATURE"], np.float32)


def sea() -> Any:
    """One day of OISST sea temperature in °C on a 2° grid, as a DataArray with NaN on land."""
    return require("xarray", "climate").load_dataset(outside.fetch(SEA))["sst"].squeeze(drop=True)
