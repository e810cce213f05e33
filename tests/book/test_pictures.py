import numpy as np
import pytest
import xarray as xr
from PIL import Image

import s2inpaint as s2
from s2inpaint.training import patches
from s2inpaint_book import datasets
from s2inpaint_book import pictures as data
from s2inpaint_repair.files import images
from s2inpaint_repair.files.images.picture import Picture

RAMP = np.arange(240, dtype=np.uint8).reshape(12, 20)


def saved(path, pixels=RAMP, **settings):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **settings)
    return path


def test_a_folder_splits_by_name_and_stray_files_are_passed_over(tmp_path):
    names = [f"{k}.png" for k in range(8)] + ["trip/0.JPG"]
    splits = []
    for folder in (tmp_path / "here", tmp_path / ".there"):
        for name in [*names, ".ipynb_checkpoints/0.png"]:
            saved(folder / name)
        for stray in ("notes.txt", "._0.png", "Thumbs.db"):
            (folder / stray).write_text("not a picture")
        (folder / "folder.png").mkdir()
        parts = data.split(str(folder))
        splits.append([[file.relative_to(folder).as_posix() for file in part] for part in parts])
    training, validation = splits[0]
    assert splits[1] == splits[0]
    assert sorted(training + validation) == names
    assert len(validation) == 2


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("grey.bmp", RAMP),
        ("palette.gif", RAMP),
        ("colour.png", np.dstack([RAMP] * 3)),
        ("opaque.png", np.dstack([RAMP, np.full_like(RAMP, 255)])),
        ("deep.png", RAMP.astype(np.uint16) * 257),
        ("deep.tif", RAMP.astype(">u2") * np.uint16(257)),
        ("deep.pgm", RAMP.astype(np.uint16) * 257),
    ],
)
def test_every_depth_gives_the_same_grey_levels(tmp_path, name, pixels):
    (found,) = data.read_grey([saved(tmp_path / name, pixels)])
    np.testing.assert_array_equal(found, RAMP, strict=True)


@pytest.mark.parametrize("values", [[0, 1000, 3000], [-1.0, 0.0, 2.0, np.nan]])
def test_floats_and_twelve_bits_span_their_own_range(tmp_path, values):
    pixels = np.array([values], np.float32 if len(values) == 4 else np.uint16)
    assert data.read_picture(saved(tmp_path / "a.tif", pixels))[0, :3].tolist() == [0, 85, 255]


def test_a_picture_is_read_as_a_viewer_shows_it(tmp_path):
    exif = Image.Exif()
    exif[274] = 6  # the camera was held on its side
    turned = saved(tmp_path / "turned.png", np.rot90(RAMP), exif=exif)
    np.testing.assert_array_equal(data.read_picture(turned), RAMP)
    alpha = np.where(RAMP < 100, 0, 255).astype(np.uint8)
    clear = saved(tmp_path / "clear.png", np.dstack([RAMP, alpha]))
    np.testing.assert_array_equal(data.read_picture(clear), np.where(alpha, RAMP, 255))


@pytest.mark.parametrize(("kind", "name"), [("Radiance", "a.hdr"), ("OpenEXR", "a.exr")])
def test_hdr_is_tone_mapped(tmp_path, kind, name):
    images.write(Picture(kind, np.full((8, 8, 3), 32, np.float32)), kind, tmp_path / name)
    assert (data.read_picture(tmp_path / name) == round(255 * (0.18 / 1.18) ** (1 / 2.2))).all()


def test_a_lone_picture_validates_on_rows_that_it_never_learns_from(tmp_path):
    saved(tmp_path / "only.png")
    photos, held_out = data.load(tmp_path)
    np.testing.assert_array_equal(np.vstack([*photos, held_out[0]]), RAMP)


def test_huge_pictures_are_reduced_and_tiny_ones_give_patches(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    saved(tmp_path / "huge.bmp", np.full((2100, 2100), 9, np.uint8))
    saved(tmp_path / "tiny.png", RAMP[:1, :1])
    photos, held_out = data.load(tmp_path)
    both = [*photos, held_out[0]]
    assert sorted(photo.shape for photo in both) == [(1, 1), (1050, 1050)]
    assert {patches.draw_patch(rng, both, 16, 0).shape for _ in range(20)} == {(16, 16)}


def test_bad_folders_are_named(tmp_path):
    with pytest.raises(ValueError, match="absent is not a folder"):
        data.split(tmp_path / "absent")
    with pytest.raises(ValueError, match=r"expected pictures \(.*\.jpg.*got none"):
        data.split(tmp_path)
    whole = saved(tmp_path / "a.png", RAMP[:3]).read_bytes()
    with pytest.raises(ValueError, match=r"8 rows or more.*a\.png has 3"):
        data.load(tmp_path)
    for broken in (b"", whole[:50]):
        (tmp_path / "a.png").write_bytes(broken)
        with pytest.raises(ValueError, match=r"cannot read .*a\.png as a picture"):
            data.load(tmp_path)


def test_a_picture_past_the_limit_is_refused_before_it_is_decoded(tmp_path):
    Image.new("1", (30000, 15000)).save(tmp_path / "huge.png")
    with pytest.raises(ValueError, match="30000 by 15000 is past the limit"):
        data.read_picture(tmp_path / "huge.png")


@pytest.mark.parametrize(("mode", "suffix"), [("CMYK", "tif"), ("P", "gif"), ("LA", "png")])
def test_a_students_picture_comes_as_a_viewer_shows_it(tmp_path, mode, suffix):
    Image.new("RGB", (8, 4), (51, 51, 51)).convert(mode).save(tmp_path / f"a.{suffix}")
    picture = datasets.picture(str(tmp_path / f"a.{suffix}"))
    np.testing.assert_array_equal(picture, np.full((4, 8, 3), 51, np.uint8), strict=True)


@pytest.mark.parametrize("array", [np.full((8, 8), 0.4), np.full((8, 8), 9000, np.uint16)])
def test_an_array_of_another_range_is_refused_and_not_made_black_or_white(array):
    with pytest.raises(ValueError, match="from 0 to 255"):
        datasets.grey(array)


def test_a_mistyped_picture_is_called_missing():
    with pytest.raises(ValueError, match=r"holiday\.jgp does not exist"):
        datasets.picture("holiday.jgp")


@pytest.mark.parametrize("names", [("lat", "lon"), ("Latitude", "Longitude")])
@pytest.mark.parametrize("first_lon", [-175, 5])
@pytest.mark.parametrize("first_lat", [-85, 85])
def test_a_field_is_laid_out_by_its_coordinates(names, first_lon, first_lat):
    lat = xr.DataArray(np.linspace(first_lat, -first_lat, 18), dims=names[0])
    lon = xr.DataArray(first_lon + 10.0 * np.arange(36), dims=names[1])
    field = 128 + lat + 30 * np.sin(np.radians(lon))
    field = field.assign_coords(dict(zip(names, (lat, lon), strict=True)))
    grid = s2.Grid(3)
    expected = 128 + grid.lat + 30 * np.sin(np.radians(grid.lon))
    for held in (field, field.T):
        for picture in (held, data.pixels_of(held)):
            np.testing.assert_allclose(s2.sample(picture, 3, "bilinear"), expected, atol=1.5)
