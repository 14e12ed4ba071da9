"""From a reduction to its graph: the third stage."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.graph.graph import Convention, PairingGraph, Places, endpoints
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import threads


def build_graph(reduction: Reduction) -> PairingGraph:
    """The graph of a reduction's intervals and transition matrix."""
    filtration, max_dim = reduction.filtration, reduction.max_dim
    dim, birth_cell, death_cell = reduction.intervals
    essential = death_cell < 0
    if isinstance(filtration, CubicalFiltration):
        _ = filtration.keys  # made now, or both threads would make them
        with threads.limited(None, 10 * len(dim)):
            births, deaths = threads.each(
                lambda cells: _locate(filtration, cells), (birth_cell, death_cell)
            )
        (born, birth_pixel, birth), (died, death_pixel, death) = births, deaths
        places = Places(born, died, birth_pixel, death_pixel)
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


def _locate(filtration: CubicalFiltration, cells: NDArray[np.int64]) -> tuple[NDArray, ...]:
    names, pixels = filtration.places(cells)
    return names, pixels, filtration.pixel_values(pixels)
