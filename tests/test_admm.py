import numpy as np
import pytest
from scipy.optimize import minimize

import s2inpaint as s2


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
def test_a_bad_denoiser_is_named(rng, denoiser, error, words):
    g = rng.normal(size=(6, 4, 4))
    with pytest.raises(error, match=words):
        s2.ADMM(g, g > 0, denoiser).solve(50)


@pytest.mark.parametrize("bad", [{"beta2": 0}, {"lam": -1}, {"beta1": np.nan}, {"beta1": 0}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match="expected lam >= 0"):
        s2.ADMM(np.ones((6, 2, 2)), np.zeros((6, 2, 2), bool), **bad)
