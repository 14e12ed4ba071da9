"""Running the tree of blocks on a Dask cluster.

Blocks pass from worker to worker, and only the root's children come here. Dask knows how each was
made, and makes again those that a dying worker takes with it.
"""

from __future__ import annotations

import functools
import math
import operator
import pickle
import uuid
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.images.pixels import Pixels, fingerprint
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.blocks.budget import Forecast, block_side
from ppg_cli.reduction.blocks.tasks import reduce_branch, reduce_leaf
from ppg_cli.reduction.blocks.tiling import Tile, Waiting, leaf_count
from ppg_cli.runtime import threads
from ppg_cli.runtime.report import notice, stage
from ppg_cli.runtime.workers.scheduler import connected, on_every_worker, result, submit, workers_of

# An image that pickles to more bytes holds its pixels, and not merely the way to them.
_HANDLE = 2**20
# Leaves that are handed out ahead, for each of the cluster's threads.
_AHEAD = 4


def blocks_on_cluster(
    problem: Problem, image: Pixels, at_most: int | None, address: str
) -> tuple[Problem, list[Block]]:
    """The problem with boxes that suit the workers, and the blocks of the root's children."""
    with connected(address) as client:
        workers = workers_of(client)
        count = sum(worker["nthreads"] for worker in workers)
        room = min((worker["memory_limit"] or math.inf) / worker["nthreads"] for worker in workers)
        problem = problem.with_side(block_side(image.shape, at_most, count, room / 2))
        return problem, _blocks(problem, image, client, _AHEAD * count)


def _blocks(problem: Problem, image: Pixels, client: Any, ahead: int) -> list[Block]:
    root, handle = problem.tiling.root, _handle(image, client)
    waiting, forecast = Waiting[Any](root), Forecast(root)
    running: deque[tuple[Tile, Any]] = deque()

    def branch(tile: Tile, children: list[Any]) -> Any:
        return submit(client, _branch, problem, tile, *children, priority=1)

    def await_leaves(left: int) -> None:
        while len(running) > left:
            tile, nodes = running.popleft()
            forecast.add(tile, result(nodes))
            advance()

    with stage("Reducing blocks", leaf_count(root)) as advance:
        for tile in forecast.order:
            leaf = submit(client, _leaf, problem, tile, handle or problem.tiling.read(image, tile))
            running.append((tile, submit(client, operator.attrgetter("nodes"), leaf, priority=2)))
            waiting.add(tile, leaf, branch)
            await_leaves(ahead)
        await_leaves(0)
    with stage("Joining blocks"):
        return [result(future) for future in waiting.last()]


def _handle(image: Pixels, client: Any) -> bytes | None:
    """What a worker needs to read the image itself; None if the pixels must be sent to it."""
    if isinstance(image, np.ndarray):
        return None
    try:
        handle = pickle.dumps((image, uuid.uuid4()))  # no other run must find it open already
    except (TypeError, AttributeError, pickle.PicklingError):
        return None
    if len(handle) > _HANDLE:
        return None
    expected = fingerprint(image)
    if all(found == expected for found in on_every_worker(client, _look, handle).values()):
        return handle
    notice("not every worker sees the image's file or --scratch, so its blocks are sent to them")
    return None


def _look(handle: bytes) -> bytes:
    return fingerprint(_opened(handle))


@functools.lru_cache(maxsize=1)
def _opened(handle: bytes) -> Pixels:
    return pickle.loads(handle)[0]


def _leaf(problem: Problem, tile: Tile, source: bytes | NDArray) -> Block:
    pixels = problem.tiling.read(_opened(source), tile) if isinstance(source, bytes) else source
    with threads.limited(1, 0):
        return reduce_leaf(problem, tile, pixels)


def _branch(problem: Problem, tile: Tile, *blocks: Block) -> Block:
    with threads.limited(1, 0):
        return reduce_branch(problem, tile, list(blocks))
