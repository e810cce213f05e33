"""Caltech101 and its fixed split into 7,677 training and 1,000 validation images."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from .. import outside
from ..grid import Array

TRAINING, VALIDATION = 7677, 1000


def split() -> tuple[list[Path], list[Path]]:
    """Training and validation files.

    Files are ordered by the SHA-256 of ``class/name.jpg`` and the first 1,000 validate,
    so the split depends on no file system and on no random generator.
    """
    folder = outside.caltech101()
    files = [p for p in folder.glob("*/image_*.jpg") if p.parent.name != "BACKGROUND_Google"]
    if len(files) != TRAINING + VALIDATION:
        raise ValueError(f"expected {TRAINING + VALIDATION} images in {folder}, got {len(files)}")
    files.sort(key=lambda p: hashlib.sha256(f"{p.parent.name}/{p.name}".encode()).digest())
    return files[VALIDATION:], files[:VALIDATION]


def read_grey(files: Iterable[Path]) -> list[Array]:
    """Photos as 8-bit grey arrays."""
    photos = []
    for file in files:
        with Image.open(file) as image:
            photos.append(np.asarray(image.convert("L")))
    return photos
