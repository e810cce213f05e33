import numpy as np
import pytest
from skimage import data, metrics
from skimage.restoration import inpaint_biharmonic

import s2inpaint as s2
from s2inpaint.filling._catalogue import METHODS
from s2inpaint.filling.scaling import Scale


@pytest.fixture
def missing(sphere, rng):
    return rng.random(sphere.shape) < 0.6


@pytest.mark.parametrize("method", METHODS)
def test_contract(sphere, missing, method):
    x = sphere / 255
    damaged = np.where(missing, 1e9, x)
    damaged.flags.writeable = missing.flags.writeable = False
    y = s2.inpaint(damaged, missing, method)
    assert (y.shape, y.dtype) == (x.shape, x.dtype)
    np.testing.assert_array_equal(y[~missing], x[~missing])
    assert s2.psnr(x, y, 1) > 20
    np.testing.assert_array_equal(s2.inpaint(np.where(missing, np.nan, x), method=method), y)
    for scale, shift in ((1e-20, 0), (3e5, -1e7)):
        moved = s2.inpaint(scale * x + shift, missing, method)
        np.testing.assert_allclose((moved - shift) / scale, y, atol=1e-4)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">f4", "f2", "i8"])
def test_dtypes(sphere, missing, dtype):
    y = s2.inpaint(sphere.astype(dtype), missing, "haarnet")
    assert y.dtype == dtype
    np.testing.assert_allclose(y, s2.inpaint(sphere * 1.0, missing, "haarnet"), atol=0.51)


def test_colour_goes_channel_by_channel(rng):
    x = s2.sample(data.astronaut(), 3)
    missing = rng.random(x.shape) < 0.5
    for mask, one in ((missing, missing[..., 1]), (missing[..., 0], missing[..., 0])):
        y = s2.inpaint(x, mask, "haarnet")
        np.testing.assert_array_equal(y[..., 1], s2.inpaint(x[..., 1], one, "haarnet"))


def test_nan_and_infinity_outside_missing_stay_and_do_not_spread(sphere, missing):
    x = sphere.astype(float)
    x[0, :4], x[1, 0], missing[0, :4], missing[1, 0] = np.nan, np.inf, False, False
    y = s2.inpaint(x, missing, "double")
    assert np.isfinite(y[missing]).all()
    np.testing.assert_array_equal(y[~missing], x[~missing])


@pytest.mark.parametrize("method", ["haarnet-pnp", "framelet", "biharmonic"])
def test_a_lost_face_is_filled_from_its_neighbours(smooth, method):
    grid = s2.Grid(5)
    x, missing = smooth(grid.lon, grid.lat), np.zeros((6, 32, 32), bool)
    missing[4] = True
    error = s2.inpaint(x, missing, method)[4] - x[4]
    assert np.sqrt(np.mean(error**2)) < 0.5 * x[4].std()


@pytest.mark.parametrize("level", [0, 1, 5])
@pytest.mark.parametrize("method", ["haarnet-pnp", "framelet", "biharmonic"])
def test_one_observed_cell_gives_a_constant(level, method):
    x = np.full((6, 2**level, 2**level), np.nan)
    x[3, 0, 0] = 4.5
    np.testing.assert_allclose(s2.inpaint(x, method=method), 4.5)


def test_biharmonic_is_scikit_images(sphere, missing):
    expected = inpaint_biharmonic(sphere[2] * 1.0, missing[2])
    np.testing.assert_allclose(s2.inpaint(sphere * 1.0, missing, "biharmonic")[2], expected)


@pytest.mark.parametrize("shared", [True, False])
def test_biharmonic_fills_each_channel_as_if_it_were_alone(sphere, missing, shared):
    missing[3] = True  # this face is filled from its neighbours
    planes = [sphere * 1.0, sphere[::-1] / 100 - 7]
    masks = [missing, missing if shared else missing[::-1]]
    filled = s2.inpaint(np.stack(planes, -1), np.stack(masks, -1), "biharmonic")
    for c in range(2):
        np.testing.assert_allclose(filled[..., c], s2.inpaint(planes[c], masks[c], "biharmonic"))


def test_plug_and_play_beats_one_pass_and_that_beats_biharmonic(rng):
    x = s2.sample(data.camera(), 6, "area")  # among twins, the iterations can lose a little
    missing = rng.random(x.shape) < 0.7
    scores = [s2.psnr(x, s2.inpaint(x, missing, m)) for m in ("biharmonic", "double", "double-pnp")]
    assert scores == sorted(scores)


@pytest.mark.parametrize("values", [[-1e308, 0, 1e308], [*range(100), 1e9], [3, 3], [0] * 99 + [1]])
def test_the_scale_is_invertible(values):
    values = np.array(values, float)
    scale = Scale(values)
    np.testing.assert_allclose(scale.backward(scale.forward(values)), values, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": np.zeros((5, 4, 4))}, r"got shape \(5, 4, 4\)"),
        ({"x": np.zeros((6, 4, 4), complex)}, "real numbers, got dtype complex"),
        ({"missing": np.zeros((4, 4), bool)}, r"\(6, 4, 4\), got \(4, 4\)"),
        ({"missing": np.full((6, 4, 4), 0.3)}, "True and False"),
        ({"missing": np.ones((6, 4, 4), bool)}, "at least one observed"),
        ({"method": "best"}, "double-pnp.*got 'best'"),
        ({"method": "framelet", "adapt": True}, "with a network"),
        ({"device": "abacus"}, "got 'abacus'"),
        ({"device": "cuda:99"}, "not available"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        s2.inpaint(**{"x": np.zeros((6, 4, 4))} | arguments)


def test_metrics_agree_with_scikit_image(sphere, missing):
    y = sphere * ~missing
    assert s2.psnr(sphere, y) == pytest.approx(metrics.peak_signal_noise_ratio(sphere, y))
    faces = [metrics.structural_similarity(a, b) for a, b in zip(sphere, y, strict=True)]
    assert s2.ssim(sphere, y) == pytest.approx(np.mean(faces))
    assert (s2.psnr(y, y), s2.ssim(y, y)) == (np.inf, 1)
    with pytest.raises(ValueError, match="same shape"):
        s2.psnr(y, y[0])
