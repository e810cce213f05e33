"""Training patches that look like the cells of a real sphere, and like no test set.

A cell of a sphere usually covers several pixels of its picture, lies at any angle to them, and is
sheared a little. So a patch is a photograph that has been reduced, turned and sheared likewise.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from PIL import Image
from scipy import ndimage
from torch import Tensor
from torch.utils.data import Dataset

from ..grid import Array, direction_of
from .patches import draw_mask, field_patch, photo_patch, reduced
from .textures import lay_texture

FIELDS = 0.12  #: The share of patches that are smooth random fields.
TEXTURES = 0.25  #: The share of the others that get a simulated texture or two.
HOLES = 0.12  #: The share of masks that are strokes and holes.
UPRIGHT = 0.25  #: The share of photographs that keep their rows and columns, as users' files do.
ENLARGED = 0.06  #: The share of turned photographs whose pixels are larger than the cells.
BY_AREA = 0.5  #: The share of turned photographs that are averaged over each cell.
PIXELS_A_CELL = (1.0, 5.0)  #: Along one side, for a photograph that is reduced.
_PIXELS_IF_ENLARGED = (0.5, 1.0)
_WIDEST = 1.5  # times the photograph's shorter side. What lies beyond its edge is a mirror image.
_MID_GREY = 128


def cell_shape(rng: Generator) -> Array:
    """The 2 by 2 matrix that takes a unit square to the shape of a random cell, at equal area."""
    n = 1024
    row, col = rng.uniform(0, n - 2, 2)
    centre, below, beside = direction_of(0, [row, row + 1, row], [col, col, col + 1], n)
    sides = np.linalg.qr(np.stack([below - centre, beside - centre], axis=1), mode="r")
    return sides / np.sqrt(abs(np.linalg.det(sides)))


def turned_patch(rng: Generator, photo: Array, size: int) -> Array:
    """Part of a photograph, at any angle. It is interpolated, so no two cells copy one pixel."""
    least, most = _PIXELS_IF_ENLARGED if rng.random() < ENLARGED else PIXELS_A_CELL
    most = np.clip(_WIDEST * min(photo.shape) / size, least, most)
    scale = np.exp(rng.uniform(np.log(least), np.log(most)))
    angle = rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    points = int(np.ceil(scale)) if rng.random() < BY_AREA else 1  # along the side of a cell
    matrix = turn @ cell_shape(rng) * scale / points

    shape = np.array(photo.shape)
    margin = np.minimum(scale * size, shape) / 2
    centre = rng.uniform(margin, shape - margin)
    side = size * points
    corner = centre - matrix @ [side / 2, side / 2]
    fine = ndimage.affine_transform(photo, matrix, corner, (side, side), np.float32, 1, "reflect")
    return fine.reshape(size, points, size, points).mean(axis=(1, 3))


def upright_patch(rng: Generator, photo: Array, size: int) -> Array:
    """Part of a photograph along its own rows, at times as wide as a panorama is near its poles."""
    if rng.random() < 0.3:
        photo = np.ascontiguousarray(photo.T)
    if rng.random() < 0.65:
        photo = reduced(rng, photo)
    stretch = 1 / np.cos(rng.uniform(0, 1.3)) if rng.random() < 0.25 else 1.0
    return photo_patch(rng, photo, size, size, stretch)


def clean_patch(rng: Generator, photos: Sequence[Array], size: int) -> Array:
    """A field or part of a photograph, in grey levels."""
    if rng.random() < FIELDS:
        return _MID_GREY + field_patch(rng, size)
    photo = photos[int(rng.integers(len(photos)))]
    draw = upright_patch if rng.random() < UPRIGHT else turned_patch
    patch = draw(rng, photo, size)
    if rng.random() < TEXTURES:
        rows, cols = np.meshgrid(range(size), range(size), indexing="ij")
        for _ in range(rng.integers(1, 3)):
            patch = lay_texture(rng, patch, rows, cols, photo)
    return patch[:: rng.choice([-1, 1]), :: rng.choice([-1, 1])]


def draw_item(rng: Generator, photos: Sequence[Array], size: int) -> tuple[Array, Array]:
    """A clean patch and its missing cells, for :class:`Patches` and for our own loop alike."""
    return clean_patch(rng, photos, size).astype(np.float32), draw_mask(rng, size, HOLES)


class Patches(Dataset[tuple[Tensor, Tensor]]):
    """Clean patches and their missing cells, for a ``DataLoader``.

    Most patches are photographs that have been reduced, turned and sheared as the cells of a
    sphere are. The others are upright photographs and smooth fields. Most masks are scattered,
    with 40 to 96.5% missing, and the others are lighter losses, strokes and holes.

    An item is ``(clean, missing)``, each of shape ``(1, size, size)``. ``clean`` holds grey
    levels in float32, which a texture or a field may take beyond 0 to 255. ``missing`` is True
    where data is lost. An item depends only on the pictures, the size, the seed and its number.

    Args:
        pictures: 8-bit arrays of any sizes, grey ``(H, W)`` or colour ``(H, W, 3)``, which is made
            grey. ``s2inpaint_book.pictures.load`` reads Caltech101 or a folder.
        size: The side of a patch in cells.
        length: The number of items.
        seed: Another seed gives other patches.

    Example:
        >>> from skimage import data
        >>> clean, missing = s2.Patches([data.camera()], size=32)[0]
        >>> clean.shape, missing.dtype
        (torch.Size([1, 32, 32]), torch.bool)
    """

    def __init__(
        self, pictures: Sequence[Array], size: int = 48, length: int = 10_000, seed: int = 0
    ) -> None:
        for name, value, least in (("size", size, 8), ("length", length, 1), ("seed", seed, 0)):
            if not isinstance(value, int | np.integer) or value < least:
                raise ValueError(f"expected a whole {name} of {least} or more, got {value!r}")
        if isinstance(pictures, np.ndarray) and pictures.shape[2:] in ((), (3,)):
            pictures = [pictures]  # one picture, and not a list of its rows
        self.pictures = [_grey(picture) for picture in pictures]
        if not self.pictures:
            raise ValueError("expected one or more pictures, got none")
        self.size = size
        self.length = length
        self.seed = seed

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        number = range(self.length)[index]  # which raises IndexError, as a list would
        rng = np.random.default_rng([self.seed, number])
        clean, missing = draw_item(rng, self.pictures, self.size)
        return torch.from_numpy(clean[None].copy()), torch.from_numpy(missing[None])


def _grey(picture: Array) -> Array:
    shaped = isinstance(picture, np.ndarray) and picture.ndim > 1 and picture.size > 0
    if not (shaped and picture.shape[2:] in ((), (3,)) and picture.dtype == np.uint8):
        found = type(picture).__name__
        if isinstance(picture, np.ndarray):
            found = f"{picture.dtype} of shape {picture.shape}"
        raise ValueError(
            f"expected a list of 8-bit arrays, each (height, width[, 3]), but one is a {found}"
        )
    return picture if picture.ndim == 2 else np.asarray(Image.fromarray(picture).convert("L"))
