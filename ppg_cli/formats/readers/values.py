"""Values that are stored one after another, of which any box can be read by itself."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import BinaryIO, Literal, TypeVar

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header, Index, Opened, as_box, without_fixed
from ppg_cli.formats.source import CHUNK_BYTES
from ppg_cli.images.pixels import dimensions, is_small
from ppg_cli.runtime.boxes import read_box

Order = Literal["C", "F"]
T = TypeVar("T")

# Fewer values in a row are not worth a call.
_COLUMN_RUN = 128


def stored_values(
    form: str,
    file: Opened,
    shape: tuple[int, ...],
    dtype: np.dtype,
    order: Order = "C",
    *,
    offset: int | None = None,
    padding: float | None = 0,
) -> Header:
    """The values from `offset`, or from where the stream stands, to `padding` bytes from its end.

    With no limit to the `padding`, any gets a notice.

    A packed stream, as from gzip or zip, is read once and to its end, where its checksum is. If it
    is large, that is into a scratch file.
    """
    require_real(dtype)
    stream, way = file.stream, 1 if order == "C" else -1
    start = stream.tell() if offset is None else offset
    nbytes = math.prod(shape) * dtype.itemsize
    is_held = file.gzipped and is_small(shape, dtype)
    most = math.inf if padding is None else padding

    def require_size(found: int, more: str = "") -> None:
        if padding is None and found > nbytes:
            header.notices.append(f"the {found - nbytes:,} bytes after its last value are ignored")
        if not 0 <= found - nbytes <= most:
            sizes = f"{dimensions(shape)} values take {nbytes:,} bytes, and it has {more}{found:,}"
            if form == "raw":
                raise PpgError(f"{sizes}; check --shape and --dtype, and that it is not truncated")
            raise damaged(form, sizes)

    def unpacked() -> Iterator[bytes]:
        stream.seek(start)
        found = 0
        while found < nbytes and (chunk := stream.read(min(CHUNK_BYTES, nbytes - found))):
            found += len(chunk)
            yield chunk
        while found <= nbytes + most and (chunk := stream.read(CHUNK_BYTES)):
            found += len(chunk)
        require_size(found, "over " * (found - nbytes >= CHUNK_BYTES))

    @_once
    def plain() -> tuple[BinaryIO, int]:
        """The bytes as they can be sought in, and where the values begin."""
        if not file.gzipped:
            require_size(max(stream.seek(0, io.SEEK_END) - start, 0))
            return stream, start
        return _in_scratch(file, unpacked(), nbytes), 0

    def decode(index: Index) -> np.ndarray:
        if is_held:
            data = bytearray()
            for chunk in unpacked():
                data += chunk
            values = np.frombuffer(data, dtype).reshape(shape, order=order)[index]
        else:
            values = read_box(*plain(), shape[::way], dtype, as_box(index)[::way])
            values = without_fixed(values if order == "C" else values.T, index)
        # Any byte but 0 is true, and NumPy expects that to be 1.
        return values.view(np.uint8) != 0 if dtype.kind == "b" else values

    piece = column_piece(shape) if order == "F" else None
    header = Header(form, shape, dtype, decode, decodes_all=is_held, piece=piece)
    return header


def column_piece(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Where the first axis is fastest, a thin slab across it is strewn over the whole file."""
    return (_COLUMN_RUN, *[1] * (len(shape) - 1))


def require_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "V": "records"}
        raise not_real(kinds.get(dtype.kind, f"of type {dtype}"))


def not_real(what: str = "complex numbers") -> PpgError:
    return PpgError(f"its values are {what}; save one array of integers or floats")


def _once(function: Callable[[], T]) -> Callable[[], T]:
    """A failure is remembered too, since a packed stream cannot be wound back."""
    outcome: Future[T] = Future()

    def call() -> T:
        if not outcome.done():
            try:
                outcome.set_result(function())
            except Exception as error:
                outcome.set_exception(error)
        return outcome.result()

    return call


def _in_scratch(file: Opened, chunks: Iterable[bytes], nbytes: int) -> BinaryIO:
    file.require_scratch(nbytes)
    scratch = file.scratch_file()
    for chunk in chunks:
        with suppress(OSError):
            if scratch.write(chunk) == len(chunk):
                continue
        raise PpgError("no room is left to unpack it; name another folder with --scratch")
    return scratch
