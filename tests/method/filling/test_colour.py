import numpy as np
import pytest
from skimage import data

import s2inpaint as s2
from s2inpaint import halos
from s2inpaint.filling.gaps import find_gaps
from s2inpaint.filling.methods import fill_faces
from s2inpaint.options import Options


def fill(x, missing, colour):
    return fill_faces(find_gaps(x, missing, -1), halos.Map(), Options(colour=colour))


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.1, 0)])
def test_luma_and_chroma_fill_about_as_well_as_three_channels(rng, tint):
    x = (data.astronaut()[None, 60:188, 160:288] * tint).astype(np.uint8)
    missing = rng.random(x.shape[:3]) < 0.6
    fast, slow = (fill(x * ~missing[..., None], missing, colour) for colour in (True, False))
    np.testing.assert_array_equal(fast[~missing], x[~missing])
    assert (fast.max(axis=(0, 1, 2)) <= x[~missing].max(axis=0)).all()
    assert not np.array_equal(fast, slow)
    assert s2.psnr(x, fast) > s2.psnr(x, slow) - 0.1


def test_channels_with_gaps_of_their_own_are_filled_apart(rng):
    x = data.astronaut()[None, :24, :24]
    missing = rng.random(x.shape) < 0.5
    np.testing.assert_array_equal(fill(x, missing, True), fill(x, missing, False))


def test_a_grey_picture_stays_grey(rng):
    x = np.repeat(data.camera()[None, 200:232, 200:232, None], 3, axis=-1)
    assert not np.ptp(fill(x, rng.random(x.shape[:3]) < 0.5, True), axis=-1).any()
