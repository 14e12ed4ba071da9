"""Boundaries in the contracted image, in the dimensions where gradient paths branch.

A q-cell paired with a facet counts as 0, and one paired with a cofacet τ as the rest of ∂τ. A memo
holds what each q-cell comes to: 0, ±(a chain) or, until that is known, the rule that will give it.
Most cells share the chain of the one that they lead to.
"""

from __future__ import annotations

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


class Rules(NamedTuple):
    """Signed sums of q-cells near a place in the memo, where a cell is at kinds·site + slot.

    Rule k < 16 is the boundary of the (q+1)-cell of kind k. The others, which have one term fewer,
    are for the q-cells that are paired with cofacets.
    """

    kinds: int  # of q-cells
    terms: Table[np.int64]  # for each rule, an offset and a sign for each term, and then zeros
    first: Table[np.int32]  # what the memo holds at first, by slot and byte of the gradient


class Chosen(NamedTuple):
    """Critical cells in row-major order, for the cache's sake, and their rows or columns."""

    addresses: Longs
    places: Ints


class Flow:
    """The gradient paths among q-cells, given the gradient's rows for those. It serves once."""

    def __init__(self, grid: Grid, pairs: Gradient, q: int) -> None:
        self.slots, self.rules = grid.slots, _rules(grid, q)
        make_room(4 * self.rules.kinds * grid.sites)
        self.memo = np.empty(self.rules.kinds * grid.sites, np.int32)
        threads.each(
            lambda share: _write_rules(self.rules, pairs, share.start, share.stop, self.memo),
            threads.shares(0, grid.sites),
        )

    def boundaries(self, faces: Chosen, cofaces: Chosen, p: int) -> SparseMatrix:
        """The boundaries of critical (q+1)-cells on critical q-cells. Other such count as 0."""
        rows, columns = len(faces.places), len(cofaces.places)
        work, chains = workspace(p, rows, 3 * rows + 16 * columns), np.empty(columns, np.int32)
        _seed(work, self.rules.kinds, self.slots, faces.addresses, self.memo)
        work = run(
            lambda work, done: _write_boundaries(
                work, self.rules, self.memo, cofaces.addresses, chains, done
            ),
            work,
            columns,
        )
        del self.memo  # the largest array of all
        chains[cofaces.places] = chains.copy()
        renumber_rows(work, faces.places)
        return matrix_of(work, chains)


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
    for row in range(len(faces)):
        chain = memo[kinds * site(faces[row]) + slots[kind(faces[row])]] = begin(work)
        append(work, chain, row, 1)


@kernel
def _write_boundaries(
    work: Workspace, rules: Rules, memo: Ints, cofaces: Longs, chains: Ints, done: int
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
        unknown, chain, mixed = _look(rules, memo, rule, at)
        if unknown >= 0:
            if size == len(stack):
                return _NO_ROOM
            stack[index(size)] = at << 8 | rule
            size, rule, at = size + 1, memo[index(unknown)] - _RULE, unknown
            continue
        if mixed:
            chain = _sum(work, rules, memo, rule, at)
        if size == 0 or chain == _NO_ROOM:
            return chain
        memo[index(at)] = chain
        size -= 1
        rule, at = stack[index(size)] & 255, stack[index(size)] >> 8


@subroutine
def _look(rules: Rules, memo: Ints, rule: int, at: int) -> tuple[int, int, bool]:
    """Of a rule's cells: one that is yet unknown, or −1; their sum, which is right if all but one
    at most are zero or cancel; and whether they are more mixed than that."""
    terms, k, total, mixed = rules.terms[index(rule)], 0, 0, False
    while terms[index(k + 1)]:
        cell = at + terms[index(k)]
        if memo[index(cell)] < -MAX_POOL:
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
    return _NO_ROOM if chain == NONE else chain * (chain != ZERO)
