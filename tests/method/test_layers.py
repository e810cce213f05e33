import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from torch import nn

import s2inpaint as s2
from s2inpaint import halos, weights


def symmetric_convolution(rng, reach, cross):
    """It looks the same under the square's eight symmetries, and uses up ``reach`` cells."""
    kernel = rng.normal(size=(2 * reach + 1,) * 2)
    kernel = sum(np.rot90(kernel + kernel.T, turns) for turns in range(4))
    if cross:
        on_axis = np.arange(len(kernel)) == reach
        kernel *= on_axis | on_axis[:, None]
    layer = nn.Conv2d(1, 1, len(kernel), bias=False).double()
    layer.weight.data[:] = torch.from_numpy(kernel)
    return layer


def run(layer, x):
    return layer(torch.from_numpy(x)[None, None])[0, 0].detach().numpy()


@pytest.mark.parametrize("cross", [True, False])
@pytest.mark.parametrize("reach", [1, 2])
def test_a_symmetric_kernel_commutes_with_the_cubes_24_rotations(rng, reach, cross):
    """No cell lies diagonally beyond a corner of the cube, so only a cross is exact there."""
    layer = s2.OnSphere(symmetric_convolution(rng, reach, cross), halo=3)
    near = np.minimum(np.arange(8), np.arange(8)[::-1]) < reach
    exact = cross | ~(near & near[:, None])
    x = rng.normal(size=(6, 8, 8))
    turns = Rotation.create_group("O")
    assert len(turns) == 24
    for turn in turns:
        before, after = turned_both_ways(layer, x, turn)
        np.testing.assert_allclose(before[:, exact], after[:, exact], atol=1e-9)


def turned_both_ways(layer, x, turn):
    """Each cell's source is found from its direction alone, by the nearest of all cells."""
    grid = s2.Grid(3)
    centres = s2.grid.to_direction(grid.lon, grid.lat).reshape(-1, 3)
    source = np.argmax(turn.inv().apply(centres) @ centres.T, axis=1).reshape(x.shape)
    assert len(set(source.flat)) == x.size
    return run(layer, x.ravel()[source]), run(layer, x).ravel()[source]


def test_a_batch_with_channels_is_each_face_with_its_halo():
    torch.manual_seed(0)
    flat = nn.Conv2d(2, 3, (3, 5), padding=(1, 0))
    x = torch.randn(2, 2, 6, 4, 4)
    y = s2.OnSphere(flat, halo=2)(x)
    for sphere, face in np.ndindex(2, 6):
        padded = torch.from_numpy(halos.pad(x[sphere].numpy(), 2))[:, face]
        torch.testing.assert_close(y[sphere, :, face], flat(padded)[:, 2:-2])


def test_its_gradients_are_the_numerical_ones():
    layer = s2.OnSphere(nn.Conv2d(1, 1, 3).double(), halo=1)
    x = torch.randn(1, 1, 6, 2, 2, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(layer, x)
    assert len(list(layer.parameters())) == 2


def test_a_mask_gets_halos_too_and_each_stage_comes_back(sphere):
    missing = np.random.default_rng(0).random(sphere.shape) < 0.5
    x, known = (torch.tensor(a).float()[None, None] for a in (sphere * ~missing, ~missing))
    first, last = s2.OnSphere(weights.shipped("double"))(x, known=known, sigma=None)
    assert first.shape == x.shape
    found = np.where(missing, last[0, 0], sphere)
    assert s2.psnr(sphere, found) > s2.psnr(sphere, s2.inpaint(sphere, missing, "biharmonic"))


@pytest.mark.parametrize(
    ("flat", "x", "words"),
    [
        (nn.Identity(), torch.ones(6, 4, 4), r"\(batch, C, 6, n, n\), got shape \(6, 4, 4\)"),
        (nn.Identity(), np.ones((1, 1, 6, 4, 4)), "got ndarray"),
        (nn.Conv2d(1, 1, 5), torch.ones(1, 1, 6, 4, 4), "wider halo"),
        (nn.Upsample(scale_factor=2), torch.ones(1, 1, 6, 4, 4), "keep its resolution"),
    ],
)
def test_what_does_not_fit_is_named(flat, x, words):
    with pytest.raises(ValueError, match=words):
        s2.OnSphere(flat, halo=1)(x)
