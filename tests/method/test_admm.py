import re

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter, uniform_filter
from scipy.optimize import minimize
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import s2inpaint as s2
from s2inpaint import paper, weights


def details(x):
    return np.concatenate([d.ravel() for d in s2.decompose(x, 2).details])


@pytest.mark.parametrize(("beta1", "beta2"), [(0.5, 1.0), (2.0, 5.0)])
def test_a_quadratic_prior_reaches_the_optimum_of_an_independent_solver(rng, beta1, beta2):
    """The oracle maximises the dual, a smooth problem in a box, with L-BFGS-B."""
    g, centre = 3 * rng.normal(size=(2, 2, 4, 4))
    missing, lam = rng.random(g.shape) < 0.6, 0.7
    matrix = np.array([details(e.reshape(g.shape)) for e in np.eye(g.size)]).T
    free, fixed, c = matrix[:, missing.ravel()], details(g * ~missing), centre[missing]

    def negative_dual(u):
        x = c - free.T @ u / lam
        return -(u @ (free @ x + fixed) + lam / 2 * np.sum((x - c) ** 2)), -(free @ x + fixed)

    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 5000}
    u = minimize(
        negative_dual, 0 * fixed, jac=True, bounds=[(-1, 1)] * len(fixed), options=options
    ).x

    def prox(v, sigma):
        return (v + sigma**2 * centre) / (1 + sigma**2)

    solver = s2.ADMM(g, missing, prox, lam=lam, beta1=beta1, beta2=beta2, depth=2)
    x = solver.solve(600)
    np.testing.assert_allclose(x[missing], c - free.T @ u / lam, atol=1e-4)
    np.testing.assert_array_equal(x[~missing], g[~missing])
    assert len(solver.history) == 600
    assert max(solver.history[-1]) < 1e-4 < min(solver.history[0])


@pytest.mark.parametrize(
    ("denoiser", "error", "words"),
    [
        (lambda v, s: v * np.nan, FloatingPointError, "NaN or infinity at iteration 1"),
        (lambda v, s: v * 1e30, FloatingPointError, "diverged at iteration"),
        (lambda v, s: v[0], ValueError, r"return shape \(6, 4, 4\), got \(4, 4\)"),
    ],
)
@pytest.mark.filterwarnings("ignore:the denoiser was given")
def test_a_bad_denoiser_is_named(rng, denoiser, error, words):
    g = rng.normal(size=(6, 4, 4))
    with pytest.raises(error, match=words):
        s2.ADMM(g, g > 0, denoiser).solve(50)


@pytest.mark.parametrize("bad", [{"beta2": 0}, {"lam": -1}, {"beta1": np.nan}, {"beta1": 0}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match="expected lam >= 0"):
        s2.ADMM(np.ones((6, 2, 2)), np.zeros((6, 2, 2), bool), **bad)


@pytest.fixture(scope="module")
def photograph():
    truth = s2.sample(data.camera(), 5, "area").astype(float)
    return truth, np.random.default_rng(0).random(truth.shape) < 0.8


def total_variation(v, sigma):
    return denoise_tv_chambolle(v, weight=sigma, channel_axis=0)


def test_the_denoiser_gets_each_level_in_turn_and_then_the_last(photograph):
    told = []
    solver = s2.ADMM(*photograph, lambda v, s: told.append(s) or v, sigma=[30, 20, 10])
    solver.solve(2)
    assert solver.sigma == 10
    solver.solve(3)
    assert told == [30, 20, 10, 10, 10]


def test_one_sigma_is_the_lam_that_it_stands_for(photograph):
    by_lam = s2.ADMM(*photograph, total_variation, lam=800, beta2=2).solve(4)
    by_sigma = s2.ADMM(*photograph, total_variation, sigma=20, beta2=2).solve(4)
    np.testing.assert_array_equal(by_sigma, by_lam)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        *(({"sigma": s}, "expected sigma") for s in (-1, [], [[1.0]], [5, np.nan], np.inf)),
        ({"sigma": 5, "lam": 2}, "lam or sigma"),
        ({"sigma": 5, "denoiser": None}, "no denoiser"),
    ],
)
def test_bad_noise_levels(photograph, bad, words):
    with pytest.raises(ValueError, match=words):
        s2.ADMM(*photograph, **{"denoiser": total_variation} | bad)


@pytest.mark.parametrize("iterations", [3, 30])
def test_a_stalled_solve_warns_once_and_its_advice_works(photograph, iterations):
    truth, missing = photograph
    solver = s2.ADMM(truth, missing, total_variation)
    with pytest.warns(RuntimeWarning, match="stalled") as caught:
        stalled = solver.solve(iterations)
        solver.solve(1)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    advice = re.search(r"geomspace\(([\d.]+), ([\d.]+), (\d+)\)", str(caught[0].message))
    levels = np.geomspace(float(advice[1]), float(advice[2]), int(advice[3]))
    x = s2.ADMM(truth, missing, total_variation, sigma=levels).solve(len(levels))
    baseline = s2.psnr(truth, s2.inpaint(truth, missing, "biharmonic"))
    assert s2.psnr(truth, stalled) + 6 < s2.psnr(truth, x) > baseline - 2


