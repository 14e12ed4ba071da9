"""The one exception that bad input raises."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class PpgError(ValueError):
    """Input that cannot be used. It reads as "file: cause; cure"."""

    def __init__(self, message: str, file: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.file = file

    def __str__(self) -> str:
        return f"{self.file}: {self.message}" if self.file else self.message


@contextmanager
def blame(file: str) -> Iterator[None]:
    """Name `file` in any error raised within that names none: the mathematics knows no files."""
    try:
        yield
    except PpgError as error:
        error.file = error.file or file
        raise


class UsageError(PpgError):
    """Options that are wrong whatever the input."""
