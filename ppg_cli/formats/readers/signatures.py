"""The first bytes of the formats that ppg reads, and of those that users may mistake for them."""

from __future__ import annotations

import re

from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import RAW_SUFFIXES

_READ = {
    ".npy": rb"\x93NUMPY",
    ".npz": rb"PK\x03\x04|PK\x05\x06",
    "DIPHA": rb"\x00\x46\xd7\xe0\x01\0\0\0",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "JPEG": rb"\xff\xd8\xff",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "NIfTI": rb".{344}n[+i]1\0|.{4}n[+i]2\0",
}
_NOT_READ = {
    "a GIF image": rb"GIF8[79]a",
    "a WebP image": rb"RIFF.{4}WEBP",
    "a JPEG 2000 image": rb"\0\0\0\x0cjP  ",
    "a Netpbm image": rb"P[1-6]\s+(#|\d+ \d+\s)",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a DICOM file": rb".{128}DICM",
    "an MRC file": rb".{208}MAP .{1,4}\0",
    "an NRRD file": rb"NRRD000",
    "a FITS file": rb"SIMPLE  =",
    "a PDF document": rb"%PDF-",
    "an Office document": rb"\xd0\xcf\x11\xe0",
}


def format_of(head: bytes) -> str | None:
    """The format that begins with `head`, if it is a known one."""
    return _match(_READ, head)


def refuse_foreign(head: bytes) -> None:
    if re.match(rb"\x80[\x02-\x05]", head):
        raise PpgError("it is a Python pickle, which is never loaded; save it with numpy.save")
    if foreign := _match(_NOT_READ, head):
        raise PpgError(f"it is {foreign}, which ppg does not read; export it as TIFF, .npy or CSV")


def unknown_format(suffix: str) -> PpgError:
    raw = "raw values need --shape and --dtype, such as --shape 64,128,128 --dtype uint16"
    if suffix in RAW_SUFFIXES:
        return PpgError(f"the file has no header; {raw}")
    return PpgError(
        "the file is truncated, damaged or in no format that ppg reads "
        f"(TIFF, PNG, JPEG, BMP, NIfTI, .npy, .npz, DIPHA, text); {raw}"
    )


def _match(signatures: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, start in signatures.items() if re.match(start, head, re.S)), None)
