"""Call one function on many items, on whichever workers there are."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ppg_cli.errors import PpgError
from ppg_cli.runtime import report
from ppg_cli.runtime.failure import explain
from ppg_cli.runtime.threads import cores


@dataclass(frozen=True)
class Pool:
    """Where tasks run: in `jobs` local processes, or at most `jobs` at a time on a cluster."""

    jobs: int | None = None
    scheduler: str | None = None

    def local_size(self, tasks: int) -> int:
        return min(self.jobs or cores(), tasks)

    def threads_each(self, tasks: int) -> int | None:
        """One thread a task where several run side by side; else as many as it likes."""
        return 1 if self.scheduler or self.local_size(tasks) > 1 else None


class Outcome(NamedTuple):
    """How the task for `items[position]` ended: in a `value` or an `error`, after some notices."""

    position: int
    value: Any = None
    error: PpgError | None = None
    notices: tuple[str, ...] = ()


class Workers(Protocol):
    """Processes that each `attempt` one function on the items that they are handed."""

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""

    @property
    def memory(self) -> float:
        """How many bytes those tasks may take together."""

    def submit(self, position: int, item: Any) -> None: ...

    def wait(self) -> Outcome:
        """The next task to end. The death of a worker is an outcome, not an exception."""

    def close(self) -> None: ...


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
        for outcome in _schedule(workers, items, cost):
            advance()
            yield outcome


def attempt(function: Callable[[Any], Any], position: int, item: Any) -> Outcome:
    """One task, as every kind of worker runs it."""
    with report.collecting_notices() as notices:
        try:
            return Outcome(position, function(item), None, tuple(notices))
        except Exception as error:
            plain = explain(error)  # copied, to let go of the traceback and the arrays in it
            return Outcome(position, None, PpgError(plain.message, plain.file), tuple(notices))


def _start(function: Callable[[Any], Any], pool: Pool, tasks: int) -> Workers:
    if pool.scheduler:
        from ppg_cli.runtime.workers.cluster import ClusterWorkers

        return ClusterWorkers(function, pool.scheduler, pool.jobs)
    from ppg_cli.runtime.workers.local import LocalWorkers

    return LocalWorkers(function, pool.local_size(tasks))


def _schedule(
    workers: Workers, items: Sequence[Any], cost: Callable[[Any], int] | None
) -> Iterator[Outcome]:
    running: dict[int, int] = {}  # position -> bytes

    def collect() -> Outcome:
        outcome = workers.wait()
        del running[outcome.position]
        return outcome

    for position, item in enumerate(items):
        need = cost(item) if cost else 0
        while running and (
            len(running) >= workers.slots or sum(running.values()) + need > workers.memory
        ):
            yield collect()
        workers.submit(position, item)
        running[position] = need
    while running:
        yield collect()
