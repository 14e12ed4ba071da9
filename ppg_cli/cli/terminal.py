"""Notices, progress and tables.

Ids and file names come from outside, so all text goes through `printable` and none is markup.
"""

from __future__ import annotations

import logging
import os
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Real

import click

from ppg_cli.cli.progress import ProgressLine
from ppg_cli.runtime import report

_progress = ProgressLine()


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelt out as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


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


def format_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of a table, the same at any terminal width.

    Columns of numbers stand to the right, floats have six digits, and None is a dash.
    """
    rows = list(rows)
    numeric = [
        all(row[k] is None or isinstance(row[k], Real) for row in rows) for k in range(len(columns))
    ]
    texts = [[format_value(value) for value in row] for row in (columns, *rows)]
    widths = [max(map(_width, column)) for column in zip(*texts, strict=True)]
    return ["  ".join(map(_pad, row, widths, numeric)).rstrip() for row in texts]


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


def format_value(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
        if not unicodedata.combining(c)
    )


def _pad(text: str, width: int, right: bool) -> str:
    gap = " " * (width - _width(text))
    return gap + text if right else text + gap
