"""Calling the libraries that decode files, whose failures are not meant for users."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ppg_cli.errors import PpgError

# Any bits will do that do not spell a blank. The last begin a row of a Group 3 fax.
_FILLER = b"\xf5\x5a\xb7" * 20 + b"\x00\x01\x35\xc0" * 4
_JPEG_END = b"\xff\xd9"
_FAX_END = "000000000001" * 2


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


def padded_jpeg(data: bytes) -> bytes:
    """Data that decode otherwise than these are not whole.

    Decoders of JPEG and fax paint a blank for what they lack, and do not say so. Bytes that are
    added to the data change the picture only then.
    """
    body, end, rest = data.rpartition(_JPEG_END)
    return body + _FILLER + end + rest if end else data + _FILLER


def padded_fax(data: bytes) -> bytes:
    has_end = f"{int.from_bytes(data[-4:]):032b}".rstrip("0").endswith(_FAX_END)
    return (data[:-3] if has_end else data) + _FILLER
