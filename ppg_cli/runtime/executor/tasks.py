"""What every executor does with its tasks, and the plainest executor: this process's threads."""

from __future__ import annotations

import copy
import queue
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from contextvars import copy_context
from functools import partial
from itertools import islice
from threading import Thread
from typing import Any, NamedTuple, Self

from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.failure import INTERRUPTS, explain

Function = Callable[[Any], Any]
Cost = Callable[[Any], int]

# What Python and the libraries take in each worker process, before any task.
WORKER_BYTES = 150 * 10**6


class Task(NamedTuple):
    """It may use so many `threads`, and plan for a `peak` of so many bytes. None is no limit."""

    position: int
    item: Any
    threads: int | None = None
    peak: int | None = None


class Outcome(NamedTuple):
    """How the task for `items[position]` ended: in a `value` or an `error`, after some notices."""

    position: int
    value: Any = None
    error: Any = None
    notices: tuple[str, ...] = ()

    def explained(self) -> Outcome:
        """With its error as a `PpgError`, copied to let go of the traceback and its arrays."""
        return self._replace(error=self.error and copy.copy(explain(self.error)))


def attempt(function: Function, task: Task) -> Outcome:
    with (
        report.collecting_notices() as notices,
        memory.limited(task.peak),
        threads.limited(task.threads),
    ):
        try:
            return Outcome(task.position, function(task.item), None, tuple(notices))
        except Exception as error:
            return Outcome(task.position, None, error, tuple(notices))


class Executor(ABC):
    """Calls a function on many items. Use it in a `with`, at whose end its workers stop.

    The function is pickled once for each worker, so bind what all tasks share into it with
    `functools.partial`. `cost(item)` is the memory that a task needs: no more run at a time than
    fit, but always one.
    """

    slots: int  # how many tasks can run at once
    memory: float  # how many bytes they may take together
    cap: int | None = None  # if given, each task is held to its part of this
    backlog = 0  # so many more tasks of a `stream` stand ready, so that no worker waits
    shares_memory = False  # whether items and results are passed as they are, and not pickled

    def outcomes(
        self,
        function: Function,
        items: Sequence[Any],
        *,
        label: str,
        cost: Cost | None = None,
        sizes: Iterable[float] = (),
    ) -> Generator[Outcome, None, None]:
        """How each task ended, as they end. One that raises, or whose worker dies, fails alone.

        The tasks' `sizes` serve to foretell the time left.
        """
        with report.stage(label, len(items), sizes) as advance:
            for outcome in self._run(function, items, len(items), cost, deque(), backlog=0):
                advance(outcome.position, skipped=outcome.error is not None)
                yield outcome.explained()

    def results(
        self, function: Function, items: Sequence[Any], *, label: str, cost: Cost | None = None
    ) -> Generator[tuple[int, Any], None, None]:
        """Each item's position and result, as they end. The first failure is raised."""
        with report.stage(label, len(items)) as advance:
            for result in self.stream(function, items, len(items), cost, deque()):
                advance()
                yield result

    def stream(
        self, function: Function, items: Iterable[Any], count: int, cost: Cost | None, urgent: deque
    ) -> Iterator[tuple[int, Any]]:
        """`results` without a progress bar, of `count` items that are made when their turn comes.

        Meanwhile the caller may put further items in `urgent`, which go first.
        """
        told: set[str] = set()
        with closing(self._run(function, items, count, cost, urgent, self.backlog)) as outcomes:
            for position, value, error, notices in outcomes:
                report.notice_new(notices, told)
                if error:
                    raise error
                yield position, value

    def _run(
        self,
        function: Function,
        items: Iterable[Any],
        count: int,
        cost: Cost | None,
        urgent: deque,
        backlog: int,
    ) -> Generator[Outcome, None, None]:
        rest, ready = iter(items), deque[tuple[Any, int]]()
        running: dict[int, int] = {}  # the bytes set aside for each
        started = 0

        def has_next() -> bool:
            if not ready:
                following = [urgent.popleft()] if urgent else islice(rest, 1)
                ready.extend((item, cost(item) if cost else 0) for item in following)
            return bool(ready)

        def start_what_fits() -> None:
            nonlocal started
            while len(running) < self.slots + backlog and has_next():
                need = self._part(ready[0][1])
                if running and need and sum(running.values()) + need > self._room:
                    return
                task = Task(started, ready.popleft()[0], self._threads_each(count, need))
                self._submit(function, task._replace(peak=self.cap and WORKER_BYTES + need))
                running[started], started = need, started + 1

        start_what_fits()
        while running:
            has_next()  # now, so that no worker stands idle while its next task's cost is found
            outcome = self._wait()
            del running[outcome.position]
            yield outcome
            del outcome  # which may be large
            start_what_fits()

    @property
    def _room(self) -> float:
        return min(self.memory, self.cap or self.memory)

    def _part(self, need: int) -> int:
        """Under a cap, a task gets at least an even share."""
        return int(min(max(need, self._room // self.slots), self._room)) if self.cap else need

    def _threads_each(self, count: int, need: int) -> int | None:
        return 1 if min(self.slots, count) > 1 else None

    @abstractmethod
    def _submit(self, function: Function, task: Task) -> None: ...

    @abstractmethod
    def _wait(self) -> Outcome:
        """The next task to end. The death of a worker is an outcome, not an exception."""

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None: ...


class Threads(Executor):
    """For work that runs mostly in kernels. With one slot, the calling thread does it all."""

    shares_memory = True

    def __init__(self, count: int | None = None) -> None:
        self.slots = count or threads.allowed()
        self.backlog = self.slots if self.slots > 1 else 0
        self._waiting: queue.SimpleQueue[Callable[[], Outcome] | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
        self._threads: list[Thread] = []
        self._is_open = True

    @threads.cached
    def memory(self) -> float:
        return memory.available_bytes()

    def _threads_each(self, count: int, need: int) -> int:
        fitting = self.memory // need if need else count
        return self.slots // int(max(min(self.slots, count, fitting), 1))

    def _submit(self, function: Function, task: Task) -> None:
        # A new thread starts with an empty context, and so would know no limit.
        self._waiting.put(partial(copy_context().run, attempt, function, task))
        if self.slots > 1 and len(self._threads) < self.slots:
            self._threads.append(Thread(target=self._serve, daemon=True))
            self._threads[-1].start()

    def _serve(self) -> None:
        while (call := self._waiting.get()) and self._is_open:
            try:
                self._ended.put(call())
            except BaseException as error:
                self._ended.put(error)
            del call  # which holds the item

    def _wait(self) -> Outcome:
        if not self._threads and (call := self._waiting.get()):
            return call()
        if isinstance(ended := threads.next_in(self._ended), BaseException):
            raise ended
        return ended

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._is_open = False
        for _ in self._threads:
            self._waiting.put(None)
        for thread in () if isinstance(error, INTERRUPTS) else self._threads:
            thread.join()
