"""What a TIFF's tags say besides its pixels, and which of them an output keeps."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import numpy as np

from . import previews
from .directories import (
    BYTE,
    FOLDERS,
    POINTERS,
    UNDEFINED,
    Directory,
    Entry,
    Stream,
    data_of,
    set_size,
    to_exif,
)
from .picture import POSITION, Picture
from .tags import Tag, through

#: How the pixels are stored. The writer sets these anew.
_CODING = {
    *through(Tag.NEW_SUBFILE_TYPE, Tag.COMPRESSION),
    *through(Tag.SAMPLES_PER_PIXEL, Tag.STRIP_BYTE_COUNTS),
    *through(Tag.TILE_WIDTH, Tag.SUB_DIRECTORIES),
    *through(Tag.JPEG_PROCESS, Tag.JPEG_AC_TABLES),
    *through(Tag.YCBCR_COEFFICIENTS, Tag.REFERENCE_BLACK_WHITE),
    *(Tag.PHOTOMETRIC, Tag.COLOUR_MAP, Tag.EXTRA_SAMPLES, Tag.SAMPLE_FORMAT, Tag.FILL_ORDER),
    *(Tag.STRIP_OFFSETS, Tag.FREE_OFFSETS, Tag.FREE_BYTE_COUNTS, Tag.PLANAR_CONFIGURATION),
    *(Tag.PREDICTOR, Tag.T4_OPTIONS, Tag.T6_OPTIONS, Tag.JPEG_TABLES, Tag.LERC_PARAMETERS),
    *(Tag.IMAGE_DEPTH, Tag.TILE_DEPTH),
}
#: What describes the old pixels, and what to call its loss.
_STALE: dict[int, str] = {
    Tag.PHOTOSHOP_LAYERS: "Photoshop's layers",
    Tag.CONTENT_CREDENTIALS: "content credentials",
    Tag.GLOBAL_PARAMETERS: f"the tag {Tag.GLOBAL_PARAMETERS}",
}
_RESOLUTION = {Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT}
#: What EXIF holds as TIFF does.
_EXIF = {
    *_RESOLUTION,
    *FOLDERS,
    *through(Tag.WINDOWS_TITLE, Tag.WINDOWS_SUBJECT),
    *(Tag.DOCUMENT_NAME, Tag.PAGE_NAME, Tag.DESCRIPTION, Tag.ARTIST, Tag.COPYRIGHT, Tag.RATING),
    *(Tag.MAKE, Tag.MODEL, Tag.ORIENTATION, Tag.SOFTWARE, Tag.DATE_TIME, Tag.HOST_COMPUTER),
}
_GEO = {
    *(Tag.MODEL_PIXEL_SCALE, Tag.MODEL_TIE_POINT, Tag.MODEL_TRANSFORMATION),
    *(Tag.GEO_KEYS, Tag.GEO_DOUBLES, Tag.GEO_TEXT, Tag.GDAL_METADATA, Tag.GDAL_NODATA),
}
_POSITION = {Tag.X_POSITION, Tag.Y_POSITION, Tag.FULL_WIDTH, Tag.FULL_LENGTH}
#: What to call the tags that no other format has a place for.
_NAMES: dict[int, str] = {
    **dict.fromkeys(_GEO, "the GeoTIFF tags"),
    **dict.fromkeys(_POSITION, POSITION),
    **dict.fromkeys((Tag.IPTC, Tag.PHOTOSHOP), "IPTC and Photoshop data"),
}
_TIFFFILE_SHAPE = re.compile(rb'\{"shape": \[[\d, ]*\]\}[\0 ]*')  # its default description

# GeoTIFF's keys, each with the values that matter here.
_MODEL_TYPE = 1024
_LATITUDE_LONGITUDE = 2
_RASTER_TYPE = 1025
_PIXEL_IS_POINT = 2
_ANGULAR_UNIT = 2054
_DEGREES = (9102, 9122)


def is_geographic(page: Any) -> bool:
    return any(int(code) in page.tags for code in _GEO)


def _numbers(page: Any, code: Tag) -> list[Any]:
    """A tag's numbers, however many it has. One that is absent or holds text has none."""
    values = np.ravel(page.tags.valueof(int(code), ()))
    return values.tolist() if values.dtype.kind in "iuf" else []


def _number(page: Any, code: Tag, default: float) -> float:
    """A tag's one number, which may be a fraction."""
    top, bottom, *_ = [*(_numbers(page, code) or [default]), 1]
    return float(top / bottom) if bottom else default


def _place_in_panorama(picture: Picture, page: Any) -> None:
    """Hugin gives the size of the whole, and the crop's position in units of length."""
    width = _number(page, Tag.FULL_WIDTH, 0)
    height = _number(page, Tag.FULL_LENGTH, 0)
    if width and height and (width, height) != (page.imagewidth, page.imagelength):
        left = _number(page, Tag.X_POSITION, 0) * _number(page, Tag.X_RESOLUTION, 1)
        top = _number(page, Tag.Y_POSITION, 0) * _number(page, Tag.Y_RESOLUTION, 1)
        picture.canvas = (width, height, round(left), round(top))


