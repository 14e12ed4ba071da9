"""An input's bytes, whether they lie in a file or come down a pipe; and a folder's files."""

from __future__ import annotations

import functools
import io
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ppg_cli.errors import PpgError, blame
from ppg_cli.runtime.memory import require_memory

Stamp = tuple[int, int] | None  # None is for a file that is not there.

CHANGED = "was changed while it was being read; run again"
CHUNK_BYTES = 1 << 24
_HEAD_BYTES = 1 << 12
_SYSTEM_NAMES = frozenset(
    {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "__pycache__", "@eadir"}
    | {"$recycle.bin", "system volume information", "lost+found"}
)


@dataclass(frozen=True)
class Source:
    """`name` is for messages and suffixes. A pipe cannot be read twice, so its bytes are held."""

    name: str
    content: Path | bytes

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Source:
        """The file at `path`, or standard input for "-"."""
        name = os.fspath(path)
        if name == "-":
            if sys.stdin is None:
                raise PpgError("standard input is closed; name a file")
            return cls("standard input", _drained(sys.stdin.buffer, "standard input"))
        if re.match(r"[a-z][\w+.-]+://", name, re.I) and not Path(name).exists():
            raise PpgError("only local files are opened; download it, and give its path", name)
        try:
            with Path(name).open("rb") as stream:
                return cls(name, Path(name) if Path(name).is_file() else _drained(stream, name))
        except OSError as error:
            raise PpgError(f"cannot be read ({error.strerror}); check the path", name) from None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    @property
    def folder(self) -> Path | None:
        """Its path, if that is a folder's."""
        return self.content if isinstance(self.content, Path) and self.content.is_dir() else None

    @property
    def is_archive(self) -> bool:
        return self.read(2) == b"PK"

    def absolute(self) -> Source:
        """The same, to be read later or by a worker, which may be from another folder."""
        content = self.content
        return Source(self.name, content.absolute()) if isinstance(content, Path) else self

    def open(self) -> BinaryIO:
        """A new seekable stream, at the start."""
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def read(self, size: int = -1) -> bytes:
        """The first `size` bytes, or all."""
        if size >= 0 and (size <= _HEAD_BYTES or len(self._head) < _HEAD_BYTES):
            return self._head[:size]
        with self.open() as stream:
            return stream.read(size)

    @functools.cached_property
    def _head(self) -> bytes:
        """Every reader and kind has a look at it."""
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)


def stamp_of(file: Path | int) -> Stamp:
    """What changes when a file is written. It is given by its path or its descriptor."""
    with suppress(OSError):
        status = os.stat(file)  # noqa: PTH116
        return status.st_size, status.st_mtime_ns
    return None


def suffix_of(name: str | os.PathLike[str]) -> str:
    """The last suffix but for ".gz", in lower case."""
    return os.path.splitext(os.fspath(name).lower().removesuffix(".gz"))[1]  # noqa: PTH122


def visible_files(folder: str | os.PathLike[str], *, recursive: bool = True) -> list[Path]:
    """The files below `folder`, sorted, but for hidden and system ones.

    Links to folders are not followed. A broken link is listed, so that it is reported.
    """
    try:
        entries = sorted(path for path in Path(folder).iterdir() if not _is_hidden(path.name))
    except OSError as error:
        message = f"the folder cannot be listed ({error.strerror}); check the path"
        raise PpgError(message, os.fspath(folder)) from None
    files = []
    for path in entries:
        if path.is_file() or not path.exists():
            files.append(path)
        elif recursive and path.is_dir() and not path.is_symlink():
            files += visible_files(path)
    return files


def _is_hidden(name: str) -> bool:
    # "~$" begins the lock file of an open spreadsheet.
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_NAMES


def _drained(stream: BinaryIO, name: str) -> bytes:
    """In steps, as a pipe does not say how much is to come."""
    held = io.BytesIO()
    with blame(name):
        while held.write(stream.read(CHUNK_BYTES)):
            require_memory(held.tell(), "reading what came down the pipe", "give a file instead")
    return held.getvalue()
