"""Boundaries in the Morse complex, in the dimensions where gradient paths branch.

A q-cell paired with a facet counts as 0, and one paired with a cofacet τ as the rest of ∂τ. A memo
holds what each q-cell comes to: 0, ±(a chain) or, until that is known, the rule that will give it.
Most cells share the chain of the one that they lead to.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ppg_cli.complexes.grid import Grid, kind, site
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.chains import (
    MAX_POOL,
    NONE,
    ZERO,
    Workspace,
    add_chain,
    append,
    begin,
    matrix_of,
    renumber_rows,
    run,
    store,
    workspace,
)
from ppg_cli.reduction.cubical.gradient import Gradient
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Longs, Table, index, kernel, subroutine
from ppg_cli.runtime.memory import make_room

# In the memo, rule r is _RULE + r, which is below every −(chain).
_RULE = _NO_ROOM = -(2**31)
_RULE_BITS = 8  # an item of the stack is a place in the memo, and then a rule


class Rules(NamedTuple):
    """Signed sums of q-cells near a place in the memo, where a cell is at kinds·site + slot.

    Rule k < 16 is the boundary of the (q+1)-cell of kind k. The others, which have one term fewer,
    are for the q-cells that are paired with cofacets.
    """

    kinds: int  # of q-cells
    terms: Table[np.int64]  # for each rule, an offset and a sign for each term, and then zeros
    first: Table[np.int32]  # what the memo holds at first, by slot and byte of the gradient


class Raster(NamedTuple):
    """Cells of one dimension in row-major order, in which paths are followed within the cache."""

    addresses: Longs
    ranks: Ints  # where each stands in a list, such as that of cell order

    def take(self, positions: Longs) -> Raster:
        """The cells at these positions of the list, ranked as they are given."""
        ranks = np.full(len(self.ranks), -1, np.int32)
        ranks[positions] = np.arange(len(positions), dtype=np.int32)
        ranks = ranks.take(self.ranks)
        taken = np.flatnonzero(ranks >= 0)
        return Raster(self.addresses[taken], ranks[taken])


def morse_boundaries(
    grid: Grid, pairs: Gradient, q: int, faces: Raster, cofaces: Raster, p: int
) -> SparseMatrix:
    """The boundaries of critical (q+1)-cells on critical q-cells; those left out count as 0.

    `pairs` has the gradient's rows for q-cells. Rows and columns go by rank, and rows are unsorted.
    """
    rows, columns, rules = len(faces.ranks), len(cofaces.ranks), _rules(grid, q)
    if not columns:
        return SparseMatrix.units([])
    memo = _fresh_memo(rules, pairs)
    del pairs
    work, chains = workspace(p, rows, 3 * rows + 16 * columns), np.empty(columns, np.int32)
    _seed(work, rules.kinds, grid.slots, faces.addresses, memo)
    work = run(partial(_write_boundaries, rules, memo, cofaces.addresses, chains), work, columns)
    del memo  # the largest array of all
    chains[cofaces.ranks] = chains.copy()
    renumber_rows(work, faces.ranks)
    return matrix_of(work, chains)


def _fresh_memo(rules: Rules, pairs: Gradient) -> Ints:
    make_room(4 * pairs.size)
    memo = np.empty(pairs.size, np.int32)
    threads.each(
        lambda share: _write_rules(rules, pairs, share.start, share.stop, memo),
        threads.shares(0, pairs.shape[1]),
    )
    return memo


def _rules(grid: Grid, q: int) -> Rules:
    kinds, directions = int(np.count_nonzero(grid.dims == q)), grid.steps.shape[1]
    terms = np.zeros((16 + kinds * directions, 2 * q + 3, 2), np.int64)
    first = np.zeros((kinds, 256), np.int32)
    for tau in np.flatnonzero(grid.dims == q + 1):
        facets = grid.facets[tau, : 2 * q + 2]
        sigmas = tau + grid.steps[tau, facets]
        slots = grid.slots[sigmas & 15]
        offsets, signs = kinds * (sigmas >> 4) + slots, grid.signs[tau, facets]
        terms[tau, :-1] = np.stack([offsets, signs], axis=1)
        for k, up in enumerate(directions - 1 - facets):
            rule = 16 + slots[k] * directions + up
            rest = np.stack([offsets - offsets[k], -signs[k] * signs], axis=1)
            terms[rule, :-2] = np.delete(rest, k, axis=0)
            first[slots[k], 1 << up] = _RULE + rule
    return Rules(kinds, terms.reshape(len(terms), -1), first)


@kernel
def _write_rules(rules: Rules, pairs: Gradient, start: int, stop: int, memo: Ints) -> None:
    for block in range(start, stop, 1024):
        for slot in range(rules.kinds):
            row, first = pairs[slot][block : min(block + 1024, stop)], rules.first[slot]
            for i in range(len(row)):
                memo[index(rules.kinds * (block + i) + slot)] = first[row[i]]


@kernel
def _seed(work: Workspace, kinds: int, slots: Longs, faces: Longs, memo: Ints) -> None:
    """Each critical cell comes to itself."""
    for row in range(len(faces)):
        chain = memo[kinds * site(faces[row]) + slots[kind(faces[row])]] = begin(work)
        append(work, chain, row, 1)


@kernel
def _write_boundaries(
    rules: Rules, memo: Ints, cofaces: Longs, chains: Ints, work: Workspace, done: int
) -> int:
    for j in range(done, len(cofaces)):
        chains[j] = _evaluate(work, rules, memo, kind(cofaces[j]), rules.kinds * site(cofaces[j]))
        if chains[j] == _NO_ROOM:
            return j
    return len(cofaces)


@subroutine
def _evaluate(work: Workspace, rules: Rules, memo: Ints, rule: int, at: int) -> int:
    """What a rule gives at a place. The stack holds the places and rules that wait on another."""
    stack, size = work.stack, 0
    while True:
        unknown, chain, mixed = _sum_without_arithmetic(rules, memo, rule, at)
        if unknown >= 0:
            if size == len(stack):
                return _NO_ROOM
            stack[index(size)] = at << _RULE_BITS | rule
            size, rule, at = size + 1, memo[index(unknown)] - _RULE, unknown
            continue
        if mixed:
            chain = _sum(work, rules, memo, rule, at)
        if size == 0 or chain == _NO_ROOM:
            return chain
        memo[index(at)] = chain
        size -= 1
        at, rule = divmod(stack[index(size)], 1 << _RULE_BITS)


@subroutine
def _sum_without_arithmetic(rules: Rules, memo: Ints, rule: int, at: int) -> tuple[int, int, bool]:
    """Add a rule's chains as signed offsets, which is right while each meets 0 or its own negative.

    Returns a cell whose chain is yet unknown, or −1; that sum; and whether two chains were mixed.
    """
    terms, k, total, mixed = rules.terms[index(rule)], 0, 0, False
    while terms[index(k + 1)]:
        cell = at + terms[index(k)]
        if memo[index(cell)] < -MAX_POOL:  # it still holds its rule
            return cell, 0, False
        chain = terms[index(k + 1)] * memo[index(cell)]
        mixed |= (total != 0) & (chain != 0) & (total != -chain)
        k, total = k + 2, total + chain
    return -1, total, mixed


@subroutine
def _sum(work: Workspace, rules: Rules, memo: Ints, rule: int, at: int) -> int:
    terms, k = rules.terms[index(rule)], 0
    while terms[index(k + 1)]:
        chain = terms[index(k + 1)] * memo[index(at + terms[index(k)])]
        add_chain(work, abs(chain), 1 if chain > 0 else work.p - 1)
        k += 2
    chain = store(work, 1)
    return _NO_ROOM if chain == NONE else 0 if chain == ZERO else chain
