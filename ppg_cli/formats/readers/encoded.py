"""The values after a header, or in local files that it names: raw, compressed, or as text."""

from __future__ import annotations

import bz2
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import Damage, damaged, in_member, one_line
from ppg_cli.formats.readers.header import Header, Opened
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.formats.readers.values import stored_values
from ppg_cli.formats.text import decode_loosely
from ppg_cli.images.pixels import Box, dimensions, is_small

_STEP_BYTES = 1 << 16
_MAX_HEADER_BYTES = 1 << 24
# A URL, or a Windows share.
_REMOTE = re.compile(r"[a-z][\w+.:-]+://|\\\\|//", re.I)
# As in "slice%03d.raw 1 100 1": a pattern, the first number, the last, and the step.
_NUMBERED = re.compile(r"(.*%\d{0,2}[di].*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?")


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

    def at(self, file: Opened) -> Header:
        """The array from where the file's stream stands."""
        stream = file.stream
        for _ in zip(range(self.lines), stream, strict=False):
            pass
        offset = stream.tell() + self.skip
        if self.encoding == "text":
            return Header(
                self.form, self.shape, self.dtype, lambda i: self._text(stream, offset)[i]
            )
        if self.encoding != "raw":
            file, offset = file.through(_UNPACKERS[self.encoding](stream), packed=True), self.skip
        elif self.skip < 0:
            nbytes = math.prod(self.shape) * self.dtype.itemsize
            offset = max(stream.tell(), stream.seek(0, io.SEEK_END) - nbytes)
        layout = (self.form, file, self.shape, self.dtype)
        return stored_values(*layout, offset=offset, padding=self.padding)

    def in_files(self, file: Opened, paths: Sequence[Path], starts: Sequence[int] = ()) -> Header:
        """The array of which each of `paths` holds an equal share, in order."""
        file.watch(paths)
        counts = self._files_along_axes(len(paths))
        tile = tuple(n // count for n, count in zip(self.shape, counts, strict=True))
        share, is_raw = replace(self, shape=tile), self.encoding == "raw"
        unpacked: dict[int, Header] = {}  # Those in scratch files, which need their stream no more.

        def read(place: Place, box: Box) -> np.ndarray:
            k = int(np.ravel_multi_index(place, counts))
            with in_member(self.form, paths[k].name), paths[k].open("rb") as stream:
                stream.seek(starts[k] if starts else 0)
                part = unpacked.get(k) or share.at(file.through(stream, packed=False))
                if not (is_raw or part.decodes_all):
                    unpacked[k] = part
                return part.decode(box)

        header = Header(self.form, self.shape, self.dtype, tiled(tile, self.dtype, read))
        header.decodes_all = self.encoding == "text" or (
            not is_raw and is_small(self.shape, self.dtype)
        )
        header.piece = tile if not is_raw and is_small(tile, self.dtype) else None
        return header

    def _files_along_axes(self, count: int) -> list[int]:
        counts, left = [], count
        for length in self.shape:
            counts.append(max(min(left, length), 1))
            left //= counts[-1]
        if math.prod(counts) != count or any(np.mod(self.shape, counts)):
            shape = dimensions(self.shape)
            raise damaged(self.form, f"{count} data files cannot share {shape} values equally")
        return counts

    def _text(self, stream: BinaryIO, offset: int) -> np.ndarray:
        stream.seek(offset)
        values = text_values(stream, math.prod(self.shape), self.dtype)
        if stream.read(_STEP_BYTES).strip() and self.padding < math.inf:
            raise damaged(self.form, f"it has more than {dimensions(self.shape)} values")
        return values.reshape(self.shape)


def text_values(stream: BinaryIO, count: int, dtype: np.dtype) -> np.ndarray:
    """The next `count` numbers. One that the type cannot hold is an error."""
    number = float if dtype.kind == "f" else _integer
    numbers = (number(word) for batch in words(stream, count) for word in batch)
    try:
        with np.errstate(over="raise"):
            return np.fromiter(numbers, dtype.newbyteorder("="), count)
    except FloatingPointError:
        raise Damage(f"a value is too large for {dtype.name}") from None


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
            raise Damage(f"{float(word)} is among its integers") from None
        return int(float(word))


def require_local(name: str) -> None:
    if _REMOTE.match(name):
        raise PpgError(
            f"it draws on {one_line(name)}, and only local files are opened; "
            "copy that beside it, and name the copy"
        )


def local_file(name: str, header: Path | None) -> Path:
    """The file that the one at `header` calls `name`."""
    require_local(name)
    if header is None:
        raise PpgError(
            f"it draws on {one_line(name)}, which cannot be found from a pipe or from within gzip; "
            "give the path of the unpacked file"
        )
    path = header.parent / name
    if not path.is_file():
        raise PpgError(f"it draws on {one_line(name)}, which is missing; copy that file too")
    return path


def data_files(field: str, rest: Iterable[str], header: Path | None) -> list[Path]:
    """NRRD and MetaImage name one file, numbered ones, or a LIST in the `rest` of the header."""
    names: Iterable[str] = [field]
    if re.fullmatch(r"LIST(\s+\dD?)?", field):
        names = filter(None, map(str.strip, rest))
    elif numbered := _NUMBERED.fullmatch(field):
        first, last, step = map(int, numbered.group(2, 3, 4))
        names = (numbered[1] % k for k in range(first, last + (1 if step > 0 else -1), step))
    return [local_file(name, header) for name in names]


def header_lines(stream: BinaryIO) -> Iterator[str]:
    """Each without its line end, which is where the stream then stands."""
    room = _MAX_HEADER_BYTES
    while line := stream.readline(room):
        room -= len(line)
        yield decode_loosely(line).strip()
    if not room:
        raise Damage("its header has no end")
