"""How much memory is left, so that work too large is refused before the system kills it."""

from __future__ import annotations

import gc
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ppg_cli.errors import PpgError

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")
# Asking the system costs more than a small image does.
_NEGLIGIBLE = 16 << 20


def available_bytes() -> int:
    """The least that the machine, the container and `ulimit` still leave to this process."""
    room = [*_machine_room(), *_container_room(), *_ulimit_room()]
    return max(min(room, default=sys.maxsize), 0)


def require_memory(
    nbytes: float, what: str, cure: str = "use a smaller input or a machine with more memory"
) -> None:
    """Refuse `what`, a noun phrase, if the `nbytes` that it is about to take are not there."""
    if nbytes > _NEGLIGIBLE and nbytes > (available := available_bytes()):
        raise PpgError(
            f"{what} needs about {format_bytes(nbytes)} of memory, "
            f"and {format_bytes(available)} is available; {cure}"
        )


def make_room(nbytes: int) -> None:
    """Before a large array is made, return to the system what glibc keeps of freed small ones."""
    if nbytes > 8 * _NEGLIGIBLE and sys.platform == "linux":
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


def format_bytes(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.0f} MB"


def _machine_room() -> Iterator[int]:
    available = _figures(_PROC / "meminfo").get("MemAvailable")
    if available is not None:
        yield available
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _container_room() -> Iterator[int]:
    """The room in this process's control group and in those above it, of version 2 or 1."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, files, total = _CGROUP, ("memory.max", "memory.current"), ""
        elif "memory" in controllers.split(","):
            root, total = _CGROUP / "memory", "total_"
            files = ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            limit, used = (_text(root / group / file).strip() for file in files)
            if limit.isdigit() and used.isdigit():
                # Cached files count as used, but are given up on demand.
                stat = _figures(root / group / "memory.stat")
                cache = sum(stat.get(f"{total}{age}_file", 0) for age in ("active", "inactive"))
                yield int(limit) - int(used) + cache


def _ulimit_room() -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    for kind, use in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - _figures(_PROC / "self/status").get(use, 0)


def _figures(path: Path) -> dict[str, int]:
    """A kernel's table of lines "name value" or "name: value kB", in bytes."""
    lines = re.findall(r"^(\w+):?[ \t]+(\d+)( kB)?$", _text(path), re.MULTILINE)
    return {name: int(value) * (1024 if unit else 1) for name, value, unit in lines}


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
