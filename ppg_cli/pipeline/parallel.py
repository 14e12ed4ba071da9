"""Sharing inputs out among workers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.budget import memory_needed
from ppg_cli.pipeline.inputs import is_folder
from ppg_cli.runtime import report
from ppg_cli.runtime.kernels import CORE, warm_up
from ppg_cli.runtime.workers.runner import Outcome, Pool, attempt, run_tasks

# Inputs that take less memory than this together are done before workers would have started.
WORTHWHILE = 50 * 10**6
# What even the smallest input counts for.
OVERHEAD = 10**5


def pool_of(recipe: Recipe) -> Pool:
    return Pool(recipe.jobs, recipe.scheduler, recipe.memory)


def shared_out(recipe: Recipe, count: int) -> tuple[Pool, Recipe]:
    """The workers for so many inputs, and the recipe by which a worker does one of them."""
    pool = pool_of(recipe)
    return pool, replace(
        recipe,
        threads=recipe.threads or pool.threads_each(count),
        mask=reachable(recipe.mask, pool),
        scheduler=None,
    )


def ready_kernels(recipe: Recipe, reducing: bool = True) -> None:
    """Before workers start, or on a first run each would compile."""
    folders = [*CORE * reducing, *["images.distance"] * recipe.measures_distance]
    if folders:
        warm_up(folders)


def reachable(given: Any, pool: Pool) -> Any:
    """A cluster's workers have a working folder of their own, so they need absolute paths."""
    return str(Path(given).absolute()) if pool.scheduler and isinstance(given, str) else given


def each_input(
    function: Callable[[Any, Recipe], Any], inputs: Sequence[Any], recipe: Recipe, label: str
) -> Generator[Outcome, None, None]:
    """The outcome of `function(input, recipe)` for each input, as they end.

    Files go to workers if there is enough to do. Pipes, and what is in memory, are done here.
    """
    costs = {
        k: memory_needed(given, recipe) + OVERHEAD
        for k, given in enumerate(inputs)
        if isinstance(given, str) and given != "-" and (is_folder(given) or Path(given).is_file())
    }
    pool, each = shared_out(recipe, len(costs))
    if not pool.scheduler and (pool.local_size(len(costs)) < 2 or sum(costs.values()) < WORTHWHILE):
        costs = {}
    with report.stage(label, len(inputs) - len(costs)) as advance:
        for k in sorted(set(range(len(inputs))) - set(costs)):
            yield attempt(lambda given: function(given, recipe), k, inputs[k])
            advance()
    if costs and not pool.scheduler:
        ready_kernels(recipe)
    tasks = [(k, reachable(inputs[k], pool)) for k in costs]
    work = partial(_call, function, each)
    with closing(run_tasks(work, tasks, pool, label=label, cost=lambda t: costs[t[0]])) as outcomes:
        for outcome in outcomes:
            yield outcome._replace(position=tasks[outcome.position][0])


def _call(function: Callable[[Any, Recipe], Any], recipe: Recipe, task: tuple[int, str]) -> Any:
    return function(task[1], recipe)
