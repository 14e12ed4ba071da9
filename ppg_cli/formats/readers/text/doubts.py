"""Notices on what is read as the values of a flat table, and may have been meant otherwise."""

from __future__ import annotations

import re
from itertools import groupby

from ppg_cli.formats.readers.text.numbers import Cells
from ppg_cli.formats.readers.text.rows import Row, counts

IF_DECIMAL = "if the commas are decimal, end each line with a semicolon"


def row_doubts(body: list[Row]) -> list[str]:
    if len(body) > 1 and body[0].width > 1 and counts(body[0].cells, start=(0,)):
        return [
            "the first row counts 0, 1, ... and is read as values; if it is a header, "
            "put # before it, or save with header=False"
        ]
    return []


def comma_doubts(body: list[Row], separator: str, cells: Cells) -> list[str]:
    """Two columns of whole numbers look just like one column with decimal commas."""
    if separator != "," or not all(re.fullmatch(r"-?\d+\t\d+", row.text) for row in body):
        return []
    if not any(re.match(r"-?0\d", row.text) for row in body):
        cells.refuse(lambda cell: re.match(r"0\d", cell), f"with a leading zero; {IF_DECIMAL}")
    return [f"read as two columns; {IF_DECIMAL}"] if len(body) > 2 else []


def column_doubts(body: list[Row]) -> list[str]:
    if len(body) > 2 and body[0].width > 1 and counts([row.first for row in body]):
        return [
            "the first column counts the rows and is read as values; if it holds labels, "
            "remove it, or save with index=False"
        ]
    return []


def block_doubts(body: list[Row]) -> list[str]:
    """Slices are often written one below another, with a blank line or a comment between."""
    runs = groupby(row.line - k for k, row in enumerate(body))
    heights = [len(list(rows)) for _, rows in runs]
    if len(heights) > 1 and len(set(heights)) == 1 and heights[0] > 1:
        return [
            f"its {len(heights)} blocks of rows are read as one table; if they are slices, "
            f"give --shape {len(heights)},{heights[0]},{body[0].width}"
        ]
    return []
