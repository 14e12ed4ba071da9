"""A connection to a Dask cluster, whose workers see the same files as this machine.

Another version of ppg might write other bytes, so every call checks the version where it runs.
Only names and data travel, never bytecode, which crashes another version of Python.
"""

from __future__ import annotations

import operator
import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from ppg_cli import __version__
from ppg_cli.errors import PpgError
from ppg_cli.runtime import report

# Seconds: for the scheduler to answer, and for it to have any worker.
CONNECT_TIMEOUT = 10
WORKER_TIMEOUT = 120

# A client forgets its scheduler when it loses it.
_addresses: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class WorkersDied(PpgError):
    """Dask gave a task to one worker after another, and each died."""


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask `Client`, once the scheduler has a worker and all have this version of ppg."""
    try:
        from distributed import Client
    except ImportError:
        raise PpgError(
            "--scheduler needs Dask, which is not installed; in ppg's folder, "
            "run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PpgError(
            f"no Dask scheduler answers at {address} ({error}); check the address, and that it runs"
        ) from None
    with closing(client):
        _addresses[client] = address
        workers_of(client)
        _check_versions(client)
        yield client


def workers_of(client: Any) -> list[dict[str, Any]]:
    """Dask's facts on each worker, such as `nthreads`. If there is none, wait a while for one."""
    address, deadline = _addresses[client], time.monotonic() + WORKER_TIMEOUT
    if not (workers := _census(client)):
        report.notice(f"waiting for the scheduler at {address} to have a worker")
    while not workers:
        if time.monotonic() > deadline:
            raise PpgError(
                f"the scheduler at {address} had no worker for {WORKER_TIMEOUT} s; "
                f"start some with: dask worker {address}"
            )
        time.sleep(0.25)
        workers = _census(client)
    return workers


def submit(client: Any, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """The future of `function(*args)`. An argument that is a future stands for its result.

    The call travels as bytes. So Dask does not search it for tasks, and the scheduler, or a worker
    that has just joined, does not choke on names that it lacks. `options` are Dask's.
    """
    from dask.task_spec import Task
    from distributed import Future

    futures = {k: arg for k, arg in enumerate(args) if isinstance(arg, Future)}
    known = {k: arg for k, arg in enumerate(args) if k not in futures}
    call = pickle.dumps(partial(_call, __version__, function, known, list(futures)))
    options.setdefault("key", f"ppg-{uuid.uuid4().hex}")
    with _in_touch(client):
        unpickled = Task(None, pickle.loads, call)
        return client.submit(operator.call, unpickled, *futures.values(), **options)


def result(future: Any) -> Any:
    """What a submitted call returned or raised. The cluster's own failures are `PpgError`s."""
    from distributed import KilledWorker

    client = future.client
    with _in_touch(client):
        while not future.done():
            workers_of(client)
            with suppress(TimeoutError):
                future.exception(timeout=1)
        if (error := future.exception()) is None:
            return future.result()
    if isinstance(error, KilledWorker):
        cause = "every worker that tried it died, perhaps for lack of memory; give them more"
        raise WorkersDied(cause) from None
    if isinstance(error, ImportError | AttributeError):
        _check_versions(client)
    raise error


def on_every_worker(client: Any, function: Callable[..., Any], *args: Any) -> dict[str, Any]:
    """What a quick call returned or raised, by each worker's address."""
    with _in_touch(client):
        return client.run(function, *args, on_error="return")


def _call(version: str, function: Callable, known: dict, places: list[int], *results: Any) -> Any:
    if version != __version__:
        raise ImportError(f"a worker has ppg {__version__}; install {version} on every worker")
    args = known | dict(zip(places, results, strict=True))
    return function(*(args[k] for k in range(len(args))))


def _check_versions(client: Any) -> None:
    versions = on_every_worker(client, pkgutil.resolve_name, "ppg_cli:__version__")
    for worker, theirs in versions.items():
        if isinstance(theirs, str | ImportError) and theirs != __version__:
            has = f"ppg {theirs}" if isinstance(theirs, str) else "no ppg"
            raise PpgError(f"the worker at {worker} has {has}; install {__version__} there")


def _census(client: Any) -> list[dict[str, Any]]:
    with _in_touch(client):
        return list(client.sync(client.scheduler.identity, n_workers=-1)["workers"].values())


@contextmanager
def _in_touch(client: Any) -> Iterator[None]:
    if client.status == "running":
        with suppress(CancelledError, OSError):
            yield
            return
    raise PpgError(f"lost the scheduler at {_addresses[client]}; start it again, and rerun")
