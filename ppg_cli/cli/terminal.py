"""Notices, progress and tables, in which no text is markup."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click

from ppg_cli.cli.progress import ProgressLine
from ppg_cli.formats.printed import format_table, printable
from ppg_cli.runtime import report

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


def _stage(label: str, steps: int | None) -> report.Stage:
    return _progress.stage(printable(label), steps)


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
