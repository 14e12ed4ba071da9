"""The pairing of a grid's boundary matrix, with its rows in one order and its columns in another.

A pair that is apparent in both orders is apparent in the mixed one, so the pairs that two gradients
share make one Morse complex for all three. Its cells are sorted twice, and the reducers of the
graph do the rest: each takes its q-cells from one list, and its (q+1)-cells from the other.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import numbers_of
from ppg_cli.reduction.cubical.components import elder_rule
from ppg_cli.reduction.cubical.contraction import negative_cells
from ppg_cli.reduction.cubical.gradient import CRITICAL, apparent_pairs
from ppg_cli.reduction.cubical.morse import MorseComplex, sorted_complex
from ppg_cli.reduction.general.relations import run_relations
from ppg_cli.runtime.kernels import Flags

Pairs = tuple[NDArray, NDArray]  # rows and their columns


def mixed_pairs(rows: CubicalFiltration, columns: CubicalFiltration, dims: list[int]) -> Pairs:
    """The numbers of the paired cells over F₂, but for the pairs that are apparent in both orders.

    The two images have one grid and no mask. The rows are those of the dimensions `dims`.
    """
    grid, d = rows.grid, len(rows.shape)
    gradient = apparent_pairs(grid, rows.keys)[0]
    gradient &= apparent_pairs(grid, columns.keys)[0]
    of_kind = [np.count_nonzero(own[grid.margin : -grid.margin] == CRITICAL) for own in gradient]
    counts = np.bincount(grid.dims, of_kind).astype(int).tolist()
    # The rows' own order tells which of them are negative, and the columns' which are positive.
    middle = [q for q in dims if 0 < q < d - 1]
    by_row = sorted_complex(rows, gradient, {q: counts[q] for q in range(dims[-1] + 1)})
    of_columns = range(dims[0] + 1, (d if d - 2 in middle else dims[-1] + 1) + 1)
    by_column = sorted_complex(columns, gradient, {q: counts[q] for q in of_columns})

    found = []
    negative = negative_cells(by_row, middle[-1], 2) if middle else {}
    for q in dims:
        mixed = _mixed(by_row, by_column, q)
        if q == 0:
            faces, cofaces = _components(mixed)
        elif q == d - 1:
            faces, cofaces = _voids(mixed, q)
        else:
            uncleared = np.ones(counts[q + 1], bool)
            if q == d - 2:  # the dual tree's cells are positive, and need no column
                uncleared[by_column.dual_tree().link[1:]] = False
            faces, cofaces = _relations(mixed, q, ~negative[q], uncleared)
        found.append((mixed.cells[q].names[faces], mixed.cells[q + 1].names[cofaces]))
    births, deaths = (numbers_of(grid, np.concatenate(cells)) for cells in zip(*found, strict=True))
    return births, deaths


def _mixed(by_row: MorseComplex, by_column: MorseComplex, q: int) -> MorseComplex:
    """The part in dimensions q and q + 1, with each in its own order."""
    rasters = {q: by_row.rasters[q], q + 1: by_column.rasters[q + 1]}
    cells = {q: by_row.cells[q], q + 1: by_column.cells[q + 1]}
    return MorseComplex(by_row.grid, by_row.gradient, rasters, cells, cells)


def _components(morse: MorseComplex) -> Pairs:
    killer = elder_rule(morse.ends(), len(morse.cells[0].names) + 1, backwards=False)[0][1:]
    dying = np.flatnonzero(killer >= 0)
    return dying, killer[dying]


def _voids(morse: MorseComplex, q: int) -> Pairs:
    # The dual tree numbers the top cells from the last, after the outside.
    return morse.dual_tree().link[:0:-1], np.arange(len(morse.cells[q + 1].names))


def _relations(morse: MorseComplex, q: int, positive: Flags, uncleared: Flags) -> Pairs:
    faces, cofaces = np.flatnonzero(positive), np.flatnonzero(uncleared)
    D = morse.boundaries(q, faces, cofaces, 2)
    # No class counts as born before its column's value, so no row of W is worked out.
    born, entering = np.ones(len(faces), np.uint8), np.zeros(len(cofaces), np.uint8)
    low = run_relations(D, born, entering, 2)[1].low
    return faces[low[low >= 0]], cofaces[low >= 0]
