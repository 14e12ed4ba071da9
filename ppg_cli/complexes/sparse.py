"""Sparse matrices of integers, stored by columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class SparseMatrix(NamedTuple):
    """Column j has the entries `data[k]` in the rows `indices[k]`, for k in indptr[j]:indptr[j+1].

    Rows ascend within a column. Over F_p the entries lie in 1…p−1, and over Q they may be objects.
    """

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    data: NDArray[np.int32]  # as kernels take it

    @classmethod
    def from_entries(
        cls, rows: ArrayLike, columns: ArrayLike, data: ArrayLike, width: int
    ) -> SparseMatrix:
        """The matrix of `width` columns with these entries, no two in one place."""
        rows, columns = np.asarray(rows, np.int32), np.asarray(columns, np.int64)
        order, data = np.argsort(columns << 32 | rows), np.asarray(data)
        return cls(
            offsets(np.bincount(columns, minlength=width)),
            rows[order],
            data[order] if data.dtype == object else data[order].astype(np.int32, copy=False),
        )

    @classmethod
    def units(cls, rows: ArrayLike) -> SparseMatrix:
        """The matrix whose column j is 1 in row rows[j], and otherwise 0."""
        rows = np.asarray(rows, np.int32)
        return cls(np.arange(len(rows) + 1, dtype=np.int64), rows, np.ones(len(rows), np.int32))

    @property
    def width(self) -> int:
        return len(self.indptr) - 1

    def column(self, j: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The rows and entries of column j."""
        span = slice(self.indptr[j], self.indptr[j + 1])
        return self.indices[span], self.data[span]

    def entry_columns(self) -> NDArray[np.int32]:
        """The column of each entry."""
        return np.repeat(np.arange(self.width, dtype=np.int32), np.diff(self.indptr))

    def lows(self) -> NDArray[np.int32]:
        """The last row of each column, or −1 where the column is zero."""
        return self._last(self.indices, -1)

    def pivots(self) -> NDArray[np.int32]:
        """The entry in that row, or 0."""
        return self._last(self.data, 0)

    def _last(self, entries: NDArray[np.int32], default: int) -> NDArray[np.int32]:
        nonzero = np.diff(self.indptr) > 0
        last = np.full(self.width, default, entries.dtype)
        last[nonzero] = entries[self.indptr[1:][nonzero] - 1]
        return last

    def take(self, columns: ArrayLike) -> SparseMatrix:
        """The matrix of these columns, in this order."""
        columns = np.asarray(columns, np.int64)
        starts = self.indptr[columns]
        lengths = self.indptr[columns + 1] - starts
        indptr = offsets(lengths)
        picked = np.repeat(starts - indptr[:-1], lengths) + np.arange(indptr[-1])
        return SparseMatrix(indptr, self.indices[picked], self.data[picked])

    def keep(self, entries: NDArray[np.bool_]) -> SparseMatrix:
        """The matrix with zeros in place of the entries that are not marked."""
        return SparseMatrix(
            offsets(entries)[self.indptr], self.indices[entries], self.data[entries]
        )

    def renumbered(self, new_rows: NDArray) -> SparseMatrix:
        """The matrix with row i moved to new_rows[i], or dropped where that is −1."""
        moved = self._replace(indices=new_rows[self.indices].astype(np.int32, copy=False))
        return moved.keep(moved.indices >= 0)

    def with_columns(self, columns: ArrayLike, new: SparseMatrix) -> SparseMatrix:
        """The matrix with the columns of `new` in place of these."""
        picked: NDArray = np.arange(self.width)
        picked[np.asarray(columns)] = self.width + np.arange(new.width)
        return self.beside(new).take(picked)

    def beside(self, other: SparseMatrix) -> SparseMatrix:
        """The matrix [self | other]."""
        return SparseMatrix(
            np.concatenate([self.indptr, self.indptr[-1] + other.indptr[1:]]),
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.data, other.data]),
        )

    def equals(self, other: SparseMatrix) -> bool:
        return all(np.array_equal(self[k], other[k]) for k in range(3))


def offsets(lengths: NDArray) -> NDArray[np.int64]:
    """Where consecutive runs of these lengths start, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
