"""Text whose shape is known: from --shape, or from the header of an ESRI grid or a Perseus file."""

from __future__ import annotations

import math
import re

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.axes import geometry_by_axis
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.text.numbers import Cells, parse_numbers
from ppg_cli.formats.readers.text.rows import split_rows
from ppg_cli.images.pixels import dimensions
from ppg_cli.runtime.memory import require_memory

_ESRI_FIELD = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+"
    r"([-+]?(?:nan|(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?))[ \t]*\n",
    re.I,
)
_MEMORY_PER_LINE = 150
_LONE_INTEGER = re.compile(r"\s*(-?[1-9][0-9]{0,9})[ \t]*(\n|\Z)")


def read_sequence(text: str, shape: tuple[int, ...], keep_nan: bool = False) -> Header:
    """The last axis is fastest, however the values are broken into lines."""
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


def read_esri(text: str, keep_nan: bool) -> Header | None:
    """Lines of a name and a number, and then the rows. None if `text` does not begin so."""
    fields, end = {}, 0
    while line := _ESRI_FIELD.match(text, end):
        fields[line[1].lower()], end = float(line[2].replace(",", ".")), line.end()
    if not all(1 <= fields.get(name, 0) < math.inf for name in ("nrows", "ncols")):
        return None
    header = read_sequence(text[end:], (int(fields["nrows"]), int(fields["ncols"])), keep_nan)
    header.form, header.no_data = "ESRI grid", fields.get("nodata_value")
    side = fields.get("cellsize", math.nan)
    dy, dx = fields.get("dy", side), fields.get("dx", side)
    south = fields.get("yllcenter", fields.get("yllcorner", math.nan) + dy / 2)
    west = fields.get("xllcenter", fields.get("xllcorner", math.nan) + dx / 2)
    header.geometry = geometry_by_axis("..", (south + (header.shape[0] - 1) * dy, west), (-dy, dx))
    return header


def read_perseus(text: str) -> Header | None:
    """The number of axes, their lengths, and then the values, with the first axis fastest.

    A negative length says that the axis is periodic. None if `text` does not begin so.
    """
    lengths: list[int] = []
    line = _LONE_INTEGER.match(text)
    ndim = int(line[1]) if line else 0
    while line and len(lengths) < min(ndim, 8):
        if line := _LONE_INTEGER.match(text, line.end()):
            lengths.append(int(line[1]))
    if not line or len(lengths) != ndim:
        return None
    shape = tuple(map(abs, lengths))
    require_memory(_MEMORY_PER_LINE * text.count("\n"), "reading its lines", "save it as .npy")
    words = text[line.end() :].split()
    if len(words) != math.prod(shape):
        raise PpgError(
            f"it begins as a Perseus file of {dimensions(shape)} values, but {len(words):,} "
            "follow, so it may be truncated; if it is a plain column of numbers, "
            "name it .csv or put a title above it"
        )
    notices = [f"read as a Perseus file of {dimensions(shape)} values"]
    values = parse_numbers(Cells(words, lambda i, _: f"value {i + 1}"), notices)
    if values.min() == -1:
        notices.append("-1 is read as a value, as in GUDHI; write inf for a cube that is absent")
    header = Header.of("Perseus", values.reshape(shape, order="F"), notices)
    header.periodic = tuple(axis for axis, length in enumerate(lengths) if length < 0)
    return header
