"""In dimension 0 the graph is the merge tree under the elder rule."""

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import pairing_graph
from tests.specimens import PRIMES


def merge_tree(image, construction):
    """{first vertex: (birth, death, first vertex of the branch that it joins)} of each branch.

    A component is named after its elder: the first, in row-major order, of its lowest vertices.
    """
    # Squares that share a corner are connected, and vertices that share an edge.
    touching = ndimage.generate_binary_structure(
        image.ndim, image.ndim if construction == "T" else 1
    )
    branches, alive = {}, []
    for t in np.unique(image[image < np.inf]):
        labels, count = ndimage.label(image <= t, touching)
        elders = [
            min(map(tuple, np.argwhere(labels == k).tolist()), key=lambda at: (image[at], at))
            for k in range(1, count + 1)
        ]
        for pixel in set(alive) - set(elders):
            branches[pixel] = (image[pixel], t, elders[labels[pixel] - 1])
        alive = elders
    branches |= {pixel: (image[pixel], np.inf, None) for pixel in alive}

    def vertex(pixel):
        return pixel and tuple(2 * x for x in pixel)

    return {vertex(pixel): (b, d, vertex(elder)) for pixel, (b, d, elder) in branches.items()}


@pytest.mark.parametrize("seed", range(64))
@pytest.mark.parametrize("construction", "TV")
def test_dimension_0_is_the_merge_tree(seed, construction):
    rng = np.random.default_rng(seed)
    shape = [(60,), (15, 14), (7, 6, 8), (4, 5, 3, 4)][seed % 4]
    image = rng.integers(rng.choice([3, 12, 60]), size=shape).astype(float)
    # Masks leave a forest.
    image[rng.random(shape) < rng.choice([0, 0.5, 0.8])] = np.inf
    sign = rng.choice([1, -1])
    graph = pairing_graph(
        sign * image, construction=construction, superlevel=sign < 0, field=PRIMES[seed // 4 % 4]
    )
    vertex = [tuple(cell) for cell in graph.places.birth_cell.tolist()]
    edges = graph.dim[graph.source] == 0
    elder = {u: vertex[v] for u, v in zip(graph.source[edges], graph.target[edges], strict=True)}
    found = {
        vertex[u]: (sign * graph.birth[u], sign * graph.death[u], elder.get(u))
        for u in np.flatnonzero(graph.dim == 0)
    }
    assert found == merge_tree(image, construction)
    assert len(elder) == edges.sum()
    assert (graph.weight[edges] == 1).all()
