"""Linux's control groups, by which containers and batch systems limit a process."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")
_NO_LIMIT = 2**62  # version 1 says so with a huge number, and its statistics are slow to read


def memory_room() -> Iterator[int]:
    """The bytes left under each limit."""
    for group in _groups("memory"):
        for files, total in (
            (("memory.max", "memory.current"), ""),
            (("memory.limit_in_bytes", "memory.usage_in_bytes"), "total_"),
        ):
            if (figures := _pair(group, files)) and figures[0] < _NO_LIMIT:
                # Cached files count as used, but are given up on demand.
                stat = dict(re.findall(r"(\w+) (\d+)", _text(group / "memory.stat")))
                cache = (int(stat.get(f"{total}{age}_file", 0)) for age in ("active", "inactive"))
                yield figures[0] - figures[1] + sum(cache)


def cpu_quotas() -> Iterator[float]:
    """How many cores' worth of time each limit allows."""
    for group in _groups("cpu"):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            if figures := _pair(group, files):
                yield figures[0] / figures[1]


def _groups(controller: str) -> Iterator[Path]:
    """This process's group and those above it, of version 2 or 1."""
    for line in _text(PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, own = CGROUP / controller if controllers else CGROUP, Path(name.lstrip("/"))
            yield from (root / group for group in (own, *own.parents))


def _pair(group: Path, files: tuple[str, ...]) -> list[int]:
    """The two numbers in these files, if a limit is set: "max" and −1 say that none is."""
    words = [word for file in files for word in _text(group / file).split()]
    return list(map(int, words)) if len(words) == 2 and all(map(str.isdigit, words)) else []


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
