"""Text: from bytes in the encodings that editors, spreadsheets and shells write; and for people.

Ids and file names come from outside, so all that is shown goes through `printable`.
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.formats.source import Source
from ppg_cli.runtime.memory import require_memory

# UTF-32 comes first, as its mark begins like that of UTF-16. Without a mark, the zeros in the
# first two characters tell the encoding, as in YAML and JSON.
_ENCODINGS = {
    "utf-32-le": re.compile(rb"\xff\xfe\0\0|[^\0]\0\0\0"),
    "utf-32-be": re.compile(rb"\0\0\xfe\xff|\0\0\0[^\0]"),
    "utf-16-le": re.compile(rb"\xff\xfe|[^\0]\0[^\0]\0"),
    "utf-16-be": re.compile(rb"\xfe\xff|\0[^\0]\0[^\0]"),
}


def decode_text(source: Source) -> str:
    """The file's text, with no byte-order mark and with "\\n" at the end of each line."""
    require_memory(3 * source.size, "reading the text")
    data = source.read()
    encoding = _encoding_of(data)
    try:
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = decode_loosely(data[: error.start]).count("\n") + 1
        raise PpgError(
            f"line {line} is not valid {encoding.upper()} (byte 0x{data[error.start]:02x}); "
            "save the file as UTF-8",
            source.name,
        ) from None


def decode_json(
    source: Source, memory_per_byte: int, cure: str = "make it again"
) -> dict[str, Any]:
    """The JSON object in a file, whose parsing takes `memory_per_byte` times its size."""
    require_memory(memory_per_byte * source.size, "reading this JSON")
    text = decode_text(source)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise PpgError(f"is truncated or not valid JSON ({error}); {cure}") from None
    if not isinstance(document, dict):
        raise PpgError(f"is not a JSON object; {cure}")
    return document


def decode_loosely(data: bytes) -> str:
    """The same with U+FFFD for what does not decode, where only numbers and keywords matter."""
    return _tidy(data.decode(_encoding_of(data), "replace"))


def is_binary(text: str) -> bool:
    """Whether `text` holds control characters that no text file does."""
    return re.search(r"[\x00-\x08\x0e-\x1f]", text) is not None


def _encoding_of(data: bytes) -> str:
    return next((name for name, start in _ENCODINGS.items() if start.match(data)), "utf-8")


def _tidy(text: str) -> str:
    # DOS tools end a file with Ctrl-Z. Text mode on Windows turns "\r\n" into "\r\r\n".
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
