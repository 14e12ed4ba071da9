"""A filtration written out cell by cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.sparse import SparseMatrix


class OrderedComplex(NamedTuple):
    """The cells σ_0 ≺ σ_1 ≺ … that enter, with the boundary matrix D over F_p.

    `cells[i]` is the number by which the filtration knows σ_i.
    """

    cells: NDArray[np.int64]
    dims: NDArray[np.int32]
    values: NDArray
    D: SparseMatrix

    def positions(self, cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where the cells with these numbers stand in the order."""
        position = np.empty(self.cells.max(initial=0) + 1, np.int64)
        position[self.cells] = np.arange(len(self.cells))
        return position[cells]
