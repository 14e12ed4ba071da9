"""The graph in one dimension, as the reducers find it, and the joining of the dimensions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.reduction.reduction import Intervals, Transitions
from ppg_cli.runtime import threads


class Layer(NamedTuple):
    """Intervals by birth cell in cell order, and the edges among them, as in a `Reduction`."""

    birth_cell: NDArray[np.int64]
    death_cell: NDArray[np.int64]
    W: Transitions


def positions_among(marked: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The position of each marked item among the marked; −1 for the others."""
    return np.cumsum(marked, dtype=np.int32) * marked - np.int32(1)


def join(layers: dict[int, Layer]) -> tuple[Intervals, Transitions]:
    """The layers, by ascending dimension, numbered through."""
    nodes = sum(len(layer.birth_cell) for layer in layers.values())
    size = sum(len(layer.W.source) for layer in layers.values())
    intervals = Intervals(np.empty(nodes, np.int32), *(np.empty(nodes, np.int64) for _ in range(2)))
    W, own, edges = Transitions(*(np.empty(size, np.int32) for _ in range(3))), slice(0), slice(0)
    parts = []
    for q in sorted(layers):
        own = slice(own.stop, own.stop + len(layers[q].birth_cell))
        edges = slice(edges.stop, edges.stop + len(layers[q].W.source))
        parts.append((q, own, edges))

    def write_nodes() -> None:
        for q, own, _ in parts:
            intervals.dim[own] = q
            intervals.birth_cell[own], intervals.death_cell[own] = layers[q][:2]

    def write_edges() -> None:
        for q, own, edges in parts:
            source, target, W.weight[edges] = layers[q].W
            np.add(source, own.start, out=W.source[edges])
            np.add(target, own.start, out=W.target[edges])

    with threads.limited(None, nodes):
        threads.together(write_nodes, write_edges)
    return intervals, W
