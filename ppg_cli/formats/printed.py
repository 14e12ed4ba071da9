"""Text for people. Ids and file names come from outside, so all of it goes through `printable`."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelt out as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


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
