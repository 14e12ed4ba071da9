"""The steps by which blocks are made, on whichever thread or machine."""

from __future__ import annotations

from numpy.typing import NDArray

from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.blocks.budget import require_room_to_join
from ppg_cli.reduction.blocks.join import join
from ppg_cli.reduction.blocks.leaf import leaf
from ppg_cli.reduction.blocks.shrink import shrink
from ppg_cli.reduction.blocks.tiling import Tile, children, sides_in_common
from ppg_cli.runtime.memory import make_room


def reduce_leaf(problem: Problem, tile: Tile, pixels: NDArray) -> Block:
    return shrink(problem, leaf(problem, tile, pixels))


def reduce_branch(problem: Problem, tile: Tile, blocks: list[Block]) -> Block:
    """The shrunken block of a box, from those of its children, whose list is emptied."""
    walls = problem.tiling.walls(tile)
    kept = [walls & sides_in_common(child, tile) for child in children(tile)]
    return shrink(problem, _joined(problem, blocks, kept))


def close_up(problem: Problem, blocks: list[Block]) -> Block:
    """The block of the whole image, with its periodic ends glued. The list is emptied."""
    return _joined(problem, blocks, [0] * len(blocks))


def _joined(problem: Problem, blocks: list[Block], walls: list[int]) -> Block:
    require_room_to_join(nbytes := sum(block.nbytes for block in blocks))
    block = join(problem, blocks, walls)
    blocks.clear()
    make_room(nbytes)
    return block
