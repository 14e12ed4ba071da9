"""Calling the libraries that decode files, whose failures are not meant for users."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ppg_cli.errors import PpgError


def damaged(form: str, cause: str) -> PpgError:
    return PpgError(f"the {form} file is truncated or damaged ({cause}); copy or export it again")


@contextmanager
def guarded(form: str) -> Iterator[None]:
    """Turn any failure within into a refusal of the file.

    Decoders raise almost every type of exception on damaged bytes, and document none of them.
    """
    try:
        yield
    except (PpgError, ImportError):
        raise
    except MemoryError:
        raise PpgError(
            f"memory ran out in decoding the {form} file; it is too large, or damaged"
        ) from None
    except Exception as error:
        raise damaged(form, one_line(str(error)) or type(error).__name__) from error


@contextmanager
def in_member(form: str, name: str | None) -> Iterator[None]:
    """As `guarded`, and say which of several files is at fault."""
    try:
        with guarded(form):
            yield
    except PpgError as error:
        raise PpgError(f"in {one_line(name)}, {error.message}") if name else error from None


def one_line(text: str, width: int = 120) -> str:
    """Foreign text made fit to quote in a message."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text[: 4 * width]).split())
    return line if len(line) <= width else line[: width - 3] + "..."
