"""Pairs of images to match, and what the oracle makes of them."""

import numpy as np

from tests import matching_oracle
from tests.generators import random_array


def random_pair(rng, ndim=None):
    """Two small images: unrelated, alike but for noise, or a soft one and a binary one."""
    a = random_array(rng, ndim)
    a = a[:2, :2] if a.ndim == 4 and rng.random() < 0.8 else a
    b = [
        rng.integers(0, rng.choice([2, 3, 6, 1000]), a.shape),
        a + rng.integers(-1, 2, a.shape) * (1 + a.max() // 5),
        (a + rng.random(a.shape) * a.max() / 2 > 0.7 * a.max()) * a.max(),
    ][rng.integers(3)]
    return (a, b) if rng.random() < 0.5 else (b, a)


def matched_cells(matching):
    """The birth cells of the pairs, as the oracle gives them: without the oldest components."""
    assert matching.pairs[0].tolist() == [0, 0]
    cells = [
        map(tuple, graph.places.birth_cell[ids].tolist())
        for graph, ids in zip(matching.graphs, matching.pairs[1:].T, strict=True)
    ]
    return set(zip(*cells, strict=True))


def expected_cells(a, b, construction="T", superlevel=False):
    """The oracle is given ranks, which Python finds exactly whatever the types."""
    values = sorted({*a.ravel().tolist(), *b.ravel().tolist()}, reverse=superlevel)
    rank = np.vectorize({value: k for k, value in enumerate(values)}.__getitem__)
    return matching_oracle.matching(rank(a.astype(object)), rank(b.astype(object)), construction)
