"""Sparse matrices in an archive: M is held in CSC form as M_data, M_indices and M_indptr."""

from __future__ import annotations

import numpy as np

from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.formats.archive import Archive
from ppg_cli.formats.header import malformed


def read_field_matrix(archive: Archive, name: str, size: int, p: int) -> SparseMatrix:
    matrix = read_matrix(archive, name, size, range(p))
    return matrix if matrix.data.all() else matrix.keep(matrix.data != 0)


def read_matrix(archive: Archive, name: str, size: int, entries: range) -> SparseMatrix:
    """A `size` × `size` matrix in CSC form. As in SciPy, a column's rows may come in any order."""
    data = archive.integers(f"{name}_data", entries)
    indices = archive.integers(f"{name}_indices", range(size), len(data))
    indptr = archive.integers(f"{name}_indptr", range(len(data) + 1), size + 1).astype(np.int64)
    if indptr[0] != 0 or indptr[-1] != len(data) or (np.diff(indptr) < 0).any():
        raise malformed(f"'{name}_indptr' does not ascend from 0 to the number of entries")
    matrix = SparseMatrix(indptr, indices, data)
    if not _rows_ascend(matrix):
        matrix = SparseMatrix.from_entries(indices, matrix.entry_columns(), data, size)
        if not _rows_ascend(matrix):
            raise PpgError(
                f"{name} has two entries in one place; add them up, as SciPy's sum_duplicates does"
            )
    return matrix


def _rows_ascend(matrix: SparseMatrix) -> bool:
    ascends = np.ones(len(matrix.indices) + 1, bool)
    ascends[1:-1] = matrix.indices[:-1] < matrix.indices[1:]
    ascends[matrix.indptr] = True
    return bool(ascends.all())
