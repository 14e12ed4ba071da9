"""Boundaries in the Morse complex, in the dimensions where gradient paths branch.

A q-cell paired with a facet counts as 0, and one paired with a cofacet τ as the rest of ∂τ. A memo
holds what each q-cell comes to: 0, ±(a chain) or, until that is known, the rule that will give it.

Most cells come to just what one other does. A sweep through the image finds those whose paths run
against it, as all do on a plateau, and makes each an *alias* of the cell where its path turns or
branches. The few cells that are left are evaluated depth first, as the boundaries need them.

Chains and aliases are added by their signed codes, which is right while each meets 0 or its own
negative. Only a sum that is more *mixed* than that takes arithmetic on terms.

Threads share the memo without locks. An entry only ever changes from its rule to a finished chain,
and is read once for each use. So at worst two threads find equal chains for one cell.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ppg_cli.complexes.grid import Grid, kind, site
from ppg_cli.complexes.keys import arranged, stable_ranks
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.chains import (
    MAX_POOL,
    NONE,
    SPARE,
    ZERO,
    Step,
    Workspace,
    add_chain,
    append,
    begin,
    matrix_of,
    run_together,
    store,
    workspace,
)
from ppg_cli.reduction.cubical.gradient import OUTSIDE, Gradient
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import (
    Bytes,
    Ints,
    Longs,
    Table,
    index,
    kernel,
    prefetch,
    publish,
    subroutine,
)
from ppg_cli.runtime.memory import make_room

# In the memo, rule r is _RULE + r, which is below every −(chain) and −(alias).
_RULE = _NO_ROOM = _MIXED = -(2**31)
_RULE_BITS = 10  # an item of the stack is a place in the memo, and then a rule
MAX_ALIASES = 2**30  # aliases take their codes from those of the chains
_BAND = 2**12  # sites of a slice, so few that the bands of some slices stay in the cache


class Rules(NamedTuple):
    """Signed sums of q-cells near a place in the memo, where a cell is at slot·sites + site.

    Rule k < 16 is the boundary of the (q+1)-cell of kind k, from its site. The others, which have
    one term fewer, are for the q-cells that are paired with cofacets: see `_rule_of`.
    """

    terms: Table[np.int64]  # for each rule, an offset and a sign for each term, and then zeros
    cofacets: Longs  # for each slot, the directions of its cofacets, as bits
    swept: Table[np.int64]  # the slot and the rule of the cells that lead to an earlier row
    alias: int  # an alias of the cell at place c is alias + c


class Raster(NamedTuple):
    """Cells of one dimension in row-major order, in which paths are followed within the cache."""

    addresses: Longs
    ranks: Ints  # where each stands in a list, such as that of cell order

    def take(self, positions: Longs) -> Raster:
        """The cells at these positions of the list, ranked as they are given."""
        ranks = np.full(len(self.ranks), -1, np.int32)
        ranks[positions] = np.arange(len(positions), dtype=np.int32)
        room = len(positions) + 1
        taken = Raster(np.empty(room, np.int64), np.empty(room, np.int32))
        _write_taken(self, ranks, taken)
        return Raster(taken.addresses[:-1], taken.ranks[:-1])


def morse_boundaries(
    grid: Grid, pairs: Gradient, q: int, faces: Raster, cofaces: Raster, p: int
) -> SparseMatrix:
    """The boundaries of critical (q+1)-cells on critical q-cells; those left out count as 0.

    `pairs` has the gradient's rows for q-cells. Rows and columns go by rank, and rows are unsorted.
    """
    rows, columns, rules = len(faces.ranks), len(cofaces.ranks), _rules(grid, q, len(faces.ranks))
    if not columns:
        return SparseMatrix.units([])
    memo = _fresh_memo(rules, pairs)
    del pairs
    work = workspace(p, rows, min(3 * rows + 16 * columns, rules.alias - SPARE))
    _seed(work, grid.sites, grid.slots, faces.addresses, memo)
    if rules.alias < MAX_POOL:
        _sweep(grid, rules, memo)
    chains, shares = np.empty(columns, np.int32), threads.shares(0, columns, at_most=8)
    parts = threads.each(partial(_by_bands, grid, cofaces), shares)
    steps: list[Step] = [partial(_write_boundaries, rules, memo, part, chains) for part in parts]
    work = run_together(steps, work, [len(part.ranks) for part in parts], rules.alias)
    del memo, steps  # the largest array of all
    return matrix_of(work, chains, faces.ranks)


def _fresh_memo(rules: Rules, pairs: Gradient) -> Ints:
    make_room(4 * pairs.size)
    memo = np.empty(pairs.shape, np.int32)

    def write(share: slice) -> None:
        for slot, cofacets in enumerate(rules.cofacets.tolist()):
            _write_rules(slot, cofacets, pairs[slot, share], memo[slot, share])

    threads.each(write, threads.shares(0, pairs.shape[1]))
    return memo.ravel()


def _sweep(grid: Grid, rules: Rules, memo: Ints) -> None:
    """Each thread leaves a margin as it is, so that none writes what another reads."""
    row = np.arange(grid.strides[-2], dtype=np.int32)

    def sweep(share: slice) -> None:
        first = share.start + grid.margin
        _write_aliases(rules, grid.sites, first, share.stop, np.empty_like(row), row, memo)

    at_most = 1 + grid.sites // (16 * grid.margin)
    threads.each(sweep, threads.shares(0, grid.sites - grid.margin, at_most))


def _by_bands(grid: Grid, raster: Raster, share: slice) -> Raster:
    """Some cells, in an order that goes through all slices in one band before it takes the next."""
    cells = Raster(raster.addresses[share], raster.ranks[share])
    if grid.strides[0] < 2 * _BAND:
        return cells
    sites = np.asarray(site(cells.addresses), np.uint32)  # type: ignore[arg-type]
    bands = sites % np.uint32(grid.strides[0]) // np.uint32(_BAND)
    order = stable_ranks(bands.astype(np.uint16))
    addresses, ranks = arranged(cells.addresses, cells.ranks.view(np.uint32), order)
    return Raster(addresses, ranks.view(np.int32))


def _rules(grid: Grid, q: int, rows: int) -> Rules:
    kinds, last = int(np.count_nonzero(grid.dims == q)), grid.steps.shape[1] - 1
    terms = np.zeros((_rule_of(kinds, 1), 2 * q + 3, 2), np.int64)
    cofacets, swept = np.zeros(kinds, np.int64), []
    for tau in np.flatnonzero(grid.dims == q + 1):
        facets = grid.facets[tau, : 2 * q + 2]
        sigmas = tau + grid.steps[tau, facets]
        slots = grid.slots[kind(sigmas)]
        offsets, signs = grid.sites * slots + site(sigmas), grid.signs[tau, facets]
        terms[tau, :-1] = np.stack([offsets, signs], axis=1)
        for k, up in enumerate(last - facets):
            rule = _rule_of(slots[k], 1 << up)
            rest = np.stack([offsets - offsets[k], -signs[k] * signs], axis=1)
            terms[rule, :-2] = np.delete(rest, k, axis=0)
            cofacets[slots[k]] |= 1 << up
            swept += [slots[k], rule] if up < len(grid.strides) - 1 else []
    size = kinds * grid.sites
    alias = MAX_POOL - size if size + 3 * rows < MAX_ALIASES and q > 0 else MAX_POOL
    return Rules(
        terms.reshape(len(terms), -1), cofacets, np.array(swept, np.int64).reshape(-1, 2), alias
    )


@subroutine
def _rule_of(slot: int, pair: int) -> int:
    """The rule of a q-cell with this byte of the gradient, which is a power of two."""
    return 16 + 128 * slot + pair


@subroutine
def _is_rule(entry: int) -> bool:
    return np.int32(entry) < np.int32(-MAX_POOL)  # type: ignore[return-value]


@kernel
def _write_taken(raster: Raster, new_ranks: Ints, taken: Raster) -> None:
    """To spare a branch each cell is written, and counted only if it has a new rank."""
    count = 0
    for i in range(len(raster.ranks)):
        rank = new_ranks[index(raster.ranks[i])]
        taken.addresses[index(count)], taken.ranks[index(count)] = raster.addresses[i], rank
        count += rank >= 0


@kernel
def _write_rules(slot: int, cofacets: int, pairs: Bytes, memo: Ints) -> None:
    up, first = np.uint8(cofacets), np.int32(_RULE + _rule_of(slot, 0))
    for i in range(len(pairs)):
        pair = pairs[i]
        leads_on = (np.uint8(pair & up) != 0) & (pair != OUTSIDE)
        memo[i] = np.int32(first + pair) if leads_on else np.int32(0)


@kernel
def _seed(work: Workspace, sites: int, slots: Longs, faces: Longs, memo: Ints) -> None:
    """Each critical cell comes to itself."""
    for row in range(len(faces)):
        soon = faces[min(row + 32, len(faces) - 1)]
        prefetch(memo, sites * slots[kind(soon)] + site(soon))
        chain = memo[sites * slots[kind(faces[row])] + site(faces[row])] = begin(work)
        append(work, chain, row, 1)


@kernel
def _write_aliases(
    rules: Rules, sites: int, start: int, stop: int, total: Ints, places: Ints, memo: Ints
) -> None:
    """Apply each swept rule to a whole row, where that takes no arithmetic. These loops vectorise.

    A cell that still holds its rule enters a sum as its own alias.
    """
    for first in range(start, stop, len(total)):
        for r in range(len(rules.swept)):
            at, rule = rules.swept[r, 0] * sites + first, rules.swept[r, 1]
            own, terms = memo[at : at + min(len(total), stop - first)], rules.terms[rule]
            unresolved, mixed = np.int32(_RULE + rule), np.int32(_MIXED)
            for i in range(len(own)):
                total[i] = np.int32(0) if own[i] == unresolved else mixed
            for k in range(0, len(terms) - 4, 2):
                term = at + terms[k]
                _add_row(total[: len(own)], terms[k + 1], memo[term:], rules.alias + term, places)
            for i in range(len(own)):
                own[i] = max(own[i], total[i])  # _MIXED is below any rule, and that below any sum


@subroutine
def _add_row(total: Ints, sign: int, entries: Ints, first_alias: int, places: Ints) -> None:
    """`places` is 0, 1, 2, …: the loop's own counter would widen the vectors to 64 bits."""
    for i in range(len(total)):
        entry, alias = entries[i], np.int32(first_alias + places[i])
        code = alias if _is_rule(entry) else entry
        code = code if sign > 0 else np.int32(-code)
        old, new = total[i], np.int32(total[i] + code)
        total[i] = np.int32(_MIXED) if (old != 0) & (code != 0) & (new != 0) else new


