"""Which pixels of a picture are to be filled, and which must not be read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..filling.gaps import Gaps, any_channel
from ..filling.halos import Rule
from ..grid import Array
from ..maps.markers import is_marker
from ..maps.regions import grow
from .images.picture import Picture
from .job import Job
from .masks import read_mask

FRINGE = 4  # pixels over which JPEG compression smears a hard edge


def _grown(cells: Array, reach: int, rule: Rule, eyes: int) -> Array:
    """The cells ``(H, W, C)`` within ``reach`` of a True one, in each eye and channel alone."""
    height, width, channels = cells.shape
    faces = np.moveaxis(cells, -1, 0).reshape(channels * eyes, height // eyes, width)
    return np.moveaxis(grow(faces, reach, rule).reshape(channels, height, width), 0, -1)


def _marked(picture: Picture, colour: Array) -> tuple[Array, Any]:
    """The gaps that the file marks, with one channel if all agree, and its infinite values."""
    marked = np.zeros((*colour.shape[:2], 1), bool)
    infinite: Any = False
    if picture.alpha:
        marked = ~(picture.upright[..., -1:] > 0)
        if marked.all():
            raise ValueError(
                "expected at least one observed value, but every pixel is transparent: "
                "save the picture without its alpha channel"
            )
    if colour.dtype.kind == "f" and not np.isfinite(colour).all():
        marked, infinite = marked | np.isnan(colour), np.isinf(colour)
    if picture.markers is not None:
        found = is_marker(colour, picture.markers)
        # In a colour, one channel that equals the marker is just a dark or a bright channel.
        as_colour = picture.colours == 3 and colour.dtype.kind == "u" and not picture.space
        marked = marked | (~any_channel(~found)[..., None] if as_colour else found)
    return marked, infinite


def _caps(job: Job, lat: Array | None) -> Any:
    """The rows of ``--nadir`` and ``--zenith``."""
    rows: Any = False
    for flag, degrees, pole, sign in (
        ("--nadir", job.nadir, "south", -1),
        ("--zenith", job.zenith, "north", 1),
    ):
        if degrees is None:
            continue
        if lat is None:
            raise ValueError(f"{flag} expects an equirectangular panorama: use --mask instead")
        cap = sign * lat > 90 - degrees
        if not cap.any():
            job.say(f"warning: no row of the picture is within {degrees:g}° of the {pole} pole")
        rows = rows | np.tile(cap, 1 + job.stereo)[:, None, None]
    return rows


def _fringe(colour: Array, mask: Array, rule: Rule, eyes: int) -> Array | None:
    """The pixels around a wide area of one flat colour, such as a drone's black sky."""
    stride = len(mask) // 512 + 1
    few, marked = colour[::stride, ::stride], mask[::stride, ::stride]
    inside = few[marked[..., 0]].astype(np.float32)
    if not len(inside) or marked.all():
        return None
    paint = np.median(inside, axis=0)
    rim = few[(_grown(marked, 2, rule, 1) & ~marked)[..., 0]]
    flat, apart = (np.abs(x - paint).max(axis=1) for x in (inside, rim))
    if np.quantile(flat, 0.7) > 4 or np.median(apart) < 32:
        return None
    core = ~_grown(~mask, 2 * FRINGE, rule, eyes)
    return _grown(core, 3 * FRINGE, rule, eyes) if core.any() else None


def gaps_of(picture: Picture, job: Job, rule: Rule, lat: Array | None) -> tuple[Gaps, int]:
    """The gaps in the upright colours, and how many pixels have one that is left as it is."""
    colour, eyes = picture.upright[..., : picture.colours], 1 + job.stereo
    shape, caps = colour.shape[:2], _caps(job, lat)
    marked, infinite = _marked(picture, colour)
    mask = marked if job.mask is None else read_mask(job, shape, photo=picture)[..., None]
    wanted = mask | caps
    unknown = wanted if job.mask is None else wanted | marked
    if job.within is None:
        wanted = _grown(wanted, job.grow, rule, eyes)
    else:
        region = replace(job, mask=Path(job.within), invert_mask=False, mask_variable=None)
        within = read_mask(region, shape, photo=picture)[..., None]
        wanted = _grown(wanted & within, job.grow, rule, eyes) & within
    unknown = unknown | wanted | infinite
    left = int(np.count_nonzero(any_channel(unknown & ~wanted)))
    if picture.lossy and job.mask is not None and not job.grow and colour.dtype == np.uint8:
        fringe = _fringe(colour, mask, rule, eyes)
        if fringe is not None and not (unknown | fringe).all():
            job.say(
                "compression has smeared the masked area's flat colour into the pixels around "
                f"it: they are kept but not used, and --grow {FRINGE} replaces them"
            )
            unknown = unknown | fringe
    unknown, wanted = (np.broadcast_to(cells, colour.shape) for cells in (unknown, wanted))
    return Gaps(colour, unknown, wanted), left
