"""Gluing blocks along the walls that they share.

A cell in such a wall is in several blocks, and their columns for it differ only by earlier columns,
so the first will do. A link in a wall has one end in each of two blocks.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import TooLarge
from ppg_cli.reduction.blocks.block import WALL_BITS, WALL_SHIFT, Block, Problem
from ppg_cli.reduction.cubical.components import Ends
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Longs, index, kernel

MAX_CELLS = 2**30  # of one dimension: positions have 32 bits


def join(problem: Problem, blocks: list[Block], walls: list[int]) -> Block:
    """The union of blocks in row-major order, given which walls of each are to stay walls."""
    levels = np.unique(np.concatenate([block.levels for block in blocks]))
    ranks = [levels.searchsorted(block.levels).astype(np.uint32) for block in blocks]
    masks = [~WALL_BITS | own << WALL_SHIFT for own in walls]
    cells: list[Cells] = []
    places: list[Ints] = []  # of each block's cells of the dimension before
    matrices, ends = [], blocks[0].ends
    merges = threads.each(
        lambda q: _merged([block.cells[q] for block in blocks], masks, ranks),
        range(problem.top + 1),
    )
    for q, (merged, firsts, own) in enumerate(merges):
        if q - 1 in problem.primal:
            parts = [block.matrices[q - 1] for block in blocks]
            matrices.append(_joined_columns(parts, places, own, firsts))
        elif q:
            ends = _joined_ends(blocks, places, own, len(cells[-1].names), len(merged.names))
        cells.append(merged)
        places = own
    return Block(levels, cells, matrices, ends, sum(block.nodes for block in blocks))


def _merged(
    runs: list[Cells], masks: list[int], ranks: list[NDArray]
) -> tuple[Cells, Ints, list[Ints]]:
    """The distinct cells of sorted runs, where each first occurs, and where each run's go."""
    starts = offsets(np.array([len(run.names) for run in runs]))
    if starts[-1] > MAX_CELLS:
        raise TooLarge(
            f"{starts[-1]:,} cells of one dimension are left, and the limit is {MAX_CELLS:,}; "
            "use --simplify, or crop the image"
        )
    names, keys = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.uint32)
    for k, run in enumerate(runs):
        span = slice(starts[k], starts[k + 1])
        np.bitwise_and(run.names, masks[k], out=names[span])
        ranks[k].take(run.keys, out=keys[span], mode="clip")
    firsts, places = np.empty((2, len(names)), np.int32)
    firsts = firsts[: _merge(names, keys, starts[:-1].copy(), starts[1:], firsts, places)]
    return Cells(names.take(firsts), keys.take(firsts)), firsts, np.split(places, starts[1:-1])


def _joined_columns(
    parts: list[SparseMatrix], rows: list[Ints], columns: list[Ints], firsts: Ints
) -> SparseMatrix:
    """The matrix in which each part's rows and columns are moved to these places."""
    indptr = offsets(np.concatenate([np.diff(part.indptr) for part in parts]).take(firsts))
    joined = SparseMatrix(indptr, *np.empty((2, indptr[-1]), np.int32))
    starts = offsets(np.array([part.width for part in parts])).tolist()
    threads.each(
        lambda k: _copy_columns(parts[k], rows[k], columns[k], firsts, starts[k], joined),
        range(len(parts)),
    )
    return joined


def _joined_ends(
    blocks: list[Block], links: list[Ints], tops: list[Ints], link_count: int, top_count: int
) -> Ends:
    ends = np.zeros((link_count, 2), np.int32)
    for block, own_links, own_tops in zip(blocks, links, tops, strict=True):
        sinks = np.insert(top_count - own_tops[::-1], 0, 0)
        _copy_ends(block.ends, own_links, sinks, ends)
    return ends


@kernel
def _copy_ends(part: Ends, links: Ints, sinks: Ints, joined: Ends) -> None:
    """An end that is outside one block is inside one other at most, so the two can be added."""
    for k in range(len(part)):
        for side in range(2):
            joined[index(links[k]), side] += sinks[index(part[k, side])]


@kernel
def _copy_columns(
    part: SparseMatrix, rows: Ints, columns: Ints, firsts: Ints, start: int, joined: SparseMatrix
) -> None:
    """Copy the columns that occur first in this part, whose run of cells begins at `start`."""
    for j in range(len(columns)):
        if firsts[columns[j]] == start + j:
            shift = joined.indptr[columns[j]] - part.indptr[j]
            for k in range(part.indptr[j], part.indptr[j + 1]):
                joined.indices[k + shift] = rows[part.indices[k]]
                joined.data[k + shift] = part.data[k]


@kernel
def _merge(
    names: Longs, keys: NDArray[np.uint32], heads: Longs, stops: Longs, firsts: Ints, places: Ints
) -> int:
    """Take the least of the runs' heads until none is left. Returns how many were distinct.

    Cells of one value lie in rows, so a run is followed for as long as it is ahead of the second.
    """
    count, taken, last = 0, 0, -1
    while taken < len(names):
        best, first, second = 0, (1 << 32, 0), (1 << 32, 0)
        for run in range(len(heads)):
            if heads[run] < stops[run]:
                head = int(np.int64(keys[index(heads[run])])), names[index(heads[run])]
                if head < first:
                    best, first, second = run, head, first
                elif head < second:
                    second = head
        i = heads[best]
        while i < stops[best] and (np.int64(keys[index(i)]), names[index(i)]) <= second:
            firsts[index(count)] = i
            count += names[index(i)] != last
            places[index(i)], last, i = count - 1, names[index(i)], i + 1
        taken, heads[best] = taken + i - heads[best], i
    return count
