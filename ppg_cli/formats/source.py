"""An input's bytes, whether they lie in a file or come down a pipe."""

from __future__ import annotations

import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ppg_cli.errors import PpgError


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
            return cls("standard input", sys.stdin.buffer.read())
        try:
            with Path(name).open("rb") as stream:
                return cls(name, Path(name) if Path(name).is_file() else stream.read())
        except OSError as error:
            raise PpgError(f"cannot be read ({error.strerror}); check the path", name) from None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open(self) -> BinaryIO:
        """A new seekable stream, at the start."""
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def read(self, size: int = -1) -> bytes:
        """The first `size` bytes, or all."""
        with self.open() as stream:
            return stream.read(size)
