"""The files that a header names. Only local ones are ever opened."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.text import decode_loosely

_MAX_HEADER_BYTES = 1 << 24
# A URL, or a Windows share.
_REMOTE = re.compile(r"[a-z][\w+.:-]+://|\\\\|//", re.I)
# As in "slice%03d.raw 1 100 1": a pattern, the first number, the last, and the step.
_NUMBERED = re.compile(r"(.*%\d{0,2}[di].*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?")


def require_local(name: str) -> None:
    if _REMOTE.match(name):
        raise PpgError(
            f"it draws on {one_line(name)}, and only local files are opened; "
            "copy that beside it, and name the copy"
        )


def local_file(name: str, header: Path | None) -> Path:
    """The file that the one at `header` calls `name`."""
    require_local(name)
    if header is None:
        raise PpgError(
            f"it draws on {one_line(name)}, which cannot be found from a pipe or from within gzip; "
            "give the path of the unpacked file"
        )
    path = header.parent / name
    if not path.is_file():
        raise PpgError(f"it draws on {one_line(name)}, which is missing; copy that file too")
    return path


def data_files(field: str, rest: Iterable[str], header: Path | None) -> list[Path]:
    """NRRD and MetaImage name one file, numbered ones, or a LIST in the `rest` of the header."""
    names: Iterable[str] = [field]
    if re.fullmatch(r"LIST(\s+\dD?)?", field):
        names = filter(None, map(str.strip, rest))
    elif numbered := _NUMBERED.fullmatch(field):
        first, last, step = map(int, numbered.group(2, 3, 4))
        names = (numbered[1] % k for k in range(first, last + (1 if step > 0 else -1), step))
    return [local_file(name, header) for name in names]


def header_lines(stream: BinaryIO) -> Iterator[str]:
    """Each without its line end, which is where the stream then stands."""
    room = _MAX_HEADER_BYTES
    while line := stream.readline(room):
        room -= len(line)
        yield decode_loosely(line).strip()
    if not room:
        raise ValueError("its header has no end")
