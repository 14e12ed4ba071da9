"""Call one function on many items, on whichever workers there are."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ppg_cli.runtime import memory, report
from ppg_cli.runtime.threads import cores
from ppg_cli.runtime.workers.task import Outcome as Outcome
from ppg_cli.runtime.workers.task import Task, Workers
from ppg_cli.runtime.workers.task import attempt as attempt


@dataclass(frozen=True)
class Pool:
    """Where tasks run: in `jobs` local processes, or at most `jobs` at a time on a cluster.

    `memory` caps the bytes of this process and its workers together; on a cluster, of the tasks.
    """

    jobs: int | None = None
    scheduler: str | None = None
    memory: int | None = None

    def local_size(self, tasks: int) -> int:
        return min(self.jobs or cores(), tasks)

    def threads_each(self, tasks: int) -> int | None:
        """One thread a task where several run side by side; else as many as it likes."""
        return 1 if self.scheduler or self.local_size(tasks) > 1 else None


def run_tasks(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    pool: Pool,
    *,
    label: str,
    cost: Callable[[Any], int] | None = None,
) -> Generator[Outcome, None, None]:
    """The outcome of `function(item)` for each item, as they end, under a progress bar.

    `function` is pickled once for each worker, so bind what all tasks share into it with
    `functools.partial`, and keep items and results small. A cluster's workers have a working
    folder of their own: give them absolute paths. `cost(item)` is the memory that a task needs;
    no more run at a time than fit, but always one.

    A task that raises, or whose worker is killed, fails alone. Its notices are returned, not
    shown. The workers stop when the iterator is closed, so use `contextlib.closing`.
    """
    if not items:
        return
    with (
        report.stage(label, len(items)) as advance,
        closing(_start(function, pool, len(items))) as workers,
    ):
        for outcome in _schedule(workers, items, cost, pool.memory):
            advance()
            yield outcome


def _start(function: Callable[[Any], Any], pool: Pool, tasks: int) -> Workers:
    if pool.scheduler:
        from ppg_cli.runtime.workers.cluster import ClusterWorkers

        return ClusterWorkers(function, pool.scheduler, pool.jobs)
    from ppg_cli.runtime.workers.local import LocalWorkers

    with memory.limited(pool.memory):
        return LocalWorkers(function, pool.local_size(tasks))


def _schedule(
    workers: Workers, items: Sequence[Any], cost: Callable[[Any], int] | None, cap: int | None
) -> Iterator[Outcome]:
    running: dict[int, int] = {}  # position -> bytes

    def room() -> float:
        return min(workers.memory, cap or math.inf)

    def collect() -> Outcome:
        outcome = workers.wait()
        del running[outcome.position]
        return outcome

    for position, item in enumerate(items):
        need = cost(item) if cost else 0
        if cap:  # each task is held to its part, so give it at least an even share
            need = int(min(max(need, room() // workers.slots), room()))
        while running and (len(running) >= workers.slots or sum(running.values()) + need > room()):
            yield collect()
        workers.submit(Task(position, item, need if cap else None))
        running[position] = need
    while running:
        yield collect()
