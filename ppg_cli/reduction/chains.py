"""Arithmetic on chains over F_p, for every kernel that needs it.

A chain is summed in a `Workspace` and then stored in its pool, where it is known by its offset and
may be shared. Kernels cannot allocate, so one that finds the pool full returns how far it came, and
`run` calls it again with more room.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Longs, index, kernel, prefetch, subroutine
from ppg_cli.runtime.memory import require_memory

NONE = 0  # no chain, or not yet
ZERO = 1  # the chain with no terms
MAX_POOL = 2**31 - 2**10  # offsets are 32-bit, and the flow needs some codes besides
SPARE = 64  # words that any pool has

_ABSENT = -1
_SUPPORT, _USED, _END, _YOUNGEST = range(4)


class Workspace(NamedTuple):
    p: int
    coefficient: Ints  # of each row in the running sum, or _ABSENT if it is not in the support
    support: Ints
    pool: Ints  # for each chain its length, and then a row and a coefficient for each term
    stack: Longs  # for kernels that would recurse
    counts: Longs  # how much of the support and of the pool is in use, and where its room ends


Step = Callable[[Workspace, int], int]


def workspace(p: int, rows: int, room: int) -> Workspace:
    """A workspace for chains on so many rows, whose pool starts with `room` to spare."""
    pool = np.empty(min(room + SPARE, MAX_POOL), np.int32)
    pool[NONE] = pool[ZERO] = 0
    return Workspace(
        p,
        np.full(rows, _ABSENT, np.int32),
        np.empty(rows + 1, np.int32),
        pool,
        np.empty(64 + len(pool) // 16, np.int64),
        np.array([0, ZERO + 1, len(pool), 0], np.int64),
    )


def run(
    step: Step,
    work: Workspace,
    total: int,
    *live: Ints,
    limit: int = MAX_POOL,
    done: int = 0,
) -> Workspace:
    """Call `step(work, done)`, which returns how much is done now, until that is `total`.

    If the `live` arrays are given, they hold all the chains that are still needed: the rest are
    dropped when room runs out. Otherwise every chain keeps its offset, which is below `limit`.
    """
    done = step(work, done)
    while done < total:
        work, before = _with_more_room(work, live, limit), done
        done = step(work, done)
        if done == before:  # one step alone needs more
            work = _with_more_room(work, (), limit)
    return work


def run_together(steps: list[Step], work: Workspace, totals: list[int], limit: int) -> Workspace:
    """`run` for several steps side by side. Each reads all the pool, and writes in its own stretch.

    Those that fill theirs are finished in turn.
    """
    reached = [0]
    if len(steps) > 1:
        stretches = threads.shares(int(work.counts[_USED]), len(work.pool), len(steps))
        parts = [_stretch_of(work, stretch) for stretch in stretches]
        reached = threads.each(lambda k: steps[k](parts[k], 0), range(len(steps)))
        work.counts[_USED] = parts[-1].counts[_USED]
    for step, total, done in zip(steps, totals, reached, strict=True):
        work = run(step, work, total, limit=limit, done=done)
    return work


def _stretch_of(work: Workspace, stretch: slice) -> Workspace:
    return work._replace(
        coefficient=work.coefficient.copy(),
        support=np.empty_like(work.support),
        stack=np.empty_like(work.stack),
        counts=np.array([0, stretch.start, stretch.stop, 0], np.int64),
    )


def _with_more_room(work: Workspace, live: tuple[Ints, ...], limit: int) -> Workspace:
    size = 2 * len(work.pool)
    if live:
        kept = sum(len(chains) + 2 * int(work.pool[chains].sum()) for chains in live)
        size = max(len(work.pool), 2 * kept)
    if size > limit <= len(work.pool):
        raise PpgError(
            f"the chains of this reduction have over {limit // 4:,} terms; "
            "use --matrices compact or --max-dim, or crop or smooth the image"
        )
    require_memory(4 * size, "the reduction", cure="use --max-dim, or crop or smooth the image")
    larger = workspace(work.p, len(work.coefficient), min(size, limit - SPARE))
    for chains in live:
        _move(work, chains, larger)
    if not live:
        larger.counts[_USED] = used = work.counts[_USED]
        larger.pool[:used] = work.pool[:used]
    return larger


def matrix_of(work: Workspace, chains: Ints, new_rows: Ints | None = None) -> SparseMatrix:
    """The matrix with these chains as columns, its rows unsorted. −c is minus the chain c.

    With `new_rows`, row i moves to new_rows[i].
    """
    matrix = _room_for(work, chains)

    def write(share: slice) -> None:
        _write_columns(work, chains[share], matrix._replace(indptr=matrix.indptr[share.start :]))
        if new_rows is not None:
            rows = matrix.indices[matrix.indptr[share.start] : matrix.indptr[share.stop]]
            _renumber(rows, new_rows)

    with threads.limited(None, len(matrix.data)):
        threads.each(write, threads.shares(0, len(chains)))
    return matrix


def with_sorted_rows(matrix: SparseMatrix, height: int) -> SparseMatrix:
    """The same matrix. A transpose has ascending rows even if the matrix has not."""
    return _transpose(_transpose(matrix, height), matrix.width)


def _transpose(matrix: SparseMatrix, height: int) -> SparseMatrix:
    result = SparseMatrix(
        np.zeros(height + 2, np.int64), np.empty_like(matrix.indices), np.empty_like(matrix.data)
    )
    _write_transpose(matrix, result)
    return result._replace(indptr=result.indptr[:-1])


def sorted_matrix_of(work: Workspace, chains: Ints) -> SparseMatrix:
    """`matrix_of` with ascending rows. They are sorted some columns at a time, on all threads."""
    height, matrix = len(work.coefficient), _room_for(work, chains)

    def sort(ends: tuple[int, int]) -> None:
        start, stop = ends
        part = with_sorted_rows(matrix_of(work, chains[start:stop]), height)
        span = slice(matrix.indptr[start], matrix.indptr[stop])
        matrix.indices[span], matrix.data[span] = part.indices, part.data

    cuts = np.searchsorted(matrix.indptr, range(0, len(matrix.data), max(height, 2**20)))
    threads.each(sort, itertools.pairwise([*cuts, len(chains)]))
    return matrix


def _room_for(work: Workspace, chains: Ints) -> SparseMatrix:
    lengths = np.empty(len(chains), np.int32)
    with threads.limited(None, len(chains)):
        threads.each(
            lambda share: work.pool.take(np.abs(chains[share]), out=lengths[share], mode="clip"),
            threads.shares(0, len(chains)),
        )
    indptr = offsets(lengths)
    return SparseMatrix(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1], np.int32))


@subroutine
def times(a: int, b: int, p: int) -> int:
    """a·b in F_p. Factors are nearly always ±1, which needs no division."""
    if a == 1:
        return b
    return p - b if a == p - 1 else a * b % p


@subroutine
def inverse(a: int, p: int) -> int:
    """1/a in F_p: it is a^(p−2)."""
    if a == 1 or a == p - 1:
        return a
    result, square, exponent = 1, a, p - 2
    while exponent:
        if exponent & 1:
            result = result * square % p
        square, exponent = square * square % p, exponent >> 1
    return result


@subroutine
def length(work: Workspace, chain: int) -> int:
    return work.pool[index(chain)]


@subroutine
def term(work: Workspace, chain: int, k: int) -> tuple[int, int]:
    """The row and the coefficient of a chain's k-th term."""
    return work.pool[index(chain + 1 + 2 * k)], work.pool[index(chain + 2 + 2 * k)]


