"""Formats that store one value after another: .npy, .npz, DIPHA and raw bytes."""

from __future__ import annotations

import io
import math
import struct
import zipfile
from dataclasses import replace
from typing import BinaryIO, Literal, cast

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.source import CHUNK_BYTES
from ppg_cli.options.recipe import Recipe

Order = Literal["C", "F"]

_DIPHA_IMAGE = 1
_DIPHA_OTHERS = {
    0: "boundary matrix",
    2: "persistence diagram",
    7: "distance matrix",
    8: "sparse distance matrix",
}


def open_npy(stream: BinaryIO, options: Recipe, form: str = ".npy") -> Header:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        # NumPy reads a header of any declared length before it finds it too long.
        start = stream.read(4)
        header = start + stream.read(min(int.from_bytes(start, "little"), CHUNK_BYTES))
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(io.BytesIO(header))
    if dtype.hasobject:
        raise PpgError("it holds pickled Python objects, which are never loaded; save numbers")
    require_real(dtype)
    order: Order = "F" if fortran else "C"
    return Header(form, shape, dtype, lambda _: read_values(stream, shape, dtype, order, form))


def open_npz(stream: BinaryIO, options: Recipe) -> Header:
    archive = zipfile.ZipFile(stream)
    keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
        raise PpgError("it is a spreadsheet or document; export the sheet as CSV")
    if not keys:
        raise PpgError("the archive holds no NumPy arrays; if it is a zipped folder, unpack it")
    listed = one_line(", ".join(keys))
    if options.key is None and len(keys) > 1:
        raise PpgError(f"it holds {len(keys)} arrays ({listed}); choose one with --key")
    key = keys[0] if options.key is None else options.key
    if key not in keys:
        raise PpgError(f"it holds no array named {key!r}; give --key one of: {listed}")
    member = archive.getinfo(f"{key}.npy")
    # The other methods unpack a whole block at once, however large it turns out.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise PpgError("its compression is not NumPy's; save it with numpy.savez_compressed")
    header = open_npy(cast(BinaryIO, archive.open(member)), options, ".npz")
    return replace(header, used_options=("key",))


def open_dipha(stream: BinaryIO, options: Recipe) -> Header:
    _, content = _integers(stream, 2)
    if content != _DIPHA_IMAGE:
        what = _DIPHA_OTHERS.get(content, f"file of type {content}")
        raise PpgError(f"it is a DIPHA {what}, not an image; give the image that it came from")
    count, ndim = _integers(stream, 2)
    shape = _integers(stream, ndim) if 0 < ndim <= 64 else ()
    if not shape or math.prod(shape) != count:
        raise damaged("DIPHA", f"its sizes do not multiply to its {count:,} values")
    dtype = np.dtype("<f8")
    return Header(
        "DIPHA",
        shape,
        dtype,
        lambda _: read_values(stream, shape, dtype, "F", "DIPHA"),
        notices=["DIPHA puts values on vertices: --construction V gives DIPHA's own diagram"],
    )


def open_raw(stream: BinaryIO, options: Recipe) -> Header:
    if options.shape is None or options.dtype is None:
        missing = "--shape" if options.shape is None else "--dtype"
        raise PpgError(f"raw values need both --shape and --dtype; give {missing} too")
    shape, dtype = tuple(options.shape), raw_dtype(options.dtype)

    def decode(_: object) -> np.ndarray:
        return read_values(stream, shape, dtype, "C", "raw")

    return Header("raw", shape, dtype, decode, used_options=("shape", "dtype"))


def read_values(
    stream: BinaryIO,
    shape: tuple[int, ...],
    dtype: np.dtype,
    order: Order,
    form: str,
    padding: int = 0,
) -> np.ndarray:
    """The rest of `stream`, which must be just these values, and at most `padding` bytes more."""
    data = np.empty(math.prod(shape) * dtype.itemsize, np.uint8)
    found = 0
    while chunk := stream.read(min(CHUNK_BYTES, data.size - found)):
        data[found : found + len(chunk)] = np.frombuffer(chunk, np.uint8)
        found += len(chunk)
    # Reading on to the end also makes gzip and zip verify their checksums.
    excess = len(stream.read(CHUNK_BYTES))
    if found < data.size or excess > padding:
        has = f"{'over ' if excess == CHUNK_BYTES else ''}{found + excess:,}"
        sizes = f"{dimensions(shape)} values take {data.size:,} bytes, and it has {has}"
        if form == "raw":
            raise PpgError(f"{sizes}; check --shape and --dtype, and that it is not truncated")
        raise damaged(form, sizes)
    # Any byte but 0 is true, and NumPy expects that to be 1.
    values = data != 0 if dtype.kind == "b" else data.view(dtype)
    return values.reshape(shape, order=order)


def require_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "V": "records"}
        what = kinds.get(dtype.kind, f"of type {dtype}")
        raise PpgError(f"its values are {what}; save one array of integers or floats")


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def raw_dtype(name: str) -> np.dtype:
    """A NumPy type's name, little-endian on every machine unless it begins with ">"."""
    try:
        dtype = np.dtype(name.removeprefix("<").removeprefix(">"))
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise PpgError(
            f"--dtype {name!r} is no type of integer or float; "
            "give one such as uint8, int16 or float32, or '>uint16' for big-endian"
        )
    return dtype.newbyteorder(">" if name.startswith(">") else "<")


def _integers(stream: BinaryIO, count: int) -> tuple[int, ...]:
    data = stream.read(8 * count)
    if len(data) < 8 * count:
        raise damaged("DIPHA", "it ends within its header")
    return struct.unpack(f"<{count}q", data)
