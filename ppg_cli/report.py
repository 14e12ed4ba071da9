"""Notices and progress. The library only announces them; the command line shows them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

LOGGER = logging.getLogger("ppg_cli")

Display = Callable[[str], AbstractContextManager[object]]
_display: ContextVar[Display] = ContextVar("display", default=nullcontext)


def notice(message: str) -> None:
    """Tell the user of something that was done on their behalf."""
    LOGGER.info("%s", message)


def stage(label: str) -> AbstractContextManager[object]:
    """Mark a step that may take long. Stages nest."""
    return _display.get()(label)


@contextmanager
def showing_stages(display: Display) -> Iterator[None]:
    """Enter `display(label)` for every stage within."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