@kernel
def _write_boundaries(
    rules: Rules, memo: Ints, cofaces: Raster, chains: Ints, work: Workspace, done: int
) -> int:
    addresses, ranks = cofaces
    for j in range(done, len(addresses)):
        soon = min(j + 8, len(addresses) - 1)
        _prefetch_terms(rules, memo, kind(addresses[soon]), site(addresses[soon]))
        prefetch(chains, ranks[soon])
        chain = _evaluate(work, rules, memo, kind(addresses[j]), site(addresses[j]))
        if chain == _NO_ROOM:
            return j
        chains[index(ranks[j])] = chain
    return len(addresses)


@subroutine
def _prefetch_terms(rules: Rules, memo: Ints, rule: int, at: int) -> None:
    for k in range(0, rules.terms.shape[1] - 2, 2):
        prefetch(memo, at + rules.terms[index(rule), index(k)])


@subroutine
def _evaluate(work: Workspace, rules: Rules, memo: Ints, rule: int, at: int) -> int:
    """What a rule gives at a place. The stack holds the places and rules that wait on another."""
    stack, size = work.stack, 0
    while True:
        unknown, chain = _sum_of_codes(rules, memo, rule, at)
        if unknown >= 0:
            if size == len(stack):
                return _NO_ROOM
            stack[index(size)] = at << _RULE_BITS | rule
            size, rule, at = size + 1, chain - _RULE, unknown
            _prefetch_terms(rules, memo, rule, at)
            continue
        if chain == _MIXED:
            chain = _sum_of_chains(work, rules, memo, rule, at)
        if size == 0 or chain == _NO_ROOM:
            return chain
        memo[index(at)] = chain
        size -= 1
        at, rule = divmod(stack[index(size)], 1 << _RULE_BITS)


