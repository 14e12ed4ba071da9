"""One way to run many tasks: on threads, in processes, or on a Dask cluster.

with executor_for(recipe) as executor:
    for position, value in executor.results(function, items, label="Working"):
        ...
"""

from __future__ import annotations

from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.executor.tasks import Executor as Executor
from ppg_cli.runtime.executor.tasks import Outcome as Outcome
from ppg_cli.runtime.executor.tasks import Threads as Threads


def executor_for(recipe: Recipe, *, inputs: int | None = None) -> Executor:
    """The recipe's cluster if it names one. Otherwise the parts of one input run on threads, unless
    the recipe asks for processes; and so many whole `inputs` run in processes, where one that
    crashes takes no other with it.
    """
    if recipe.scheduler:
        from ppg_cli.runtime.executor.cluster import Cluster

        return Cluster(recipe.scheduler, recipe.jobs, recipe.memory)
    if inputs is None and recipe.executor != "processes":
        return Threads(recipe.threads)
    from ppg_cli.runtime.executor.processes import Processes

    count = recipe.jobs or threads.allowed()
    with memory.limited(recipe.memory):
        return Processes(min(count, inputs or count), recipe.memory)
