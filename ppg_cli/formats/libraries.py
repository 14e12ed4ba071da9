"""Calling the libraries that decode files, whose failures are not meant for users."""

from __future__ import annotations

import errno
import os
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb

from ppg_cli.errors import PpgError

# These meet damage with almost every type of exception, and document none of them.
_DECODERS = re.compile(
    r"(tifffile|imagecodecs|PIL|nibabel|nrrd|mrcfile|pydicom|h5py|zarr|scipy\.io|numpy\.lib\._?format"
    r"|zipfile|gzip|bz2|json|xml|base64)(\b|_)"
)
# These are how damage shows in ppg's own parsing.
_OF_THE_BYTES = (EOFError, OSError, OverflowError, UnicodeError, struct.error, zlib.error)
_NO_NUMBER = re.compile(r"invalid literal for int|could not convert string|cannot convert float")
_OF_THE_MACHINE = (errno.EACCES, errno.EIO, errno.EMFILE, errno.ENOENT, errno.ESTALE)
# Any bits will do that do not spell a blank. The last begin a row of a Group 3 fax.
_FILLER = b"\xf5\x5a\xb7" * 20 + b"\x00\x01\x35\xc0" * 4
_JPEG_END = b"\xff\xd9"
_FAX_END = "000000000001" * 2


def damaged(form: str, cause: str) -> PpgError:
    return PpgError(f"the {form} file is truncated or damaged ({cause}); copy or export it again")


class Damage(Exception):
    """What is wrong with a file's bytes, found where its format is not known. See `guarded`."""


class ReaderBug(PpgError):
    """A reader failed, and nothing shows that the file is to blame."""


@contextmanager
def guarded(form: str) -> Iterator[None]:
    """Turn any failure within into one line, which blames the file only if it is at fault."""
    try:
        yield
    except (PpgError, ImportError):
        raise
    except MemoryError:
        raise PpgError(
            f"memory ran out in decoding the {form} file; it is too large, or damaged"
        ) from None
    except Exception as error:
        raise _refusal(form, error) from error


def _refusal(form: str, error: Exception) -> PpgError:
    if isinstance(error, OSError) and error.errno in _OF_THE_MACHINE:
        return PpgError(f"cannot be read ({os.strerror(error.errno)}); mend that, and run again")
    calls = [
        (frame.f_globals.get("__name__", frame.f_code.co_filename), line)  # Cython's have no name.
        for frame, line in walk_tb(error.__traceback__)
    ]
    last = max(k for k, (module, _) in enumerate(calls) if module.startswith("ppg_cli."))
    # What ppg itself has written has one layout, and any surprise in it is damage.
    is_own_file = not any(".readers." in module for module, _ in calls)
    cause = one_line(str(error)) or type(error).__name__
    if (
        is_own_file
        or isinstance(error, (Damage, *_OF_THE_BYTES))
        or _DECODERS.match(type(error).__module__)
        or _NO_NUMBER.match(cause)
        or any(_DECODERS.match(module) for module, _ in calls[last:])
    ):
        return damaged(form, cause)
    module, line = calls[last]
    return ReaderBug(
        f"ppg's {form} reader failed ({type(error).__name__} in {module}, line {line}: {cause}); "
        "if other programs open the file, report this bug, and export it in another format"
    )


@contextmanager
def in_member(form: str, name: str | None) -> Iterator[None]:
    """As `guarded`, and say which of several files is at fault."""
    try:
        with guarded(form):
            yield
    except PpgError as error:
        raise type(error)(f"in {one_line(name)}, {error.message}") if name else error from None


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
