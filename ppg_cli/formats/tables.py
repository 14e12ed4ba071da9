"""Reading the tables that ppg wrote, which are known by their headers and record no version."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.formats.header import malformed
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_loosely, decode_text
from ppg_cli.runtime.memory import require_memory

Row = dict[str, Any]

_MEMORY_PER_BYTE = 40
_WORDS = {"true": True, "false": False, "": None, "-": None}


def first_line(source: Source) -> str:
    return decode_loosely(source.read(1 << 14)).partition("\n")[0]


def columns_of(source: Source) -> list[str]:
    return first_line(source).rstrip().split(",")


def has_columns(source: Source, *choices: Sequence[str]) -> bool:
    """Whether it is a CSV whose header begins with one of these lists."""
    header = columns_of(source)
    return any(header[: len(columns)] == list(columns) for columns in choices)


def whole_text(source: Source) -> str:
    require_memory(_MEMORY_PER_BYTE * source.size, "reading this table")
    text = decode_text(source)
    if not text.endswith("\n"):
        raise malformed("its last line is cut short")
    return text


def csv_rows(source: Source) -> list[Row]:
    try:
        header, *lines = filter(None, csv.reader(io.StringIO(whole_text(source)), strict=True))
    except csv.Error as error:
        raise malformed(f"it is not valid CSV ({error})") from None
    return rows_of(header, lines)


def rows_of(header: Sequence[str], lines: list[list[str]]) -> list[Row]:
    for k, fields in enumerate(lines):
        if len(fields) != len(header):
            raise malformed(f"row {k + 1} has {len(fields)} fields, and the header {len(header)}")
    return [dict(zip(header, fields, strict=True)) for fields in lines]


def parsed(row: Row, names: Collection[str], k: int) -> Row:
    """These fields of the k-th row as numbers, truth values or None. Integers stay exact."""

    def parse(name: str) -> object:
        text = row[name]
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        with suppress(ValueError):
            if not math.isnan(number := float(text)):
                return int(text) if re.fullmatch(r"-?\d{1,20}", text) else number
        raise malformed(f"the {name} in row {k + 1} is not a number")

    return {name: parse(name) for name in sorted(names)}


def number(text: str) -> Any:
    """Text that is no number stays text, to be refused with the node or edge that has it."""
    try:
        return int(text)
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text


def naturals(rows: list[Row], name: str, most: int = 2**31 - 1) -> NDArray[np.int64]:
    for k, row in enumerate(rows):
        if not re.fullmatch(r"\d{1,10}", row[name]) or int(row[name]) > most:
            raise malformed(f"the {name} in row {k + 1} is not an integer from 0 to {most}")
    return np.array([int(row[name]) for row in rows], np.int64)


def numbers_in(records: Sequence[Row], names: Sequence[str], default: Any = None) -> NDArray:
    """A row of floats for each record. `default` stands for what is empty or left out."""
    table = np.empty((len(records), len(names)))
    for k, record in enumerate(records):
        for j, name in enumerate(names):
            try:
                table[k, j] = float(default if record.get(name, "") == "" else record[name])
            except (ValueError, TypeError, OverflowError):
                raise malformed(f"the {name} in row {k + 1} is not a number") from None
    return table
