import copy

import astropy_healpix as oracle
import numpy as np
import pytest
import xarray as xr

import s2inpaint as s2
from s2inpaint import halos, weights
from s2inpaint_repair.maps.healpix_grid import UNSEEN
from s2inpaint_repair.maps.sky import healpix
from s2inpaint_repair.maps.sky.harmonics import Harmonics

NSIDE = 16
RING = oracle.HEALPix(NSIDE, "ring")
TO_NEST = RING.nested_to_ring(np.arange(RING.npix))


@pytest.fixture
def sky(smooth):
    lon, lat = RING.healpix_to_lonlat(np.arange(RING.npix))
    return smooth(lon.deg, lat.deg).astype(np.float32)


@pytest.fixture
def lost(rng):
    return rng.random(RING.npix) < 0.4


@pytest.fixture
def expected(sky, lost):
    return s2.inpaint_healpix(sky, lost, method="haarnet")


@pytest.mark.parametrize("nside", [1, 2, 8])
def test_pixel_numbers_agree_with_astropy(nside):
    nested, ring = (healpix.face_pixels(nside, nest) for nest in (True, False))
    np.testing.assert_array_equal(oracle.HEALPix(nside).nested_to_ring(nested), ring)


def test_halos_hold_astropys_neighbours():
    pixels = healpix.face_pixels(4, nest=True)
    padded = halos.pad(pixels, 1, healpix.rule)
    with np.errstate(invalid="ignore"):
        neighbours = oracle.neighbours(pixels.astype(int), 4, order="nested")
    steps = [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)]
    for theirs, (dy, dx) in zip(neighbours, steps, strict=True):
        ours = padded[:, 1 + dy : 5 + dy, 1 + dx : 5 + dx]
        np.testing.assert_array_equal(ours[theirs >= 0], theirs[theirs >= 0])


def test_drawing_puts_pixels_where_they_are(sky, smooth_map):
    assert (
        np.abs(healpix.to_map(sky[healpix.face_pixels(NSIDE, False)], 40) - smooth_map(40)).max()
        < 0.15
    )


def test_equivalent_arrays_give_the_same_result(sky, lost, expected):
    assert np.abs(expected - sky)[lost].mean() < 0.02
    nested = s2.inpaint_healpix(sky[TO_NEST], lost[TO_NEST], True, "haarnet")
    np.testing.assert_array_equal(nested, expected[TO_NEST])
    marked = [np.where(lost, np.float32(mark), sky) for mark in (np.nan, UNSEEN)]
    for form in (*marked, marked[1].astype(">f8"), np.ma.array(sky, mask=lost), np.stack(marked)):
        filled = s2.inpaint_healpix(form, method="haarnet")
        assert (type(filled), filled.dtype, filled.shape) == (type(form), form.dtype, form.shape)
        assert not np.ma.is_masked(filled)
        np.testing.assert_allclose(filled, np.broadcast_to(expected, form.shape), atol=1e-6)


def test_ring_maps_may_have_any_nside():
    assert sorted(healpix.face_pixels(3, False).ravel()) == list(range(108))
    with pytest.raises(ValueError, match="power of two, got 3"):
        s2.inpaint_healpix(np.ones(108), nest=True)
    with pytest.raises(ValueError, match="got 100"):
        s2.inpaint_healpix(np.ones(100))


def test_an_array_that_names_its_grid_is_filled_in_that_order(sky, lost, expected):
    crs = {"grid_mapping_name": "healpix", "healpix_nside": NSIDE, "healpix_order": "nest"}
    values = np.where(lost, np.nan, sky)[TO_NEST]
    data = xr.DataArray(values, {"crs": ((), 0, crs)}, "cell", attrs={"grid_mapping": "crs"})
    filled = s2.inpaint_healpix(data, method="haarnet")
    assert isinstance(filled, xr.DataArray)
    np.testing.assert_allclose(filled, expected[TO_NEST], atol=1e-6)
    _, std = s2.inpaint_healpix(data, method="biharmonic", return_std=True)
    np.testing.assert_array_equal(std > 0, lost[TO_NEST])


