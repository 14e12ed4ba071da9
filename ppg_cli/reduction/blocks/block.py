"""What is left of a box of the image: a chain complex with the same graph.

The doubled grid is cut at even positions, so each box is a complex, and neighbours share the cells
of a *wall*. The two ends of a periodic axis are walls too, and are the last to be glued.

        0   2   4   6   8
        ┌───┬───╥───┬───┐       two boxes, with the wall at position 4
        └───┴───╨───┴───┘

A cell's *name* tells where it is, with no need of the image. From the highest bits down it holds
the cell's number, the walls that it lies in, and the axes along which the pixel whose value it
carries lies off its site. So cells enter by key and then name.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.images.tiling import Tile, Tiling
from ppg_cli.reduction.cubical.components import Ends
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.runtime.kernels import Flags, Ints, Longs, index, kernel

WALL_SHIFT, NUMBER_SHIFT = 4, 12
WALL_BITS = (1 << NUMBER_SHIFT) - (1 << WALL_SHIFT)


class Problem(NamedTuple):
    """All that a block depends on, apart from its pixels."""

    grid: DoubledGrid
    superlevel: bool
    p: int
    max_dim: int
    simplify: float
    side: int = 0  # the most pixels that a leaf has along an axis

    @property
    def d(self) -> int:
        return len(self.grid.shape)

    @property
    def dual(self) -> bool:
        """Whether the top cells take part, as the vertices of the dual graph."""
        return self.d > 1 and self.max_dim >= max(self.d - 2, 1)

    @property
    def top(self) -> int:
        """The highest dimension of the cells that matter."""
        return self.d if self.dual else min(self.max_dim + 1, self.d)

    @property
    def primal(self) -> range:
        """The dimensions q for which a block has the boundaries of (q+1)-cells as a matrix."""
        return range(self.top - self.dual)

    @property
    def tiling(self) -> Tiling:
        """Pixels that are vertices lie in the walls, and so in both neighbours."""
        shape, is_top, periodic = self.grid
        return Tiling(shape, (self.side,) * self.d, periodic, overlap=int(not is_top))

    def walls(self, tile: Tile) -> int:
        """Which sides of a box are walls, as a bit for each direction of the grid."""
        ends = sides_in_common(tile, self.tiling.root)
        for axis in self.grid.periodic:
            ends &= ~(1 << axis | 1 << upwards(axis, self.d))
        return (1 << 2 * self.d) - 1 - ends

    def rising(self, values: NDArray) -> NDArray:
        """Values that ascend as these enter, at the same distances. It is its own inverse."""
        if not self.superlevel:
            return values
        return 0 - values if values.dtype.kind == "f" else ~values


def upwards(axis: int, d: int) -> int:
    """The direction up an axis. The direction down it has the axis's own number."""
    return 2 * d - 1 - axis


def sides_in_common(tile: Tile, parent: Tile) -> int:
    """The sides of a box that lie in those of a larger one, as bits."""
    return sum(
        (own.start == other.start) << axis | (own.stop == other.stop) << upwards(axis, len(tile))
        for axis, (own, other) in enumerate(zip(tile, parent, strict=True))
    )


@dataclass(frozen=True, eq=False)
class Block:
    """A column may differ from the cell's boundary by earlier columns, and lack negative rows."""

    levels: NDArray  # the rising values that keys stand for
    cells: list[Cells]  # of each dimension, in cell order
    matrices: list[SparseMatrix]  # for each primal dimension; rows are unsorted, and may repeat
    ends: Ends  # the links of the dual graph, as `link_ends` gives them
    nodes: int = 0  # how many nodes of the graph are certain already

    def boundaries(self, q: int, faces: Longs, cofaces: Longs, p: int) -> SparseMatrix:
        """The columns of the (q+1)-cells at some positions, on the q-cells at some."""
        rows = np.full(len(self.cells[q].names), -1, np.int32)
        rows[faces] = np.arange(len(faces), dtype=np.int32)
        matrix = self.matrices[q]
        indptr, room = np.zeros(len(cofaces) + 1, np.int64), len(matrix.data) + 1
        taken = SparseMatrix(indptr, np.empty(room, np.int32), np.empty(room, np.int32))
        _write_submatrix(matrix, rows, cofaces, taken)
        return SparseMatrix(indptr, taken.indices[: indptr[-1]], taken.data[: indptr[-1]])

    def shared(self, q: int) -> Flags:
        """Which q-cells lie in a wall."""
        return self.cells[q].names & WALL_BITS != 0

    def values(self, q: int, positions: NDArray) -> NDArray:
        return self.levels.take(self.cells[q].keys.take(positions))

    @property
    def nbytes(self) -> int:
        parts = (*self.cells, *self.matrices, (self.levels, self.ends))
        return sum(array.nbytes for arrays in parts for array in arrays)


@kernel
def _write_submatrix(matrix: SparseMatrix, rows: Ints, columns: Longs, taken: SparseMatrix) -> None:
    """NumPy would take several times the matrix's memory for this, at the peak of a run."""
    end = 0
    for j in range(len(columns)):
        for k in range(matrix.indptr[columns[j]], matrix.indptr[columns[j] + 1]):
            row = rows[index(matrix.indices[k])]
            taken.indices[index(end)], taken.data[index(end)] = row, matrix.data[k]
            end += row >= 0  # a dropped row is written over
        taken.indptr[j + 1] = end
