"""Which pixels of a picture are to be filled, and which must not be read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from s2inpaint.filling.gaps import Gaps, any_channel
from s2inpaint.grid import Array
from s2inpaint.halos import Rule

from ..maps.markers import is_marker, set_codes_aside
from ..maps.regions import grow
from .completion import Completion
from .images.picture import Picture
from .job import MaskFile, Say, Selection
from .marks import Use
from .masks import read_mask_file

FRINGE = 4  # pixels over which JPEG compression smears a hard edge
_FLAT = 4  # grey levels within which most of a painted area lies
_EDGE = 32  # grey levels across an edge that is hard enough to smear
_SMEAR = 0.1  # of white: colour that lossy compression may leave in a transparent pixel


def _grown(cells: Array, reach: int, rule: Rule, eyes: int) -> Array:
    """The cells ``(H, W, C)`` within ``reach`` of a True one, in each eye and channel alone."""
    height, width, channels = cells.shape
    faces = np.moveaxis(cells, -1, 0).reshape(channels * eyes, height // eyes, width)
    return np.moveaxis(grow(faces, reach, rule).reshape(channels, height, width), 0, -1)


def _transparent(picture: Picture, colour: Array, masked: bool, say: Say) -> Array:
    """The pixels ``(H, W)`` with no alpha. In premultiplied floats, one with colour is light."""
    clear = ~(picture.upright[..., -1] > 0)
    if picture.premultiplied and colour.dtype.kind == "f" and clear.any():
        noise = _SMEAR * picture.lossy
        light = clear & any_channel(colour > noise)
        if not masked and light.any():
            say(
                f"{np.count_nonzero(light):,} pixels have colour but alpha 0, which is light such "
                "as a glow, and no gap; --mask fills them"
            )
        clear &= ~light
    if clear.all():
        raise ValueError(
            "expected at least one observed value, but every pixel is transparent: "
            "save the picture without its alpha channel"
        )
    return clear


def _marked(picture: Picture, colour: Array, masked: bool, say: Say) -> tuple[Array, Any]:
    """The gaps that the file marks, with one channel if all agree, and its infinite values."""
    marked = np.zeros((*colour.shape[:2], 1), bool)
    infinite: Any = False
    if picture.alpha:
        marked = _transparent(picture, colour, masked, say)[..., None]
    if colour.dtype.kind == "f" and not np.isfinite(colour).all():
        marked = marked | np.isnan(colour)
        infinite = np.isinf(colour)
    if picture.markers is not None:
        found = is_marker(colour, picture.markers)
        # In a colour, one channel that equals the marker is just a dark or a bright channel.
        if picture.colours == 3 and colour.dtype.kind == "u" and not picture.space:
            found = ~any_channel(~found)[..., None]
        marked = marked | found
    return marked, infinite


def cap_rows(nadir: float | None, zenith: float | None, lat: Array | None, say: Say) -> Any:
    """Which rows ``(H, 1, 1)`` at these latitudes lie in either cap, or False if there is none."""
    rows: Any = False
    for flag, degrees, pole, sign in (
        ("--nadir", nadir, "south", -1),
        ("--zenith", zenith, "north", 1),
    ):
        if degrees is None:
            continue
        if lat is None:
            raise ValueError(f"{flag} expects an equirectangular panorama: use --mask instead")
        cap = sign * lat > 90 - degrees
        if not cap.any():
            say(
                f"warning: no row of the picture is within {degrees:g}° of the {pole} pole; "
                "--complete adds what a cropped panorama lacks"
            )
        rows = rows | cap[:, None, None]
    return rows


def _fringe(colour: Array, mask: Array, rule: Rule, eyes: int) -> Array | None:
    """The pixels around a wide area of one flat colour, such as a drone's black sky."""
    stride = len(mask) // 512 + 1
    few = colour[::stride, ::stride]
    marked = mask[::stride, ::stride]
    inside = few[marked[..., 0]].astype(np.float32)
    if not len(inside) or marked.all():
        return None
    paint = np.median(inside, axis=0)
    rim = few[(_grown(marked, 2, rule, 1) & ~marked)[..., 0]]
    flat = np.quantile(np.abs(inside - paint).max(axis=1), 0.7) <= _FLAT
    if not flat or np.median(np.abs(rim - paint).max(axis=1)) < _EDGE:
        return None
    core = ~_grown(~mask, 2 * FRINGE, rule, eyes)
    return _grown(core, 3 * FRINGE, rule, eyes) if core.any() else None


def _mask(file: MaskFile, picture: Picture, completion: Completion | None, say: Say) -> Array:
    """A mask ``(H, W, 1)``. That of a completed picture was drawn on its crop."""
    drawn_on = completion.original if completion else picture
    mask = read_mask_file(file, drawn_on.upright.shape[:2], say, picture.eyes, drawn_on)[..., None]
    return completion.embed(mask) if completion else mask


def _without_codes(gaps: Gaps, picture: Picture, say: Say) -> Gaps:
    """Set stray codes for "invalid" aside. In a palette of classes, every value is a code."""
    if picture.space == "classes":
        return gaps
    light = picture.photograph and picture.colours > 1
    return set_codes_aside(gaps, "the picture", light, lambda line: say(f"warning: {line}"))


def gaps_of(
    picture: Picture,
    selection: Selection,
    caps: Any,
    rule: Rule,
    completion: Completion | None,
    say: Say,
) -> tuple[Gaps, int]:
    """The gaps in the upright colours, and how many pixels have one that is left as it is."""
    colour = picture.upright[..., : picture.colours]
    eyes = picture.eyes
    file = selection.mask
    added: Any = completion.added[..., None] if completion else False
    marked, infinite = _marked(picture, colour, file is not None, say)
    mask = marked if file is None else _mask(file, picture, completion, say)
    wanted = mask | (caps | added)
    unknown = wanted if file is None else wanted | marked
    if selection.within is None:
        wanted = _grown(wanted, selection.grow, rule, eyes)
    else:
        region = MaskFile(Path(selection.within), Use.WITHIN)
        within = _mask(region, picture, completion, say) | added
        wanted = _grown(wanted & within, selection.grow, rule, eyes) & within
    unknown = unknown | wanted | infinite
    left = int(np.count_nonzero(any_channel(unknown & ~wanted)))
    if picture.lossy and file is not None and not selection.grow and colour.dtype == np.uint8:
        fringe = _fringe(colour, mask, rule, eyes)
        if fringe is not None and not (unknown | fringe).all():
            say(
                "compression has smeared the masked area's flat colour into the pixels around "
                f"it: they are kept but not used, and --grow {FRINGE} replaces them"
            )
            unknown = unknown | fringe
    unknown, wanted = (np.broadcast_to(cells, colour.shape) for cells in (unknown, wanted))
    return _without_codes(Gaps(colour, unknown, wanted), picture, say), left
