"""Independent tasks on the workers of a Dask cluster."""

from __future__ import annotations

import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.runtime.workers.scheduler import WorkersDied, connected, result, submit, workers_of
from ppg_cli.runtime.workers.task import Outcome, Task, attempt

# Seconds between looks at the workers.
CENSUS_INTERVAL = 1.0
# A function of more bytes is sent only to the workers that turn out to lack it.
SMALL = 2**16

_latest: dict[str, Callable[[Any], Any]] = {}  # on a worker


class ClusterWorkers:
    """Workers may come and go. Dask gives the task of one that dies to another.

    The shared function is no dependency in Dask's sense, or tasks would crowd onto the worker that
    holds it, and follow a task that kills workers to its end.
    """

    def __init__(self, function: Callable[[Any], Any], address: str, limit: int | None) -> None:
        self._function, self._name, self._limit = pickle.dumps(function), uuid.uuid4().hex, limit
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, Task] = {}
        with ExitStack() as connection:
            self._client = connection.enter_context(connected(address))
            self._count_workers()
            self._connection = connection.pop_all()

    def submit(self, task: Task, *, with_function: bool = False) -> None:
        future = self._start(task, with_function or len(self._function) <= SMALL)
        self._running[future] = task
        future.add_done_callback(self._ended.put)

    def wait(self) -> Outcome:
        while True:
            future = self._next_ended()
            task = self._running.pop(future)
            if outcome := self._outcome(future, task):
                break
            self.submit(task, with_function=True)
        if isinstance(outcome.error, WorkersDied) and self._workers_are_shared:
            # A task in another of their threads may have killed them, so try this one alone.
            for other in self._running:
                with suppress(Exception):  # told in its turn
                    result(other)
            return self._outcome(self._start(task, with_function=True), task) or outcome
        return outcome

    def close(self) -> None:
        self._connection.close()

    def _start(self, task: Task, with_function: bool) -> Any:
        function = self._function if with_function else None
        return submit(self._client, _attempt, self._name, function, task)

    def _outcome(self, future: Any, task: Task) -> Outcome | None:
        try:
            return result(future)
        except WorkersDied as error:
            return Outcome(task.position, error=error)
        except PpgError:
            raise
        except Exception as error:
            cause = f"a worker could not run it ({error}); install the same ppg on every worker"
            return Outcome(task.position, error=PpgError(cause))

    def _next_ended(self) -> Any:
        while True:
            if time.monotonic() - self._counted > CENSUS_INTERVAL:
                self._count_workers()
            with suppress(queue.Empty):
                return self._ended.get(timeout=CENSUS_INTERVAL)

    def _count_workers(self) -> None:
        workers = workers_of(self._client)
        threads = sum(worker["nthreads"] for worker in workers)
        self.slots = min(threads, self._limit or threads)
        self.memory = sum(worker["memory_limit"] or math.inf for worker in workers)
        self._workers_are_shared = threads > len(workers)
        self._counted = time.monotonic()


def _attempt(name: str, pickled: bytes | None, task: Task) -> Outcome | None:
    """None asks for the function."""
    if (function := _latest.get(name)) is None:
        if pickled is None:
            return None
        _latest.clear()
        function = _latest[name] = pickle.loads(pickled)
    return attempt(function, *task)
