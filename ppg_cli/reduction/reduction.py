"""What reducing a filtration gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.ordered import OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix

Filtration = CubicalFiltration | CellFiltration


class Intervals(NamedTuple):
    """The intervals of positive length, by dimension and then birth cell in cell order.

    Cells go by the filtration's numbers. An essential class has the death cell −1.
    """

    dim: NDArray[np.int32]
    birth_cell: NDArray[np.int64]
    death_cell: NDArray[np.int64]


class Transitions(NamedTuple):
    """The nonzero coefficients w_uv, sorted by u and then v, which index the intervals."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    weight: NDArray[np.int32]


class Factorization(NamedTuple):
    """R = DV, where D is the boundary matrix of `complex`."""

    complex: OrderedComplex
    R: SparseMatrix
    V: SparseMatrix


@dataclass(frozen=True, eq=False)
class Reduction:
    """A filtration with its intervals and transition matrix W over F_p, up to `max_dim`.

    The full form has a `factorization`, of the (max_dim + 1)-skeleton; the compact form has none.
    `basis` is "standard", "interval" or "custom".
    """

    filtration: Filtration
    field: int
    max_dim: int | None
    basis: str
    intervals: Intervals
    W: Transitions
    factorization: Factorization | None = None
