"""The graph of the block that has no walls left."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.filtration import Located
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.blocks.block import NUMBER_SHIFT, Block, Problem
from ppg_cli.reduction.blocks.shrink import dual_killers, uncleared
from ppg_cli.reduction.cubical.voids import dual_tree, void_graph
from ppg_cli.reduction.general.relations import Cells, reduce_relations
from ppg_cli.reduction.reduction import Intervals, Layer, Transitions, join
from ppg_cli.reduction.simplify import among, long_lived
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Longs


def graph_of(problem: Problem, block: Block) -> tuple[Intervals, Transitions, list[Located]]:
    """The nodes of persistence > `problem.simplify`, their edges, and their births and deaths."""
    layers, values = _layers(problem, block), []
    for q in sorted(layers):
        born, birth = _look_up(block, q, layers[q].birth_cell)
        died, death = _look_up(block, q + 1, layers[q].death_cell)
        keep = long_lived(birth, death, died < 0, problem.simplify)
        layers[q] = Layer(born[keep], died[keep], among(layers[q].W, keep))
        values.append((birth[keep], death[keep]))
    del block
    (dim, *names), W = join(layers)
    del layers
    ends = threads.each(
        lambda k: _located(problem, names[k], np.concatenate([own[k] for own in values])), range(2)
    )
    return Intervals(dim, *(np.right_shift(own, NUMBER_SHIFT, out=own) for own in names)), W, ends


def _look_up(block: Block, q: int, positions: Longs) -> tuple[Longs, NDArray]:
    """The names and rising values of q-cells. The position −1 has the name −1, and the value 0."""
    names, values = np.full(len(positions), -1), np.zeros(len(positions), block.levels.dtype)
    if len(real := np.flatnonzero(positions >= 0)):
        names[real] = block.cells[q].names[positions[real]]
        values[real] = block.values(q, positions[real])
    return names, values


def _located(problem: Problem, names: Longs, values: NDArray) -> Located:
    grid = problem.grid
    cells, corners = grid.coordinates(names >> NUMBER_SHIFT), names.astype(np.int8)
    pixels, step = cells >> 1, -1 if grid.top else 1
    for axis, n in enumerate(grid.shape):
        pixels[:, axis] += step * (corners >> axis & 1)
        if axis in grid.periodic:
            pixels[:, axis] %= n
    pixels[names < 0] = -1
    return Located(cells, pixels, problem.rising(values))


def _layers(problem: Problem, block: Block) -> dict[int, Layer]:
    """The graph in each dimension, with cells by position."""
    p, d, layers = problem.p, problem.d, {}
    masked = np.uint32(np.count_nonzero(block.levels < math.inf))
    entering = [int(keys.searchsorted(masked)) for _, keys in block.cells]
    # A torus has voids that no top cell fills, and the dual tree does not know of those.
    by_duality = problem.dual and problem.max_dim == d - 1 and not problem.grid.periodic

    def by_relations() -> None:
        killer, faces = dual_killers(block), np.arange(entering[0])
        for q in range(min(problem.max_dim + 1 - by_duality, d)):
            positive = np.ones(entering[q + 1], bool)
            cofaces = np.flatnonzero(uncleared(problem, block, killer, q + 1)[: len(positive)])
            layers[q], kills = reduce_relations(
                block.boundaries(q, faces, cofaces, p)
                if q in problem.primal
                else _top_boundaries(block, faces, len(cofaces), p),
                Cells(faces, block.cells[q].keys[faces]),
                Cells(cofaces, block.cells[q + 1].keys[cofaces]),
                p,
            )
            positive[cofaces[kills]] = False
            faces = np.flatnonzero(positive)
        if problem.max_dim == d:  # the torus itself
            layers[d] = Layer(faces, np.full_like(faces, -1), Transitions(*np.empty((3, 0), "i4")))

    def voids() -> None:
        if by_duality:
            links, sinks = (Cells(np.arange(len(keys)), keys) for _, keys in block.cells[-2:])
            tree = dual_tree(block.ends, len(sinks.keys))
            layers[d - 1] = void_graph(tree, links, sinks, entering[d], p)

    threads.together(by_relations, voids)
    return layers


def _top_boundaries(block: Block, faces: Longs, count: int, p: int) -> SparseMatrix:
    """The columns of the first `count` top cells on some links, read off the dual graph."""
    columns = len(block.cells[-1].names) - block.ends[faces]
    rows, sides = np.nonzero(columns < count)
    return SparseMatrix.from_entries(rows, columns[rows, sides], np.where(sides, p - 1, 1), count)
