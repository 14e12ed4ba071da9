"""The values of a Zarr array, a chunk at a time, so that a damaged chunk is refused by name."""

from __future__ import annotations

import math
import os
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.named import unwritten_notices
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.formats.readers.values import require_real
from ppg_cli.images.pixels import Box
from ppg_cli.runtime.memory import require_memory

PICKLED = "its chunks are Python pickles, which are never loaded; save numbers"
_CHUNK_NAME = re.compile(r"c|(c[./])?\d+([./]\d+)*")
_ABSENT = 2**64 - 1  # In a shard's index.


def array_values(array: Any, store: Path) -> Header:
    require_real(array.dtype)
    if not array.shape:
        raise PpgError("it is a single value, not an array; choose another with --key")
    if "pickle" in repr((array.filters, array.serializer, array.compressors)).lower():
        raise PpgError(PICKLED)
    nbytes = math.prod(array.chunks) * array.dtype.itemsize
    require_memory(3 * nbytes, "one of its chunks", "save it in smaller chunks")
    folder, per_file = store / array.path, array.shards or array.chunks

    def read(place: Place, box: Box) -> np.ndarray:
        corner = [k * length for k, length in zip(place, array.chunks, strict=True)]
        in_file = tuple(at // length for at, length in zip(corner, per_file, strict=True))
        path = folder / array.metadata.encode_chunk_key(in_file)
        if not os.path.lexists(path):
            return np.asarray(array.fill_value)
        try:
            _require_whole(path, array, nbytes)
            parts = zip(corner, box, strict=True)
            return array[tuple(slice(at + part.start, at + part.stop) for at, part in parts)]
        except MemoryError:
            raise
        except Exception as error:
            cause = f"chunk {path.relative_to(store)}: {one_line(str(error))}"
            raise damaged("Zarr", cause) from error

    count = math.prod(-(-n // length) for n, length in zip(array.shape, per_file, strict=True))
    written = _count_chunks(folder)
    if written < count and array.fill_value is None:
        raise damaged("Zarr", f"{count - written:,} of its {count:,} chunks are missing")
    header = Header("Zarr", array.shape, array.dtype, tiled(array.chunks, array.dtype, read))
    header.decodes_all, header.piece = False, array.chunks
    header.notices += unwritten_notices(written, count, array.fill_value)
    return header


def _count_chunks(folder: Path) -> int:
    names = (Path(parent, name) for parent, _, files in os.walk(folder) for name in files)
    return sum(bool(_CHUNK_NAME.fullmatch(name.relative_to(folder).as_posix())) for name in names)


def _require_whole(path: Path, array: Any, nbytes: int) -> None:
    """The library takes what a shard lacks for blank, and Blosc reads on past a chunk's end."""
    if not path.is_file() or not (size := path.stat().st_size):
        raise EOFError("it is empty")
    end = 0
    if array.shards:
        if array.metadata.codecs[0].to_dict()["configuration"]["index_location"] == "start":
            count = math.prod(array.shards) // math.prod(array.chunks)
            index = np.fromfile(path, "<u8", 2 * count).reshape(count, 2)
            end = int(index[index[:, 0] != _ABSENT].sum(axis=1).max(initial=0))
    elif array.compressors and "blosc" in type(array.compressors[-1]).__name__.lower():
        with path.open("rb") as stream:
            unpacked, end = struct.unpack("<4xI4xI", stream.read(16).ljust(16, b"\xff"))
        if unpacked != nbytes and not array.filters and len(array.compressors) == 1:
            raise ValueError(f"it should hold {nbytes:,} bytes")
    if size < end:
        raise EOFError("it ends too early")
