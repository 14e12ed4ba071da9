"""The graph in one dimension, as the reducers find it, and the joining of the dimensions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.reduction.reduction import Intervals, Transitions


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
    dims = sorted(layers)
    parts = [layers[q] for q in dims]
    sizes = [len(part.birth_cell) for part in parts]
    firsts = np.cumsum([0, *sizes]).tolist()
    cells, ids = np.empty(0, np.int64), np.empty(0, np.int32)
    intervals = Intervals(
        np.repeat(np.array(dims, np.int32), sizes),
        np.concatenate([cells, *(part.birth_cell for part in parts)]),
        np.concatenate([cells, *(part.death_cell for part in parts)]),
    )
    W = Transitions(*(np.concatenate([ids, *(part.W[k] for part in parts)]) for k in range(3)))
    end = 0
    for part, first in zip(parts, firsts, strict=False):
        edges = slice(end, end := end + len(part.W.source))
        if first:
            W.source[edges] += first
            W.target[edges] += first
    return intervals, W