def _place_on_earth(picture: Picture, page: Any) -> None:
    """GeoTIFF ties one pixel to a place and gives the pixels' size, or has a matrix for both."""
    scale = _numbers(page, Tag.MODEL_PIXEL_SCALE)
    tie = _numbers(page, Tag.MODEL_TIE_POINT)  # column, row, 0, longitude, latitude, height
    matrix = _numbers(page, Tag.MODEL_TRANSFORMATION)
    if len(matrix) == 16 and not (matrix[1] or matrix[4]):  # it does not rotate
        scale = [matrix[0], -matrix[5]]
        tie = [0, 0, 0, matrix[3], matrix[7], 0]
    table = _numbers(page, Tag.GEO_KEYS)  # a header, then rows of key, place, count and value
    keys = dict(zip(table[4::4], table[7::4], strict=False))
    in_angles = keys.get(_MODEL_TYPE) == _LATITUDE_LONGITUDE
    in_degrees = in_angles and keys.get(_ANGULAR_UNIT, _DEGREES[0]) in _DEGREES
    if in_degrees and len(scale) >= 2 and len(tie) >= 6:
        row = tie[1] + 0.5 * (keys.get(_RASTER_TYPE) == _PIXEL_IS_POINT)
        north = tie[4] + row * scale[1]
        south = north - scale[1] * page.imagelength
        picture.extent = (north, south, abs(scale[0]) * page.imagewidth)
    elif tie or matrix:
        picture.projection = "projected"


def _still_true(tags: Directory, dropped: list[str]) -> Directory:
    """The tags that hold for new pixels in a new file."""
    kept = {}
    for code, entry in tags.items():
        if code in _CODING:
            continue
        if code in _STALE or (isinstance(entry, Entry) and entry.type in POINTERS):
            dropped.append(_STALE.get(code, f"the tag {code}"))
        else:
            kept[code] = entry
    if _TIFFFILE_SHAPE.fullmatch(data_of(kept, Tag.DESCRIPTION)):
        del kept[Tag.DESCRIPTION]
    return kept


def _without_statistics(text: bytes, dropped: list[str]) -> bytes:
    text, count = re.subn(rb'[ ]*<Item name="STATISTICS_[^<]*</Item>\n?', b"", text)
    if count:
        dropped.append("GDAL's statistics")
    return text


def _clean(tags: Directory, dropped: list[str]) -> None:
    """Take thumbnails and statistics out of the tags that hold them among other things."""
    for directory, code, clean in (
        (tags, Tag.XMP, previews.from_xmp),
        (tags, Tag.PHOTOSHOP, previews.from_resources),
        (tags.get(Tag.EXIF_DIRECTORY), Tag.MAKER_NOTE, previews.without_jpegs),
        (tags, Tag.GDAL_METADATA, _without_statistics),
    ):
        if isinstance(directory, dict) and isinstance(found := directory.get(code), Entry):
            directory[code] = Entry(found.type, clean(found.data, dropped))


def read(picture: Picture, page: Any, stream: Stream) -> Directory:
    """Describe ``picture`` from its page's tags. Return those that a TIFF output keeps."""
    tags = _still_true(stream.read(page.offset), picture.dropped)
    _clean(tags, picture.dropped)
    shared = {code: entry for code, entry in tags.items() if code in _EXIF}
    if shared.keys() - _RESOLUTION:
        picture.exif = to_exif(shared, stream.order)
    if xmp := data_of(tags, Tag.XMP) or previews.xmp_among(None, data_of(tags, Tag.PHOTOSHOP)):
        picture.xmp = xmp.rstrip(b"\0")
    picture.icc = data_of(tags, Tag.ICC_PROFILE) or None
    picture.markers = data_of(tags, Tag.GDAL_NODATA) or None
    portable = _EXIF | {Tag.XMP, Tag.ICC_PROFILE}
    picture.own += [_NAMES.get(code, f"the tag {code}") for code in tags if code not in portable]
    _place_in_panorama(picture, page)
    _place_on_earth(picture, page)
    return tags


def fresh(picture: Picture) -> tuple[Directory, str]:
    """The tags, and their byte order, for a picture that comes from another format."""
    tags: Directory = {}
    order = "<"
    with suppress(EOFError):
        stream = Stream.of(picture.exif or b"")
        tags = {code: entry for code, entry in stream.read().items() if code not in _CODING}
        order = stream.order
    if picture.xmp:
        tags[Tag.XMP] = Entry(BYTE, picture.xmp)
    if picture.icc:
        tags[Tag.ICC_PROFILE] = Entry(UNDEFINED, picture.icc)
    return tags, order


def for_whole(tags: Directory, order: str, picture: Picture) -> Directory:
    """A crop's tags, once ``picture`` is the whole panorama."""
    tags = {code: entry for code, entry in tags.items() if code not in _POSITION}
    if picture.xmp:
        tags[Tag.XMP] = Entry(BYTE, picture.xmp)
    if isinstance(exif := tags.get(Tag.EXIF_DIRECTORY), dict):
        height, width, _ = picture.pixels.shape
        tags[Tag.EXIF_DIRECTORY] = set_size(exif, order, width, height)
    return tags
