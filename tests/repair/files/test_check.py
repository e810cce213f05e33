import re
from dataclasses import replace

import astropy_healpix as oracle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from s2inpaint.filling.gaps import Gaps
from s2inpaint.filling.methods import fill_faces
from s2inpaint.halos import Map
from s2inpaint.options import Options
from s2inpaint_repair.files.check import check, estimate
from s2inpaint_repair.files.job import Outcome
from s2inpaint_repair.maps.checking.hiding import hide
from s2inpaint_repair.maps.checking.moves import Rotations
from s2inpaint_repair.maps.layout import Layout
from s2inpaint_repair.maps.sky import healpix

OPTIONS = Options("haarnet")


def outcome_of(truth, lost, rule, **more):
    gaps = Gaps(np.where(lost, np.nan, truth), lost, lost)[..., None]
    return Outcome("field", gaps, gaps.values, rule, **more)


def field(rng, shape, width):
    values = ndimage.gaussian_filter(rng.normal(size=shape), (0, width, width), mode="wrap")
    return values / values.std()


@pytest.mark.parametrize("kind", ["clouds", "scattered", "scratches", "cut"])
def test_the_estimate_is_near_the_true_error(rng, kind):
    truth, rule = field(rng, (1, 96, 192), 2), Map(True)
    if kind == "cut":
        pixels, rule = healpix.face_pixels(32, False), healpix.rule
        points = np.stack(oracle.healpix_to_xyz(pixels.astype(int), 32, order="ring"), axis=-1)
        truth = np.sin(points @ rng.normal(0, 12, (3, 80)) + rng.uniform(0, 7, 80)).sum(axis=-1)
        lost = np.abs(points[..., 2]) < 0.25
    elif kind == "scratches":
        lost = np.broadcast_to(np.arange(192) % 40 < 3, truth.shape)
    else:
        lost = (
            field(rng, truth.shape, 6) > 0.5 if kind == "clouds" else rng.random(truth.shape) < 0.8
        )
    outcome = outcome_of(truth, lost, rule)
    true = np.sqrt(np.mean((fill_faces(outcome.gaps, rule, OPTIONS)[..., 0] - truth)[lost] ** 2))
    most = 2 if kind == "scratches" else 1.5  # their copies touch them, a limit that the book names
    assert 1 / 1.5 < estimate(outcome, OPTIONS, compare=False).error / true < most


def test_a_nadir_is_copied_as_round_holes_beside_it(rng):
    layout = Layout.between(90, -90, 180)
    lost = np.broadcast_to(layout.lat[:, None] < -75, (1, 180, 360))
    trial = hide(lost, lost, layout.rule, layout, rng)
    area = np.cos(np.radians(layout.lat))[:, None]
    assert 2 < (trial.hidden * area).sum() / (lost * area).sum() < 4.1
    assert not trial.hidden[0, layout.lat > -30].any()
    assert trial.weights.sum() == pytest.approx(lost.sum())


def test_the_skys_points_agree_with_astropy():
    pixels = healpix.face_pixels(4, False).ravel().astype(int)
    expected = np.stack(oracle.healpix_to_xyz(pixels, 4, order="ring"), axis=-1)
    np.testing.assert_allclose(Rotations.of_sky(4).points, expected, atol=1e-12)


@given(st.integers(1, 40), st.integers(1, 150), st.floats(0, 1), st.booleans(), st.integers(0, 9))
def test_only_observed_cells_are_hidden_on_any_grid(height, width, share, wraps, blur):
    rng, layout = np.random.default_rng(0), Layout.between(90, -90, height, wraps)
    noise = ndimage.gaussian_filter(rng.random((1, height, width)), blur)
    lost = noise <= np.quantile(noise, share)
    trial = hide(lost, lost, layout.rule, layout, rng)
    assert not (trial.hidden & lost).any()
    assert trial.hidden.flat[trial.cells].all()
    assert np.isfinite(trial.weights).all()


def test_scattered_loss_in_large_data_is_checked_on_windows(rng):
    """Noise cannot be predicted, so the error must be about its standard deviation."""
    truth = rng.normal(0, 10, (1, 140, 2000))
    outcome = outcome_of(truth, rng.random(truth.shape) < 0.1, Map(), unit=0.1)
    assert 1 < estimate(outcome, Options("biharmonic")).error < 1.5


@pytest.mark.parametrize(("way", "words"), [("draw", "random"), ("texture", "plausible")])
def test_a_refill_is_what_is_measured(rng, way, words):
    truth = field(rng, (1, 32, 64), 2)
    outcome = outcome_of(truth, field(rng, truth.shape, 4) > 1, Map())
    lines = check(replace(outcome, refill=lambda gaps: truth[..., None] + 3, way=way), OPTIONS)
    assert re.search(rf"{way} 3, biharmonic [\d.]+$", lines[0])
    assert words in lines[1]


def test_it_says_when_it_cannot_know():
    truth, rows = np.ones((1, 64, 64)), np.zeros((1, 64, 64), int) + np.arange(64)[:, None]
    assert "too few" in check(outcome_of(truth, rows >= 0, Map()), OPTIONS)[0]
    outcome = outcome_of(
        truth, (rows > 5) | (rows.mT > 5), Map(), refill=lambda gaps: truth[..., None]
    )
    assert "may be larger" in check(outcome, OPTIONS)[-1]


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_the_estimate_follows_any_scale(rng, scale):
    truth = field(rng, (1, 16, 32), 2)
    lost = rng.random(truth.shape) < 0.1
    plain, scaled = (
        estimate(outcome_of(values, lost, Map()), Options("biharmonic")).error
        for values in (truth, scale * truth)
    )
    assert scaled / scale == pytest.approx(plain, rel=1e-3)
