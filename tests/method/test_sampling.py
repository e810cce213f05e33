import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import s2inpaint as s2
from s2inpaint.grid import to_direction, to_lonlat
from s2inpaint.sampling import cast_like


@pytest.mark.parametrize(
    ("method", "limit"), [("nearest", 0.03), ("bilinear", 4e-4), ("area", 3e-3)]
)
def test_sampling_follows_a_smooth_function(smooth, smooth_map, method, limit):
    grid = s2.Grid(5)
    error = s2.sample(smooth_map(181, 333), 5, method) - smooth(grid.lon, grid.lat)
    assert np.abs(error).max() < limit


def test_rendering_has_no_seam_drift_or_mirror(smooth, smooth_map):
    """Half a cell of drift would give errors of 0.02."""
    grid = s2.Grid(6)
    image = s2.render(smooth(grid.lon, grid.lat), 300)
    assert np.abs(image - smooth_map(300)).max() < 2e-3


def test_bilinear_sampling_crosses_the_poles_and_the_date_line(smooth, smooth_map):
    grid = s2.Grid(7)
    error = s2.sample(smooth_map(32), 7, "bilinear") - smooth(grid.lon, grid.lat)
    assert np.abs(error).max() < 0.01


def test_area_sampling_averages_detail_away(rng):
    noise = rng.random((128, 256))
    assert s2.sample(noise, 2, "area").std() < 0.1 * s2.sample(noise, 2).std()


@pytest.mark.parametrize("method", ["nearest", "bilinear", "area"])
@pytest.mark.parametrize("level", [0, 1, 3])
def test_colour_goes_channel_by_channel_and_keeps_its_dtype(rng, method, level):
    image = rng.integers(256, size=(9, 17, 3), dtype=np.uint8)
    x = s2.sample(image, level, method)
    assert x.dtype == s2.render(x, 5).dtype == np.uint8
    np.testing.assert_array_equal(x[..., 1], s2.sample(image[..., 1], level, method))
    np.testing.assert_array_equal(s2.render(x, 5)[..., 2], s2.render(x[..., 2], 5))


def test_nearest_rendering_shows_the_faces():
    image = s2.render(np.arange(6).reshape(6, 1, 1), 16, "nearest")
    assert [image[0, 0], image[-1, 0], *image[8, ::8]] == [4, 5, 2, 3, 0, 1]


def test_casting_saturates():
    assert cast_like(np.array([-3, 1.6, 300]), np.dtype("u1")).tolist() == [0, 2, 255]
    assert cast_like(np.array([1e30]), np.dtype("i8"))[0] > 2**62


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: s2.sample(np.zeros(5), 2), r"got shape \(5,\)"),
        (lambda: s2.sample(np.zeros((4, 8)), 2, "cubic"), "got 'cubic'"),
        (lambda: s2.render(np.zeros((6, 3, 3)), 8), "power of two"),
        (lambda: s2.render(np.zeros((6, 4, 4)), 0), "got 0"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


CUBE = Rotation.create_group("O")  # the cube's 24 rotations


def turned_field(smooth, level, rotation):
    """The smooth field in closed form, after a rotation."""
    grid = s2.Grid(level)
    sources = rotation.inv().apply(to_direction(grid.lon, grid.lat).reshape(-1, 3))
    return smooth(*to_lonlat(sources)).reshape(grid.lon.shape)


@pytest.mark.parametrize("rotation", [*CUBE, *Rotation.random(4, 0)])
def test_turning_gives_the_field_in_closed_form(smooth, smooth_map, rotation):
    expected = turned_field(smooth, 5, rotation)
    upright = turned_field(smooth, 5, Rotation.identity())
    np.testing.assert_allclose(s2.rotate(upright, rotation), expected, atol=0.01)
    sampled = s2.sample(smooth_map(128), 5, "bilinear", rotation=rotation.as_matrix())
    np.testing.assert_allclose(sampled, expected, atol=1e-3)


def test_a_spot_goes_where_the_rotation_takes_its_direction():
    grid = s2.Grid(5)
    spot = to_direction(grid.lon, grid.lat)[..., 0] > 0.99  # around the x axis
    turned = s2.rotate(spot, Rotation.from_euler("z", 90, degrees=True))
    assert grid.lon[turned].mean() == pytest.approx(90)
    assert turned.sum() == spot.sum()


def test_a_rotation_that_takes_cells_to_cells_changes_no_value(rng):
    """The faces are cut in strips, so only half turns about the three axes do that."""
    x = rng.normal(size=(6, 8, 8))
    x[0, 0, 0] = np.nan
    for rotation in Rotation.create_group("D2"):
        np.testing.assert_array_equal(s2.rotate(s2.rotate(x, rotation), rotation), x)


@pytest.mark.parametrize("method", ["nearest", "bilinear", "area"])
def test_colour_turns_channel_by_channel_and_keeps_its_dtype(rng, method):
    image, rotation = rng.integers(256, size=(16, 32, 3), dtype=np.uint8), Rotation.random(None, 1)
    x = s2.sample(image, 3, method, rotation=rotation)
    turned = s2.rotate(x, rotation)
    assert x.dtype == turned.dtype == np.uint8
    np.testing.assert_array_equal(x[..., 1], s2.sample(image[..., 1], 3, method, rotation=rotation))
    np.testing.assert_array_equal(turned[..., 1], s2.rotate(x[..., 1], rotation))


@pytest.mark.parametrize("bad", [np.eye(2), -np.eye(3), 2 * np.eye(3), CUBE, np.eye(3) * np.nan])
def test_what_is_no_rotation_is_refused(bad):
    with pytest.raises(ValueError, match=r"expected (one|a) [Rr]otation"):
        s2.rotate(np.zeros((6, 2, 2)), bad)


TURN = Rotation.from_euler("zyx", [30, 20, 10], degrees=True)


@pytest.mark.parametrize("gap", [np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_what_marks_a_gap_stays_a_gap(gap, dtype):
    image = np.ones((16, 32), dtype)
    image[6:10, 6:10] = gap
    cells = s2.sample(image, 3)
    resampled = [s2.sample(image, 3, method) for method in ("bilinear", "area")]
    for x in (*resampled, s2.rotate(cells, TURN), s2.render(cells, 16)):
        assert x.dtype == dtype
        np.testing.assert_array_equal(np.unique(x.round(3)), np.unique([1, gap]))


def test_turning_by_nearest_cell_makes_no_new_class():
    classes = np.where(s2.Grid(4).lat > 10, 200, 7).astype(np.uint8)
    turned = s2.rotate(classes, TURN, method="nearest")
    assert set(turned.flat) == {7, 200}
    assert np.mean((turned == 200) == (s2.rotate(classes, TURN) > 103)) > 0.99


def test_a_matrix_that_was_rounded_to_three_decimals_turns_alike():
    lat = s2.Grid(2).lat
    for turn in Rotation.from_quat(np.random.default_rng(0).normal(size=(40, 4))):
        rounded = s2.rotate(lat, turn.as_matrix().round(3))
        assert np.median(np.abs(rounded - s2.rotate(lat, turn))) < 0.05
