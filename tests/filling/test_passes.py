import numpy as np
import pytest

from s2inpaint import weights
from s2inpaint.filling import halos, passes, solvers
from s2inpaint.filling.solvers import NetworkDenoiser
from s2inpaint.filling.tiles import Tiles

SHAPE = (1, 96, 96)  # large enough for bfloat16, where the processor has it
X, NOISE = np.random.default_rng(0).random((2, *SHAPE), np.float32)
FIRST = {"x": 50 * X, "unknown": NOISE < 0.5, "rule": halos.Map(), "halo": 16, "views": [0]}


def one_pass(network="haarnet", **changes):
    network = weights.shipped(network)
    return solvers.with_network(network=network, p=solvers.ONE_PASS, **FIRST | changes)


@pytest.fixture
def runs(monkeypatch):
    made, apply = [], Tiles.apply

    def counted(*arguments, **keywords):
        made.append(1)
        return apply(*arguments, **keywords)

    monkeypatch.setattr(Tiles, "apply", counted)
    return made


def test_a_pass_is_made_once_inside_the_block_and_never_kept_outside(runs):
    with passes.shared():
        one_pass()[:] = 0  # a caller may write into its result
        again = one_pass()
    assert len(runs) == 1
    np.testing.assert_array_equal(again, one_pass())
    one_pass()
    assert len(runs) == 3


@pytest.mark.parametrize(
    "change",
    [
        {"network": "double"},
        {"x": 40 * X},
        {"unknown": NOISE < 0.6},
        {"rule": halos.Map(wraps=True)},
        {"halo": 8},
        {"views": [1]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_pass_with_any_other_input_is_made_anew(change):
    with passes.shared():
        first, changed = one_pass(), one_pass(**change)
    np.testing.assert_array_equal(changed, one_pass(**change))
    assert not np.array_equal(changed, first)


def test_a_pass_in_another_precision_is_made_anew(runs, monkeypatch):
    denoiser = NetworkDenoiser(weights.shipped("haarnet"), Tiles(NOISE < 0.5, halos.Map()))
    with passes.shared():
        for available in (True, False):
            monkeypatch.setattr(solvers, "has_bfloat16", lambda _, answer=available: answer)
            denoiser.first_pass(X)
    assert len(runs) == 2


def test_only_the_passes_used_last_are_kept():
    made = []

    def ask(number):
        passes.once(lambda: made.append(number) or np.zeros(1), lambda: number)

    with passes.shared():
        for number in (0, 1, 2, 3, 0, 4, 0, 1):
            ask(number)
    assert made == [0, 1, 2, 3, 4, 1]
