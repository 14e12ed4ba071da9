"""The standard reduction R = DV, its verification, and the matrix algebra that they need.

Kernels work modulo p. In characteristic 0, `rational` does the same in plain Python.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.filtration import OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.chains import (
    NONE,
    Workspace,
    add_chain,
    add_term,
    append,
    begin,
    has_room,
    inverse,
    length,
    matrix_of,
    pop,
    push,
    run,
    sorted_matrix_of,
    store,
    term,
    times,
    workspace,
)
from ppg_cli.reduction.general import rational
from ppg_cli.reduction.reduction import Factorization
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Longs, Table, kernel, prefetch, subroutine
from ppg_cli.runtime.report import stage

_COLUMN, _CHAIN, _INVERSE = range(3)


def standard_factorization(complex: OrderedComplex, p: int) -> Factorization:
    """R and V as the left-to-right reduction gives them."""
    with stage("Computing R and V"):
        R, U = reduce_columns(complex.D, complex.D.width, p)
        return Factorization(complex, R, invert(U, p))


def factorization_faults(factorization: Factorization, p: int) -> list[str]:
    """Each way in which this is not a reduction of D, with the first column that shows it."""
    (_, dims, _, D), R, V = factorization
    n = D.width
    lows, v_columns = R.lows(), V.entry_columns()
    nonzero = np.flatnonzero(lows >= 0)
    _, firsts = np.unique(lows[nonzero], return_index=True)
    culprits = {
        "D^2 is not 0": multiply(D, D, n, p).entry_columns(),
        "R is not DV": _differing_columns(multiply(D, V, n, p), R),
        "R is not reduced: an earlier column has the same low": np.delete(nonzero, firsts),
        "V is not upper unitriangular": np.flatnonzero(
            (V.lows() != np.arange(n)) | (V.pivots() != 1)
        ),
        "V does not preserve dimension": v_columns[dims[V.indices] != dims[v_columns]],
    }
    return [f"{fault} (column {where[0]})" for fault, where in culprits.items() if len(where)]


def _differing_columns(A: SparseMatrix, B: SparseMatrix) -> NDArray[np.intp]:
    if A.equals(B):
        return np.empty(0, np.intp)
    differs = np.diff(A.indptr) != np.diff(B.indptr)
    alike = np.flatnonzero(~differs)
    A, B = A.take(alike), B.take(alike)
    differs[alike[A.entry_columns()[(A.indices != B.indices) | (A.data != B.data)]]] = True
    return np.flatnonzero(differs)


def reduce_columns(D: SparseMatrix, height: int, p: int) -> tuple[SparseMatrix, SparseMatrix]:
    """R and the unitriangular U = V⁻¹, so that D = RU. The rows of U are left unsorted."""
    if not p:
        return rational.reduce_columns(D)
    R, U = np.zeros(D.width, np.int32), np.zeros(D.width, np.int32)
    pivots = np.full((height, 3), -1, np.int32)
    heap = np.empty(height, np.int64)
    work = run(
        lambda work, done: _reduce(work, D, heap, pivots, R, U, done),
        workspace(p, height, 8 * (len(D.data) + D.width)),
        D.width,
    )
    reduced, additions = threads.together(
        lambda: sorted_matrix_of(work, R), lambda: matrix_of(work, U)
    )
    return reduced, additions


def invert(U: SparseMatrix, p: int) -> SparseMatrix:
    """The inverse of an upper unitriangular matrix."""
    if not p:
        return rational.invert(U)
    V = np.zeros(U.width, np.int32)
    work = workspace(p, U.width, 8 * len(U.data))
    return sorted_matrix_of(run(lambda work, done: _invert(work, U, V, done), work, U.width), V)


def multiply(A: SparseMatrix, B: SparseMatrix, height: int, p: int) -> SparseMatrix:
    """AB, where A has `height` rows."""
    if not p:
        return rational.multiply(A, B)
    product = np.zeros(B.width, np.int32)
    work = workspace(p, height, 4 * len(B.data))
    work = run(lambda work, done: _multiply(work, A, B, product, done), work, B.width)
    return sorted_matrix_of(work, product)


def solve(A: SparseMatrix, B: SparseMatrix, height: int, p: int) -> SparseMatrix:
    """The X with AX = B, where A's columns are independent and span B's. Rows are left unsorted.

    Reducing [A | B] gives A = RU and B = RY, so X = U⁻¹Y. Reducing [U | Y] gives that.
    """
    for rows in (height, A.width):
        _, both = reduce_columns(A.beside(B), rows, p)
        both = both.keep(both.indices < A.width)
        A, B = both.take(np.arange(A.width)), both.take(np.arange(A.width, both.width))
    return B


@kernel
def _reduce(
    work: Workspace,
    D: SparseMatrix,
    heap: Longs,
    pivots: Table[np.int32],
    R: Ints,
    U: Ints,
    done: int,
) -> int:
    """While an earlier column has the same low as column j, subtract the multiple that clears it.

    `pivots` holds, for each row, the column whose low it is, its chain and 1/(that entry).
    """
    p = work.p
    for j in range(done, len(R)):
        if not has_room(work, 1):
            return j
        _prefetch_columns(work, D, pivots, j)
        U[j], size = begin(work), 0
        append(work, U[j], j, 1)
        for k in range(D.indptr[j], D.indptr[j + 1]):
            size = _add_to_heap(work, heap, size, D.indices[k], D.data[k])
        low, size = _pop_low(work, heap, size)
        while low >= 0 and pivots[low, _COLUMN] >= 0:
            other, chain = pivots[low, _COLUMN], pivots[low, _CHAIN]
            factor = times(pivots[low, _INVERSE], work.coefficient[low], p)
            if not has_room(work, 1):
                return j
            append(work, U[j], other, factor)
            for k in range(length(work, chain)):
                row, entry = term(work, chain, k)
                size = _add_to_heap(work, heap, size, row, times(p - factor, entry, p))
            low, size = _pop_low(work, heap, size)
        pivot = work.coefficient[low] if low >= 0 else 0
        R[j] = store(work)
        if R[j] == NONE:
            return j
        if low >= 0:
            pivots[low, _COLUMN], pivots[low, _CHAIN] = j, R[j]
            pivots[low, _INVERSE] = inverse(pivot, p)
    return len(R)


@subroutine
def _prefetch_columns(work: Workspace, D: SparseMatrix, pivots: Table[np.int32], j: int) -> None:
    for k in range(D.indptr[j], min(D.indptr[j + 1], len(D.indices) - 32)):
        prefetch(work.coefficient, D.indices[k + 32])
        prefetch(pivots, 3 * D.indices[k + 32])
        prefetch(work.pool, pivots[D.indices[k + 12], _CHAIN])


@subroutine
def _add_to_heap(work: Workspace, heap: Longs, size: int, row: int, coefficient: int) -> int:
    """Add a term to the running sum, whose rows wait in the heap. Returns the heap's new size."""
    if add_term(work, row, coefficient):
        push(heap, size, row)
        return size + 1
    return size


