import copy
import pickle

import numpy as np
import pytest
import torch

import s2inpaint as s2
from s2inpaint import paper, weights
from s2inpaint.filling import threads
from s2inpaint.filling.fusion import Fusion
from s2inpaint.filling.scaling import Greys
from s2inpaint.networks import HaarNet, PlainNet
from s2inpaint.options import Options
from s2inpaint_book.experiments import restore

SMALL = (4, 4, 4)


@pytest.fixture
def missing(sphere, rng):
    return rng.random(sphere.shape) < 0.6


@pytest.mark.parametrize(
    ("name", "method", "same_as"),
    [
        ("haarnet", "double", "haarnet"),
        ("haarnet", "plain-double-pnp", "haarnet-pnp"),
        ("plain-haarnet", "double", "plain-haarnet"),
        ("plain-double", "haarnet-pnp", "plain-double-pnp"),
        ("plain-haarnet", "plain-haarnet-pnp", "plain-haarnet-pnp"),
        ("plain-haarnet-denoiser", "plain-haarnet-pnp", "plain-haarnet-pnp"),
        ("haarnet", "double-fourier", "double-fourier"),
        ("fusion", "double-fourier", "double-fourier"),
    ],
)
def test_the_name_chooses_only_the_solver(sphere, missing, name, method, same_as):
    expected = s2.inpaint(sphere, missing, same_as)
    path = weights.path_of(name)
    for given in (path, str(path), weights.load(path)):
        np.testing.assert_array_equal(s2.inpaint(sphere, missing, method, weights=given), expected)


@pytest.mark.parametrize("method", ["double", "double-pnp", "double-fourier"])
def test_a_network_in_memory_is_used_and_left_alone(sphere, missing, method):
    mine = HaarNet(1, SMALL)
    before = copy.deepcopy(mine.state_dict())
    filled = s2.inpaint(sphere, missing, method, weights=mine)
    assert (filled != s2.inpaint(sphere, missing, method)).any()
    torch.testing.assert_close(mine.state_dict(), before)
    assert mine.training
    assert all(p.requires_grad and p.grad is None for p in mine.parameters())


@pytest.mark.parametrize("name", ["plain-haarnet", "plain-haarnet-denoiser"])
def test_in_the_papers_system_a_network_replaces_the_one_of_its_kind(sphere, missing, name):
    start, denoiser = "plain-double", "plain-double-denoiser"
    names = (start, name) if name.endswith("denoiser") else (name, denoiser)
    seen = sphere[~missing]
    expected = paper.restore(sphere, missing, *map(weights.shipped, names))
    filled = s2.inpaint(sphere, missing, "plain-double-pnp", weights=weights.path_of(name))
    np.testing.assert_allclose(filled, expected.clip(seen.min(), seen.max()), atol=0.6)


def test_options_with_a_network_can_go_to_another_process():
    options = pickle.loads(pickle.dumps(Options("double", weights=HaarNet(1, SMALL))))
    assert options.own_network.widths == SMALL


@pytest.mark.parametrize("method", ["plain-haarnet", "plain-double-pnp", "gaussian-pnp"])
def test_the_papers_system_fills_as_it_does_in_the_tables(sphere, missing, method):
    seen = sphere[~missing]
    expected = restore(sphere, missing, method).clip(seen.min(), seen.max())
    filled = s2.inpaint(sphere, missing, method)
    np.testing.assert_allclose(filled[missing], expected[missing], atol=1)
    np.testing.assert_array_equal(filled[~missing], seen)


@pytest.mark.parametrize("values", [[-1e300, 1e300], [*range(100), 1e9], [3, 3]])
def test_greys_are_invertible_and_never_black(values):
    values = np.array(values, float)
    greys = Greys(values).forward(values)
    assert 30 < greys.min() <= greys.max() < 255
    np.testing.assert_allclose(Greys(values).backward(greys), values, rtol=1e-9, atol=1e-9)


def broken():
    network = HaarNet(1, SMALL)
    torch.nn.init.constant_(network.stages[0].tail.weight, torch.nan)
    return network


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "biharmonic", "weights": HaarNet(1, SMALL)}, "a method with a network"),
        ({"method": "fourier", "weights": HaarNet(1, SMALL)}, "a method with a network"),
        (
            {"method": "double-fourier", "weights": PlainNet(1, SMALL)},
            "network: use plain-double",
        ),
        ({"method": "gaussian-pnp", "weights": PlainNet(1, SMALL)}, "cannot run a plain"),
        ({"method": "double", "weights": PlainNet(1, SMALL, denoiser=True)}, "plain-double-pnp"),
        ({"method": "double", "weights": Fusion(SMALL)}, "fusion: use double-fourier"),
        ({"method": "double", "weights": weights.path_of("denoiser")}, "use gaussian-pnp"),
        ({"method": "double", "weights": PlainNet(1, SMALL), "adapt": True}, "got a plain one"),
        ({"method": "plain-double", "adapt": True}, "sees the mask"),
        ({"weights": torch.nn.Conv2d(1, 1, 1)}, "got Conv2d.*ADMM"),
        ({"weights": "nothing.safetensors"}, "is no file"),
        ({"weights": __file__}, "not a whole safetensors file"),
        ({"weights": broken()}, "NaN"),
    ],
)
def test_a_network_that_does_not_fit_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        s2.inpaint(np.zeros((6, 4, 4)), **arguments)


def test_work_for_a_gpu_stays_in_one_thread(monkeypatch):
    monkeypatch.setattr(threads, "workers", lambda: 2)
    here = threads.threading.get_ident()
    assert set(threads.each(lambda _: threads.threading.get_ident(), range(4), "mps")) == {here}
    assert here not in threads.each(lambda _: threads.threading.get_ident(), range(4))


@pytest.mark.parametrize(
    ("method", "own", "quick", "kept"),
    [
        ("double-fourier", None, "double", False),
        ("double-fourier", Fusion(SMALL), "double", False),
        ("double-fourier", HaarNet(1, SMALL), "double", True),
        ("haarnet-pnp", PlainNet(1, SMALL), "plain-double", True),
        ("gaussian-pnp", None, "gaussian-pnp", False),
    ],
)
def test_the_quick_method_keeps_the_users_network_if_it_can_run_it(method, own, quick, kept):
    options = Options(method, weights=own).quick()
    assert (options.method, options.weights is not None) == (quick, kept)
