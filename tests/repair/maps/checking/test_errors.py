"""A fill whose true error is known stands in for the network, so these are quick."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from s2inpaint.filling.gaps import Gaps
from s2inpaint.halos import Map
from s2inpaint_repair.maps import healpix_grid
from s2inpaint_repair.maps.checking import scales
from s2inpaint_repair.maps.checking.errors import series_errors, standard_error
from s2inpaint_repair.maps.layout import Layout


def field(rng, shape, width):
    values = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap", axes=(-2, -1))
    return values / values.std()


def gaps_in(truth, lost, land=False):
    return Gaps(np.where(lost | land, np.nan, truth), lost | land, lost & ~np.array(land))[
        ..., None
    ]


def nearest(gaps):
    index = ndimage.distance_transform_edt(gaps.unknown, None, False, True)
    return gaps.values[tuple(index)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_errors_are_calibrated_at_the_edge_and_deep_inside_and_follow_the_data(rng):
    strength = np.where(np.arange(256) < 128, 1, 5)
    truth = field(rng, (1, 128, 256), 4) * strength
    lost = field(rng, truth.shape, 7) > 0.6
    gaps = gaps_in(truth, lost)
    std = standard_error(gaps, nearest, Map())[..., 0]
    error = nearest(gaps)[..., 0] - truth
    distance = ndimage.distance_transform_edt(lost)
    for cells in (distance == 1, distance > 5):
        assert 0.67 < rms(error[cells] / std[cells]) < 1.5
    assert rms(std[distance > 5]) > 2 * rms(std[distance == 1])
    assert rms(std[lost & (strength == 5)]) > 2 * rms(std[lost & (strength == 1)])


def test_it_follows_the_units_reads_no_gap_and_fills_once(rng):
    truth = field(rng, (1, 32, 64), 2)
    land = np.broadcast_to(np.arange(64) < 9, truth.shape)
    gaps = gaps_in(truth, field(rng, truth.shape, 4) > 0.8, land)
    calls = []
    std = standard_error(gaps, lambda g: calls.append(g) or nearest(g), Map())
    assert len(calls) == 1
    assert np.isnan(std[land]).all()
    other = Gaps(np.where(gaps.unknown, 7e30, 1e-9 * gaps.values + 3e-8), gaps.unknown, gaps.wanted)
    np.testing.assert_allclose(standard_error(other, nearest, Map()), 1e-9 * std, rtol=1e-3)


@pytest.mark.parametrize(
    ("shape", "rule"), [((1, 300, 900), Map()), ((12, 128, 128), healpix_grid.rule)]
)
def test_a_small_hole_in_a_large_map_is_judged_in_a_close_up(rng, monkeypatch, shape, rule):
    truth = field(rng, shape, 1.5)
    lost = np.zeros(shape, bool)
    lost[0, :14, 60:80] = True  # on a border
    assert scales.close_up(lost, rule) is not None
    gaps = gaps_in(truth, lost)
    close = standard_error(gaps, lambda g: 0 * g.unknown, rule)[..., 0]
    np.testing.assert_array_equal(close != 0, lost)
    monkeypatch.setattr(scales, "close_up", lambda *_: None)
    whole = standard_error(gaps, lambda g: 0 * g.unknown, rule)[..., 0]
    np.testing.assert_allclose(close, whole, rtol=0.3)


@given(
    st.integers(1, 20),
    st.integers(1, 40),
    st.floats(0, 0.99),
    st.booleans(),
    st.sampled_from(["f2", "f4", "f8", "u1"]),
    st.sampled_from([0, 50]),
)
def test_it_marks_what_was_filled_on_any_grid(height, width, share, wraps, dtype, contrast):
    rng = np.random.default_rng(0)
    layout = Layout.between(90, -90, height, wraps)
    noise = ndimage.gaussian_filter(rng.random((1, height, width)), 1)
    lost = noise < np.quantile(noise, share)
    gaps = Gaps((contrast * rng.random(lost.shape)).astype(dtype), lost, lost)[..., None]
    std = standard_error(gaps, nearest, layout.rule, layout)[..., 0].astype(np.float32)
    assert np.isfinite(std).all()
    np.testing.assert_array_equal(std > 0, lost)


@pytest.mark.parametrize("kind", ["clouds", "empty step", "lasting hole"])
def test_a_series_is_calibrated_in_one_trial(rng, kind):
    """Steps share a strong pattern, so only a gap that they all have is hard to fill."""
    truth = 10 * field(rng, (1, 48, 96), 1) + field(rng, (18, 1, 48, 96), 1)
    lost = field(rng, truth.shape, 4) > 0.8
    scored = lost.copy()
    if kind != "clouds":
        scored[:] = False
        scored[np.s_[7] if kind == "empty step" else np.s_[..., 10:24, 20:40]] = True

    def refill(stack):
        seen = np.where(stack.unknown, 0, stack.values)
        return lambda t: seen.sum(axis=0) / np.maximum((~stack.unknown).sum(axis=0), 1)

    stack = gaps_in(truth, lost | scored)
    errors = series_errors(stack, refill, Map())
    std = np.stack([errors(t) for t in range(18)])[..., 0]
    error = refill(stack)(0)[..., 0] - truth
    assert 0.67 < rms(error[scored] / std[scored]) < 1.5
    assert not std[~(lost | scored)].any()
