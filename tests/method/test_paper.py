import traceback
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from skimage import data

import s2inpaint as s2
from s2inpaint import halos, paper, weights
from s2inpaint.filling.solvers import Run, with_paper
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


def doubles():
    return [weights.shipped(name) for name in ("plain-double", "plain-double-denoiser")]


def tiny(denoiser):
    torch.manual_seed(int(denoiser))
    network = PlainNet(1, (2, 2, 2), (0, 0, 1), denoiser=denoiser)
    torch.nn.init.normal_(network.stages[0].tail.weight, std=0.1)
    return network


def test_the_module_the_function_and_the_tiles_agree(problem):
    _, degraded, missing = problem
    with torch.no_grad():
        found = paper.System()(torch.tensor(degraded), torch.tensor(missing)).numpy()
    np.testing.assert_array_equal(found[~missing], degraded[~missing])
    np.testing.assert_allclose(found, paper.restore(degraded, missing, *doubles()), atol=1e-3)
    run = Run(doubles(), paper.SETTINGS)
    tiled = with_paper(degraded.astype("f4"), missing, halos.cube, run)
    np.testing.assert_allclose(found, tiled, atol=1e-3)


@pytest.mark.parametrize("settings", [paper.SETTINGS, paper.Settings(depth=2, beta1=0)])
def test_a_batch_is_its_single_spheres(rng, settings):
    system = paper.System(tiny(False), tiny(True), settings)
    g = torch.tensor(rng.uniform(0, 255, (2, 3, 6, 4, 4)))
    missing = torch.tensor(rng.random((2, 1, 6, 4, 4)) < 0.5)
    together = system(g, missing)
    for i, c in np.ndindex(2, 3):
        torch.testing.assert_close(together[i, c], system(g[i, c], missing[i, 0]))


@pytest.mark.parametrize("groups", [False, True])
def test_the_gradients_are_the_numerical_ones(rng, groups):
    settings = paper.Settings(beta1=0.05, beta2=0.1, iterations=2, first=9, last=5, groups=groups)
    system = paper.System(tiny(False), tiny(True), settings).double()
    g = torch.tensor(rng.uniform(0, 255, (6, 2, 2)), requires_grad=True)
    missing = torch.tensor(rng.random(g.shape) < 0.5)
    names = [name for name, _ in system.named_parameters() if "logs" in name or "tail" in name]
    assert len(names) == 5

    def output(g, *values):
        changed = dict(zip(names, values, strict=True))
        return torch.func.functional_call(system, changed, (g, missing))

    inputs = g, *map(system.get_parameter, names)
    assert all(grad.any() for grad in torch.autograd.grad(output(*inputs).sum(), inputs))
    assert torch.autograd.gradcheck(output, inputs, fast_mode=True)


def test_a_flat_sphere_with_a_nan_in_a_gap_has_finite_gradients():
    system = paper.System(PlainNet(1, (2, 2, 2)), PlainNet(1, (2, 2, 2), denoiser=True))
    g = torch.full((6, 4, 4), 100.0)
    g[0, 0, 0] = torch.nan
    system(g, g.isnan()).sum().backward()
    assert all(weight.grad.isfinite().all() for weight in system.parameters())


@pytest.mark.parametrize("given", [False, True])
def test_training_moves_every_part_and_leaves_the_shipped_networks_alone(given):
    before = [network.stages[0].head.bias.clone() for network in doubles()]
    system = paper.System(*doubles()) if given else paper.System()
    truth = torch.tensor(128 + s2.Grid(1).lat)
    system(truth, torch.tensor(s2.random_missing(truth.shape, 0.5))).square().sum().backward()
    torch.optim.Adam(system.parameters()).step()
    for shipped, own, old in zip(doubles(), (system.network, system.denoiser), before, strict=True):
        assert torch.equal(shipped.stages[0].head.bias, old)
        assert not torch.equal(own.stages[0].head.bias, old)
    assert system.beta2.item() != pytest.approx(5, abs=1e-3)