@subroutine
def add_term(work: Workspace, row: int, coefficient: int) -> bool:
    """Add a term to the running sum, and say whether its row is new to the support."""
    old = work.coefficient[index(row)]
    is_new, total = old == _ABSENT, max(old, 0) + coefficient
    work.coefficient[index(row)] = total - work.p if total >= work.p else total
    # To spare a branch the row is always written, and counted only if new.
    work.support[index(work.counts[_SUPPORT])] = row
    work.counts[_SUPPORT] += is_new
    return is_new


@subroutine
def add_chain(work: Workspace, chain: int, factor: int) -> None:
    for k in range(length(work, chain)):
        row, coefficient = term(work, chain, k)
        add_term(work, row, times(factor, coefficient, work.p))


@subroutine
def has_room(work: Workspace, terms: int) -> bool:
    return work.counts[_USED] + 1 + 2 * terms <= work.counts[_END]


@subroutine
def append(work: Workspace, chain: int, row: int, coefficient: int) -> None:
    """Put a term at the end of the newest chain."""
    used = work.counts[_USED]
    work.pool[used], work.pool[used + 1] = row, coefficient
    work.pool[chain] += 1
    work.counts[_USED] = used + 2


@subroutine
def begin(work: Workspace) -> int:
    """A new chain, with no terms yet."""
    chain = work.counts[_USED]
    work.pool[chain] = 0
    work.counts[_USED] += 1
    return chain


