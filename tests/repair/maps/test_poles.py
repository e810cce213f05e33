"""Polar holes: the views from above, which gaps go to them, and that the pole does not matter."""

import numpy as np
import pytest
from astropy_healpix import healpix_to_lonlat

from s2inpaint.filling.gaps import Gaps, find_gaps
from s2inpaint.filling.scaling import Scale
from s2inpaint.grid import to_direction
from s2inpaint.options import Options
from s2inpaint_book.studies import poles as study
from s2inpaint_repair.maps import healpix_grid, layout
from s2inpaint_repair.maps.layout import Layout, fill_map
from s2inpaint_repair.maps.poles import above, on_maps
from s2inpaint_repair.maps.poles.on_healpix import SkyView, fill_sky
from s2inpaint_repair.maps.poles.on_maps import MapView

QUICK = Options("haarnet")
WHOLE = Layout.between(90, -90, 60)
LON = np.arange(120) * 3.0
POINTS = to_direction(LON, WHOLE.lat[:, None])
LATITUDES = {
    "half a step from the pole": WHOLE.lat,
    "on the pole": np.linspace(90, -90, 61),
    "a step from the pole": np.linspace(87, -87, 59),
    "gaussian": np.degrees(np.arcsin(np.polynomial.legendre.leggauss(60)[0]))[::-1],
}


def disc(lon, lat, radius, points=POINTS):
    return points @ to_direction(lon, lat) > np.cos(np.radians(radius))


def sky_points(nside):
    lon, lat = healpix_to_lonlat(healpix_grid.face_pixels(nside, True), nside, order="nested")
    return lon.deg, lat.deg


def fill(values, missing, rows=WHOLE):
    return fill_map(find_gaps(np.atleast_3d(values), missing, -1), rows, QUICK)


def mean_ratio(kind, radius, seeds):
    """The geometric mean, over fields and polar places, of the error over the equator's."""
    errors = np.log([[study.error(kind, radius, p, s) for p in study.PLACES] for s in seeds])
    return np.exp(errors[:, 1:].mean() - errors[:, 0].mean())


@pytest.mark.parametrize("kind", ["latlon", "latlon-pole-row", "healpix"])
def test_turning_a_field_with_its_hole_hardly_changes_the_error(kind):
    assert 1 / study.FACTOR < mean_ratio(kind, 4.0, range(200, 224)) < study.FACTOR


def test_without_the_view_the_pole_matters(monkeypatch):
    monkeypatch.setattr(on_maps, "KINDS", ())
    assert mean_ratio("latlon", 4.0, range(200, 202)) > 2 * study.FACTOR


def read_in(view, gaps):
    """The known cells within 20 of the pole, as angles in radians, and the view's values there."""
    y, x = np.indices((view.size, view.size)) - (view.size - 1) / 2
    cells = np.nonzero(~view.glance(gaps[..., None])[1][..., 0] & (np.hypot(y, x) < 20))
    scale = Scale(np.array([-9.0, 9.0]))
    found = scale.backward(view.interpolate(gaps, cells, scale))
    return np.hypot(y, x)[cells], np.degrees(np.arctan2(y, x))[cells], found


@pytest.mark.parametrize("lat", LATITUDES.values(), ids=LATITUDES)
def test_a_view_of_a_map_is_accurate_up_to_the_rim(smooth, lat):
    hole = disc(40, 78, 8, to_direction(LON, lat[:, None]))
    gaps = find_gaps(np.where(hole, np.nan, smooth(LON, lat[:, None])), None, None)
    view = MapView.around(lat, len(LON), 8)
    radius, lon, found = read_in(view, gaps)
    # The field changes by about 0.07 from one row to the next.
    error = np.abs(found - smooth(lon, 90 - radius * view.pitch))
    if lat[0] == 87:  # the first row alone, between the pole and the hole, shows no slope
        error = error[radius > 1]
    assert error.max() < 0.01


@pytest.mark.parametrize("pole", [1, -1])
def test_a_view_of_a_sky_is_accurate_up_to_the_rim(smooth, pole):
    view = SkyView(16, pole, second=False)
    lon, lat = (angle[view.index] for angle in sky_points(16))
    hole = disc(40, pole * 78, 10, to_direction(lon, lat))
    radius, lon, found = read_in(view, find_gaps(smooth(lon, lat), hole, None))
    away = radius * np.degrees(np.sqrt(4 * np.pi / 12)) / 16
    np.testing.assert_allclose(found, smooth(lon, pole * (90 - away)), atol=0.01)


@pytest.mark.parametrize("share", [0.3, 0.5, 0.8, 0.95])
def test_scattered_gaps_stay_on_the_map_but_a_cap_among_them_does_not(rng, share):
    missing = rng.random((*POINTS.shape[:2], 1)) < share
    assert not len(on_maps.polar_holes(Gaps(missing, missing, missing), WHOLE.lat))
    missing[:4] = True
    assert on_maps.polar_holes(Gaps(missing, missing, missing), WHOLE.lat)[0].all()


