"""Formats that store one value after another: .npy, .npz, DIPHA and raw bytes."""

from __future__ import annotations

import io
import math
import struct
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header, Index, Opened, as_box, without_fixed
from ppg_cli.formats.readers.named import chosen_key
from ppg_cli.formats.readers.values import stored_values
from ppg_cli.formats.source import CHUNK_BYTES
from ppg_cli.images.pixels import Pixels, dimensions
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.boxes import read_box

_DIPHA_IMAGE = 1
_DIPHA_OTHERS = {
    0: "boundary matrix",
    2: "persistence diagram",
    7: "distance matrix",
    8: "sparse distance matrix",
}
_RUNS, _RUN_LENGTH = 16, 1 << 15
_SHORTEST_ROW, _FEWEST_VALUES, _FEWEST_STEPS = 8, 4096, 100
# Pixels at another lag must differ this much less, before the shape is doubted.
_CLEARLY_LESS = 0.7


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
    padding = math.inf if _has_legend(file, math.prod(shape) * dtype.itemsize) else 0
    return stored_values(form, file, shape, dtype, "F" if fortran else "C", padding=padding)


def _has_legend(file: Opened, nbytes: int) -> bool:
    """Whether that of ppg's label images follows the values. A packed stream cannot look ahead."""
    if file.gzipped:
        return False
    stream, start = file.stream, file.stream.tell()
    stream.seek(min(start + max(nbytes, 0), stream.seek(0, io.SEEK_END)))
    found = b'{"format": "ppg-' in stream.read(256)
    stream.seek(start)
    return found


def open_array(array: Pixels, recipe: Recipe) -> Header:
    """As in text, --shape lays out its values anew, unless it may be meant for raw files."""
    shape, size = recipe.shape, math.prod(array.shape)
    is_shaped = shape is not None and math.prod(shape) == size
    if shape and is_shaped and shape != array.shape:
        array = np.reshape(array[(slice(None),) * len(array.shape)], shape)
    elif shape is not None and not is_shaped and recipe.dtype is None:
        raise PpgError(
            f"the array has {size:,} values, and {dimensions(shape)} takes {math.prod(shape):,}; "
            "check --shape"
        )

    def decode(index: Index) -> np.ndarray:
        return without_fixed(np.asarray(array[as_box(index)]), index)

    header = Header("array", tuple(array.shape), array.dtype, decode, decodes_all=False)
    header.used_options = ("shape",) * is_shaped
    header.notices += ["--stack is ignored: the input is one array"] * recipe.stack
    return header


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


def open_raw(file: Opened, recipe: Recipe) -> Header:
    if recipe.shape is None or recipe.dtype is None:
        missing = "--shape" if recipe.shape is None else "--dtype"
        raise PpgError(f"raw values need both --shape and --dtype; give {missing} too")
    shape, dtype, size = recipe.shape, raw_dtype(recipe.dtype), math.prod(recipe.shape)
    header = stored_values("raw", file, shape, dtype)
    header.used_options = ("shape", "dtype")

    def decode(index: Index) -> np.ndarray:
        values = header.decode(index)
        if values.size == size:
            header.notices += row_doubts(shape, values.reshape(-1).__getitem__)
        return values

    if file.gzipped:
        return replace(header, decode=decode)
    if file.source.size == size * dtype.itemsize:
        header.notices += row_doubts(
            shape, lambda run: read_box(file.stream, 0, (size,), dtype, (run,))
        )
    return header


def raw_dtype(name: str) -> np.dtype:
    """A NumPy type's name, little-endian on every machine unless it begins with ">"."""
    dtype = np.dtype(name.removeprefix("<").removeprefix(">"))
    return dtype.newbyteorder(">" if name.startswith(">") else "<")


def row_doubts(shape: tuple[int, ...], read: Callable[[slice], np.ndarray]) -> list[str]:
    """A notice if the values' rows have the length of another axis than the last.

    A pixel is most like the one a row further on. So at the true length of a row the mean
    difference dips: it is less than at the length that was given, and than at lags on either side.
    """
    size, row = math.prod(shape), shape[-1]
    others = [n for n in shape[:-1] if n != row and _SHORTEST_ROW <= n <= _RUN_LENGTH // 4]
    if not others or size < _FEWEST_VALUES or not _SHORTEST_ROW <= row <= _RUN_LENGTH // 4:
        return []
    length = min(_RUN_LENGTH, size)
    starts = np.linspace(0, size - length, min(_RUNS, -(-size // length)), dtype=int)
    with np.errstate(all="ignore"):
        runs = np.array([read(slice(start, start + length)) for start in starts], np.float32)

        def difference(lag: int) -> float:
            gaps = np.abs(runs[:, lag:] - runs[:, :-lag])
            return float(gaps.mean(where=np.isfinite(gaps))) if np.isfinite(gaps).any() else 0

        best = min(others, key=difference)
        rivals = (row, best - best // 4, best + best // 4)
        is_clear = difference(best) < _CLEARLY_LESS * min(map(difference, rivals))
        # Exactly equal values are a pattern that repeats, and a few steps may fall anywhere.
        if not is_clear or np.count_nonzero(runs[:, best:] != runs[:, :-best]) < _FEWEST_STEPS:
            return []
    swapped = list(shape)
    swapped[shape.index(best)], swapped[-1] = row, best
    return [
        f"its rows do not line up at {row} values, and do at {best}; --shape lists the slowest "
        f"axis first (z,y,x), so try --shape {','.join(map(str, swapped))}"
    ]
