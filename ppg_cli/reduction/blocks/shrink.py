"""Cancelling the short pairs of a block that no other block can affect.

The graph depends on the columns only up to adding earlier ones to later ones, and not on the rows
of negative cells. So a block may reduce its own columns. Call a row *exposed* if it lies in a wall,
or in the reduced column that kills an exposed row. No column of another block ever meets the other
rows, so their pairs are pairs of the whole image. If such a pair is short, no column that stays
holds its row, as an edge leads only to a longer bar: both cells can go.

Dimension d − 1 keeps its dual graph, on which cancelling a pair contracts a link.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.chains import Workspace, length, term
from ppg_cli.reduction.cubical.components import Ends, elder_rule, find
from ppg_cli.reduction.general.relations import Cells, run_relations
from ppg_cli.reduction.reduction import positions_among
from ppg_cli.reduction.simplify import lasts_beyond
from ppg_cli.runtime.kernels import Flags, Ints, Longs, index, kernel


class Pairs(NamedTuple):
    """The pairs of q-cells and (q+1)-cells in a block, in the order of the latter."""

    births: Longs
    deaths: Longs
    certain: Flags
    gone: Flags
    faces: Longs  # the q-cells that took part
    lows: Ints  # for each pair, the place of its birth among those
    work: Workspace
    relations: Ints  # for each of the `faces`, the chain that it became as it died


def shrink(problem: Problem, block: Block) -> Block:
    """A block with the same graph on the nodes of persistence > `problem.simplify`."""
    keep = [np.ones(len(cells.names), bool) for cells in block.cells]
    killer = dual_killers(block)
    negative, found = np.zeros_like(keep[0]), []
    for q in problem.primal:
        cofaces = uncleared(problem, block, killer, q + 1)
        pairs = _reduce(problem, block, q, np.flatnonzero(~negative), np.flatnonzero(cofaces))
        negative = np.zeros_like(cofaces)
        negative[pairs.deaths] = pairs.certain
        if q + 1 == problem.top > problem.max_dim:  # these cells matter only as columns
            keep[q + 1][:] = False
            keep[q + 1][pairs.deaths] = True
        gone = np.flatnonzero(pairs.gone)
        keep[q][pairs.births.take(gone)] = keep[q + 1][pairs.deaths.take(gone)] = False
        found.append(pairs)
    ends = _contract(problem, block, killer, negative, *keep[-2:]) if problem.dual else block.ends

    levels, cells = _kept_cells(block, keep)
    matrices = [_kept_columns(pairs, *keep[q : q + 2]) for q, pairs in enumerate(found)]
    nodes = sum(np.count_nonzero(pairs.certain & ~pairs.gone) for pairs in found)
    return Block(levels, cells, matrices, ends, int(nodes))


def dual_killers(block: Block) -> Ints:
    """The link that each sink kills, or −1, when all beyond the walls counts as the outside."""
    return elder_rule(block.ends, len(block.cells[-1].names) + 1, backwards=True)[0]


def uncleared(problem: Problem, block: Block, killer: Ints, q: int) -> Flags:
    """Which q-cells may be negative: the links of the dual tree close a cycle, and are not."""
    cells = np.ones(len(block.cells[q].names), bool)
    if problem.dual and q == problem.top - 1:
        cells[killer[killer >= 0]] = False
    return cells


def _reduce(problem: Problem, block: Block, q: int, faces: Longs, cofaces: Longs) -> Pairs:
    work, classes = run_relations(
        block.boundaries(q, faces, cofaces, problem.p),
        block.cells[q].keys[faces],
        block.cells[q + 1].keys[cofaces],
        problem.p,
        at_death=True,
    )
    exposed = block.shared(q)[faces]
    _expose(work, classes.row, exposed)
    killing = np.flatnonzero(classes.low >= 0)
    lows = classes.low.take(killing)
    births, deaths, certain = faces.take(lows), cofaces.take(killing), ~exposed.take(lows)
    gone = certain & _are_short(block, q, births, deaths, problem.simplify)
    return Pairs(births, deaths, certain, gone, faces, lows, work, classes.row)


def _are_short(block: Block, q: int, births: NDArray, deaths: NDArray, tau: float) -> Flags:
    if tau == 0:
        return block.cells[q].keys.take(births) == block.cells[q + 1].keys.take(deaths)
    return ~lasts_beyond(block.values(q, births), block.values(q + 1, deaths), tau)


def _contract(
    problem: Problem, block: Block, killer: Ints, negative: Flags, links: Flags, tops: Flags
) -> Ends:
    """The dual graph without its short pairs, whose marks in `links` and `tops` are cleared."""
    d, sinks = problem.top, np.flatnonzero(killer >= 0)
    born = killer[sinks]
    tau = problem.simplify if problem.max_dim >= d - 1 else math.inf
    short = np.zeros_like(links)
    short[born] = _are_short(block, d - 1, born, len(tops) - sinks, tau)
    short &= ~block.shared(d - 1)

    ends, merged = np.empty_like(block.ends), np.arange(len(killer), dtype=np.int32)
    _contract_links(block.ends, negative, short, merged, np.zeros(len(killer), bool), links, ends)
    stays = merged == np.arange(len(killer))
    tops[:] = stays[:0:-1]
    return positions_among(stays).take(ends.take(np.flatnonzero(links), axis=0))


def _kept_cells(block: Block, keep: list[Flags]) -> tuple[NDArray, list[Cells]]:
    """The marked cells, keyed on the levels that they still use."""
    cells = [own.take(np.flatnonzero(marks)) for own, marks in zip(block.cells, keep, strict=True)]
    used = np.zeros(len(block.levels), bool)
    for _, keys in cells:
        used[keys] = True
    ranks = positions_among(used).view(np.uint32)
    return block.levels[used], [Cells(names, ranks.take(keys)) for names, keys in cells]


def _kept_columns(pairs: Pairs, faces: Flags, cofaces: Flags) -> SparseMatrix:
    """The matrix on the marked cells, in which those that kill nothing have no entries."""
    lows = np.full(len(cofaces), -1, np.int32)
    lows[pairs.deaths] = pairs.lows
    lows, rows = lows.take(np.flatnonzero(cofaces)), positions_among(faces).take(pairs.faces)
    indptr = np.zeros(len(lows) + 1, np.int64)
    _count_entries(pairs.work, pairs.relations, lows, indptr)
    matrix = SparseMatrix(indptr, *(np.empty(indptr[-1], np.int32) for _ in range(2)))
    _write_entries(pairs.work, pairs.relations, lows, rows, matrix)
    return matrix


@kernel
def _count_entries(work: Workspace, relations: Ints, lows: Ints, indptr: Longs) -> None:
    for j in range(len(lows)):
        size = length(work, relations[index(lows[j])]) + 1 if lows[j] >= 0 else 0
        indptr[j + 1] = indptr[j] + size


@kernel
def _write_entries(
    work: Workspace, relations: Ints, lows: Ints, rows: Ints, matrix: SparseMatrix
) -> None:
    """The relation z = r is the column r − z."""
    for j in range(len(lows)):
        start, last = matrix.indptr[j], matrix.indptr[j + 1] - 1
        for k in range(start, last):
            row, matrix.data[index(k)] = term(work, relations[index(lows[j])], k - start)
            matrix.indices[index(k)] = rows[index(row)]
        if last >= start:
            matrix.indices[index(last)], matrix.data[index(last)] = rows[lows[j]], work.p - 1


@kernel
def _expose(work: Workspace, relations: Ints, exposed: Flags) -> None:
    """Mark the classes in the relation of each marked one. They are older, so one sweep does."""
    for i in range(len(exposed) - 1, -1, -1):
        if exposed[i]:
            for k in range(length(work, relations[i])):
                exposed[term(work, relations[i], k)[0]] = True


@kernel
def _contract_links(
    links: Ends, negative: Flags, short: Flags, merged: Ints, pinned: Flags, keep: Flags, ends: Ends
) -> None:
    """Backwards, contract each short link that is the youngest facet of its first cofacet.

    One that is known to be `negative` joins nothing.
    """
    for link in range(len(ends) - 1, -1, -1):
        ends[link, 0] = ends[link, 1] = 0
        if negative[link]:
            continue
        a, b = find(merged, links[link, 0]), find(merged, links[link, 1])
        first = max(a, b)  # sinks are numbered from the last to enter
        if a != b and short[link] and not pinned[first]:
            merged[first], keep[link] = min(a, b), False
        elif a != b:
            ends[link, 0], ends[link, 1] = a, b
            pinned[a] = pinned[b] = True