@subroutine
def _pop_low(work: Workspace, heap: Longs, size: int) -> tuple[int, int]:
    """The low of the running sum (−1 if it is zero), and the heap's new size."""
    while size:
        row, size = pop(heap, size), size - 1
        if work.coefficient[row]:
            return row, size
    return -1, 0


@kernel
def _invert(work: Workspace, U: SparseMatrix, V: Ints, done: int) -> int:
    """V_j = e_j − Σ_{k<j} U_kj V_k."""
    for j in range(done, len(V)):
        for k in range(U.indptr[j], min(U.indptr[j + 1], len(U.indices) - 32)):
            prefetch(V, U.indices[k + 32])
            prefetch(work.pool, V[U.indices[k + 12]])
        add_term(work, j, 1)
        for k in range(U.indptr[j], U.indptr[j + 1]):
            if U.indices[k] != j:
                add_chain(work, V[U.indices[k]], work.p - U.data[k])
        V[j] = store(work)
        if V[j] == NONE:
            return j
    return len(V)


@kernel
def _multiply(work: Workspace, A: SparseMatrix, B: SparseMatrix, product: Ints, done: int) -> int:
    for j in range(done, len(product)):
        for k in range(B.indptr[j], B.indptr[j + 1]):
            for i in range(A.indptr[B.indices[k]], A.indptr[B.indices[k] + 1]):
                add_term(work, A.indices[i], times(B.data[k], A.data[i], work.p))
        product[j] = store(work)
        if product[j] == NONE:
            return j
    return len(product)
