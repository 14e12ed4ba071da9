"""The workers of a Dask cluster, which see the same files as this machine."""

from __future__ import annotations

import logging
import math
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from ppg_cli import __version__
from ppg_cli.errors import PpgError
from ppg_cli.runtime import report
from ppg_cli.runtime.workers.runner import Outcome, attempt

# Seconds: for the scheduler to answer, for it to have any worker, and between looks at them.
CONNECT_TIMEOUT = 10
WORKER_TIMEOUT = 120
CENSUS_INTERVAL = 1.0


class ClusterWorkers:
    """Workers may come and go. Dask gives the task of one that dies to another."""

    def __init__(self, function: Callable[[Any], Any], address: str, limit: int | None) -> None:
        self.slots, self.memory = 1, math.inf
        self._address, self._limit = address, limit
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, int] = {}
        self._counted = time.monotonic()
        self._client = _connect(address)
        try:
            self._await_workers()
            self._check_versions()
            # A task and not scattered data, so that it is made again if its worker dies.
            self._function = self._submit(pickle.loads, pickle.dumps(function))
        except BaseException:
            self.close()
            raise

    def submit(self, position: int, item: Any) -> None:
        future = self._submit(_attempt, self._function, position, pickle.dumps(item))
        self._running[future] = position
        future.add_done_callback(self._ended.put)

    def wait(self) -> Outcome:
        from distributed import KilledWorker

        future = self._next_ended()
        position = self._running.pop(future)
        try:
            return future.result()
        except KilledWorker:
            cause = "every worker that tried it died, perhaps for lack of memory; give them more"
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            cause = f"a worker could not run it ({error}); install the same ppg on every worker"
        return Outcome(position, error=PpgError(cause))

    def close(self) -> None:
        self._client.close()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._client.status != "running":
            raise self._lost()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, key=f"ppg-{uuid.uuid4().hex}")

    def _next_ended(self) -> Any:
        while True:
            if time.monotonic() - self._counted > CENSUS_INTERVAL:
                self._await_workers()
            try:
                return self._ended.get(timeout=CENSUS_INTERVAL)
            except queue.Empty:
                continue

    def _await_workers(self) -> None:
        if not self._count_workers():
            report.notice(f"waiting for the scheduler at {self._address} to have a worker")
            deadline = time.monotonic() + WORKER_TIMEOUT
            while not self._count_workers():
                if time.monotonic() > deadline:
                    raise PpgError(
                        f"the scheduler at {self._address} had no worker for {WORKER_TIMEOUT} s; "
                        f"start some with: dask worker {self._address}"
                    )
                time.sleep(CENSUS_INTERVAL / 4)

    def _count_workers(self) -> int:
        """Also bring `slots` and `memory` up to date."""
        client = self._client
        if client.status != "running":
            raise self._lost()
        try:
            workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"].values()
        except OSError:
            raise self._lost() from None
        self._counted = time.monotonic()
        threads = sum(w["nthreads"] for w in workers)
        self.slots = min(threads, self._limit or threads)
        self.memory = sum(w["memory_limit"] or math.inf for w in workers)
        return len(workers)

    def _check_versions(self) -> None:
        """Another version might write other bytes, and the record would vouch for them."""

        def version() -> str | None:  # nested, so that it travels whole to a worker without ppg
            try:
                import ppg_cli
            except ImportError:
                return None
            return ppg_cli.__version__

        for worker, theirs in self._client.run(version, on_error="ignore").items():
            if theirs != __version__:
                has = f"ppg {theirs}" if theirs else "no ppg"
                raise PpgError(f"the worker at {worker} has {has}; install {__version__} there")

    def _lost(self) -> PpgError:
        return PpgError(f"lost the scheduler at {self._address}; start it again, and rerun")


def _attempt(function: Callable[[Any], Any], position: int, item: bytes) -> Outcome:
    """The item comes pickled, because Dask searches tuples and lists for tasks to run."""
    return attempt(function, position, pickle.loads(item))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PpgError(
            "--scheduler needs Dask, which is not installed; in ppg's folder, "
            "run: pip install '.[dask]'"
        ) from None
    # Dask logs a traceback for each broken connection. What matters of them is said here.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PpgError(
            f"no Dask scheduler answers at {address} ({error}); check the address, and that it runs"
        ) from None
