import numpy as np
import pytest

from s2inpaint import halos
from s2inpaint.filling.gaps import Gaps
from s2inpaint_repair.maps.regions import fill_nearest, grow
from s2inpaint_repair.maps.sky import healpix

CYLINDER = halos.Map(wraps=True)


def offsets(shape, row, col):
    """The rows and the columns between each cell of a cylinder and one of them."""
    rows, cols = np.indices(shape)
    across = np.abs(cols - col)
    return np.abs(rows - row), np.minimum(across, shape[1] - across)


@pytest.mark.parametrize("reach", [0, 1, 7, 140])
def test_a_cell_grows_into_a_square_across_the_seam(reach):
    cells = np.zeros((1, 150, 400), bool)
    cells[0, 3, 398] = True
    expected = np.maximum(*offsets((150, 400), 3, 398)) <= reach
    np.testing.assert_array_equal(grow(cells, reach, CYLINDER)[0], expected)


@pytest.mark.parametrize(("faces", "rule"), [(6, halos.cube), (12, healpix.rule), (1, CYLINDER)])
def test_growth_reaches_every_face_and_then_stops(faces, rule):
    cells = np.zeros((faces, 4, 4), bool)
    cells[0, 1, 1] = True
    assert grow(cells, 10**12, rule).all()


def test_a_gap_takes_the_nearest_class_across_the_seam(rng):
    shape = (100, 300)
    places = [(10, 100), (80, 160), (50, 220), (95, 130)]
    values = np.full(shape, -1)
    for code, place in enumerate(places):
        values[place] = code
    wanted = (values < 0) & (rng.random(shape) < 0.9)
    filled = fill_nearest(Gaps(values, values < 0, wanted)[None], CYLINDER)[0]
    distances = np.array([np.hypot(*offsets(shape, *place)) for place in places])
    taken = np.take_along_axis(distances, filled[None], axis=0)[0]
    np.testing.assert_array_equal(taken[wanted], distances.min(axis=0)[wanted])
    np.testing.assert_array_equal(filled[~wanted], values[~wanted])


def test_a_class_reaches_the_far_side_of_a_sky_but_needs_one_cell():
    values = np.zeros((12, 4, 4), int)
    values[0, 3, 3] = 7
    assert (fill_nearest(Gaps(values, values == 0, values == 0), healpix.rule) == 7).all()
    with pytest.raises(ValueError, match="at least one observed"):
        fill_nearest(Gaps(values, values >= 0, values >= 0), healpix.rule)
