"""Reducing an image by blocks, here or on a cluster."""

from __future__ import annotations

import math
from contextlib import ExitStack

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.images.pixels import Pixels
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.blocks.budget import block_side, leaf_bytes, room_for_leaves
from ppg_cli.reduction.blocks.checkpoints import Checkpoints, earlier_sides, run_name
from ppg_cli.reduction.blocks.local import blocks_here
from ppg_cli.reduction.blocks.root import graph_of
from ppg_cli.reduction.blocks.tasks import close_up
from ppg_cli.reduction.blocks.tiling import Tiling
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import threads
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
    problem = Problem(Tiling(filtration.doubled, 0), filtration.superlevel, p, top, tau)
    with ExitStack() as files:
        if recipe.scheduler:
            from ppg_cli.reduction.blocks.cluster import blocks_on_cluster

            problem, blocks = blocks_on_cluster(problem, image, recipe.block, recipe.scheduler)
        else:
            problem, blocks = _here(problem, image, recipe, files)
        with stage("Joining blocks"):
            intervals, W, ends = graph_of(problem, close_up(problem, blocks))
    return Reduction(filtration, p, max_dim, "standard", intervals, W, simplify=tau, ends=ends)


def _here(
    problem: Problem, image: Pixels, recipe: Recipe, files: ExitStack
) -> tuple[Problem, list[Block]]:
    """The problem with boxes that suit this machine, and the blocks of the root's children."""
    count, room, checkpoints = threads.allowed(), room_for_leaves(), None
    problem = problem.with_side(block_side(image.shape, recipe.block, count, room / count))
    if recipe.scratch is not None or math.prod(image.shape) >= LONG_RUN:
        name = run_name(problem, image)
        folder = files.enter_context(scratch_folder(recipe.scratch, name, keep_if_stopped=True))
        for side in sorted(earlier_sides(folder)):
            if side <= (recipe.block or side) and leaf_bytes(image.shape, side) <= room:
                problem = problem.with_side(side)
        checkpoints = Checkpoints(folder, problem, image)
    return problem, blocks_here(problem, image, room, checkpoints)