@pytest.mark.parametrize("lat", [90, 86, 80, 72])
@pytest.mark.parametrize("radius", [6.5, 12, 30])
def test_a_round_hole_goes_to_the_view_whole(lat, radius):
    hole = disc(1, lat, radius)[..., None]
    assert on_maps.polar_holes(Gaps(hole, hole, hole), WHOLE.lat).sum() == hole.sum()


def test_under_broken_cloud_only_a_hole_over_a_pole_gets_a_view(monkeypatch, smooth):
    viewed = []
    monkeypatch.setattr(layout, "fill_from_above", lambda _, hole, *__: viewed.append(hole) or True)
    cloud = np.any([disc(lon, 0, 20) for lon in (0, 120, 240)], axis=0)
    cap, beside = disc(0, 90, 9), disc(0, -72, 9)
    image = smooth(LON, WHOLE.lat[:, None])
    fill(image, cap | beside)
    fill(image, cap | beside | cloud)
    assert [hole.sum() for hole in viewed] == [cap.sum(), beside.sum(), cap.sum()]


def test_land_is_neither_read_nor_filled(smooth):
    truth = smooth(LON, WHOLE.lat[:, None])[..., None]
    land = (disc(200, 70, 18) | disc(0, -90, 20))[..., None]
    wanted = (disc(0, 90, 9) | disc(90, -66, 8))[..., None] & ~land
    unknown = land | wanted
    filled, other = (
        fill_map(Gaps(np.where(unknown, junk, truth), unknown, wanted), WHOLE, QUICK)
        for junk in (np.nan, 1e30)
    )
    assert np.isnan(filled[land]).all()
    np.testing.assert_array_equal(filled[~land], other[~land])
    assert np.abs(filled - truth)[~land].max() < 0.3 * truth.std()


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i2", np.int64, np.float16, ">f4", float])
def test_any_dtype_keeps_its_observed_values_and_range(smooth, dtype):
    field = smooth(LON, WHOLE.lat[:, None])
    truth = (field > 0 if dtype is bool else 100 + 40 * field).astype(dtype)[..., None]
    cap = disc(0, -90, 12)
    filled = fill(truth, cap)
    assert filled.dtype == truth.dtype
    assert filled[~cap].tobytes() == truth[~cap].tobytes()
    assert truth[~cap].min() <= filled.min() <= filled.max() <= truth[~cap].max()
    assert np.abs(filled.astype(float) - truth)[cap].mean() < 0.2 * truth.astype(float).std()


def test_colour_and_adaptation_reach_the_view(monkeypatch, smooth):
    asked = []
    monkeypatch.setattr(above, "fill_faces", lambda gaps, _, o: asked.append(o) or gaps.values)
    image = np.stack([smooth(LON, WHOLE.lat[:, None])] * 3, axis=-1)
    fill_map(find_gaps(image, disc(0, 90, 50), -1), WHOLE, Options(adapt=True, colour=True))
    assert [(o.colour, o.adapt) for o in asked] == [(True, True), (True, False)]


def test_each_channel_has_its_own_holes(smooth):
    truth = np.stack([unit * smooth(LON, WHOLE.lat[:, None]) for unit in (1e-9, 1, 1e9)], axis=-1)
    missing = np.stack([disc(0, 90, 10), disc(0, 90, 0), disc(30, -75, 10)], axis=-1)
    filled = fill(np.where(missing, np.nan, truth), None)
    assert (np.abs(filled - truth).max(axis=(0, 1)) <= [2e-10, 0, 2e8]).all()


@pytest.mark.parametrize("rows", [np.s_[:45], np.s_[:58], np.s_[2:]])
def test_a_cap_may_cover_nearly_everything(smooth, rows):
    image = smooth(LON, WHOLE.lat[:, None])
    image[rows] = np.nan
    filled = fill(image, None)
    assert np.nanmin(image) <= filled.min() <= filled.max() <= np.nanmax(image)


def test_a_hole_that_no_view_can_serve_is_filled_on_the_map(smooth):
    """Only unwanted gaps surround the first cap. The second map is a thin ring."""
    image = smooth(LON, WHOLE.lat[:, None])
    image[:58] = np.nan
    assert np.isfinite(fill(image, disc(0, 90, 6))[:2]).all()
    ring = Layout(np.linspace(75, 74.9, 60), wraps=True)
    image = smooth(LON, ring.lat[:, None])
    image[20:30, 40:50] = np.nan
    assert np.isfinite(fill(image, None, ring)).all()


@pytest.mark.parametrize("nside", [8, 32])
def test_a_sky_with_polar_holes_land_and_other_gaps(smooth, rng, nside):
    lon, lat = sky_points(nside)
    points, truth = to_direction(lon, lat), smooth(lon, lat).astype("f4")
    land = disc(100, 55, 20, points)
    wanted = (np.abs(lat) > 72) | (rng.random(lat.shape) < 0.1)
    wanted &= ~land
    damaged = np.where(land | wanted, np.nan, truth)
    filled = fill_sky(Gaps(damaged, land | wanted, wanted), QUICK)
    np.testing.assert_array_equal(filled[~wanted], damaged[~wanted])
    assert np.sqrt(np.mean((filled - truth)[wanted] ** 2)) < 0.1 * truth.std()
