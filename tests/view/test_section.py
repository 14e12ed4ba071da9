import itertools

import numpy as np

from ppg_cli.view.section import Plane


def listed(edges):
    return set(map(tuple, edges.tolist()))


def test_a_stepped_surface_is_cut_where_it_crosses_and_casts_its_outline():
    # The boundary of two cubes side by side, with a third on the first.
    surface = set()
    for cube, step, axis in itertools.product([(1, 1, 1), (1, 1, 3), (3, 1, 1)], (-1, 1), range(3)):
        surface ^= {tuple(np.add(cube, step * np.eye(3, dtype=int)[axis]))}
    cells = np.array(sorted(surface))
    both = {(0, 1), (0, 3), (2, 1), (2, 3), (1, 0), (1, 4)}
    lower, upper, above = (Plane.through((3, 3, 3), (z, 0, 0)) for z in range(3))
    assert listed(lower.section(cells)) == listed(above.shadow(cells)) == both
    assert listed(upper.section(cells)) == {(0, 1), (2, 1), (1, 0), (1, 2)}
    assert not listed(above.section(cells))


def test_a_plane_in_four_axes_takes_the_two_longest():
    image = np.arange(2 * 5 * 3 * 4).reshape(2, 5, 3, 4)
    plane = Plane.through(image.shape, (1, 0, 2, 0))
    assert np.array_equal(plane.pixels(image), image[1, :, 2, :])
