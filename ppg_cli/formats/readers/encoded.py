"""The values after a header, or in files of their own: raw, compressed, or written as text."""

from __future__ import annotations

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.complexes.pixels import Box
from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, guarded
from ppg_cli.formats.readers.header import Header, Index, dimensions
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.formats.readers.values import stored_values

_STEP_BYTES = 1 << 16


class Inflated:
    """The zlib data at a stream's position, unpacked only as far as they are read, and forwards."""

    def __init__(self, stream: BinaryIO, window: int = zlib.MAX_WBITS | 32) -> None:
        self._stream, self._inflater, self._position = stream, zlib.decompressobj(window), 0

    def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stream.read(_STEP_BYTES)
            more = self._inflater.decompress(packed, size - len(data))
            if not packed and not more:
                raise EOFError("its compressed data end too early")
            data += more
        self._position += len(data)
        return bytes(data)

    def seek(self, position: int) -> None:
        while self.read(min(position - self._position, _STEP_BYTES)):
            pass

    def tell(self) -> int:
        return self._position


_UNPACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    "gzip": lambda stream: gzip.GzipFile(fileobj=stream),
    "bzip2": bz2.BZ2File,
    "zlib": Inflated,
}


@dataclass(frozen=True)
class Encoded:
    """A C-ordered array, whose `encoding` is "raw", "text", "gzip", "bzip2" or "zlib".

    Before it come `lines` of text, and then `skip` bytes, which are counted once unpacked.
    A `skip` of -1 puts the values at the end. After them may come `padding` bytes.
    """

    form: str
    shape: tuple[int, ...]
    dtype: np.dtype
    encoding: str = "raw"
    lines: int = 0
    skip: int = 0
    padding: float = 2  # Some writers end with a line end.

    def __post_init__(self) -> None:
        if min(self.shape, default=-1) < 0:
            raise damaged(self.form, "its sizes are not valid")
        if self.lines < 0 or self.skip < (-1 if self.encoding == "raw" else 0):
            raise damaged(self.form, "it does not say where its values begin")

    def at(self, stream: BinaryIO) -> Header:
        """The array from where `stream` stands."""
        for _ in zip(range(self.lines), stream, strict=False):
            pass
        start = stream.tell()
        if self.encoding != "raw":
            return Header(self.form, self.shape, self.dtype, lambda i: self._all(stream, start, i))
        offset = start + self.skip
        if self.skip < 0:
            nbytes = math.prod(self.shape) * self.dtype.itemsize
            offset = max(stream.seek(0, io.SEEK_END) - nbytes, start)
        return self._stored(stream, offset)

    def in_files(self, paths: Sequence[Path], starts: Sequence[int] = ()) -> Header:
        """The array of which each file holds an equal share, in order."""
        counts = self._files_along_axes(len(paths))
        tile = tuple(n // count for n, count in zip(self.shape, counts, strict=True))
        share = replace(self, shape=tile)

        def read(place: Place, box: Box) -> np.ndarray:
            k = int(np.ravel_multi_index(place, counts))
            try:
                with guarded(self.form), paths[k].open("rb") as stream:
                    stream.seek(starts[k] if starts else 0)
                    return share.at(stream).decode(box)
            except PpgError as error:
                raise PpgError(f"in {paths[k].name}, {error.message}") from None

        decode = tiled(tile, self.dtype, read)
        return Header(self.form, self.shape, self.dtype, decode, decodes_all=self.encoding != "raw")

    def _files_along_axes(self, count: int) -> list[int]:
        counts, left = [], count
        for length in self.shape:
            counts.append(max(min(left, length), 1))
            left //= counts[-1]
        if math.prod(counts) != count or any(np.mod(self.shape, counts)):
            shape = dimensions(self.shape)
            raise damaged(self.form, f"{count} data files cannot share {shape} values equally")
        return counts

    def _stored(self, stream: BinaryIO, offset: int) -> Header:
        layout = (self.form, stream, self.shape, self.dtype)
        packed = self.encoding != "raw"
        return stored_values(*layout, offset=offset, padding=self.padding, packed=packed)

    def _all(self, stream: BinaryIO, start: int, index: Index) -> np.ndarray:
        stream.seek(start)
        if self.encoding != "text":
            return self._stored(_UNPACKERS[self.encoding](stream), self.skip).decode(index)
        stream.seek(self.skip, io.SEEK_CUR)
        values = text_values(stream, math.prod(self.shape), self.dtype)
        if stream.read(_STEP_BYTES).strip() and self.padding < math.inf:
            raise damaged(self.form, f"it has more than {dimensions(self.shape)} values")
        return values.reshape(self.shape)[index]


def text_values(stream: BinaryIO, count: int, dtype: np.dtype) -> np.ndarray:
    """The next `count` numbers. One that the type cannot hold is an error."""
    number = float if dtype.kind == "f" else _integer
    numbers = (number(word) for batch in words(stream, count) for word in batch)
    with np.errstate(over="raise"):
        return np.fromiter(numbers, dtype.newbyteorder("="), count)


def words(stream: BinaryIO, count: int) -> Iterator[list[bytes]]:
    """The next `count` words, in batches. The stream is left before whatever follows them."""
    left = count
    while left:
        text = stream.read(_STEP_BYTES)
        if not text:
            raise EOFError(f"it ends after {count - left:,} of {count:,} values")
        while not text[-1:].isspace() and len(text) < 2 * _STEP_BYTES and (more := stream.read(1)):
            text += more
        batch = text.split(None, left)
        if len(batch) > left:
            stream.seek(-len(batch.pop()), io.SEEK_CUR)
        left -= len(batch)
        yield batch


def _integer(word: bytes) -> int:
    try:
        return int(word)
    except ValueError:
        if not float(word).is_integer():  # Some writers put 1e+06.
            raise ValueError(f"{float(word)} is among its integers") from None
        return int(float(word))
