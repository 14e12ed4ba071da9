"""How many components, loops and voids there are at each value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.graph.graph import PairingGraph


class BettiCurves(NamedTuple):
    """`betti[q][k]` nodes of dimension q are alive from `values[k]` until the next value.

    The values are all those at which a count changes, in the order in which they enter. There is
    no Euler characteristic if a dimension was left out.
    """

    values: NDArray
    betti: dict[int, NDArray[np.int64]]
    euler: NDArray[np.int64] | None


def betti_curves(graph: PairingGraph) -> BettiCurves:
    """A node is alive at its birth, and no longer at its death."""
    mortal = ~graph.essential
    values, at = np.unique(np.concatenate([graph.birth, graph.death[mortal]]), return_inverse=True)
    if graph.convention.superlevel:
        values, at = values[::-1], len(values) - 1 - at
    born, died = at[: len(graph)], at[len(graph) :]
    possible = _possible_dims(graph)
    changes = {
        q: np.bincount(born[graph.dim == q], minlength=len(values))
        - np.bincount(died[graph.dim[mortal] == q], minlength=len(values))
        for q in graph.dims or possible or range(graph.dim.max(initial=0) + 1)
    }
    is_step = np.any(list(changes.values()), axis=0)
    betti = {q: np.cumsum(change[is_step]) for q, change in changes.items()}
    is_whole = graph.dims is None or (possible and set(possible) <= set(graph.dims))
    euler = np.sum([(-1) ** q * counts for q, counts in betti.items()], axis=0)
    return BettiCurves(values[is_step], betti, euler if is_whole else None)


def _possible_dims(graph: PairingGraph) -> range | None:
    """Those in which an image can have nodes, so that like images get the same curves."""
    if graph.places.birth_pixel is None:
        return None
    axes, periodic = graph.places.birth_pixel.shape[1], graph.preparation.get("periodic", ())
    is_torus = isinstance(periodic, list | tuple) and len(periodic) == axes
    return range(max(axes + is_torus, graph.dim.max(initial=0) + 1))
