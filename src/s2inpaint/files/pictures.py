"""Filling a panorama from file to file."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..filling.gaps import Gaps, any_channel, require_observed
from ..grid import Array
from ..maps.layout import Layout, fill_map
from ..maps.markers import avoid_markers
from ..maps.regions import fill_nearest
from ..maps.texture import fill_textured, has_wide_holes
from ..options import Options
from . import images
from .gpano import declares_stereo, place
from .images.picture import Picture
from .job import Job, Outcome, kind_named
from .picture_gaps import gaps_of

Filler = Callable[[Gaps, Layout, Options], Array]
_ALIKE = 0.6  # the correlation of detail above which two halves show one scene


def _halves_are_alike(picture: Picture) -> bool:
    side = len(picture.upright) // 2
    step = side // 64 + 1
    rows = np.arange(0, side, step)
    details = []
    for half in (rows, rows + side):
        grey = np.nan_to_num(picture.upright[half, ::step, 0].astype(float), posinf=0, neginf=0)
        detail = np.diff(ndimage.gaussian_filter(np.arcsinh(grey), (1, 3)), axis=0)
        details.append((detail - detail.mean()).ravel())
    top, bottom = details
    return bool(top @ bottom > _ALIKE * np.sqrt((top @ top) * (bottom @ bottom)) > 1e-6)


def _check_stereo(picture: Picture, job: Job) -> None:
    height, width, _ = picture.upright.shape
    if job.stereo:
        if height % 2:
            raise ValueError(f"--stereo expects an even height, got {width}×{height}")
    elif declares_stereo(picture) or (
        height == width > 16 and picture.photograph and _halves_are_alike(picture)
    ):
        doubt = "this looks like two panoramas, one above the other"
        if job.nadir is not None or job.zenith is not None:
            raise ValueError(f"{doubt}: pass --stereo, or if it is one, give the cap as a --mask")
        job.say(f"warning: {doubt}; if it is, pass --stereo")


def _nearest(gaps: Gaps, layout: Layout, options: Options) -> Array:
    """Class codes have no mean, so each gap takes the nearest observed one."""
    channels = range(gaps.values.shape[2])
    return np.dstack([fill_nearest(gaps[None, ..., c], layout.rule)[0] for c in channels])


def _filler(picture: Picture, eyes: list[Gaps], layout: Layout, job: Job) -> Filler:
    if picture.space == "classes":
        job.say("the palette holds classes, so each gap takes the nearest one")
        return _nearest
    if job.texture is False or not any(has_wide_holes(eye, layout) for eye in eyes):
        return fill_map
    if job.texture or picture.photograph:
        job.say("wide holes get texture copied from the picture; --no-texture fills them smoothly")
        return fill_textured
    job.say("this looks like a measurement, so wide holes are filled smoothly; see --texture")
    return fill_map


def _refill(filler: Filler, layout: Layout, options: Options, gaps: Gaps) -> Array:
    return filler(gaps[0], layout, options)[None]


def _make_opaque(picture: Picture, gaps: Gaps, job: Job) -> Array:
    """Make wholly filled pixels opaque. Return the colours to fill from, not premultiplied."""
    if not picture.alpha:
        return gaps.values
    alpha, values = picture.upright[..., -1], gaps.values
    partly = (alpha > 0) & (alpha < picture.opaque)
    if picture.premultiplied and partly.any():
        values = values.copy()
        straight = values[partly] * (picture.opaque / alpha[partly, None].astype(float))
        floating = values.dtype.kind == "f"
        top = np.finfo(values.dtype).max if floating else picture.opaque
        values[partly] = np.minimum(straight if floating else np.rint(straight), top)
    whole = gaps.wanted[..., 0]
    if gaps.wanted.strides[-1]:
        whole = ~any_channel(~gaps.wanted)
    if job.mask is None and (partly & ~whole).any():
        job.say("partly transparent pixels are kept as they are; --grow or --mask fills them too")
    alpha[whole] = picture.opaque
    return values


def _store(picture: Picture, pixels: Array, filled: Array, wanted: Array) -> None:
    """Put filled colours into ``pixels``, in the way that the file stores them."""
    rows = np.flatnonzero(any_channel(wanted).any(axis=1))
    pixels, filled, wanted = (a[rows[0] : rows[-1] + 1] for a in (pixels, filled, wanted))
    colour = pixels[..., : picture.colours]
    if picture.premultiplied:
        filled = filled * (pixels[..., -1:] / np.float32(picture.opaque))
    np.copyto(colour, filled, where=wanted, casting="unsafe")
    if picture.markers is not None:
        avoid_markers(colour, picture.markers, wanted)
        if picture.bits:  # the step away from a marker may have passed the file's depth
            colour[colour > picture.opaque] = picture.opaque - 1


def _fill_eyes(
    picture: Picture, gaps: Gaps, eyes: list[slice], layout: Layout, job: Job
) -> Iterator[Outcome]:
    """Fill these rows in place, since the pixels under the gaps are never read again."""
    rgb = picture.photograph and picture.colours == 3 and not picture.space
    options = replace(job.options, colour=rgb)
    filler = _filler(picture, [gaps[rows] for rows in eyes], layout, job)
    refill = None if filler is fill_map else partial(_refill, filler, layout, options)
    way = "texture" if filler is fill_textured else ""
    for rows in eyes:
        eye, pixels = gaps[rows], picture.upright[rows]
        _store(picture, pixels, filler(eye, layout, options), eye.wanted)
        if not np.may_share_memory(eye.values, pixels):
            np.copyto(eye.values, pixels[..., : picture.colours], where=eye.wanted)
        yield Outcome(
            "picture",
            eye[None],
            eye.values[None],
            layout.rule,
            layout=layout,
            refill=refill,
            way=way,
        )


def fill(job: Job, scratch: Path) -> list[Outcome]:
    picture = images.read(job.source)
    kind = kind_named(job.target) or picture.kind
    _check_stereo(picture, job)
    height, width, _ = picture.upright.shape
    side = height // 2 if job.stereo else height
    layout, lat = place(picture, side, width, job.say)
    gaps, left = gaps_of(picture, job, layout.rule, lat)
    gaps = replace(gaps, values=_make_opaque(picture, gaps, job))
    images.check_fits(picture, kind)
    missing = any_channel(gaps.wanted)
    eyes = [slice(top, top + side) for top in range(0, height, side)]
    eyes = [rows for rows in eyes if missing[rows].any()]
    for rows in eyes:
        require_observed(gaps[rows])

    job.report_share(int(np.count_nonzero(missing)), missing.size)
    if left:
        job.say(f"{left:,} pixels are left as they are: infinite, or outside --mask or --within")
    elif not eyes:
        job.say("nothing is missing")
    if not eyes and kind == picture.kind:
        shutil.copyfile(job.source, scratch)
        return []
    for line in images.notices(picture, kind):
        job.say(line)
    outcomes = list(_fill_eyes(picture, gaps, eyes, layout, job)) if eyes else []
    images.write(picture, kind, scratch)
    return outcomes
