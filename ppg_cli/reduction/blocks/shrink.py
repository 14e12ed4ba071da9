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

from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.chains import Workspace, length, matrix_of, term
from ppg_cli.reduction.cubical.components import Ends, elder_rule, find
from ppg_cli.reduction.general.relations import Cells, run_relations
from ppg_cli.reduction.reduction import positions_among
from ppg_cli.reduction.simplify import lasts_beyond
from ppg_cli.runtime.kernels import Flags, Ints, Longs, kernel


class Pairs(NamedTuple):
    """The pairs of q-cells and (q+1)-cells in a block, in the order of the latter."""

    births: Longs
    deaths: Longs
    certain: Flags
    gone: Flags
    columns: SparseMatrix  # the reduced columns of those that are not gone


def shrink(problem: Problem, block: Block) -> Block:
    """A block with the same graph on the nodes of persistence > `problem.simplify`."""
    keep = [np.ones(len(cells.names), bool) for cells in block.cells]
    killer = dual_killers(block)
    negative, found = np.zeros_like(keep[0]), []
    for q in problem.primal:
        cofaces = uncleared(problem, block, killer, q + 1)
        pairs = _reduce(problem, block, q, np.flatnonzero(~negative), np.flatnonzero(cofaces))
        negative = np.zeros_like(cofaces)
        negative[pairs.deaths[pairs.certain]] = True
        if q + 1 == problem.top > problem.max_dim:  # these cells matter only as columns
            keep[q + 1][:] = False
            keep[q + 1][pairs.deaths] = True
        keep[q][pairs.births[pairs.gone]] = keep[q + 1][pairs.deaths[pairs.gone]] = False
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
    killing = classes.low >= 0
    lows = classes.low[killing]
    births, deaths, certain = faces[lows], cofaces[killing], ~exposed[lows]
    short = ~lasts_beyond(block.values(q, births), block.values(q + 1, deaths), problem.simplify)
    gone = certain & short

    # The relation z = r is the column r − z.
    indptr, rows, entries = matrix_of(work, classes.row[lows[~gone]])
    columns = SparseMatrix(
        indptr + np.arange(len(indptr)),
        faces[np.insert(rows, indptr[1:], lows[~gone])].astype(np.int32),
        np.insert(entries, indptr[1:], problem.p - 1),
    )
    return Pairs(births, deaths, certain, gone, columns)


def _contract(
    problem: Problem, block: Block, killer: Ints, negative: Flags, links: Flags, tops: Flags
) -> Ends:
    """The dual graph without its short pairs, whose marks in `links` and `tops` are cleared."""
    d, sinks = problem.top, np.flatnonzero(killer >= 0)
    born = killer[sinks]
    tau = problem.simplify if problem.max_dim >= d - 1 else math.inf
    short = np.zeros_like(links)
    short[born] = ~lasts_beyond(block.values(d - 1, born), block.values(d, len(tops) - sinks), tau)
    short &= ~block.shared(d - 1)

    ends, merged = block.ends * ~negative[:, None], np.arange(len(killer), dtype=np.int32)
    _contract_links(ends, short, merged, np.zeros(len(killer), bool), links)
    stays = merged == np.arange(len(killer))
    tops[:] = stays[:0:-1]
    return positions_among(stays)[ends[links]]


def _kept_cells(block: Block, keep: list[Flags]) -> tuple[NDArray, list[Cells]]:
    """The marked cells, keyed on the levels that they still use."""
    cells = [own.take(np.flatnonzero(marks)) for own, marks in zip(block.cells, keep, strict=True)]
    used = np.zeros(len(block.levels), bool)
    for _, keys in cells:
        used[keys] = True
    ranks = positions_among(used).view(np.uint32)
    return block.levels[used], [Cells(names, ranks[keys]) for names, keys in cells]


def _kept_columns(pairs: Pairs, faces: Flags, cofaces: Flags) -> SparseMatrix:
    """The matrix on the marked cells, in which those that kill nothing have no entries."""
    deaths = pairs.deaths[~pairs.gone]
    columns = pairs.columns.take(np.flatnonzero(cofaces[deaths]))
    lengths = np.zeros(len(cofaces), np.int32)
    lengths[deaths[cofaces[deaths]]] = np.diff(columns.indptr)
    rows = positions_among(faces)[columns.indices]
    return SparseMatrix(offsets(lengths[cofaces]), rows, columns.data)


@kernel
def _expose(work: Workspace, relations: Ints, exposed: Flags) -> None:
    """Mark the classes in the relation of each marked one. They are older, so one sweep does."""
    for i in range(len(exposed) - 1, -1, -1):
        if exposed[i]:
            for k in range(length(work, relations[i])):
                exposed[term(work, relations[i], k)[0]] = True


@kernel
def _contract_links(ends: Ends, short: Flags, merged: Ints, pinned: Flags, keep: Flags) -> None:
    """Backwards, contract each short link that is the youngest facet of its first cofacet."""
    for link in range(len(ends) - 1, -1, -1):
        a, b = find(merged, ends[link, 0]), find(merged, ends[link, 1])
        first = max(a, b)  # sinks are numbered from the last to enter
        if a == b:
            ends[link, 0] = ends[link, 1] = 0
        elif short[link] and not pinned[first]:
            merged[first], keep[link] = min(a, b), False
        else:
            ends[link, 0], ends[link, 1] = a, b
            pinned[a] = pinned[b] = True
