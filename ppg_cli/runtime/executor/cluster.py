"""The workers of a Dask cluster.

Other code might write other bytes, so every task checks the code where it runs. Only names and data
travel, never bytecode, which crashes another version of Python.
"""

from __future__ import annotations

import math
import operator
import pickle
import pkgutil
import queue
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ppg_cli import __version__
from ppg_cli.errors import PpgError, not_installed
from ppg_cli.runtime import report
from ppg_cli.runtime.executor.tasks import Executor, Function, Outcome, Task, attempt
from ppg_cli.runtime.store import code_digest

# Seconds: for the scheduler to answer, for it to have any worker, and between looks at them.
CONNECT_TIMEOUT = 10
WORKER_TIMEOUT = 120
CENSUS_INTERVAL = 1.0
# A function of more bytes is sent only to the workers that turn out to lack it.
SMALL = 2**16

_DIED = "every worker that tried it died, perhaps for lack of memory; give them more"

_latest: dict[str, Function] = {}  # on a worker


class Cluster(Executor):
    """Workers may come and go. Dask gives the task of one that dies to another.

    The shared function is no dependency in Dask's sense, or tasks would crowd onto the worker that
    holds it, and follow a task that kills workers to its end.
    """

    def __init__(self, address: str, jobs: int | None = None, cap: int | None = None) -> None:
        self._address, self._jobs, self.cap = address, jobs, cap
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, Task] = {}
        self._function: Function | None = None
        self._client = _connect(address)
        try:
            self._count_workers()
            self._check_versions()
        except BaseException:
            self._client.close()
            raise

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _threads_each(self, count: int, need: int) -> int:
        return 1

    def _submit(self, function: Function, task: Task) -> None:
        if function is not self._function:
            self._function, self._name = function, uuid.uuid4().hex
            self._pickled = pickle.dumps(function)
        self._start(task, with_function=len(self._pickled) <= SMALL)

    def _wait(self) -> Outcome:
        while True:
            future = self._next_ended()
            task = self._running.pop(future)
            if outcome := self._outcome(future, task):
                break
            self._start(task, with_function=True)
        if outcome.error and outcome.error.message == _DIED and self._workers_are_shared:
            # A task in another of their threads may have killed them, so try this one alone.
            for other in self._running:
                self._await(other)
            return self._outcome(self._send(task, with_function=True), task) or outcome
        return outcome

    def _start(self, task: Task, with_function: bool) -> None:
        future = self._send(task, with_function)
        self._running[future] = task
        future.add_done_callback(self._ended.put)

    def _send(self, task: Task, with_function: bool) -> Any:
        """The call travels as bytes. So Dask does not search it for tasks, and the scheduler, or a
        worker that has just joined, does not choke on names that it lacks.
        """
        from dask.task_spec import Task as Call

        function = self._pickled if with_function else None
        call = pickle.dumps(partial(_attempt, code_digest(), self._name, function, task))
        with self._in_touch():
            unpickled = Call(None, pickle.loads, call)
            return self._client.submit(operator.call, unpickled, key=f"ppg-{uuid.uuid4().hex}")

    def _outcome(self, future: Any, task: Task) -> Outcome | None:
        from distributed import KilledWorker

        self._await(future)
        with self._in_touch():
            if (error := future.exception()) is None:
                return future.result()
        if isinstance(error, KilledWorker):
            return Outcome(task.position, error=PpgError(_DIED))
        if isinstance(error, ImportError | AttributeError):
            self._check_versions()
        cause = f"a worker could not run it ({error}); install the same ppg on every worker"
        return Outcome(task.position, error=PpgError(cause))

    def _await(self, future: Any) -> None:
        with self._in_touch():
            while not future.done():
                self._count_workers()
                with suppress(TimeoutError):
                    future.exception(timeout=CENSUS_INTERVAL)

    def _next_ended(self) -> Any:
        while True:
            if time.monotonic() - self._counted > CENSUS_INTERVAL:
                self._count_workers()
            with suppress(queue.Empty):
                return self._ended.get(timeout=CENSUS_INTERVAL)

    def _count_workers(self) -> None:
        """If there is none, wait a while for one."""
        deadline = time.monotonic() + WORKER_TIMEOUT
        if not (workers := self._census()):
            report.notice(f"waiting for the scheduler at {self._address} to have a worker")
        while not workers:
            if time.monotonic() > deadline:
                raise PpgError(
                    f"the scheduler at {self._address} had no worker for {WORKER_TIMEOUT} s; "
                    f"start some with: dask worker {self._address}"
                )
            time.sleep(0.25)
            workers = self._census()
        threads = sum(worker["nthreads"] for worker in workers)
        self.slots = min(threads, self._jobs or threads)
        self.backlog = 0 if self._jobs else 2 * threads
        self.memory = sum(worker["memory_limit"] or math.inf for worker in workers)
        self._workers_are_shared = threads > len(workers)
        self._counted = time.monotonic()

    def _census(self) -> list[dict[str, Any]]:
        with self._in_touch():
            identity = self._client.sync(self._client.scheduler.identity, n_workers=-1)
        return list(identity["workers"].values())

    def _check_versions(self) -> None:
        # This runs on the workers' event loops, which anything slow would get killed.
        with self._in_touch():
            found = self._client.run(pkgutil.resolve_name, "ppg_cli:__version__", on_error="return")
        for worker, theirs in found.items():
            if isinstance(theirs, str | ImportError) and theirs != __version__:
                has = f"ppg {theirs}" if isinstance(theirs, str) else "no ppg"
                raise PpgError(f"the worker at {worker} has {has}; install {__version__} there")

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        if self._client.status == "running":
            with suppress(CancelledError, OSError):
                yield
                return
        raise PpgError(f"lost the scheduler at {self._address}; start it again, and rerun")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise not_installed("--scheduler", "Dask", "dask") from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PpgError(
            f"no Dask scheduler answers at {address} ({error}); check the address, and that it runs"
        ) from None


def _attempt(code: str, name: str, pickled: bytes | None, task: Task) -> Outcome | None:
    """On a worker. None asks for the function."""
    if code != code_digest():
        raise ImportError(f"it has another build of ppg {__version__}")
    if (function := _latest.get(name)) is None:
        if pickled is None:
            return None
        _latest.clear()
        function = _latest[name] = pickle.loads(pickled)
    return attempt(function, task).explained()
