"""With cubic voxels, a distance's graph is that of spacing 1, scaled."""

import numpy as np
import pytest

from ppg_cli import pairing_graph, select
from tests.images.test_distance import blobs

ROCK = blobs((40, 44, 48))


def assert_scaled(found, plain, size):
    for name in ("id", "dim", "source", "target", "weight"):
        assert np.array_equal(getattr(found, name), getattr(plain, name)), name
    assert np.array_equal(found.places.death_pixel, plain.places.death_pixel)
    assert np.allclose([found.birth, found.death], size * np.array([plain.birth, plain.death]))


@pytest.mark.parametrize("size", [0.1, 1.3, 5, 5.345, 0.005345, 2.7e-6])
@pytest.mark.parametrize("sides", [(1, 1, 1), (2, 1, 1)], ids=["cubes", "slabs"])
def test_nodes_edges_and_every_selection_are_the_same(size, sides):
    def graph(size, **options):
        spacing = [side * size for side in sides]
        return pairing_graph(ROCK, signed_distance=0, spacing=spacing, **options)

    plain, scaled = graph(1), graph(size)
    assert_scaled(scaled, plain, size)
    assert (plain.persistence == 1).any()
    for voxels in (1, 2, 3):
        tau = float(f"{voxels * size:.12g}")  # as it would be typed
        kept = select(plain, min_persistence=voxels)
        assert_scaled(select(scaled, min_persistence=tau), kept, size)
        for block in (None, 25):
            assert_scaled(graph(size, simplify=tau, block=block), graph(1, simplify=voxels), size)
    for top in range(1, 60, 3):
        assert_scaled(select(scaled, top=top), select(plain, top=top), size)


def test_berea_has_no_bars_of_rounding_error(public_data):
    path, options = public_data / "volumes/berea.tif", {"signed_distance": 0}
    plain = pairing_graph(path, **options)
    assert (len(plain), len(plain.source)) == (393_237, 155_399)
    scaled = pairing_graph(path, spacing=5.345, **options)
    assert_scaled(scaled, plain, 5.345)
    assert_scaled(select(scaled, min_persistence=5.345), select(plain, min_persistence=1), 5.345)
