"""A fill does not cross land, and reads nothing outside its domain."""

import numpy as np
import pytest
import xarray as xr

import s2inpaint as s2
from s2inpaint.filling.gaps import Gaps
from s2inpaint.halos import Map
from s2inpaint.options import DEFAULT, Options
from s2inpaint_repair.maps.climate import coasts

ROW, COL = np.indices((48, 64))
COORDS = {"lat": np.linspace(0, 23.5, 48), "lon": np.linspace(-95, -63.5, 64)}
SMOOTH = 36 + 0.4 * np.sin(ROW / 8) + 0.3 * np.sin(COL / 9)


def error(truth, land, gap, method="haarnet", coords=COORDS):
    field = xr.DataArray(np.where(land | gap, np.nan, truth), coords)
    filled = s2.inpaint_latlon(field, method=method, within=~land).values
    np.testing.assert_array_equal(np.isnan(filled), land)
    return np.sqrt(np.mean((filled - truth)[gap & ~land] ** 2))


def coast(across, width=2):
    """Land where ``across`` is just below 0, and a wide gap on its higher side."""
    land = (across < 0) & (across >= -width)
    return land, (across >= 0) & (across < 15) & (np.abs(ROW - 23.5) < 20)


@pytest.mark.parametrize("method", [DEFAULT, "biharmonic"])
def test_an_isthmus_parts_two_seas(method):
    assert error(SMOOTH - 3 * (COL < 32), *coast(COL - 33), method) < 0.2


@pytest.mark.parametrize(
    ("across", "width", "other_sea"),
    [
        (COL - 33, 1, -3),
        (COL - 33, 8, 3),
        (COL - 33, 2, 100),
        (COL - 33, 2, 4 * np.sin(ROW / 7)),
        (COL - ROW - 8, 1, -3),
    ],
    ids=["thin", "wide", "steep", "varying", "diagonal"],
)
def test_any_land_parts_them(across, width, other_sea):
    assert error(SMOOTH + other_sea * (across < 0), *coast(across, width)) < 0.2


def test_a_code_for_land_parts_them_without_a_domain():
    land, gap = coast(COL - 33)
    truth = SMOOTH - 3 * (COL < 32)
    attrs = {"units": "psu", "flag_values": 99.0, "flag_meanings": "land"}
    field = xr.DataArray(np.select([land, gap], [99, np.nan], truth), COORDS, attrs=attrs)
    wrong = (s2.inpaint_latlon(field, method="biharmonic").values - truth)[gap]
    assert np.sqrt(np.mean(wrong**2)) < 0.2


def test_seas_that_meet_round_a_cape_are_parted_too():
    land, gap = coast(COL - 33)
    land &= ROW < 44
    truth = SMOOTH - 3 * (COL < 32) * np.clip((44 - ROW) / 12, 0, 1)
    assert error(truth, land, gap & (ROW < 32)) < 0.2


def test_land_on_the_date_line_parts_them_in_any_tile(monkeypatch):
    monkeypatch.setattr(coasts, "_TILE", 32)
    coords = COORDS | {"lon": np.arange(64) * 360 / 64 - 180}
    land, gap = coast(COL)
    land |= (COL >= 62) | (COL == 30)
    assert error(SMOOTH - 3 * (COL > 30), land, gap, coords=coords) < 0.2


def test_the_network_still_gives_the_detail():
    land, _ = coast(COL - 33)
    gap = (np.random.default_rng(0).random(land.shape) < 0.5) & (COL >= 33) & (COL < 38)
    waves = 0.3 * np.sin(ROW / 1.5)
    assert error(SMOOTH + waves - 3 * (COL < 32), land, gap) < 0.2 * waves.std()


def test_where_the_water_is_alike_the_method_fills_as_ever():
    land, gap = coast(COL - 33)
    land |= np.hypot(ROW - 20, COL - 42) < 4
    land[20, 42] = gap[20, 42] = False  # a pond, which has no slope
    gaps = Gaps(SMOOTH, land | gap, gap & ~land)[None]
    shielded = coasts.fill_by_coasts(gaps, land[None], Map(), Options())
    np.testing.assert_array_equal(shielded.wanted, gaps.wanted)


def test_a_series_does_not_cross_land():
    land, gap = coast(COL - 33)
    sea = np.where(COL < 32, -3.0, 0)
    truth = np.stack([SMOOTH + sea * (1 + np.sin(2 * t)) + t / 9 for t in range(6)])
    gaps = np.stack([gap & ((ROW // 8 + t) % 3 > 0) for t in range(6)])
    field = xr.DataArray(np.where(land | gaps, np.nan, truth), {"time": range(6)} | COORDS)
    filled = s2.inpaint_latlon(field, method="biharmonic", within=~land, along="time")
    assert np.sqrt(np.mean((filled.values - truth)[gaps] ** 2)) < 0.2


@pytest.mark.parametrize("ashore", [0.0, 1e6 * np.sin(ROW)])
def test_values_outside_the_domain_are_neither_read_nor_changed(ashore):
    land = COL < 16
    field = xr.DataArray(np.where((COL < 21) & (ROW > 8), np.nan, SMOOTH), COORDS)
    expected = s2.inpaint_latlon(field.where(~land), method="biharmonic", within=~land)
    filled = s2.inpaint_latlon(field.where(~land, ashore), method="biharmonic", within=~land)
    xr.testing.assert_identical(filled, expected.where(~land, ashore))


def test_a_lake_with_no_observation_is_pointed_out():
    away = np.hypot(ROW - 24, COL - 32)
    with pytest.warns(UserWarning, match="no observation of its own"):
        error(SMOOTH, (away > 4) & (away < 7), away <= 4, "biharmonic")


def test_a_wall_nearby_does_not_spoil_a_polar_hole():
    lat, lon = np.linspace(31, 89, 30), np.arange(0, 360, 5.0)
    truth = np.cos(np.radians(lat))[:, None] * np.cos(np.radians(lon))
    away = np.hypot(*np.meshgrid(np.arange(72) - 36, np.arange(30) - 8))
    land = (away > 3) & (away < 5)
    hole = np.broadcast_to(lat[:, None] > 74, land.shape)
    coords = {"lat": lat, "lon": lon}
    alike = error(truth, land, hole, coords=coords)
    assert error(truth + 0.9 * (away <= 3), land, hole, coords=coords) < 1.5 * alike
