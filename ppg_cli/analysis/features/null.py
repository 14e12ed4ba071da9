"""The control: a graph that holds nothing but its barcode."""

from __future__ import annotations

import zlib

import numpy as np

from ppg_cli.analysis.features.edges import Layer
from ppg_cli.runtime.kernels import Floats, Longs, kernel


def drawn(layer: Layer, seed: int, superlevel: bool) -> Layer:
    """The same bars, each with an edge to a random bar that is born no later and dies later.

    The result depends on the barcode and the seed alone: not even on the order of equal births.
    """
    sign = -1 if superlevel else 1
    order = np.lexsort((-sign * layer.death, sign * layer.birth))
    birth, death = layer.birth[order], layer.death[order]
    falling = -sign * death
    by_death = np.argsort(falling, kind="stable")
    place, chosen = np.empty((2, len(order)), np.int64)
    place[by_death] = np.arange(len(order))
    outlived = np.searchsorted(falling[by_death], falling)
    # Each barcode has a stream of its own, so that the rows of a table are independent draws.
    random = np.random.default_rng([seed, zlib.crc32(outlived.astype("<i8").tobytes())])
    tree = np.zeros(1 << len(order).bit_length(), np.int64)
    _draw(place, outlived, random.random(len(order)), tree, chosen)
    source = np.flatnonzero(chosen >= 0)
    return Layer(birth, death, source, by_death[chosen[source]])


@kernel
def _draw(place: Longs, outlived: Longs, luck: Floats, tree: Longs, chosen: Longs) -> None:
    """For each node in turn, the place of one of the earlier nodes that die later, or −1.

    Nodes have a `place` in the order of falling death, in which the first `outlived[u]` die later
    than u. `tree` is a Fenwick tree, a power of two long, of the places of the nodes so far.
    """
    for u in range(len(place)):
        choices, i = 0, outlived[u]
        while i:
            choices += tree[i]
            i &= i - 1
        skip, found, step = int(luck[u] * choices), 0, len(tree) >> 1
        while step:
            if tree[found + step] <= skip:
                found += step
                skip -= tree[found]
            step >>= 1
        chosen[u] = found if choices else -1
        i = place[u] + 1
        while i < len(tree):
            tree[i] += 1
            i += i & -i