def test_any_module_can_be_the_network_and_is_trained_in_place():
    mine = torch.nn.Conv2d(1, 1, 1)
    g = torch.full((6, 2, 2), 9.0)
    missing = torch.arange(24).reshape(g.shape) < 5
    x = paper.System(mine)(g, missing)
    torch.testing.assert_close(x, torch.where(missing, mine.bias, g))
    x.sum().backward()
    assert mine.bias.grad == 5


def test_colour_goes_channel_by_channel(rng):
    g = rng.integers(256, size=(6, 4, 4, 3), dtype=np.uint8)
    missing = rng.random(g.shape[:3]) < 0.5
    networks = tiny(False), tiny(True)
    for apply in (None, paper.apply):
        found = paper.restore(g, missing, *networks, apply=apply)
        green = paper.restore(g[..., 1], missing, *networks)
        np.testing.assert_allclose(found[..., 1], green, atol=1e-3)


def test_at_most_nine_of_our_frames_lead_from_restore_to_a_convolution(problem, monkeypatch):
    depths, convolve = [], torch.nn.functional.conv2d
    package = Path(s2.__file__).parent

    def counted(*arguments, **keywords):
        files = [Path(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(None)]
        depths.append(sum(file.is_relative_to(package) for file in files))
        return convolve(*arguments, **keywords)

    monkeypatch.setattr(torch.nn.functional, "conv2d", counted)
    paper.restore(*problem[1:], tiny(False), tiny(True))
    assert 4 < max(depths) <= 9


def test_the_noise_levels_of_settings():
    assert paper.SETTINGS.sigma == pytest.approx(np.geomspace(10, 5, 10)[:4])
    assert replace(paper.SETTINGS, lam=4).sigma[0] == pytest.approx(20)
    assert paper.Settings(lam=8, beta2=2).sigma == pytest.approx([2] * 3)
    assert paper.Settings(levels=[7, 3]).sigma == [7, 3, 3]
    assert str(paper.Settings(levels=[7, 3])).endswith("iterations=3 levels=7,3")


FINE = np.full((6, 4, 4), 99.0), np.zeros((6, 4, 4), bool)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"degraded": FINE[0] / 255}, "from 0 to 255, but the observed cells reach 0.388"),
        ({"degraded": FINE[0] * 257}, "from 0 to 255"),
        ({"degraded": FINE[0] * np.nan}, "finite values in the observed cells"),
        ({"degraded": np.ma.array(FINE[0], mask=True)}, "masked cell"),
        ({"degraded": np.ones((3, 6, 4, 4))}, r"\(6, n, n, channels\)"),
        ({"missing": FINE[1][0]}, "missing of that shape"),
        ({"denoiser": weights.shipped("denoiser")}, "plain networks"),
        ({"network": tiny(True)}, "denoiser second"),
        ({"settings": paper.Settings(first=20)}, "first and last above 0"),
        ({"settings": paper.Settings(beta2=0)}, "beta2 > 0"),
        ({"settings": paper.Settings(levels=[])}, "one or more finite noise levels"),
    ],
)
def test_restore_names_what_is_wrong(changes, words):
    usual = {"degraded": FINE[0], "missing": FINE[1], "network": tiny(False)}
    with pytest.raises(ValueError, match=words):
        paper.restore(**usual | {"denoiser": tiny(True)} | changes)


@pytest.mark.parametrize(
    ("degraded", "missing", "words"),
    [
        (*FINE, "two tensors"),
        (torch.ones(6, 4, 4, 3), torch.ones(6, 4, 4), "channels in front"),
        (torch.ones(6, 4, 4), torch.ones(2, 6, 4, 4), "broadcast"),
        (torch.full((6, 4, 4), 0.5), torch.zeros(6, 4, 4), "from 0 to 255"),
    ],
)
def test_the_system_names_what_is_wrong(degraded, missing, words):
    with pytest.raises(ValueError, match=words):
        paper.System(tiny(False))(degraded, missing)


def test_a_network_that_was_saved_whole_before_there_were_denoisers_fills(problem):
    old = tiny(False)
    del old.denoiser
    expected = s2.inpaint(*problem[1:], "plain-haarnet", weights=tiny(False))
    np.testing.assert_array_equal(s2.inpaint(*problem[1:], "plain-haarnet", weights=old), expected)
