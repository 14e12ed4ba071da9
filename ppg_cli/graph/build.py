"""From a reduction to its graph: the third stage."""

from __future__ import annotations

import numpy as np

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.graph.graph import Convention, PairingGraph, Places, endpoints
from ppg_cli.reduction.reduction import Reduction


def build_graph(reduction: Reduction) -> PairingGraph:
    """The graph of a reduction's intervals and transition matrix."""
    filtration, max_dim = reduction.filtration, reduction.max_dim
    dim, birth_cell, death_cell = reduction.intervals
    essential = death_cell < 0
    if isinstance(filtration, CubicalFiltration):
        (born, birth_pixel), (died, death_pixel) = map(filtration.places, (birth_cell, death_cell))
        places = Places(born, died, birth_pixel, death_pixel)
        birth, death = map(filtration.pixel_values, (birth_pixel, death_pixel))
    else:
        born, died = map(filtration.cell_names, (birth_cell, death_cell))
        died[essential] = None
        places = Places(born, died)
        birth, death = map(filtration.cell_values, (birth_cell, death_cell))
    death[essential] = birth[essential]
    return PairingGraph(
        Convention(
            reduction.field, filtration.construction, filtration.superlevel, reduction.basis
        ),
        np.arange(len(dim), dtype=np.int32),
        dim,
        *endpoints(birth, death, essential, filtration.superlevel),
        essential,
        *reduction.W,
        places,
        integral=birth.dtype.kind != "f",
        dims=None if reduction.has_all_homology else tuple(range((max_dim or 0) + 1)),
    )
