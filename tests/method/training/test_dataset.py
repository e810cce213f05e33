from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from skimage import data
from torch.utils.data import DataLoader

import s2inpaint as s2
from s2inpaint.training import dataset, loop, objective
from s2inpaint.training.recipes import RECIPES

PHOTOS = [data.coins(), data.astronaut()[:100, :150]]


def test_a_loader_gives_batches_that_depend_on_the_seed_alone():
    patches = s2.Patches(PHOTOS, size=16, length=5)
    (clean, missing), (rest, _) = DataLoader(patches, batch_size=4)
    assert (clean.shape, clean.dtype, len(rest)) == ((4, 1, 16, 16), torch.float32, 1)
    assert (missing.shape, missing.dtype) == (clean.shape, torch.bool)
    assert torch.equal(s2.Patches(PHOTOS, size=16)[3][0], clean[3])
    assert not torch.equal(s2.Patches(PHOTOS, size=16, seed=1)[3][0], clean[3])
    assert len(list(patches)) == 5


@given(st.integers(1, 40), st.integers(1, 40), st.integers(8, 33), st.integers(0, 999))
def test_any_picture_gives_finite_patches_with_an_observed_cell(height, width, size, seed):
    for clean, missing in s2.Patches(data.camera()[:height, :width], size, 4, seed):
        assert clean.isfinite().all()
        assert not missing.all()


def test_a_turned_patch_has_no_twins(rng):
    noise = rng.uniform(0, 255, (200, 200)).astype(np.float32)
    for _ in range(50):
        patch = dataset.turned_patch(rng, noise, 24)
        assert (patch[1:] == patch[:-1]).mean() + (patch[:, 1:] == patch[:, :-1]).mean() < 0.01


def test_a_ramp_shows_every_angle_and_the_reductions(rng):
    ramp = np.tile(np.arange(3000, dtype=np.float32), (3000, 1))
    slopes = np.array([np.gradient(dataset.turned_patch(rng, ramp, 8)) for _ in range(300)])
    down, across = slopes.mean(axis=(2, 3)).T
    counts, _ = np.histogram(np.arctan2(down, across) % np.pi, 4, (0, np.pi))
    assert counts.min() > 50
    assert np.median(np.hypot(down, across)) == pytest.approx(5**0.5, rel=0.2)


def test_our_own_loop_draws_the_same_items(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        objective, "draw_item", lambda *given: drawn.append(1) or dataset.draw_item(*given)
    )
    small = {"widths": (2, 2, 2), "patch": 16, "steps": 2, "further": 0, "batch": 3}
    loop.train(replace(RECIPES["turned"], **small), PHOTOS[:1], PHOTOS[:1], tmp_path)
    assert len(drawn) == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([],), "got none"),
        ((["a.png"],), "one is a str"),
        (([data.coins() / 255],), "8-bit arrays.*float64"),
        (([np.zeros((3, 9, 9), np.uint8)],), r"shape \(3, 9, 9\)"),
        ((PHOTOS, 4), "size of 8 or more"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        s2.Patches(*arguments)
