"""How much memory is left, so that work too large is refused before the system kills it."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ppg_cli.errors import TooLarge
from ppg_cli.runtime import container

# Asking the system costs more than a small image does.
NEGLIGIBLE = 16 << 20

_limit: ContextVar[int | None] = ContextVar("memory", default=None)


def available_bytes() -> int:
    """The least that the machine, the container, `ulimit` and `limited` leave to this process."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *container.memory_room(), *_ulimit_room(used)]
    if limit := _limit.get():
        room.append(limit - used.rss)
    return max(min(room), 0)


class limited:
    """Within, plan for a peak of `nbytes`, with what the process holds. None changes nothing."""

    def __init__(self, nbytes: int | None) -> None:
        self._nbytes = nbytes

    def __enter__(self) -> None:
        own, outer = self._nbytes, _limit.get()
        self._token = _limit.set(min(own, outer) if own and outer else own or outer)

    def __exit__(self, *_: object) -> None:
        _limit.reset(self._token)


def require_memory(
    nbytes: float, what: str, cure: str = "use a smaller input or a machine with more memory"
) -> None:
    """Refuse `what`, a noun phrase, if the `nbytes` that it is about to take are not there."""
    if nbytes <= NEGLIGIBLE or nbytes <= available_bytes():
        return
    release_freed()
    if nbytes > (available := available_bytes()):
        under = f" under --memory {format_bytes(limit)}" if (limit := _limit.get()) else ""
        raise TooLarge(
            f"{what} needs about {format_bytes(nbytes)} of memory, "
            f"and {format_bytes(available)} is available{under}; {cure}"
        )


def make_room(nbytes: int) -> None:
    """For use before an array of this size is made."""
    if nbytes > 8 * NEGLIGIBLE:
        release_freed()


def release_freed() -> None:
    """Return to the system what glibc keeps of freed arrays, which counts as memory in use."""
    if sys.platform == "linux":
        import ctypes

        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)


@contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes millions of objects, which the garbage collector would scan in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def collect_rarely() -> None:
    """For ppg's own processes. By default a tenth of their start goes to seeking garbage."""
    gc.set_threshold(100_000)


def format_bytes(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.0f} MB"


def _ulimit_room(used: Any) -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    for kind, use in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - getattr(used, use, 0)
