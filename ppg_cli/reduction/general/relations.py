"""The graph without V, in any dimension and over any field.

The standard reduction only ever adds nonzero columns, so z_i = σ_i + (negative cells). Hence a
cycle's coordinates in the basis {z_i} are its entries on positive cells. When class i dies, the
boundary that kills it gives a *relation*: [z_i] as a sum of older classes. Relations are brought up
to date only when they are used, as union-find compresses a path, and row u of W is the relation of
u once all the cells of its death value have entered.

On a large plateau, such as a binary image has, the relations of classes that die as they are born
can grow with the plateau. A long one is *deferred*: until its value has entered, the class passes
for living, and is replaced only where it would be the youngest, as in the standard reduction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.filtration import OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.chains import (
    NONE,
    ZERO,
    Workspace,
    add_chain,
    add_term,
    inverse,
    length,
    matrix_of,
    pop,
    push,
    run,
    scale,
    split_youngest,
    store,
    term,
    times,
    workspace,
)
from ppg_cli.reduction.general import rational
from ppg_cli.reduction.reduction import Layer, Transitions, positions_among
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Ints, Longs, index, kernel, prefetch, subroutine

LONG = 32  # terms


class Cells(NamedTuple):
    """Some cells of one dimension, in cell order, with keys that ascend as their values enter."""

    names: NDArray[np.int64]
    keys: NDArray

    def take(self, which: NDArray | slice) -> Cells:
        return Cells(self.names[which], self.keys[which])


class Classes(NamedTuple):
    """The state of each class, and what each column did."""

    long: int  # a relation with more terms may be deferred
    at_death: bool  # `row` keeps each relation as it first was, instead of the rows of W
    relation: Ints  # a chain of older classes, or NONE while the class lives
    deferred: Ints  # its relation, while that is deferred
    row: Ints  # its row of W
    low: Ints  # for each column, the class that it killed, or −1


def complex_layers(complex: OrderedComplex, p: int, max_dim: int | None) -> dict[int, Layer]:
    """The graph in each dimension up to `max_dim`. Of D, only the positive rows are read."""
    return layers_and_signs(complex, p, max_dim)[0]


def layers_and_signs(
    complex: OrderedComplex, p: int, max_dim: int | None
) -> tuple[dict[int, Layer], Flags]:
    """The same, and which cells of dimension up to `max_dim` + 1 are negative."""
    numbers, dims, values, D = complex
    keys = np.zeros(len(values), np.int64)
    np.cumsum(values[1:] != values[:-1], out=keys[1:])
    cells = Cells(numbers, keys)
    by_dim = np.argsort(dims, kind="stable")
    present, firsts = np.unique(dims[by_dim], return_index=True)
    of_dim = dict(zip(present.tolist(), np.split(by_dim, firsts[1:]), strict=False))
    negative, row = np.zeros(len(dims), bool), np.full(len(dims), -1, np.int32)
    layers = {}
    for q, faces in of_dim.items():
        if max_dim is None or q <= max_dim:
            positive, cofaces = faces[~negative[faces]], of_dim.get(q + 1, faces[:0])
            row[positive] = np.arange(len(positive))
            layers[q], negative[cofaces] = reduce_relations(
                D.take(cofaces).renumbered(row), cells.take(positive), cells.take(cofaces), p
            )
    return layers, negative


def reduce_relations(
    boundaries: SparseMatrix, positive: Cells, cofaces: Cells, p: int
) -> tuple[Layer, Flags]:
    """The graph born at the `positive` cells, and which of the `cofaces` are negative.

    `boundaries` has a column for each coface and a row for each positive cell.
    """
    if not p:
        return _over_q(boundaries, positive, cofaces)
    work, classes = run_relations(boundaries, positive.keys, cofaces.keys, p)
    negative = classes.low >= 0
    is_node = (classes.row != NONE) | (classes.relation == NONE)
    nodes = np.flatnonzero(is_node)

    def rows() -> SparseMatrix:
        W = matrix_of(work, classes.row[nodes], positions_among(is_node))

        def sort(share: slice) -> None:
            columns = W._replace(indptr=W.indptr[share.start : share.stop + 1])
            _sort_columns(columns, np.empty(len(nodes), np.int64))

        threads.each(sort, threads.shares(0, len(nodes)))
        return W

    def deaths() -> Longs:
        death = np.full(len(is_node) + 1, -1, np.int64)
        death[classes.low] = cofaces.names  # those that kill nothing go to the spare place
        return death[nodes]

    with threads.limited(None, len(is_node)):
        W, death = threads.together(rows, deaths)
    edges = Transitions(W.entry_columns(), W.indices, W.data)  # each column is a row of W
    return Layer(positive.names[nodes], death, edges), negative


def _over_q(boundaries: SparseMatrix, positive: Cells, cofaces: Cells) -> tuple[Layer, Flags]:
    low, rows = rational.run_relations(boundaries, positive.keys, cofaces.keys)
    negative, death = low >= 0, np.full(len(positive.keys), -1, np.int64)
    death[low[negative]] = cofaces.names[negative]
    is_node = death < 0
    is_node[list(rows)] = True
    W = rational.matrix_of([rows.get(u, {}) for u in np.flatnonzero(is_node).tolist()])
    edges = Transitions(W.entry_columns(), positions_among(is_node)[W.indices], W.data)
    return Layer(positive.names[is_node], death[is_node], edges), negative


def run_relations(
    boundaries: SparseMatrix,
    row_keys: NDArray,
    column_keys: NDArray,
    p: int,
    at_death: bool = False,
) -> tuple[Workspace, Classes]:
    """Let the columns enter in turn. The chains that the classes name are in the workspace."""
    n, m = len(row_keys), len(column_keys)
    classes = Classes._make([LONG, at_death, *np.zeros((3, n), np.int32), np.full(m, -1, np.int32)])
    # For each column: how many classes were born at an earlier value, and whether it ends its own.
    closes = np.ones(m, bool)
    closes[:-1] = column_keys[1:] != column_keys[:-1]
    lasts = np.flatnonzero(closes)
    earlier = row_keys.searchsorted(column_keys[lasts]).astype(np.int32)
    earlier = earlier.repeat(np.diff(lasts, prepend=-1))
    del lasts
    work = run(
        lambda work, done: _enter(work, boundaries, earlier, closes, classes, done),
        workspace(p, n, 8 * len(boundaries.data)),
        2 * m,
        classes.relation,
        classes.deferred,
        classes.row,
    )
    return work, classes


@kernel
def _sort_columns(matrix: SparseMatrix, heap: Longs) -> None:
    """Make the rows of each column ascend. An item of the heap is a row, and then its entry."""
    for j in range(len(matrix.indptr) - 1):
        start, size = matrix.indptr[j], matrix.indptr[j + 1] - matrix.indptr[j]
        for k in range(size):
            push(heap, k, matrix.indices[start + k] * 2**32 + matrix.data[start + k])
        for k in range(size - 1, -1, -1):
            matrix.indices[start + k], matrix.data[start + k] = divmod(pop(heap, k + 1), 2**32)


@kernel
def _enter(
    work: Workspace,
    boundaries: SparseMatrix,
    earlier: Ints,
    closes: Flags,
    classes: Classes,
    done: int,
) -> int:
    """Step 2j lets column j enter. Step 2j + 1 reads rows of W, if j is the last of its value."""
    for step in range(done, 2 * len(closes)):
        j = step // 2
        if step % 2 == 0:
            if not _enter_column(work, boundaries, classes, j, earlier[j]):
                return step
        elif closes[j] and not _close_value(work, earlier, closes, classes, j):
            return step
    return 2 * len(closes)


@subroutine
def _enter_column(
    work: Workspace, boundaries: SparseMatrix, classes: Classes, j: int, earlier: int
) -> bool:
    """Write ∂j in the living classes. Unless that is zero, column j kills the youngest of them."""
    rows, last = boundaries.indices, len(boundaries.data) - 1
    for k in range(boundaries.indptr[j], boundaries.indptr[j + 1]):
        # Columns of one value lie all over the image, so fetch what the coming ones will read.
        _prefetch_class(work, classes, rows[index(min(k + 48, last))])
        prefetch(work.pool, classes.relation[index(rows[index(min(k + 32, last))])])
        soon = classes.relation[index(rows[index(min(k + 16, last))])]
        for term_at in (soon + 1, soon + 3):  # beyond a short chain any number will do
            _prefetch_class(work, classes, work.pool[index(min(term_at, len(work.pool) - 1))])
        i = rows[index(k)]
        if _is_stale(work, classes, i) and not _update(work, classes, i):
            return False
    for k in range(boundaries.indptr[j], boundaries.indptr[j + 1]):
        _add_class(work, classes, rows[index(k)], boundaries.data[index(k)])
    chain = store(work)
    while chain > ZERO:
        i, coefficient, rest = split_youngest(work, chain)
        if i < earlier or classes.deferred[index(i)] == NONE:
            scale(work, rest, work.p - inverse(coefficient, work.p))
            _kill(work, classes, j, i, rest, i >= earlier)
            return True
        chain = _with_deferred(work, classes, rest, i, coefficient)
    return chain == ZERO


@subroutine
def _prefetch_class(work: Workspace, classes: Classes, i: int) -> None:
    prefetch(classes.relation, i)
    prefetch(work.coefficient, i)


@subroutine
def _with_deferred(work: Workspace, classes: Classes, rest: int, i: int, coefficient: int) -> int:
    """A chain of living classes for `rest` and a multiple of the deferred class i; or NONE."""
    deferred = classes.deferred[i]
    for k in range(length(work, deferred)):
        other, _ = term(work, deferred, k)
        if _is_stale(work, classes, other) and not _update(work, classes, other):
            return NONE
    add_chain(work, rest, 1)
    for k in range(length(work, deferred)):
        other, own = term(work, deferred, k)
        _add_class(work, classes, other, times(coefficient, own, work.p))
    return store(work)


@subroutine
def _kill(work: Workspace, classes: Classes, j: int, i: int, relation: int, is_new: bool) -> None:
    """Column j kills class i, which `is_new` if it was born at this value."""
    classes.low[j] = i
    if classes.at_death:
        classes.row[index(i)] = relation
    if is_new and length(work, relation) > classes.long:
        classes.deferred[i] = relation
    else:
        classes.relation[index(i)] = relation


@subroutine
def _close_value(
    work: Workspace, earlier: Ints, closes: Flags, classes: Classes, last: int
) -> bool:
    """Admit the deferred relations. Record those of the classes born before this value."""
    first = last
    while first and not closes[first - 1]:
        first -= 1
    for j in range(first, last + 1):
        u = classes.low[j]
        if u >= earlier[j] and classes.deferred[u] != NONE:
            classes.relation[u], classes.deferred[u] = classes.deferred[u], NONE
    for j in range(last, first - 1, -1):
        u = classes.low[j]
        if 0 <= u < earlier[j] and not classes.at_death:
            if not _update(work, classes, u):
                return False
            classes.row[u] = classes.relation[u]
    return True


@subroutine
def _add_class(work: Workspace, classes: Classes, i: int, factor: int) -> None:
    relation = classes.relation[index(i)]
    if relation == NONE:
        add_term(work, i, factor)
    else:
        add_chain(work, relation, factor)


@subroutine
def _is_stale(work: Workspace, classes: Classes, i: int) -> bool:
    """Whether a class has a relation that holds a dead class."""
    relation, dead = classes.relation[index(i)], 0
    for k in range(length(work, relation)):
        dead |= classes.relation[index(term(work, relation, k)[0])]
    return dead != NONE


@subroutine
def _update(work: Workspace, classes: Classes, start: int) -> bool:
    """Rewrite a class's relation, and each that it leads to, in the living classes."""
    stack, size = work.stack, 1
    stack[0] = start
    while size:
        i, waiting, outdated = stack[index(size - 1)], size, False
        relation = classes.relation[index(i)]
        if size + length(work, relation) > len(stack):
            return False
        for k in range(length(work, relation)):
            other, _ = term(work, relation, k)
            if classes.relation[index(other)] != NONE:
                outdated, stack[index(size)] = True, other
                size += _is_stale(work, classes, other)
        if size == waiting:
            if outdated and not _substitute(work, classes, i):
                return False
            size -= 1
    return True


@subroutine
def _substitute(work: Workspace, classes: Classes, i: int) -> bool:
    """Replace the dead classes in a relation by their own relations, which are up to date."""
    for k in range(length(work, classes.relation[i])):
        other, coefficient = term(work, classes.relation[i], k)
        _add_class(work, classes, other, coefficient)
    relation = store(work)
    if relation != NONE:
        classes.relation[i] = relation
    return relation != NONE
