"""Values in text whose shape is known, however they are broken into lines."""

from __future__ import annotations

import math

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.text.numbers import Cells, parse_numbers
from ppg_cli.formats.readers.text.rows import split_rows
from ppg_cli.images.pixels import dimensions


def read_sequence(text: str, shape: tuple[int, ...], keep_nan: bool = False) -> Header:
    """The last axis is fastest."""
    skipped: list[str] = []
    rows, separator = split_rows(text, skipped)
    line = "\t".join(filter(None, (row.text.strip("\t") for row in rows)))
    if (count := line.count("\t") + 1) != math.prod(shape):
        raise PpgError(
            f"it has {count:,} values, and {dimensions(shape)} takes {math.prod(shape):,}; "
            "it may be truncated, so export it again"
        )
    notices = [f"skipped {', '.join(skipped)}"] if skipped else []
    cells = Cells([line], lambda _, j: f"value {j + 1}")
    values = parse_numbers(cells, notices, "," if separator == ";" else ".", keep_nan)
    width = rows[0].width
    if width != shape[-1] and width in shape[:-1] and width > 1 and len(rows) * width == count:
        notices.append(
            f"its lines have {width} values, and the last axis of {dimensions(shape)} has "
            f"{shape[-1]}; --shape lists the slowest axis first"
        )
    return Header.of("text", values.reshape(shape), notices)
