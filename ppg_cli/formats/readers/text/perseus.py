"""Perseus cubical files: the number of axes, their lengths, then values, first axis fastest.

A negative length says that the axis is periodic.
"""

from __future__ import annotations

import math
import re

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.text.numbers import Cells, parse_numbers
from ppg_cli.images.pixels import dimensions
from ppg_cli.runtime.memory import require_memory

_MEMORY_PER_LINE = 150
_LONE_INTEGER = re.compile(r"\s*(-?[1-9][0-9]{0,9})[ \t]*(\n|\Z)")


def read_perseus(text: str) -> Header | None:
    """The image, or None if `text` does not begin as a Perseus file does."""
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
