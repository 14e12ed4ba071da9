"""The reduction over the rationals, in plain Python.

Fractions can grow without bound, so kernels cannot hold them. This is the method of `textbook.py`,
but a chain changes in place, and a relation is brought up to date only when it is used.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import Rational, lowest, quotient
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import TooLarge
from ppg_cli.runtime.memory import require_memory

MAX_CELLS = 1_000_000
_CURE = "use a large prime, such as --field 2147483647, or a smaller input"
_BYTES_PER_TERM = 80

Chain = dict[int, Rational]  # a row → its coefficient, which is not 0


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLarge(
            f"--field Q serves up to {MAX_CELLS:,} cells, and this has {cells:,}; {_CURE}"
        )
    require_memory(400 * cells, "reducing over Q", _CURE)


def reduce_columns(D: SparseMatrix) -> tuple[SparseMatrix, SparseMatrix]:
    """R and the unitriangular U = V⁻¹, so that D = RU."""
    R, U, column_with_low = _Chains(), _Chains(), dict[int, int]()
    for j, column in enumerate(_columns(D)):
        additions: Chain = {j: 1}
        while column and (low := max(column)) in column_with_low:
            k = column_with_low[low]
            additions[k] = quotient(column[low], R[k][low], 0)
            _add(column, -additions[k], R[k])
        if column:
            column_with_low[low] = j
        R.append(column)
        U.append(additions)
    return matrix_of(R), matrix_of(U)


def invert(U: SparseMatrix) -> SparseMatrix:
    """The inverse of an upper unitriangular matrix: V_j = e_j − Σ_{k<j} U_kj V_k."""
    V = _Chains()
    for j, column in enumerate(_columns(U)):
        inverse: Chain = {j: column.pop(j)}
        for k, entry in column.items():
            _add(inverse, -entry, V[k])
        V.append(inverse)
    return matrix_of(V)


def multiply(A: SparseMatrix, B: SparseMatrix) -> SparseMatrix:
    starts, rows, entries = (array.tolist() for array in A)
    product = _Chains()
    for column in _columns(B):
        total: Chain = {}
        for k, entry in column.items():
            span = slice(starts[k], starts[k + 1])
            _add(total, entry, dict(zip(rows[span], entries[span], strict=True)))
        product.append(total)
    return matrix_of(product)


def run_relations(
    boundaries: SparseMatrix, row_keys: NDArray, column_keys: NDArray
) -> tuple[NDArray[np.int32], dict[int, Chain]]:
    """For each column the class that it kills, or −1; and the row of W of each node that dies.

    `boundaries` has a row for each class, and keys ascend as the values enter.
    """
    born, low = row_keys.tolist(), np.full(boundaries.width, -1, np.int32)
    relations: dict[int, Chain] = {}  # a dead class → a sum of older ones
    W: dict[int, Chain] = {}
    entering = zip(column_keys.tolist(), enumerate(_columns(boundaries)), strict=True)
    for now, columns in groupby(entering, key=lambda each: each[0]):
        dying = []
        for _, (j, boundary) in columns:
            while boundary and (u := max(boundary)) in relations:
                # On a plateau, the relations of the classes born on it would grow with it.
                relation = _updated(relations, u) if born[u] < now else relations[u]
                _add(boundary, boundary.pop(u), relation)
            if boundary:  # the elder rule: its youngest class dies, and the rest stand for it
                low[j], pivot = u, boundary.pop(u)
                relations[u] = {v: quotient(-c, pivot, 0) for v, c in boundary.items()}
                dying += [u] if born[u] < now else []
        W.update((u, dict(_updated(relations, u))) for u in dying)
    return low, W


def matrix_of(columns: Sequence[Chain]) -> SparseMatrix:
    indptr = offsets(np.fromiter(map(len, columns), np.int64, len(columns)))
    rows = (row for column in columns for row in sorted(column))
    entries = (lowest(column[row]) for column in columns for row in sorted(column))
    return SparseMatrix(indptr, np.fromiter(rows, np.int32), np.fromiter(entries, object))


class _Chains(list[Chain]):
    """A list that asks for memory as it grows, as nothing tells beforehand how long chains get."""

    terms = allowed = 0

    def append(self, chain: Chain) -> None:
        self.terms += len(chain)
        if self.terms > self.allowed:
            self.allowed = self.terms + self.terms // 4
            require_memory(_BYTES_PER_TERM * self.terms // 2, "reducing over Q", _CURE)
        super().append(chain)


def _columns(matrix: SparseMatrix) -> Iterator[Chain]:
    rows, entries = matrix.indices.tolist(), matrix.data.tolist()
    for start, stop in pairwise(matrix.indptr.tolist()):
        yield dict(zip(rows[start:stop], entries[start:stop], strict=True))


def _add(x: Chain, a: Rational, y: Chain) -> None:
    """x += a·y, where a is not 0."""
    for row, entry in y.items():
        if total := x.get(row, 0) + a * entry:
            x[row] = total
        else:
            del x[row]


def _updated(relations: dict[int, Chain], start: int) -> Chain:
    """A class's relation, once that and each that it leads to is written in the living classes."""
    stack = [start]
    while stack:
        relation = relations[stack[-1]]
        dead = [v for v in relation if v in relations]
        if stale := [v for v in dead if not relations.keys().isdisjoint(relations[v])]:
            stack += stale
            continue
        for v in dead:
            _add(relation, relation.pop(v), relations[v])
        stack.pop()
    return relations[start]
