"""Running independent steps side by side. No result depends on how many threads there are."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from ppg_cli.errors import PpgError

T = TypeVar("T")
R = TypeVar("R")

# Below this many cells, starting a thread costs more than it saves.
WORTHWHILE = 200_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limited(threads: int | None, size: int) -> Iterator[None]:
    """Use at most `threads` within (None leaves the limit as it is), on work of `size` cells."""
    if threads is not None and threads < 1:
        raise PpgError(f"cannot run on {threads} threads; give 1 or more")
    token = _limit.set(1 if size < WORTHWHILE else threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def each(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """[function(item) for item in items], begun in that order."""
    items = list(items)
    threads = min(_limit.get() or cores(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        # A new thread starts with an empty context, and so would know no limit.
        calls = [pool.submit(copy_context().run, function, item) for item in items]
        return [call.result() for call in calls]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def together(*steps: Callable[[], Any]) -> list[Any]:
    """The result of each step."""
    return each(lambda step: step(), steps)


def shares(start: int, stop: int) -> list[slice]:
    """start:stop, cut into a stretch for each thread."""
    count = _limit.get() or cores()
    cuts = [start + (stop - start) * k // count for k in range(count + 1)]
    return [slice(*ends) for ends in itertools.pairwise(cuts)]
