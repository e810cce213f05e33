import numpy as np
import pytest
import torch
from skimage import data

import s2inpaint as s2
from s2inpaint import halos, paper, weights
from s2inpaint.networks import PlainNet


@pytest.fixture
def problem(rng):
    truth = s2.sample(data.camera()[100:132, 200:232], 4)
    missing = rng.random(truth.shape) < 0.6
    return truth, truth * ~missing, missing


def by_hand(network, x, sigma=None):
    padded = torch.tensor(halos.pad(x, 16), dtype=torch.float32)[:, None]
    return network(padded, sigma)[-1][:, 0, 16:-16, 16:-16].detach().numpy()


def test_the_network_alone_is_given_the_degraded_signal_and_nothing_else(problem):
    truth, degraded, missing = problem
    network = weights.shipped("plain-double")
    raw = paper.restore(truth, missing, network, keep_observed=False)
    np.testing.assert_allclose(raw, by_hand(network, degraded), atol=1e-2)
    assert s2.psnr(truth, raw) > s2.psnr(truth, degraded) + 10
    kept = paper.restore(truth, missing, network)
    np.testing.assert_array_equal(kept, np.where(missing, raw, truth))


@pytest.mark.parametrize(("first", "sigma"), [(0, 0.5**0.5), (20, 20)])
def test_the_first_iterate_is_the_papers_formula(problem, first, sigma):
    _, degraded, missing = problem
    network = weights.shipped("plain-haarnet")
    denoiser = PlainNet(1, (4, 4, 4), denoiser=True)
    torch.nn.init.normal_(denoiser.stages[0].tail.weight)
    settings = paper.Settings(beta1=0.3, beta2=2, iterations=1, first=first, last=5)
    found = paper.restore(degraded, missing, network, denoiser, settings=settings)

    x = np.where(missing, by_hand(network, degraded), degraded)
    low, (details,) = s2.decompose(x, 1)
    shrunk = np.sign(details) * np.maximum(np.abs(details) - 1 / 0.3, 0)
    y = s2.reconstruct((low, (shrunk,)))
    z = by_hand(denoiser, x, sigma)
    np.testing.assert_allclose(found, np.where(missing, (0.3 * y + 2 * z) / 2.3, x), atol=0.02)
