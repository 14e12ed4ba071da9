"""Formats that store one value after another: .npy, .npz and DIPHA."""

from __future__ import annotations

import io
import math
import struct
import zipfile
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.named import chosen_key
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.values import stored_values
from ppg_cli.formats.source import CHUNK_BYTES
from ppg_cli.options.recipe import Recipe

_DIPHA_IMAGE = 1
_DIPHA_OTHERS = {
    0: "boundary matrix",
    2: "persistence diagram",
    7: "distance matrix",
    8: "sparse distance matrix",
}


def open_npy(file: Opened, recipe: Recipe) -> Header:
    return _npy_values(".npy", file)


def _npy_values(form: str, file: Opened) -> Header:
    stream = file.stream
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        # NumPy reads a header of any declared length before it finds it too long.
        start = stream.read(4)
        header = start + stream.read(min(int.from_bytes(start, "little"), CHUNK_BYTES))
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(io.BytesIO(header))
    if dtype.hasobject:
        raise PpgError("it holds pickled Python objects, which are never loaded; save numbers")
    return stored_values(form, file, shape, dtype, "F" if fortran else "C")


def open_npz(file: Opened, recipe: Recipe) -> Header:
    archive = zipfile.ZipFile(file.stream)
    keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
        raise PpgError("it is a spreadsheet or document; export the sheet as CSV")
    if not keys:
        raise PpgError("the archive holds no NumPy arrays; if it is a zipped folder, unpack it")
    key = chosen_key(keys, recipe.key)
    member = archive.getinfo(f"{key}.npy")
    # The other methods unpack a whole block at once, however large it turns out.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise PpgError("its compression is not NumPy's; save it with numpy.savez_compressed")
    header = _npy_values(".npz", file.through(archive.open(member), packed=True))
    return replace(header, used_options=("key",))


def open_dipha(file: Opened, recipe: Recipe) -> Header:
    stream = file.stream
    _, content = _integers(stream, 2)
    if content != _DIPHA_IMAGE:
        what = _DIPHA_OTHERS.get(content, f"file of type {content}")
        raise PpgError(f"it is a DIPHA {what}, not an image; give the image that it came from")
    count, ndim = _integers(stream, 2)
    shape = _integers(stream, ndim) if 0 < ndim <= 64 else ()
    if not shape or math.prod(shape) != count:
        raise damaged("DIPHA", f"its sizes do not multiply to its {count:,} values")
    header = stored_values("DIPHA", file, shape, np.dtype("<f8"), "F")
    header.notices.append(
        "DIPHA puts values on vertices: --construction V gives DIPHA's own diagram"
    )
    return header


def _integers(stream: BinaryIO, count: int) -> tuple[int, ...]:
    data = stream.read(8 * count)
    if len(data) < 8 * count:
        raise damaged("DIPHA", "it ends within its header")
    return struct.unpack(f"<{count}q", data)
