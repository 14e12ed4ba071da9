"""Gluing blocks along the walls that they share.

A cell in such a wall is in several blocks, and their columns for it differ only by earlier columns,
so the first will do. A link in a wall has one end in each of two blocks.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.reduction.blocks.block import WALL_BITS, WALL_SHIFT, Block, Problem
from ppg_cli.reduction.cubical.components import Ends
from ppg_cli.reduction.general.relations import Cells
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
    for q in range(problem.top + 1):
        runs = [
            Cells(block.cells[q].names & mask, rank[block.cells[q].keys])
            for block, mask, rank in zip(blocks, masks, ranks, strict=True)
        ]
        merged, firsts, own = _merged(runs)
        if q - 1 in problem.primal:
            columns = (
                block.matrices[q - 1]._replace(indices=rows[block.matrices[q - 1].indices])
                for block, rows in zip(blocks, places, strict=True)
            )
            matrices.append(functools.reduce(SparseMatrix.beside, columns).take(firsts))
        elif q:
            ends = _joined_ends(blocks, places, own, len(cells[-1].names), len(merged.names))
        cells.append(merged)
        places = own
    return Block(levels, cells, matrices, ends, sum(block.nodes for block in blocks))


def _merged(runs: list[Cells]) -> tuple[Cells, Ints, list[Ints]]:
    """The distinct cells of sorted runs, where each first occurs, and where each run's go."""
    starts = offsets(np.array([len(run.names) for run in runs]))
    if starts[-1] > MAX_CELLS:
        raise PpgError(
            f"{starts[-1]:,} cells of one dimension are left, and the limit is {MAX_CELLS:,}; "
            "use --simplify, or crop the image"
        )
    names, keys = map(np.concatenate, zip(*runs, strict=True))
    firsts, places = np.empty((2, len(names)), np.int32)
    firsts = firsts[: _merge(names, keys, starts[:-1].copy(), starts[1:], firsts, places)]
    return Cells(names[firsts], keys[firsts]), firsts, np.split(places, starts[1:-1])


def _joined_ends(
    blocks: list[Block], links: list[Ints], tops: list[Ints], link_count: int, top_count: int
) -> Ends:
    ends = np.zeros((link_count, 2), np.int32)
    for block, own_links, own_tops in zip(blocks, links, tops, strict=True):
        sinks = np.insert(top_count - own_tops[::-1], 0, 0)
        for side in range(2):
            inside = np.flatnonzero(block.ends[:, side])
            ends[own_links[inside], side] = sinks[block.ends[inside, side]]
    return ends


@kernel
def _merge(
    names: Longs, keys: NDArray[np.uint32], heads: Longs, stops: Longs, firsts: Ints, places: Ints
) -> int:
    """Take the least of the runs' heads until none is left. Returns how many were distinct."""
    count = 0
    for _ in range(len(names)):
        best, key, name = 0, 1 << 32, 0
        for run in range(len(heads)):
            i = index(heads[run])
            if heads[run] < stops[run] and (keys[i] < key or (keys[i] == key and names[i] < name)):
                best, key, name = run, keys[i], names[i]
        if count == 0 or names[firsts[count - 1]] != name:
            firsts[count] = heads[best]
            count += 1
        places[heads[best]] = count - 1
        heads[best] += 1
    return count
