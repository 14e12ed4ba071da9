"""Running independent steps side by side. No result depends on how many threads there are."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import os
import queue
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from threading import Thread, current_thread, main_thread
from typing import Any, TypeVar

from ppg_cli.errors import PpgError
from ppg_cli.runtime import container
from ppg_cli.runtime.failure import INTERRUPTS

T = TypeVar("T")
R = TypeVar("R")

# Below this many cells, starting a thread costs more than it saves.
WORTHWHILE = 200_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def cores() -> int:
    """How many cores this process may use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([count or 1, *_quotas()])


@functools.cache
def _quotas() -> list[int]:
    return [math.ceil(quota) for quota in container.cpu_quotas()]


def allowed() -> int:
    """How many threads may run here."""
    return _limit.get() or cores()


class limited:
    """Use at most `threads` within (None leaves the limit as it is), on work of `size` cells."""

    def __init__(self, threads: int | None, size: int = WORTHWHILE) -> None:
        if threads is not None and threads < 1:
            raise PpgError(f"cannot run on {threads} threads; give 1 or more")
        self._threads = 1 if size < WORTHWHILE else threads

    def __enter__(self) -> None:
        self._token = _limit.set(self._threads or _limit.get())

    def __exit__(self, *_: object) -> None:
        _limit.reset(self._token)


class cached(functools.cached_property[T]):
    """As `cached_property`, which before Python 3.12 makes all instances wait for one lock."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


def each(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """[function(item) for item in items], begun in that order. The calling thread takes part."""
    if allowed() == 1:
        return list(map(function, items))
    waiting, results, errors = deque(enumerate(items)), {}, []

    def work() -> None:
        try:
            while (next_item := _pop(waiting)) is not None:
                results[next_item[0]] = function(next_item[1])
        except BaseException as error:
            errors.append(error)
            waiting.clear()

    # A new thread starts with an empty context, and so would know no limit.
    helpers = [
        Thread(target=copy_context().run, args=[work], daemon=True)
        for _ in range(min(allowed(), len(waiting)) - 1)
    ]
    for helper in helpers:
        helper.start()
    work()
    # Ctrl-C waits for no thread, since one may need a lock that this thread was stopped in holding.
    for helper in () if any(isinstance(error, INTERRUPTS) for error in errors) else helpers:
        helper.join()
    if errors:
        raise next((error for error in errors if isinstance(error, INTERRUPTS)), errors[0])
    return [results[k] for k in range(len(results))]


def _pop(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def together(*steps: Callable[[], Any]) -> list[Any]:
    """The result of each step."""
    return each(operator.call, steps)


def next_in(posted: queue.SimpleQueue[T]) -> T:
    while True:
        with suppress(queue.Empty):  # on Windows, Ctrl-C does not end a wait without a limit
            return posted.get(timeout=0.2)


def uninterrupted(step: Callable[[], T]) -> T:
    """Run a step that takes locks on a thread of its own. Ctrl-C ends only the wait for it.

    Python raises an interrupt in the main thread, between any two instructions: also between the
    taking of a lock and the `try` that would release it.
    """
    if current_thread() is not main_thread():
        return step()
    ended: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def work() -> None:
        try:
            ended.put((step(), None))
        except BaseException as error:
            ended.put((None, error))

    try:
        Thread(target=copy_context().run, args=[work], daemon=True).start()
    except RuntimeError:  # no room for a thread, under a tight ulimit
        return step()
    result, error = next_in(ended)
    if error:
        raise error
    return result


def shares(start: int, stop: int, at_most: int = 1024) -> list[slice]:
    """start:stop, cut into a stretch for each thread."""
    if (count := min(allowed(), at_most)) == 1:
        return [slice(start, stop)]
    cuts = [start + (stop - start) * k // count for k in range(count + 1)]
    return [slice(*ends) for ends in itertools.pairwise(cuts)]