@subroutine
def _resolve(rules: Rules, memo: Ints, rule: int, at: int, k: int) -> tuple[int, int, int]:
    """The place, sign and entry of a rule's k-th term, past any aliases."""
    terms = rules.terms[index(rule)]
    cell, sign = at + terms[index(2 * k)], terms[index(2 * k + 1)]
    entry = np.int64(memo[index(cell)])
    while rules.alias <= abs(entry) <= MAX_POOL:
        cell, sign = abs(entry) - rules.alias, sign * np.sign(entry)
        entry = np.int64(memo[index(int(cell))])
    return cell, sign, int(entry)


@subroutine
def _sum_of_codes(rules: Rules, memo: Ints, rule: int, at: int) -> tuple[int, int]:
    """A cell that is yet unknown, and its entry; or else −1, and the sum of the codes or _MIXED."""
    k, total, mixed = 0, 0, False
    while rules.terms[index(rule), index(2 * k + 1)]:
        cell, sign, entry = _resolve(rules, memo, rule, at, k)
        if _is_rule(entry):
            return cell, entry
        code = sign * entry
        mixed |= (total != 0) & (code != 0) & (total != -code)
        k, total = k + 1, total + code
    return -1, _MIXED if mixed else total


@subroutine
def _sum_of_chains(work: Workspace, rules: Rules, memo: Ints, rule: int, at: int) -> int:
    k = 0
    while rules.terms[index(rule), index(2 * k + 1)]:
        _, sign, entry = _resolve(rules, memo, rule, at, k)
        add_chain(work, abs(entry), 1 if sign * entry > 0 else work.p - 1)
        k += 1
    chain = store(work)
    publish()  # the terms, before the memo names them
    return _NO_ROOM if chain == NONE else 0 if chain == ZERO else chain