@pytest.mark.filterwarnings("error")
def test_a_solve_that_is_on_its_way_or_was_given_a_start_does_not_warn(photograph):
    truth, missing = photograph
    s2.ADMM(truth, missing, total_variation, sigma=np.geomspace(100, 10, 30)).solve(3)
    s2.ADMM(truth, missing, total_variation, start=128).solve(5)
    s2.ADMM(truth, missing, lambda v, s: gaussian_filter(v, (0, 1, 1))).solve(3)
    s2.ADMM(truth, missing).solve(5)
    s2.ADMM(truth, missing & False, total_variation).solve(3)
    assert np.allclose(s2.ADMM(0 * truth + 7, missing, lambda v, s: v).solve(3), 7)


class Blur(torch.nn.Module):
    """A mean of 3 by 3 cells with zeros beyond the border, which notes how it is called."""

    def __init__(self):
        super().__init__()
        self.kernel = torch.nn.Parameter(torch.full((1, 1, 3, 3), 1 / 9))
        self.dropout = torch.nn.Dropout()
        self.calls = []

    def forward(self, x, sigma):
        self.calls.append((tuple(x.shape), sigma, torch.is_grad_enabled()))
        return torch.nn.functional.conv2d(self.dropout(x), self.kernel, padding=1)


def blur(v, sigma):
    return uniform_filter(v, 3, mode="constant", axes=(1, 2))


@pytest.mark.parametrize("precision", [torch.float32, torch.float64])
@pytest.mark.parametrize(("channels", "batch"), [((), 6), ((3,), 18)])
def test_a_module_gives_what_the_same_function_gives(rng, channels, batch, precision):
    g = rng.normal(size=(6, 8, 8, *channels))
    missing = rng.random((6, 8, 8)) < 0.5
    module = Blur().to(precision)
    found = s2.ADMM(g, missing, module, sigma=[2, 1]).solve(2)
    np.testing.assert_allclose(found, s2.ADMM(g, missing, blur, sigma=[2, 1]).solve(2), atol=1e-6)
    assert module.calls == [((batch, 1, 8, 8), 2.0, False), ((batch, 1, 8, 8), 1.0, False)]
    assert module.training and module.dropout.training and module.kernel.requires_grad


