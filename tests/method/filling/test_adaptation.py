import numpy as np
import pytest
import torch

import s2inpaint as s2
from s2inpaint import weights
from s2inpaint.filling import adaptation
from s2inpaint.filling.solvers import Run


@pytest.mark.slow
def test_adapting_learns_a_texture_on_a_copy(rng):
    x = 50 * np.sin(np.add.outer(2.1 * np.arange(48), 1.3 * np.arange(48)), dtype=np.float32)[None]
    unknown, network = rng.random(x.shape) < 0.6, weights.shipped("haarnet")
    truth, known = (torch.tensor(a[None]).float() for a in (x, ~unknown))

    def error(net):
        return float((net.estimate(truth, known) - truth)[known == 0].square().mean())

    before, settings = error(network), adaptation.Adaptation(steps=30, batch=2, rate=1e-3)
    tuned = adaptation.fine_tuned(network, [(x * ~unknown, unknown)], settings)
    assert error(tuned) < 0.9 * before
    assert error(network) == before


@pytest.mark.slow
def test_adapt_is_repeatable_and_blind_to_missing_values(rng):
    x = np.tile(np.sin(np.add.outer(2.1 * np.arange(16), 1.3 * np.arange(16))), (6, 1, 1))
    missing = rng.random(x.shape) < 0.5
    with torch.no_grad():
        y = s2.inpaint(x, missing, "haarnet", adapt=True)
    np.testing.assert_array_equal(y, s2.inpaint(x * ~missing, missing, "haarnet", adapt=True))
    assert (y != s2.inpaint(x, missing, "haarnet")).any()


@pytest.mark.parametrize(("error", "share"), [(-3, 0.25), (-1, 0.5), (0.5, 1), (2, 0)])
@pytest.mark.parametrize("shape", [(6, 128, 128), (1, 300, 700)])
def test_trust_is_the_share_that_cancels_the_error(rng, shape, error, share):
    unknown = rng.random(shape) < 0.5

    def off_by(amount):  # the truth is 7 everywhere
        def fill(x, lost, rule):
            assert not x[lost].any()
            return np.where(lost, 7.0 + amount, x)

        return fill

    trust = adaptation.trust(off_by(1), off_by(error), [(7.0 * ~unknown, unknown)])
    assert trust == pytest.approx(share, abs=0.01)


def test_a_copy_that_fills_worse_is_not_used(rng):
    network, unknown = weights.shipped("haarnet"), rng.random((1, 16, 16)) < 0.5
    plane = np.float32(7) * ~unknown, unknown

    def solve(x, lost, rule, run):  # whatever its first pass is worth, the copy's fill is worse
        return np.where(lost, 8 if run.networks[0] is network else 9, x)

    fill = adaptation.adapted(solve, Run([network]), [plane], adaptation.Adaptation(steps=1))
    assert (fill(*plane, None)[unknown] == 8).all()


def test_held_out_cells_are_the_same_in_every_patch(rng):
    plane = np.zeros((1, 90, 90), np.float32), rng.random((1, 90, 90)) < 0.5
    whole = adaptation._cut(plane, (0, 0, 0), 90, 90, 0.2)
    np.testing.assert_array_equal(
        adaptation._cut(plane, (0, 13, 31), 40, 40, 0.2), whole[:, 13:53, 31:71]
    )
    assert whole[2].sum() / whole[1].sum() == pytest.approx(0.2, abs=0.02)
