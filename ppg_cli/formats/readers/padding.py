"""A way to tell that JPEG or fax data end too early.

Their decoders paint a blank for what they lack, and do not say so. Bytes added to the data change
the picture only then, so data that decode otherwise with them are not whole.
"""

from __future__ import annotations

# Any bits will do that do not spell a blank. The last begin a row of a Group 3 fax.
_FILLER = b"\xf5\x5a\xb7" * 20 + b"\x00\x01\x35\xc0" * 4
_JPEG_END = b"\xff\xd9"
_FAX_END = "000000000001" * 2


def padded_jpeg(data: bytes) -> bytes:
    body, end, rest = data.rpartition(_JPEG_END)
    return body + _FILLER + end + rest if end else data + _FILLER


def padded_fax(data: bytes) -> bytes:
    has_end = f"{int.from_bytes(data[-4:]):032b}".rstrip("0").endswith(_FAX_END)
    return (data[:-3] if has_end else data) + _FILLER
