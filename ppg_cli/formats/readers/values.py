"""Values that are stored one after another, of which any box can be read by itself."""

from __future__ import annotations

import io
import math
from itertools import product
from typing import BinaryIO, Literal

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header, Index, as_box, dimensions, without_fixed
from ppg_cli.formats.source import CHUNK_BYTES

Order = Literal["C", "F"]

# Reading through a gap this short is quicker than seeking past it.
_SHORT_GAP_BYTES = 1 << 13


def stored_values(
    form: str,
    stream: BinaryIO,
    shape: tuple[int, ...],
    dtype: np.dtype,
    order: Order = "C",
    *,
    offset: int | None = None,
    padding: float = 0,
    packed: bool = False,
) -> Header:
    """The values from `offset`, or from where `stream` stands, to `padding` bytes from its end.

    A `packed` stream, as from gzip or zip, is read once and to its end, where its checksum is.
    """
    require_real(dtype)
    start = stream.tell() if offset is None else offset
    nbytes = math.prod(shape) * dtype.itemsize

    def require_size(found: int, more: str = "") -> None:
        if not 0 <= found - nbytes <= padding:
            sizes = f"{dimensions(shape)} values take {nbytes:,} bytes, and it has {more}{found:,}"
            if form == "raw":
                raise PpgError(f"{sizes}; check --shape and --dtype, and that it is not truncated")
            raise damaged(form, sizes)

    def decode(index: Index) -> np.ndarray:
        if packed:
            stream.seek(start)
            data = np.empty(nbytes, np.uint8)
            found = _fill(data, stream)
            excess = len(stream.read(CHUNK_BYTES))
            require_size(found + excess, "over " * (excess == CHUNK_BYTES))
            values = data.view(dtype).reshape(shape, order=order)[index]
        else:
            require_size(max(stream.seek(0, io.SEEK_END) - start, 0))
            way = 1 if order == "C" else -1
            values = read_box(stream, start, shape[::way], dtype, index[::way])
            values = values if order == "C" else values.T
        # Any byte but 0 is true, and NumPy expects that to be 1.
        return values.view(np.uint8) != 0 if dtype.kind == "b" else values

    return Header(form, shape, dtype, decode, decodes_all=packed)


def read_box(
    stream: BinaryIO, offset: int, shape: tuple[int, ...], dtype: np.dtype, index: Index
) -> np.ndarray:
    """`array[index]`, for the C-ordered array at `offset`.

    The file is not mapped: mapped pages count as memory in use, and a cut file kills the process.
    """
    ranges = [range(n)[part] for n, part in zip(shape, as_box(index), strict=True)]
    box = np.empty([len(part) for part in ranges], dtype)
    strides = [math.prod(shape[k + 1 :]) * dtype.itemsize for k in range(len(shape))]
    # The axes after this one are read whole, and cut afterwards.
    axis = next(k for k, stride in enumerate(strides) if _is_dense(box, k, stride))
    inner = (slice(None), *(slice(part.start, part.stop) for part in ranges[axis + 1 :]))
    step = CHUNK_BYTES // strides[axis]
    for outer in product(*map(range, box.shape[:axis])):
        for first in range(0, box.shape[axis], step):
            target = box[outer][first : first + step]
            corner = zip(ranges, (*outer, first), strides, strict=False)
            stream.seek(offset + sum(part[k] * stride for part, k, stride in corner))
            is_whole = target.shape[1:] == shape[axis + 1 :]
            run = target if is_whole else np.empty((len(target), *shape[axis + 1 :]), dtype)
            if _fill(run.reshape(-1).view(np.uint8), stream) < run.nbytes:
                raise EOFError("it ends before its last value")
            if not is_whole:
                target[...] = run[inner]
    return without_fixed(box, index)


def require_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "V": "records"}
        what = kinds.get(dtype.kind, f"of type {dtype}")
        raise PpgError(f"its values are {what}; save one array of integers or floats")


def _is_dense(box: np.ndarray, axis: int, stride: int) -> bool:
    wanted = math.prod(box.shape[axis + 1 :]) * box.itemsize
    return stride <= CHUNK_BYTES and stride - wanted <= _SHORT_GAP_BYTES


def _fill(data: np.ndarray, stream: BinaryIO) -> int:
    """Read into `data`, and say how many bytes there were."""
    found = 0
    while chunk := stream.read(min(CHUNK_BYTES, data.size - found)):
        data[found : found + len(chunk)] = np.frombuffer(chunk, np.uint8)
        found += len(chunk)
    return found