@subroutine
def store(work: Workspace) -> int:
    """Store the running sum and start a new one. Returns NONE if there is no room."""
    if not has_room(work, work.counts[_SUPPORT]):
        return NONE
    chain = end = work.counts[_USED]
    youngest = -1  # a row, and then its place in the pool
    for k in range(work.counts[_SUPPORT]):
        row = work.support[k]
        coefficient, work.coefficient[index(row)] = work.coefficient[index(row)], _ABSENT
        work.pool[index(end + 1)], work.pool[index(end + 2)] = row, coefficient
        youngest = max(youngest, row << 32 | end + 1 | -(coefficient == 0))  # −1, without a branch
        end += 2 * (coefficient != 0)  # a zero term is written over
    work.counts[_SUPPORT], work.counts[_YOUNGEST] = 0, youngest & 2**32 - 1
    work.pool[index(chain)], work.counts[_USED] = (end - chain) >> 1, end + (end > chain)
    return chain if end > chain else ZERO


@subroutine
def split_youngest(work: Workspace, chain: int) -> tuple[int, int, int]:
    """Of the chain that was just stored: its last row, that row's coefficient, and the rest."""
    pool, at, end = work.pool, index(work.counts[_YOUNGEST]), index(work.counts[_USED] - 2)
    row, coefficient = pool[at], pool[at + index(1)]
    pool[at], pool[at + index(1)] = pool[end], pool[end + index(1)]
    pool[index(chain)] -= 1
    is_left = pool[index(chain)] > 0
    work.counts[_USED] -= 3 - is_left
    return row, coefficient, chain if is_left else ZERO


@subroutine
def scale(work: Workspace, chain: int, factor: int) -> None:
    """Multiply a chain that nothing shares yet."""
    for k in range(length(work, chain) if factor != 1 else 0):
        at = index(chain + 2 + 2 * k)
        work.pool[at] = times(factor, work.pool[at], work.p)


@subroutine
def push(heap: Longs, size: int, item: int) -> None:
    """Add an item to a max-heap of `size` items."""
    while size and heap[(size - 1) >> 1] < item:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@subroutine
def pop(heap: Longs, size: int) -> int:
    """Take the greatest item from a max-heap of `size` items."""
    top, last, hole = heap[0], heap[size - 1], 0
    while 2 * hole + 2 < size:
        child = 2 * hole + 1 + (heap[2 * hole + 2] > heap[2 * hole + 1])
        if heap[child] <= last:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = last
    return top


@kernel
def _renumber(rows: Ints, new_rows: Ints) -> None:
    for k in range(len(rows)):
        prefetch(new_rows, rows[min(k + 32, len(rows) - 1)])
        rows[k] = new_rows[index(rows[k])]


@kernel
def _move(old: Workspace, chains: Ints, new: Workspace) -> None:
    for i in range(len(chains)):
        chain = chains[i]
        if chain > ZERO:
            chains[i] = begin(new)
            for k in range(length(old, chain)):
                row, coefficient = term(old, chain, k)
                append(new, chains[i], row, coefficient)


@kernel
def _write_columns(work: Workspace, chains: Ints, matrix: SparseMatrix) -> None:
    for j in range(len(chains)):
        soon = abs(chains[min(j + 16, len(chains) - 1)])
        prefetch(work.pool, soon)
        prefetch(work.pool, soon + 8)
        start = matrix.indptr[j]
        for k in range(matrix.indptr[j + 1] - start):
            row, coefficient = term(work, abs(chains[j]), k)
            matrix.indices[start + k] = row
            matrix.data[start + k] = coefficient if chains[j] > 0 else work.p - coefficient


@kernel
def _write_transpose(matrix: SparseMatrix, result: SparseMatrix) -> None:
    """A counting sort. `result.indptr` has a spare place, so that it can serve as the cursors."""
    cursor, last = result.indptr[1:], len(matrix.indices) - 1
    for k in range(len(matrix.indices)):
        cursor[matrix.indices[k] + 1] += 1
    for row in range(1, len(cursor)):
        cursor[row] += cursor[row - 1]
    for j in range(len(matrix.indptr) - 1):
        for k in range(matrix.indptr[j], matrix.indptr[j + 1]):
            prefetch(cursor, matrix.indices[min(k + 24, last)])
            soon = cursor[matrix.indices[min(k + 12, last)]]
            prefetch(result.indices, soon)
            prefetch(result.data, soon)
            row = matrix.indices[k]
            result.indices[cursor[row]], result.data[cursor[row]] = j, matrix.data[k]
            cursor[row] += 1
