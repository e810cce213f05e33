import numpy as np
import pytest

from s2inpaint import halos, weights
from s2inpaint.filling import solvers
from s2inpaint.filling.passes import Passes
from s2inpaint.filling.tiles import Tiles

SHAPE = (1, 96, 96)  # large enough for bfloat16, where the processor has it
X, NOISE = np.random.default_rng(0).random((2, *SHAPE), np.float32)
FIRST = {"x": 50 * X, "unknown": NOISE < 0.5, "rule": halos.Map(), "halo": 16, "views": [0]}


def one_pass(passes=None, network="haarnet", **changes):
    given = FIRST | changes
    data = [given.pop(name) for name in ("x", "unknown", "rule")]
    run = solvers.Run([weights.shipped(network)], passes=passes, **given)
    return solvers.with_network(*data, run)


@pytest.fixture
def runs(monkeypatch):
    made, apply = [], Tiles.apply

    def counted(*arguments, **keywords):
        made.append(1)
        return apply(*arguments, **keywords)

    monkeypatch.setattr(Tiles, "apply", counted)
    return made


def test_a_pass_is_made_once_if_it_is_shared_and_never_kept_otherwise(runs):
    passes = Passes()
    one_pass(passes)[:] = 0  # a caller may write into its result
    again = one_pass(passes)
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
    passes = Passes()
    first, changed = one_pass(passes), one_pass(passes, **change)
    np.testing.assert_array_equal(changed, one_pass(**change))
    assert not np.array_equal(changed, first)


def test_a_pass_in_another_precision_is_made_anew(runs):
    passes = Passes()
    one_pass(passes, bfloat16=True)
    one_pass(passes, bfloat16=False)
    assert len(runs) == 2


def test_only_the_passes_used_last_are_kept():
    passes, made = Passes(), []
    for number in (*range(8), 0, 8, 0, 1):
        passes.once(number, lambda number=number: made.append(number) or np.zeros(1))
    assert made == [*range(9), 1]
