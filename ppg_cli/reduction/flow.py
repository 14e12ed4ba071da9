"""Boundaries in the contracted image, in the dimensions where gradient paths branch.

A q-cell paired with a facet counts as 0, and one paired with a cofacet τ as the rest of ∂τ. What
each cell comes to is remembered, and most cells share the chain of the one that they lead to.
"""

from __future__ import annotations

import numpy as np

from ppg_cli.complexes.grid import Grid, kind, site
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.kernels import Ints, Longs, Table, kernel, subroutine
from ppg_cli.reduction.chains import (
    NONE,
    ZERO,
    Workspace,
    add_chain,
    append,
    begin,
    matrix_of,
    run,
    store,
    workspace,
)
from ppg_cli.reduction.gradient import CRITICAL, DIRECTION, Gradient

# A row for each kind of q-cell and a column for each site: ±(a chain), or NONE if yet unknown.
Memo = Table[np.int32]


def per_cell(grid: Grid, q: int) -> Table[np.int32]:
    """A zero for each q-cell. A cell's row is `grid.slots[kind]`."""
    return np.zeros((np.count_nonzero(grid.dims == q), grid.sites), np.int32)


def contracted_boundaries(
    grid: Grid, gradient: Gradient, q: int, faces: Longs, cofaces: Longs, order: Longs, p: int
) -> SparseMatrix:
    """The boundaries of the critical (q+1)-cells cofaces[order], on the critical q-cells `faces`.

    Other critical q-cells count as 0. Paths are followed in the order of `cofaces`, which should
    be row-major, for the cache's sake.
    """
    memo, chains = per_cell(grid, q), np.empty(len(cofaces), np.int32)
    work = workspace(p, len(faces), 3 * len(faces) + 16 * len(cofaces))
    _seed(work, grid, faces, memo)
    work = run(
        lambda work, done: _write_boundaries(work, grid, gradient, memo, cofaces, chains, done),
        work,
        len(cofaces),
    )
    del memo
    return matrix_of(work, chains[order])


@kernel
def _seed(work: Workspace, grid: Grid, faces: Longs, memo: Memo) -> None:
    for row in range(len(faces)):
        chain = memo[grid.slots[kind(faces[row])], site(faces[row])] = begin(work)
        append(work, chain, row, 1)


@kernel
def _write_boundaries(
    work: Workspace,
    grid: Grid,
    gradient: Gradient,
    memo: Memo,
    cofaces: Longs,
    chains: Ints,
    done: int,
) -> int:
    for j in range(done, len(cofaces)):
        chains[j] = _boundary(work, grid, gradient, memo, cofaces[j])
        if chains[j] == NONE:
            return j
    return len(cofaces)


@subroutine
def _boundary(work: Workspace, grid: Grid, gradient: Gradient, memo: Memo, start: int) -> int:
    """What ∂start comes to. The stack holds the cofacets whose partners wait to be known."""
    stack, size = work.stack, 1
    stack[0] = start
    while True:
        tau = stack[size - 1]
        paired = DIRECTION[gradient[kind(tau), site(tau)]] if size > 1 else -1
        unknown, nonzero, only = _look_at_facets(grid, gradient, memo, tau, paired)
        if unknown:
            if size == len(stack):
                return NONE
            stack[size] = unknown
            size += 1
            continue
        chain = only if nonzero <= 1 else _sum_facets(work, grid, memo, tau, paired)
        size -= 1
        if size == 0 or chain == NONE:
            return chain
        sigma = tau + grid.steps[kind(tau), paired]
        memo[grid.slots[kind(sigma)], site(sigma)] = -grid.signs[kind(tau), paired] * chain


@subroutine
def _look_at_facets(
    grid: Grid, gradient: Gradient, memo: Memo, tau: int, paired: int
) -> tuple[int, int, int]:
    """Of τ's facets but its partner: the cofacet of one that is unknown (or 0), how many are
    nonzero, and their sum if that is one at most."""
    nonzero, only = 0, ZERO
    for f in range(2 * grid.dims[kind(tau)]):
        direction = grid.facets[kind(tau), f]
        if direction == paired:
            continue
        sigma = tau + grid.steps[kind(tau), direction]
        chain = memo[grid.slots[kind(sigma)], site(sigma)]
        if abs(chain) > ZERO:
            nonzero, only = nonzero + 1, grid.signs[kind(tau), direction] * chain
        elif chain == NONE:
            pair = gradient[kind(sigma), site(sigma)]
            if pair != CRITICAL and grid.signs[kind(sigma), DIRECTION[pair]] == 0:
                return sigma + grid.steps[kind(sigma), DIRECTION[pair]], 0, 0
    return 0, nonzero, only


@subroutine
def _sum_facets(work: Workspace, grid: Grid, memo: Memo, tau: int, paired: int) -> int:
    for f in range(2 * grid.dims[kind(tau)]):
        direction = grid.facets[kind(tau), f]
        sigma = tau + grid.steps[kind(tau), direction]
        chain = grid.signs[kind(tau), direction] * memo[grid.slots[kind(sigma)], site(sigma)]
        if direction != paired:
            add_chain(work, abs(chain), 1 if chain > 0 else work.p - 1)
    return store(work, 1)
