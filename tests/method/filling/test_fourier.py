from functools import partial
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import s2inpaint as s2
from s2inpaint import halos, weights
from s2inpaint.filling import fourier, solvers
from s2inpaint.filling.fusion import Fusion
from s2inpaint.filling.tiles import Tiles

sides = st.integers(1, 5).map(lambda blocks: blocks * fourier.HOP)
windows = st.sampled_from([fourier.WINDOW, *set(fourier.SMALL_WINDOWS)])


def twice(window):
    """A half spectrum stands for its mirror too, but for its first and last columns."""
    return torch.tensor([1.0] + [2.0] * (window // 2 - 1) + [1.0], dtype=torch.float64)


def noise(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).standard_normal(shape))


def stripes(height, width):
    return 50 * np.sin(np.add.outer(0.9 * np.arange(height), 1.7 * np.arange(width)))


@given(sides, sides, windows)
def test_the_frame_is_tight(height, width, window):
    x = noise(2, 1, height, width)
    c = fourier.analyse(x, window)
    torch.testing.assert_close(fourier.synthesise(c), x)
    torch.testing.assert_close((twice(window) * c.abs() ** 2).sum(), x.square().sum())


@given(sides, sides, windows)
def test_synthesis_is_the_adjoint(height, width, window):
    x = noise(1, 1, height, width)
    c = torch.fft.rfft2(noise(*fourier.analyse(x, window).shape[:3], window, window, seed=1))
    left = (twice(window) * (fourier.analyse(x, window) * c.conj()).real).sum()
    torch.testing.assert_close(left, (x * fourier.synthesise(c)).sum())


def test_a_coefficient_is_the_product_with_a_windowed_wave():
    x = noise(1, 1, 48, 64)
    cells = np.arange(32)
    sine = np.sin(np.pi * (cells + 0.5) / 32)
    atom = np.outer(*(sine * np.exp(-2j * np.pi * k * cells / 32) for k in (27, 5))) / 32
    expected = (x[0, 0, 16:48, 32:64].numpy() * atom).sum()
    assert complex(fourier.analyse(x)[0, 1, 2, 27, 5]) == pytest.approx(expected)


@pytest.mark.parametrize("ratio", [0.01, 0.2, 0.5, 0.8, 0.95, 0.99])
@pytest.mark.parametrize("picture", ["photo", "noise", "checks"])
def test_no_share_of_missing_cells_makes_it_blow_up(rng, ratio, picture):
    x = {
        "photo": data.camera()[100:164, 200:264] - 128.0,
        "noise": rng.normal(0, 50, (64, 64)),
        "checks": 100.0 * (np.indices((64, 64)).sum(axis=0) % 2) - 50,
    }[picture]
    x = torch.tensor(x, dtype=torch.float32)[None, None]
    known = torch.from_numpy(rng.random(x.shape) > ratio).float()
    error = (fourier.fill(x * known, known) - x)[known == 0]  # nothing is clipped here
    assert error.square().mean().sqrt() < 1.6 * x.std()


def shrunk_square_by_square(x, window, down, right):
    """One shrinkage as it is defined: a loop over the squares, with NumPy's whole transform."""
    sine = np.sin(np.pi * (np.arange(window) + 0.5) / window)
    fade = np.outer(sine, sine)
    total = np.zeros_like(x)
    for top, left in product(*(range(0, side, window // 2) for side in x.shape)):
        rows = (top - down + np.arange(window)) % x.shape[0]
        cols = (left - right + np.arange(window)) % x.shape[1]
        c = np.fft.fft2(fade * x[np.ix_(rows, cols)])
        t = 0.2 * np.sqrt(np.mean(abs(c[:, : window // 2 + 1]) ** 2))
        c *= abs(c) ** 4 / (abs(c) ** 4 + t**4)
        total[np.ix_(rows, cols)] += fade * np.fft.ifft2(c).real
    return total


def test_the_polish_agrees_with_a_loop_over_its_squares(rng):
    start = noise(1, 1, 24, 32)
    known = rng.random((24, 32)) > 0.5
    trend = fourier.trend_of(start)[0, 0].numpy()
    x = g = start[0, 0].numpy() - trend
    estimates = []
    for (down, right), window in product([(0, 0), (1, 1), (0, 1), (1, 0)], [16, 8]):
        x = x + 1.9 * known * (g - x)
        x = shrunk_square_by_square(x, window, down * window // 4, right * window // 4)
        estimates.append(trend + x)
    polished = fourier.polish(start, torch.from_numpy(known).double()[None, None])
    np.testing.assert_allclose(polished[0, 0], np.mean(estimates[-4:], axis=0), atol=1e-10)


@pytest.mark.parametrize("shape", [(4, 4), (12, 20), (36, 28)])
def test_the_polish_leaves_a_flat_picture_of_any_size_alone(rng, shape):
    flat = torch.full((1, 1, *shape), 7.0)
    known = torch.from_numpy(rng.random(flat.shape) > 0.5).float()
    torch.testing.assert_close(fourier.polish(flat, known), flat)


def test_it_has_no_units(rng):
    x = torch.tensor(stripes(40, 52), dtype=torch.float32)[None, None]
    known = torch.from_numpy(rng.random(x.shape) > 0.5).float()
    moved = fourier.fill(1e-3 * x + 0.2, known)
    torch.testing.assert_close((moved - 0.2) / 1e-3, fourier.fill(x, known), atol=0.01, rtol=0)


def test_it_continues_stripes_that_the_network_cannot(rng):
    x = np.tile(stripes(64, 64), (6, 1, 1))
    missing = rng.random(x.shape) < 0.8
    errors = {
        method: (s2.inpaint(x, missing, method) - x)[:, 16:-16, 16:-16].std()
        for method in ("double", "fourier", "double-fourier")
    }
    assert errors["fourier"] < 0.3 * errors["double"]
    assert errors["double-fourier"] < 0.3 * errors["double"]


@pytest.mark.parametrize("frame", [True, False])
@pytest.mark.parametrize("polish", [True, False])
def test_a_new_fusion_refines_as_its_network_does(rng, frame, polish):
    network = weights.shipped("double")
    x = 30 * noise(1, 1, 24, 36).float()
    known = torch.from_numpy(rng.random(x.shape) > 0.5).float()
    fused = Fusion.starting_as(network, frame, polish).estimate(x, known, view=5)
    torch.testing.assert_close(fused, network.estimate(x, known, 0.0, 5), atol=1e-3, rtol=0)


@pytest.mark.parametrize("polish", [True, False])
def test_the_control_never_runs_the_frame(monkeypatch, polish):
    monkeypatch.delattr(fourier, "analyse")
    x = noise(1, 1, 16, 16).float()
    control = Fusion((4, 4, 4), frame=False, polish=polish)
    assert control.estimate(x, (x > 0).float()).shape == x.shape


@pytest.mark.parametrize(("scattered", "halo"), [(True, 8), (False, 16)])
def test_the_default_runs_three_stages_with_the_wider_halo_at_a_hole(rng, scattered, halo):
    x = data.camera()[None, 200:264, 200:264].astype(np.float32)
    unknown = rng.random(x.shape) < (0.5 if scattered else 0)
    unknown[:, 18:30, 18:30] = True
    first, fusion = networks = weights.shipped("haarnet"), weights.shipped("fusion")
    assert len(first.stages) + len(fusion.stages) == 3

    tiles = Tiles(unknown, halos.Map(), halo=halo)
    expected = tiles.apply(partial(fusion.estimate, view=1), tiles.apply(first.estimate, x))
    found = solvers.with_fusion(x, unknown, halos.Map(), solvers.Run(networks))
    np.testing.assert_allclose(found, expected, atol=1e-3)
