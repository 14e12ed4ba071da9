"""Notices and progress. The library only announces them; the command line shows them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

LOGGER = logging.getLogger("ppg_cli")

Stage = AbstractContextManager[Callable[[], None]]
Display = Callable[[str, int | None], Stage]

_UNSHOWN: Stage = nullcontext(lambda: None)
_display: ContextVar[Display] = ContextVar("display", default=lambda *_: _UNSHOWN)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def notice(message: str) -> None:
    """Tell the user of something that was done on their behalf."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
    else:
        LOGGER.info("%s", message)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Keep the notices given within in a list, instead of announcing them."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def stage(label: str, steps: int | None = None) -> Stage:
    """Mark work that may take long. Stages nest. After each of its `steps`, call what it gives."""
    return _display.get()(label, steps)


@contextmanager
def showing_stages(display: Display) -> Iterator[None]:
    """Enter `display(label, steps)` for every stage within."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def plural(count: int, noun: str) -> str:
    """Such as "1 node" or "1,200 nodes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
