"""Notices, progress and tables, in which no text is markup."""

from __future__ import annotations

import logging
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click

from ppg_cli.formats.text import format_table, printable
from ppg_cli.runtime import report

# Seconds. Quicker stages show nothing, so that quick runs neither flicker nor import rich.
PATIENCE = 0.8
TICK = 0.1
# The time left is shown once so many steps, and so many seconds, have set a pace.
PACE_STEPS, PACE_SECONDS = 3, 2

ERASE = "\r\x1b[K"


class Stage:
    """Work in `total` steps, which are alike unless their `sizes` are given."""

    def __init__(self, label: str, total: int | None, sizes: Iterable[float] = ()) -> None:
        self.label, self.total, self.done = label, total, 0
        self._sizes = list(sizes)
        self._size_left = sum(self._sizes) or total or 0
        # The steps that were really worked on, and when that began and the last of them ended.
        self._steps_timed, self._size_timed = 0, 0.0
        self.start = self._began = self._ended = time.monotonic()

    def advance(self, position: int = 0, *, skipped: bool = False) -> None:
        size = self._sizes[position] if self._sizes else 1
        self.done += 1
        self._size_left -= size
        if not skipped:
            self._ended = time.monotonic()
            self._size_timed += size
            self._steps_timed += 1
        elif not self._steps_timed:  # The search for finished steps is no part of the pace.
            self._began = time.monotonic()

    def seconds_left(self) -> float | None:
        """At the pace so far. None until there is a pace, and once the last step is overdue."""
        steps_left, spent = (self.total or 0) - self.done, time.monotonic() - self._began
        if not steps_left or self._steps_timed < PACE_STEPS or spent < PACE_SECONDS:
            return None
        pace = (self._ended - self._began) / self._size_timed
        # A step that is overdue shows the pace to be slower than that.
        pace = max(pace, spent / (self._size_timed + self._size_left / steps_left))
        left = pace * (self._size_timed + self._size_left) - spent
        return left if left >= 1 else None


class ProgressLine:
    """The line that shows what is taking long: the open stages, and a thread that draws them.

    It is one line and the cursor stays visible, so even a kill leaves the terminal in order.
    """

    def __init__(self) -> None:
        self._stages: list[Stage] = []
        self._lock = threading.RLock()
        self._drawn = False

    @contextmanager
    def running(self) -> Iterator[None]:
        stop = threading.Event()
        threading.Thread(target=self._draw_until, args=(stop,), daemon=True).start()
        try:
            yield
        finally:
            with self.cleared():
                stop.set()

    @contextmanager
    def showing(self, stage: Stage) -> Iterator[report.Advance]:
        self._stages.append(stage)
        try:
            yield stage.advance
        finally:
            self._stages.remove(stage)
            if not self._stages:
                self._erase()

    @contextmanager
    def cleared(self) -> Iterator[None]:
        """Keep the line away while something else is written."""
        with self._lock:
            self._erase()
            yield

    def _erase(self) -> None:
        with self._lock:
            if self._drawn:
                self._drawn = False
                print(ERASE, end="", file=sys.stderr, flush=True)

    def _draw_until(self, stop: threading.Event) -> None:
        while not stop.wait(TICK):
            stages = self._stages.copy()
            if stages and time.monotonic() - stages[0].start > PATIENCE:
                line = _render(stages)
                with self._lock:
                    if line and stages[0] in self._stages and not stop.is_set():
                        self._drawn = True
                        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)


def _render(stages: list[Stage]) -> str:
    """A bar for the first stage of several steps, or else a spinner for the innermost one."""
    from rich.console import Console
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    console = Console(stderr=True)
    if console.is_dumb_terminal:
        return ""
    stage = next((stage for stage in stages if (stage.total or 0) > 1), stages[-1])
    elapsed = time.monotonic() - stages[0].start
    frames = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏" if console.encoding.startswith("utf") else "|/-\\"
    parts: list[Text | ProgressBar] = [Text(frames[int(elapsed / TICK) % len(frames)], "green")]
    parts.append(Text(stage.label[:1].upper() + stage.label[1:]))
    if stage.total:
        parts.append(ProgressBar(stage.total, stage.done, width=20))
        parts.append(Text(f"{stage.done:,}/{stage.total:,}"))
    parts.append(Text(f"{elapsed:.0f} s", "dim"))
    if left := stage.seconds_left():
        parts.append(Text(f"(about {report.duration(left)} left)"))
    row = Table.grid(*(Column(no_wrap=True) for _ in parts), padding=(0, 1))
    row.add_row(*parts)
    with console.capture() as capture:
        console.print(row, width=console.width - 1)
    return capture.get().partition("\n")[0]


_progress = ProgressLine()


def say(message: str) -> None:
    """A line on standard error, even under `--quiet`. Notices go through `report.notice`."""
    with _progress.cleared():
        click.echo(printable(message), err=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def session(quiet: bool) -> Iterator[None]:
    """Show notices within, and progress too if standard error is a terminal."""
    with ExitStack() as stack:
        if not quiet:
            stack.callback(report.LOGGER.setLevel, report.LOGGER.level)
            stack.callback(report.LOGGER.removeHandler, handler := _Notices())
            report.LOGGER.addHandler(handler)
            report.LOGGER.setLevel(logging.INFO)
        if not quiet and sys.stderr is not None and sys.stderr.isatty():
            stack.enter_context(_progress.running())
            stack.enter_context(report.showing_stages(_stage))
        yield


def _stage(label: str, steps: int | None, sizes: Iterable[float]) -> report.Stage:
    return _progress.showing(Stage(printable(label), steps, sizes))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Show a table on standard output."""
    header, *lines = format_table(columns, rows)
    print_line(header, bold=True)
    for line in lines:
        print_line(line)


def print_line(text: str = "", *, bold: bool = False) -> None:
    """Show a line on standard output. It is bold only at a terminal, without NO_COLOR."""
    text = printable(text)
    if bold and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        text = click.style(text, bold=True)
    with _progress.cleared():
        click.echo(text)
