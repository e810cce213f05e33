import numpy as np
import pytest
import torch

import s2inpaint as s2
from s2inpaint import halos, weights
from s2inpaint.filling import solvers
from s2inpaint.filling.tiles import Tiles
from s2inpaint.grid import to_direction


@pytest.mark.parametrize("level", [2, 5])
def test_a_halo_continues_its_face(level):
    grid = s2.Grid(level)
    points = np.stack(
        [halos.pad(p, 3) for p in np.moveaxis(to_direction(grid.lon, grid.lat), -1, 0)]
    )
    for steps in (np.diff(points[..., 3:-3], axis=2), np.diff(points[:, :, 3:-3], axis=3)):
        lengths = np.linalg.norm(steps, axis=0) * grid.n / (np.pi / 2)
        assert 0.5 < lengths.min() < lengths.max() < 1.6


def test_a_map_wraps_at_the_date_line_and_the_poles():
    x = np.arange(8).reshape(1, 2, 4)
    padded = halos.pad(x, 1, halos.Map(True, True, True))[0]
    assert padded[:3].tolist() == [[1, 2, 3, 0, 1, 2], [3, 0, 1, 2, 3, 0], [7, 4, 5, 6, 7, 4]]
    np.testing.assert_array_equal(halos.pad(x, 5, halos.Map())[0], np.pad(x[0], 5, "symmetric"))


def test_tiled_matches_whole(rng):
    from skimage import data

    x = data.camera()[None, 100:228, 180:308].astype(np.float32)
    unknown, network = rng.random(x.shape) < 0.8, weights.shipped("double")
    whole, tiled = (Tiles(unknown, halos.Map(), t).apply(network.estimate, x) for t in (256, 64))
    assert np.sqrt(np.mean((whole - tiled) ** 2)) < 0.05 * np.sqrt(np.mean((whole - x) ** 2))
    seam = np.s_[0, :, 63:65]
    assert np.abs(whole - tiled)[seam].mean() < 0.1 * np.abs(whole - x)[seam].mean()


def test_tiles_cover_the_damage_and_little_else():
    unknown = np.zeros((6, 256, 256), bool)
    unknown[2, [5, 250], [7, 240]] = True
    tiles = Tiles(unknown, halos.cube)
    assert [window.shape for _, window in tiles.parts] == [(48, 48)] * 2
    filled = tiles.apply(lambda x, known: x + 1, np.zeros(unknown.shape, np.float32))
    np.testing.assert_array_equal(filled, unknown)


def test_leaving_out_whole_blocks_does_not_change_admm(rng):
    x = 50 * rng.normal(size=(2, 32, 32))
    unknown = (rng.random(x.shape) < 0.5) & (np.arange(32) < 10)
    expected = s2.ADMM(x, unknown, depth=3, start=x).solve(5)
    found = solvers.iterate(x, unknown, None, solvers.Settings(depth=3, iterations=5))
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("rule", [halos.cube, halos.Map(True, True, False)])
@pytest.mark.parametrize("width", [0, 2, 5])
def test_a_batch_is_padded_as_each_of_its_signals(rng, rule, width):
    x = rng.normal(size=(2, 3, 6, 4, 4))
    expected = np.array([[halos.pad(signal, width, rule) for signal in row] for row in x])
    np.testing.assert_array_equal(halos.pad(x, width, rule), expected)
    torch.testing.assert_close(halos.pad(torch.tensor(x), width, rule), torch.tensor(expected))


def test_gradients_flow_through_a_spherical_convolution_and_the_framelets(rng):
    def layer(x, kernel):
        y = torch.nn.functional.conv3d(halos.pad(x, 1), kernel)
        low, details = s2.decompose(y, 2)
        return s2.reconstruct((low.tanh(), [detail.tanh() for detail in details]))

    x = torch.tensor(rng.normal(size=(2, 1, 6, 4, 4)), requires_grad=True)
    kernel = torch.tensor(rng.normal(size=(2, 1, 1, 3, 3)) / 9, requires_grad=True)
    assert layer(x, kernel).shape == (2, 2, 6, 4, 4)
    assert torch.autograd.gradcheck(layer, (x, kernel), fast_mode=True)


@pytest.mark.parametrize(
    ("shape", "width", "words"),
    [
        ((4, 4), 1, "expected shape"),
        ((6, 4, 4, 3), 1, "channel axes in front"),
        ((6, 1, 4, 4), 1, "channel axes in front"),
        ((6, 4, 4), -1, "whole width"),
        ((6, 4, 4), 1.5, "whole width"),
    ],
)
def test_bad_padding_is_named(shape, width, words):
    with pytest.raises(ValueError, match=words):
        halos.pad(torch.zeros(shape), width)


def test_a_plain_function_serves_as_a_rule():
    def torus(shape, face, rows, cols):
        return np.full_like(rows, face), rows % shape[1], cols % shape[2]

    x = np.arange(12).reshape(1, 3, 4)
    for signal in (x, torch.tensor(x)):
        np.testing.assert_array_equal(halos.pad(signal, 2, torus)[0], np.pad(x[0], 2, "wrap"))


@pytest.mark.parametrize("rule", [halos.cube, halos.Map(), halos.Map(wraps=True)])
def test_a_rule_says_what_lies_beyond_a_side(rule):
    face, _, col = rule((6, 4, 4), 0, np.array([1]), np.array([-1]))
    assert rule.faces_join == (face[0] != 0)
    assert rule.wraps == (face[0] == 0 and col[0] == 3)
