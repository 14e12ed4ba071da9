"""Reducing an image by blocks, here or on a cluster."""

from __future__ import annotations

import math
from contextlib import ExitStack

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.pixels import Pixels
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.blocks.block import Problem
from ppg_cli.reduction.blocks.budget import block_side
from ppg_cli.reduction.blocks.checkpoints import Checkpoints, run_name
from ppg_cli.reduction.blocks.local import blocks_here
from ppg_cli.reduction.blocks.root import graph_of
from ppg_cli.reduction.blocks.tasks import close_up
from ppg_cli.reduction.blocks.tiling import Tiling
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import threads
from ppg_cli.runtime.memory import available_bytes
from ppg_cli.runtime.report import stage
from ppg_cli.runtime.scratch import scratch_folder

# A run on so many pixels is long enough to be worth resuming.
LONG_RUN = 2**27


def reduce_blocks(
    filtration: CubicalFiltration, p: int, max_dim: int | None, recipe: Recipe
) -> Reduction:
    """The compact reduction, by the `recipe`'s simplify, block, scratch and scheduler."""
    image, tau, top = filtration.pixels, recipe.simplify or 0.0, max(filtration.top_homology, 0)
    top = top if max_dim is None else min(max_dim, top)

    def problem_for(count: int, room: float) -> Problem:
        tiling = Tiling(filtration.doubled, block_side(image.shape, recipe.block, count, room))
        return Problem(tiling, filtration.superlevel, p, top, tau)

    # Half of the memory is for the leaves in progress, and half for the blocks that wait.
    with ExitStack() as resources:
        if recipe.scheduler:
            from ppg_cli.reduction.blocks.cluster import blocks_on_cluster

            problem, blocks = blocks_on_cluster(problem_for, image, recipe.scheduler)
        else:
            count, half = threads.allowed(), available_bytes() // 2
            problem = problem_for(count, half / count)
            checkpoints = _checkpoints(problem, image, recipe.scratch, resources)
            blocks = blocks_here(problem, image, half, checkpoints)
        with stage("Joining blocks"):
            intervals, W, ends = graph_of(problem, close_up(problem, blocks))
    return Reduction(filtration, p, max_dim, "standard", intervals, W, simplify=tau, ends=ends)


def _checkpoints(
    problem: Problem, image: Pixels, scratch: str | None, resources: ExitStack
) -> Checkpoints | None:
    if scratch is None and math.prod(image.shape) < LONG_RUN:
        return None
    folder = scratch_folder(scratch, run_name(problem, image), keep_if_stopped=True)
    return Checkpoints(resources.enter_context(folder), problem, image)
