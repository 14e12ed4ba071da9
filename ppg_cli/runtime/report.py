"""Notices and progress. The library only announces them; the command line shows them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Protocol

LOGGER = logging.getLogger("ppg_cli")


class Advance(Protocol):
    def __call__(self, position: int = 0, *, skipped: bool = False) -> None:
        """This step has ended. If it was `skipped`, it tells nothing of how long others take."""


Stage = AbstractContextManager[Advance]
Display = Callable[[str, int | None, Iterable[float]], Stage]

_UNSHOWN: Stage = nullcontext(lambda position=0, *, skipped=False: None)
_display: ContextVar[Display] = ContextVar("display", default=lambda *_: _UNSHOWN)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def notice(message: str) -> None:
    """Tell the user of something that was done on their behalf."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
    else:
        LOGGER.info("%s", message)


def notice_new(messages: Iterable[str], told: set[str]) -> None:
    """Give those that are not yet among the `told`, and add them."""
    for message in messages:
        if message not in told:
            told.add(message)
            notice(message)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Keep the notices given within in a list, instead of announcing them."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def stage(label: str, steps: int | None = None, sizes: Iterable[float] = ()) -> Stage:
    """Mark work that may take long. Stages nest. After each of its `steps`, call what it gives.

    If the steps differ, give their `sizes` in any unit, and each one's position when it ends. The
    sizes are read only if progress is shown.
    """
    return _display.get()(label, steps, sizes)


@contextmanager
def showing_stages(display: Display) -> Iterator[None]:
    """Enter `display(label, steps, sizes)` for every stage within."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def plural(count: int, noun: str) -> str:
    """Such as "1 node" or "1,200 nodes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """No more exactly than a forecast deserves: "7 s", "45 s", "12 min" or "2.5 h"."""
    if seconds < 90:
        return f"{round(seconds) if seconds < 20 else 5 * round(seconds / 5)} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.{1 if seconds < 10 * 3600 else 0}f} h"
