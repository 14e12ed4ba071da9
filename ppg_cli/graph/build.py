"""From a reduction to its graph: the third stage."""

from __future__ import annotations

import numpy as np

from ppg_cli.graph.graph import Convention, PairingGraph, Places, endpoints
from ppg_cli.options.recipe import LAYOUT
from ppg_cli.reduction.reduction import Reduction


def build_graph(reduction: Reduction) -> PairingGraph:
    """The graph of a reduction's intervals and transition matrix."""
    filtration, max_dim = reduction.filtration, reduction.max_dim
    dim, _, death_cell = reduction.intervals
    essential = death_cell < 0
    born, died = reduction.located()
    return PairingGraph(
        Convention(
            reduction.field, filtration.construction, filtration.superlevel, reduction.basis
        ),
        np.arange(len(dim), dtype=np.int32),
        dim,
        *endpoints(born.values, died.values, essential, filtration.superlevel),
        essential,
        *reduction.W,
        Places(born.names, died.names, born.pixels, died.pixels),
        integral=born.values.dtype.kind != "f",
        dims=None if reduction.has_all_homology else tuple(range((max_dim or 0) + 1)),
        preparation={k: v for k, v in filtration.preparation.items() if k not in LAYOUT},
        selection={"simplify": reduction.simplify} if reduction.simplify else {},
    )
