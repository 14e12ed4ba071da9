"""Reducing an image by blocks, on any executor."""

from __future__ import annotations

import math
from functools import partial

from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import TooLarge
from ppg_cli.images.blocks import block_side, block_store, map_blocks
from ppg_cli.images.metric import threshold
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Tile, Window, children, leaves
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.blocks.block import Block, Problem, sides_in_common
from ppg_cli.reduction.blocks.join import join
from ppg_cli.reduction.blocks.leaf import leaf
from ppg_cli.reduction.blocks.root import graph_of
from ppg_cli.reduction.blocks.shrink import shrink
from ppg_cli.reduction.cubical.contraction import working_bytes
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import memory
from ppg_cli.runtime.executor import executor_for
from ppg_cli.runtime.kernels import warm_up
from ppg_cli.runtime.report import stage
from ppg_cli.runtime.store import Store

_SAMPLES = 16
# The least that a node takes at the peak, with its share of the edges.
_NODE_BYTES = 200
_CURE = "drop the short bars with --simplify, set above the noise"


def reduce_blocks(
    filtration: CubicalFiltration, p: int, max_dim: int | None, recipe: Recipe
) -> Reduction:
    """The compact reduction, by the `recipe`'s simplify and its options for running."""
    image, tau, top = filtration.pixels, recipe.simplify or 0, max(filtration.top_homology, 0)
    top = top if max_dim is None else min(max_dim, top)
    least = threshold(tau, filtration.preparation)
    problem = Problem(filtration.doubled, filtration.superlevel, p, top, least)
    with block_store(image, recipe.scratch, problem, Block, Cells, SparseMatrix) as store:
        problem, tops = _climb(problem, image, recipe, store)
        with stage("Joining blocks"):
            # No wall is left, so the periodic ends are glued too.
            intervals, W, ends = graph_of(problem, _joined(problem, tops, [0] * len(tops)))
    return Reduction(filtration, p, max_dim, "standard", intervals, W, simplify=tau, ends=ends)


def reduce_leaf(problem: Problem, window: Window, pixels: NDArray) -> Block:
    return shrink(problem, leaf(problem, window.tile, pixels))


def reduce_branch(problem: Problem, window: Window, blocks: list[Block]) -> Block:
    """The shrunken block of a tile, from those of its children, whose list is emptied."""
    walls = problem.walls(window.tile)
    kept = [walls & sides_in_common(child, window.tile) for child in children(window.tile)]
    return shrink(problem, _joined(problem, blocks, kept))


def _climb(
    problem: Problem, image: Pixels, recipe: Recipe, store: Store | None
) -> tuple[Problem, list[Block]]:
    """The problem with a side that suits the workers, and the blocks of the tiling's tops."""
    warm_up([])  # loads just Numba, whose share of the memory is not for the blocks
    memory.release_freed()
    # Half of the memory is for the leaves in progress, and half for the blocks that wait.
    each = 2 * working_bytes(1, problem.d)
    with executor_for(recipe) as executor:
        side = block_side(image.shape, recipe.block, executor, each, store)
        problem = problem._replace(side=side)
        forecast, tops = Forecast(problem.tiling.root), dict.fromkeys(problem.tiling.tops)
        for window, block in map_blocks(
            partial(reduce_leaf, problem),
            [image],
            problem.tiling,
            executor,
            label="Reducing blocks",
            halo=1,
            cost=each * math.prod(min(n, side) for n in image.shape),
            join=partial(reduce_branch, problem),
            store=store,
            order=forecast.order,
        ):
            forecast.add(window.tile, block.nodes)
            if window.tile in tops:
                tops[window.tile] = block
    return problem, list(filter(None, tops.values()))


def _joined(problem: Problem, blocks: list[Block], walls: list[int]) -> Block:
    """The list is emptied, to make room for reducing the union."""
    memory.make_room(nbytes := sum(block.nbytes for block in blocks))
    memory.require_memory(3 * nbytes, "joining the blocks", f"allow more, or {_CURE}")
    block = join(problem, blocks, walls)
    blocks.clear()
    memory.make_room(nbytes)
    return block


class Forecast:
    """The size of the graph, from the blocks so far. Those in `order` begin with a sample."""

    def __init__(self, root: Tile) -> None:
        tiles, self._room = leaves(root), memory.available_bytes()
        # Steps of the golden ratio spread evenly, and never fall in with the tree's own pattern.
        spread = (int(k * 0.618034 % 1 * len(tiles)) for k in range(1, _SAMPLES + 1))
        self._sample = [tiles[k] for k in spread] if len(tiles) >= 4 * _SAMPLES else []
        self.order = list(dict.fromkeys(self._sample + tiles))
        self._sampled: list[int] = []
        self._nodes: dict[Tile, int] = {}

    def add(self, tile: Tile, nodes: int) -> None:
        """Count the nodes that are certain in a tile, and refuse to go on if there are too many."""
        for child in children(tile):
            self._nodes.pop(child, None)
        self._nodes[tile] = nodes
        self._require(sum(self._nodes.values()), "has over")
        if tile in self._sample:
            self._sampled.append(nodes)
            if len(self._sampled) == _SAMPLES:
                # The emptier half speaks for all, so that a few busy places refuse nothing.
                emptier = sorted(self._sampled)[: _SAMPLES // 2]
                self._require(sum(emptier) * len(self.order) // len(emptier), "will have over")

    def _require(self, nodes: int, has: str) -> None:
        if (needed := _NODE_BYTES * nodes) > self._room:
            raise TooLarge(
                f"the graph {has} {nodes:,} nodes, which need {memory.format_bytes(needed)} "
                f"of memory, and {memory.format_bytes(self._room)} is available; {_CURE}"
            )