def test_given_weights_take_the_place_of_the_shipped_ones(sky, lost, expected):
    network = copy.deepcopy(weights.shipped("haarnet"))
    same = s2.inpaint_healpix(sky, lost, method="haarnet", weights=network)
    np.testing.assert_array_equal(same, expected)
    for parameter in network.parameters():
        parameter.data *= 0.9
    other = s2.inpaint_healpix(sky, lost, method="haarnet", weights=network)
    assert np.abs(other - expected).max() > 1e-3


def quadrupole(nest=False):
    """Q and U of a pure E field, whose strength is 1 at the poles, and the two polar caps."""
    order = "nested" if nest else "ring"
    x, y, z = oracle.healpix_to_xyz(np.arange(RING.npix), NSIDE, order=order)
    turn = 2 * np.arctan2(y, x)
    return np.stack([(1 + z**2) / 2 * np.cos(turn), -z * np.sin(turn)]), np.abs(z) > 0.97


@pytest.mark.parametrize("nest", [False, True])
def test_polarisation_does_not_fade_at_the_poles(sky, nest):
    pair, caps = quadrupole(nest)
    if nest:
        sky = sky[RING.nested_to_ring(np.arange(RING.npix))]
    truth = np.vstack([sky, pair]).astype(">f4")
    scalar = s2.inpaint_healpix(truth, caps, nest, "haarnet")
    filled = s2.inpaint_healpix(truth, caps, nest, "haarnet", pol=True)
    assert filled.dtype == truth.dtype
    np.testing.assert_array_equal(filled[0], scalar[0])
    assert (
        np.abs(filled - truth)[1:, caps].mean()
        < 0.03
        < 0.1
        < np.abs(scalar - truth)[1:, caps].mean()
    )


def test_a_pair_with_different_gaps_keeps_every_observed_value(rng):
    pair, _ = quadrupole()
    lost = rng.random(pair.shape) < 0.2
    damaged = np.where(lost, UNSEEN, pair)
    filled, std = s2.inpaint_healpix(damaged, method="biharmonic", pol=True, return_std=True)
    np.testing.assert_array_equal(filled[~lost], pair[~lost])
    np.testing.assert_array_equal(std > 0, lost)
    assert np.abs(filled - pair)[lost].mean() < 0.01
    with pytest.raises(ValueError, match=r"\(Q, U\), but there are 1"):
        s2.inpaint_healpix(pair[0], pol=True)


def test_the_standard_error_is_calibrated_and_leaves_the_fill_alone(rng, sky, lost):
    noisy = sky + rng.normal(size=(2, sky.size)).astype("f4") * np.float32([[0.1], [5]])
    missing = np.stack([lost, ~lost])
    filled, std = s2.inpaint_healpix(noisy, missing, method="haarnet", return_std=True)
    np.testing.assert_array_equal(filled, s2.inpaint_healpix(noisy, missing, method="haarnet"))
    assert std.dtype == np.float32
    assert not std[~missing].any()
    for error, size, cells in zip(filled - noisy, std, missing, strict=True):
        assert 0.67 < np.sqrt(np.mean((error[cells] / size[cells]) ** 2)) < 1.5


def test_a_rescaled_marker_is_not_read(sky, lost):
    stray = np.flatnonzero(~lost)[:5]
    marked = sky.copy()
    marked[stray] = UNSEEN * 1e6
    with pytest.warns(UserWarning, match="arithmetic"):
        filled = s2.inpaint_healpix(marked, lost, method="haarnet")
    assert np.abs(filled - sky)[lost].mean() < 0.02
    np.testing.assert_array_equal(filled[stray], marked[stray])


def test_the_quadrupole_is_pure_e_and_a_turn_of_45_degrees_makes_it_b():
    pytest.importorskip("ducc0")
    (q, u), _ = quadrupole()
    harmonics = Harmonics(NSIDE)
    e, b = harmonics.e_and_b(np.stack([q, u]))
    assert e[2] > 1e3 * (e[3:].sum() + b.sum())
    np.testing.assert_allclose(harmonics.e_and_b(np.stack([-u, q]))[1], e, atol=1e-12)
    e, b = harmonics.e_and_b(
        harmonics.simulate_e(1.0 * (harmonics.ell < 20), np.random.default_rng(0))
    )
    assert e[2:20].mean() == pytest.approx(1, abs=0.25)
    assert b.max() < 1e-3
