"""Running the tree of blocks on this machine's threads.

Leaves are taken a branch at a time, and the thread that finishes the last child of a box joins
them. So few blocks wait at any time, and no thread does.
"""

from __future__ import annotations

import math
from threading import Lock

from ppg_cli.images.pixels import Pixels
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.blocks.budget import Forecast, leaf_bytes
from ppg_cli.reduction.blocks.checkpoints import Checkpoints
from ppg_cli.reduction.blocks.tasks import reduce_branch, reduce_leaf
from ppg_cli.reduction.blocks.tiling import Tile, Waiting, leaf_count, leaves
from ppg_cli.runtime import threads
from ppg_cli.runtime.report import notice, stage


def blocks_here(
    problem: Problem, image: Pixels, room: int, checkpoints: Checkpoints | None
) -> list[Block]:
    """The shrunken blocks of the root's children. The leaves in progress take `room` bytes."""
    tiling, lock = problem.tiling, Lock()
    waiting, forecast = Waiting[Block](root := tiling.root), Forecast(root)
    finished = _finished(root, checkpoints) if checkpoints else {}
    done = {leaf for tile in finished for leaf in leaves(tile)}

    def leaf(tile: Tile) -> Block:
        if (block := finished.pop(tile, None)) is None:
            block = reduce_leaf(problem, tile, pixels := tiling.read(image, tile))
            if checkpoints:
                checkpoints.note(tile, pixels)
                checkpoints.save(tile, block)
        with lock:
            forecast.add(tile, block.nodes)
            for _ in range(leaf_count(tile)):
                advance()
        return block

    def branch(tile: Tile, blocks: list[Block]) -> Block:
        block = reduce_branch(problem, tile, blocks)
        if checkpoints:
            checkpoints.save(tile, block)
        return block

    def climb(tile: Tile) -> None:
        with threads.limited(1 if leaf_count(root) > 1 else None, cells):
            waiting.add(tile, leaf(tile), branch)

    fitting = room // leaf_bytes(image.shape, tiling.side)
    count, cells = max(min(threads.allowed(), fitting), 1), math.prod(tiling.grid.extents)
    with stage("Reducing blocks", leaf_count(root)) as advance, threads.limited(count, cells):
        threads.each(climb, [*finished, *(tile for tile in forecast.order if tile not in done)])
    return waiting.last()


def _finished(root: Tile, checkpoints: Checkpoints) -> dict[Tile, Block]:
    with stage("Looking for finished blocks"):
        finished = checkpoints.finished(root)
    if count := sum(map(leaf_count, finished)):
        notice(f"going on from an earlier run, with {count:,} of {leaf_count(root):,} blocks done")
    return finished