class Function(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.forward = function


@pytest.mark.parametrize(
    ("module", "error", "words"),
    [
        (torch.nn.Conv2d(1, 1, 1), TypeError, r"module\(x, sigma\), with x of shape \(6, 1, 4, 4"),
        (Function(lambda x, s: [x]), TypeError, "one tensor, got a list"),
        (Function(lambda x, s: x[:, 0]), ValueError, r"\(6, 1, 4, 4\), got \(6, 4, 4\)"),
        (Function(lambda x, s: x * np.nan), FloatingPointError, "NaN or infinity"),
    ],
)
def test_a_bad_module_is_named(rng, module, error, words):
    g = rng.normal(size=(6, 4, 4))
    with pytest.raises(error, match=words):
        s2.ADMM(g, g > 0, module).solve(1)
    assert module.training


def test_colour_is_each_channel_on_its_own(rng):
    g = rng.normal(size=(6, 8, 8, 3)) + np.array([0, 50, 200])
    missing = rng.random(g.shape) < 0.5
    g[missing] = np.nan
    together = s2.ADMM(g, missing, blur, depth=2).solve(2)
    for c in range(3):
        alone = s2.ADMM(g[..., c], missing[..., c], blur, depth=2).solve(2)
        np.testing.assert_allclose(together[..., c], alone)
    np.testing.assert_array_equal(together[~missing], g[~missing])


@pytest.mark.parametrize(
    ("shape", "missing", "words"),
    [
        ((6, 4), np.zeros((6, 4)), "expected g of shape"),
        ((6, 4, 4, 3), np.zeros((6, 4, 4, 2)), "with or without channels"),
        ((6, 4, 4, 3), np.ones((6, 4, 4, 1)) * [0, 1, 0], "one observed cell in each channel"),
    ],
)
def test_bad_signals_and_masks(shape, missing, words):
    with pytest.raises(ValueError, match=words):
        s2.ADMM(np.ones(shape), missing)


class ColourBlur(torch.nn.Module):
    """Blurs red, green and blue, and takes nothing else."""

    def forward(self, x, sigma):
        kernel = torch.eye(3)[..., None, None] * torch.ones(3, 3) / 9
        return torch.nn.functional.conv2d(x, kernel, padding=1)


@pytest.mark.parametrize("channels", [(), (1,), (3,)])
@pytest.mark.parametrize(
    "module",
    [
        ColourBlur(),
        Function(lambda x, s: ColourBlur()(x + torch.zeros(3, 1, 1), s)),
        Function(lambda v, s: blur(torch.from_numpy(v).numpy(), s)),
    ],
    ids=["takes colour", "broadcasts to colour", "takes NumPy"],
)
def test_a_module_is_called_in_the_way_that_it_takes(rng, module, channels):
    g = rng.normal(size=(6, 8, 8, *channels))
    missing = rng.random((6, 8, 8)) < 0.5
    expected = s2.ADMM(g, missing, blur).solve(2)
    np.testing.assert_allclose(s2.ADMM(g, missing, module).solve(2), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("white", "denoiser", "sigma", "words"),
    [
        (255, lambda v, s: blur(v, s).clip(0, 1), 30, "returned .* to 1"),
        (255, lambda v, s: blur(v, s) / 255, 30, "rescales nothing"),
        (1, lambda v, s: 255 * blur(v, s), 0.1, "rescales nothing"),
        (1, blur, 30, "units of the signal"),
    ],
)
def test_a_denoiser_of_another_range_gets_a_warning(photograph, white, denoiser, sigma, words):
    truth, missing = photograph
    with pytest.warns(RuntimeWarning, match=words):
        s2.ADMM(truth * white / 255, missing, denoiser, sigma=sigma).solve(1)


@pytest.mark.filterwarnings("error")
def test_the_advice_for_a_denoiser_of_unit_range_gives_the_same_fill(photograph):
    truth, missing = photograph
    expected = s2.ADMM(truth, missing, total_variation, sigma=30).solve(2)
    scaled = {"sigma": 30 / 255, "beta1": 0.1 * 255, "beta2": 5 * 255}
    found = s2.ADMM(truth / 255, missing, total_variation, **scaled).solve(2)
    np.testing.assert_allclose(255 * found, expected, atol=1e-6)


def test_noisy_cells_reach_the_optimum_of_an_independent_solver(rng):
    """As above. The prior and the data term together are one quadratic in each cell."""
    g, centre = 3 * rng.normal(size=(2, 2, 4, 4))
    missing, lam, noise = rng.random(g.shape) < 0.6, 0.7, 0.5
    matrix = np.array([details(e.reshape(g.shape)) for e in np.eye(g.size)]).T
    data = lam / noise**2 * ~missing.ravel()
    curvature = lam + data
    bottom = (lam * centre.ravel() + data * g.ravel()) / curvature

    def primal(u):
        return bottom - matrix.T @ u / curvature

    def negative_dual(u):
        x = primal(u)
        return -(u @ matrix @ x + curvature @ (x - bottom) ** 2 / 2), -matrix @ x

    box = [(-1, 1)] * len(matrix)
    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 5000}
    u = minimize(negative_dual, np.zeros(len(box)), jac=True, bounds=box, options=options).x

    def prox(v, sigma):
        return (v + sigma**2 * centre) / (1 + sigma**2)

    x = s2.ADMM(g, missing, prox, lam=lam, beta1=1, beta2=2, depth=2, noise=noise).solve(500)
    np.testing.assert_allclose(x.ravel(), primal(u), atol=1e-4)


@pytest.mark.parametrize("noise", [-1, np.nan, np.inf])
def test_bad_noise(photograph, noise):
    with pytest.raises(ValueError, match="finite noise"):
        s2.ADMM(*photograph, noise=noise)


@pytest.mark.parametrize("faces", [6, 2])
@pytest.mark.parametrize("name", ["plain-haarnet-denoiser", "denoiser"])
def test_our_own_denoisers_fill(photograph, name, faces):
    truth, missing = (x[:faces, :18, :18] for x in photograph)
    solver = s2.ADMM(truth, missing, weights.shipped(name), sigma=np.geomspace(60, 10, 15))
    before = s2.psnr(truth, solver.x)
    assert s2.psnr(truth, solver.solve(15)) > before + 4


def test_our_denoisers_and_a_module_on_the_sphere_see_halos(photograph):
    network = weights.shipped("plain-haarnet-denoiser")
    expected = s2.ADMM(*photograph, lambda v, s: paper.apply(network, v, s), sigma=20).solve(1)
    for module in (network, s2.OnSphere(network.denoise)):
        found = s2.ADMM(*photograph, module, sigma=20).solve(1)
        np.testing.assert_allclose(found, expected, atol=1e-2)


def test_the_first_releases_subclass_still_takes_its_own_steps(photograph):
    class WithoutBeta(s2.ADMM):
        def _ascend(self, gap1, gap2):
            self._Lambda1 += gap1
            self._Lambda2 += gap2

    expected = s2.ADMM(*photograph, ascend=lambda Lambda, gap, beta: Lambda + gap).solve(3)
    np.testing.assert_array_equal(WithoutBeta(*photograph).solve(3), expected)
    assert not np.allclose(s2.ADMM(*photograph).solve(3), expected)
