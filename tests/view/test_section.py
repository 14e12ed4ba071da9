import itertools

import numpy as np

from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.view.image import Plane, segments


def listed(edges):
    return set(map(tuple, edges.tolist()))


def test_a_stepped_surface_is_cut_where_it_crosses_and_casts_its_outline():
    # The boundary of two cubes side by side, with a third on the first.
    surface = set()
    for cube, step, axis in itertools.product([(1, 1, 1), (1, 1, 3), (3, 1, 1)], (-1, 1), range(3)):
        surface ^= {tuple(np.add(cube, step * np.eye(3, dtype=int)[axis]))}
    cells = np.array(sorted(surface))
    both = {(0, 1), (0, 3), (2, 1), (2, 3), (1, 0), (1, 4)}
    lower, upper, above = (
        Plane.through(DoubledGrid((3, 3, 3), True, ()), (z, 0, 0)) for z in range(3)
    )
    assert listed(lower.section(cells)) == listed(above.shadow(cells)) == both
    assert listed(upper.section(cells)) == {(0, 1), (2, 1), (1, 0), (1, 2)}
    assert not listed(above.section(cells))


def test_a_plane_in_four_axes_takes_the_two_longest():
    image = np.arange(2 * 5 * 3 * 4).reshape(2, 5, 3, 4)
    plane = Plane.through(DoubledGrid(image.shape, True, ()), (1, 0, 2, 0))
    assert np.array_equal(plane.pixels(image), image[1, :, 2, :])


def lines(ends):
    return sorted(ends.tolist())


def test_under_v_an_edge_across_a_seam_is_cut_in_halves():
    ring = np.array([(2, 1), (2, 3), (2, 5)])
    assert lines(segments(ring, DoubledGrid((2, 3), False, (1,)))) == [
        [[1, -0.5], [1, 0]],
        [[1, 0], [1, 1]],
        [[1, 1], [1, 2]],
        [[1, 2], [1, 2.5]],
    ]


def test_under_t_an_edge_on_a_seam_is_on_both_sides():
    last_pixel = np.array([(0, 5), (2, 5), (1, 4), (1, 0)])
    assert lines(segments(last_pixel, DoubledGrid((2, 3), True, (1,)))) == [
        [[-0.5, -0.5], [0.5, -0.5]],
        [[-0.5, 1.5], [-0.5, 2.5]],
        [[-0.5, 1.5], [0.5, 1.5]],
        [[-0.5, 2.5], [0.5, 2.5]],
        [[0.5, 1.5], [0.5, 2.5]],
    ]


def test_a_seam_between_two_squares_is_no_outline():
    plane = Plane.through(DoubledGrid((1, 2, 3), True, (2,)), (0, 0, 0))
    squares = np.array([(0, 1, 5), (0, 1, 1)])
    assert listed(plane.shadow(squares)) == {(0, 1), (2, 1), (0, 5), (2, 5), (1, 2), (1, 4)}
