from dataclasses import replace

import numpy as np
import pytest
import torch
from skimage import data

from s2inpaint import weights
from s2inpaint.training import loop
from s2inpaint.training.maps import map_patch
from s2inpaint.training.recipes import RECIPES


@pytest.mark.parametrize(("mask", "together"), [("picture", True), ("cells", False)])
def test_cells_of_one_pixel_are_lost_together_only_under_the_pictures_mask(rng, mask, together):
    numbered = np.arange(200 * 300).reshape(200, 300)
    pairs = [map_patch(rng, numbered, 48, mask, 0.8) for _ in range(20)]
    shared = sum(np.intersect1d(patch[lost], patch[~lost]).size for patch, lost in pairs)
    assert (shared == 0) == together
    assert np.mean([lost for _, lost in pairs]) == pytest.approx(0.8, abs=0.02)


def test_a_control_goes_on_from_the_shipped_network_and_leaves_it_alone(tmp_path):
    recipe = replace(RECIPES["control-picture"], steps=1, batch=1, rate=1e-4)
    photos = [data.coins()]
    trained = loop.train(recipe, photos, photos, tmp_path, progress=False)
    before = weights.shipped("plain-double").stages[0].head.weight
    step = (trained.stages[0].head.weight - before).abs().max()
    torch.testing.assert_close(step, torch.tensor(1e-4), atol=1e-6, rtol=0)  # Adam's first
