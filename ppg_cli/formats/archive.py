"""ppg's .npz files: named arrays, and a JSON string `meta` that says what they are."""

from __future__ import annotations

import io
import json
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from ppg_cli.complexes.field import from_parts, rational
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.header import check_header, malformed
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import CHANGED, CHUNK_BYTES, Source, Stamp, stamp_of
from ppg_cli.images.pixels import Box, Lazy, Pixels, is_small, pieces
from ppg_cli.runtime.boxes import read_box
from ppg_cli.runtime.memory import require_memory

# The flag of a member that was written without seeking, as ppg writes them and NumPy does not.
_STREAMED = 8
# A member's own header, which ends in the lengths of two fields that come before its data.
_LOCAL_HEADER = struct.Struct("<26xHH")
_TRAILER_BYTES = 24  # the most that may follow its data
_DIRECTORY = b"PK\x01\x02"


class Archive(NamedTuple):
    """`is_untouched` says that no other program has saved it again, so its checksums are ppg's.

    A large array named "image" is left in the file, as `lazy_image`.
    """

    meta: dict[str, Any]
    arrays: dict[str, NDArray]
    is_untouched: bool
    lazy_image: Pixels | None = None

    def array(self, name: str) -> NDArray:
        if name not in self.arrays:
            raise PpgError(f"the array {name!r} is missing; put it back or make the file again")
        return self.arrays[name]

    def vector(self, name: str, length: int | None = None) -> NDArray:
        """The array `name`, if it is a row of (`length`) real numbers."""
        array = self.array(name)
        if array.dtype.kind not in "biuf" or array.ndim != 1 or length not in (None, len(array)):
            count = "" if length is None else f"{length} "
            raise malformed(
                f"{name!r} has shape {array.shape} and type {array.dtype}, "
                f"but should be a row of {count}numbers"
            )
        return array

    def integers(self, name: str, allowed: range, length: int | None = None) -> NDArray:
        """The vector `name`, of any stored type, as int32 if `allowed` fits that, else int64."""
        array = self.vector(name, length)
        if array.dtype.kind == "f" and not (np.isfinite(array) & (array == np.floor(array))).all():
            raise malformed(f"{name!r} holds numbers that are not integers")
        for entry in (int(array.min()), int(array.max())) if len(array) else ():
            if entry not in allowed:
                raise malformed(
                    f"{name!r} holds {entry}, outside {allowed.start}…{allowed.stop - 1}"
                )
        return array.astype(np.int32 if allowed.stop <= 2**31 else np.int64, copy=False)

    def rationals(self, name: str, denominator: str) -> NDArray:
        """The vector `name` over the vector `denominator`, which is 1 if it is left out."""
        above = self._exact(name, None)
        below = self._exact(denominator, len(above)) if denominator in self.arrays else above**0
        if (below <= 0).any():
            raise malformed(f"{denominator!r} holds a number that is not positive")
        return from_parts(above, below)

    def _exact(self, name: str, length: int | None) -> NDArray:
        """Integers of any size. Those beyond 64 bits are stored as text."""
        array = self.array(name)
        if array.dtype.kind != "U" or array.ndim != 1 or length not in (None, len(array)):
            return self.integers(name, range(-(2**63), 2**63), length)
        numbers = list(map(rational, array.tolist()))
        if not all(type(number) is int for number in numbers):
            raise malformed(f"{name!r} holds text that is no integer")
        return np.array(numbers, object)


@dataclass(frozen=True, eq=False)
class StoredImage:
    """`Pixels` that lie in row-major order from `offset` on."""

    source: Source
    stamp: Stamp
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, box: Box, /) -> NDArray:
        if isinstance(path := self.source.content, Path) and stamp_of(path) != self.stamp:
            raise PpgError(CHANGED, self.source.name)
        with self.source.open() as stream:
            return read_box(stream, self.offset, self.shape, self.dtype, box)


def write_archive(
    stream: BinaryIO, meta: Mapping[str, Any], arrays: Mapping[str, ArrayLike | Pixels]
) -> None:
    """Write an .npz whose bytes depend on nothing else, be `stream` a file or a pipe.

    It is not compressed: that would take longer than the reduction, and vary with the zlib.
    """
    members = {"meta": json.dumps(meta, allow_nan=False), **arrays}
    with zipfile.ZipFile(_Forward(stream), "w") as archive:
        for name, array in members.items():
            member = zipfile.ZipInfo(f"{name}.npy")  # dated 1980
            member.create_system, member.external_attr = 3, 0o644 << 16
            with archive.open(member, "w", force_zip64=True) as entry:
                if isinstance(array, Lazy):
                    _write_pixels(entry, array)
                else:
                    npy.write_array(entry, np.asarray(array, order="C"), allow_pickle=False)


def _write_pixels(stream: IO[bytes], image: Pixels) -> None:
    """The bytes that NumPy would save of the whole image."""
    stream.write(NpyHeader(image.shape, image.dtype).encoded())
    for box in pieces(image.shape):
        stream.write(image[box].reshape(-1).view(np.uint8).data)


def read_archive(source: Source, kind: str) -> Archive:
    """The contents of a ppg-`kind` file, every byte of which has passed its checksum."""
    stamp = stamp_of(source.content) if isinstance(source.content, Path) else None
    with blame(source.name), source.open() as stream:
        with _unzipping():
            archive = zipfile.ZipFile(stream)
            starts = _starts(archive, stream)
        entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        if "meta" not in entries:
            raise PpgError(f"has no 'meta', so it is not a ppg file; give a {kind} file")
        meta = _parse_meta(_read_members(archive, {"meta": entries.pop("meta")})["meta"])
        check_header(meta, kind)
        is_untouched = all(entry.flag_bits & _STREAMED for entry in archive.infolist())
        image = None
        if (entry := entries.get("image")) and (found := _large_and_plain(archive, entry)):
            offset = starts[entries.pop("image")] + found.start
            image = StoredImage(source.absolute(), stamp, offset, found.shape, found.dtype)
        return Archive(meta, _read_members(archive, entries), is_untouched, image)


def _starts(archive: zipfile.ZipFile, stream: BinaryIO) -> dict[zipfile.ZipInfo, int]:
    """Where each member's data begin.

    The directory has no checksum, and a flipped bit there can hide members from zipfile. So those
    that it lists must have their own names, and fill the file.
    """
    starts, end = {}, 0
    for entry in sorted(archive.infolist(), key=lambda entry: entry.header_offset):
        if not 0 <= entry.header_offset - end <= _TRAILER_BYTES:
            raise zipfile.BadZipFile(f"its directory does not list what precedes {entry.filename}")
        archive.open(entry).close()  # which compares the names
        stream.seek(entry.header_offset)
        starts[entry] = sum(_LOCAL_HEADER.unpack(stream.read(_LOCAL_HEADER.size))) + stream.tell()
        end = starts[entry] + entry.compress_size
    stream.seek(end)
    if _DIRECTORY not in stream.read(_TRAILER_BYTES + len(_DIRECTORY)):
        raise zipfile.BadZipFile("its directory does not list its last arrays")
    return starts


class _Forward(io.RawIOBase):
    """A stream that cannot seek, since zipfile lays out its members differently where it can."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, data: Any) -> int:
        return self._stream.write(data)


@contextmanager
def _unzipping() -> Iterator[None]:
    with guarded(".npz"), warnings.catch_warnings(action="ignore"):
        yield


def _read_members(
    archive: zipfile.ZipFile, members: dict[str, zipfile.ZipInfo]
) -> dict[str, NDArray]:
    arrays = {}
    with _unzipping():
        nbytes = sum(_header_of(archive, member).nbytes for member in members.values())
        require_memory(nbytes, "reading its arrays")
        for name, member in members.items():
            with archive.open(member) as entry:
                array = npy.read_array(entry, allow_pickle=False)
            arrays[name] = array.astype(array.dtype.newbyteorder("="), order="C", copy=False)
    return arrays


class NpyHeader(NamedTuple):
    """What an .npy says of its values, which follow from byte `start` on."""

    shape: tuple[int, ...]
    dtype: np.dtype
    is_column_major: bool = False
    start: int = 0

    @classmethod
    def read(cls, stream: IO[bytes]) -> NpyHeader:
        first = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, is_column_major, dtype = read(stream)
        return cls(shape, dtype, is_column_major, stream.tell())

    def encoded(self) -> bytes:
        shape = tuple(map(int, self.shape))
        fields = {"descr": self.dtype.str, "fortran_order": self.is_column_major, "shape": shape}
        npy.write_array_header_1_0(held := io.BytesIO(), fields)
        return held.getvalue()

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _header_of(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NpyHeader:
    with archive.open(member) as entry:
        found = NpyHeader.read(entry)
    if found.dtype.hasobject:
        raise PpgError(
            f"{member.filename!r} is a pickle, which is never loaded; save plain arrays, "
            "and a sparse matrix M as M_data, M_indices and M_indptr"
        )
    # Or else reading it would stop short of its end, where zipfile tests the checksum.
    if found.start + found.nbytes != member.file_size or not found.dtype.itemsize:
        raise malformed(f"{member.filename!r} does not have the size that its header gives")
    return found


def _large_and_plain(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NpyHeader | None:
    """That of an array which can be left in its file, once its checksum has passed."""
    with _unzipping():
        found = _header_of(archive, member)
        is_plain = member.compress_type == zipfile.ZIP_STORED and not found.is_column_major
        if not is_plain or is_small(found.shape, found.dtype):
            return None
        with archive.open(member) as entry:
            while entry.read(CHUNK_BYTES):
                pass
    return found


def _parse_meta(array: NDArray) -> dict[str, Any]:
    try:
        meta = json.loads(array.item(), parse_constant=_finite, parse_float=_finite)
    except (ValueError, TypeError, RecursionError, SystemError):
        meta = None
    if not isinstance(meta, dict):
        raise malformed("'meta' is not a JSON object in a string")
    return meta


def _finite(text: str) -> float:
    """Only what could be written again is read."""
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def read_field_matrix(archive: Archive, name: str, size: int, p: int) -> SparseMatrix:
    if p:
        matrix = read_matrix(archive, name, size, range(p))
    else:
        data = archive.rationals(f"{name}_data", f"{name}_denominator")
        matrix = _with_entries(archive, name, size, data)
    return matrix if matrix.data.all() else matrix.keep(matrix.data != 0)


def read_matrix(archive: Archive, name: str, size: int, entries: range) -> SparseMatrix:
    """A `size` × `size` matrix in CSC form. As in SciPy, a column's rows may come in any order."""
    return _with_entries(archive, name, size, archive.integers(f"{name}_data", entries))


def _with_entries(archive: Archive, name: str, size: int, data: NDArray) -> SparseMatrix:
    indices = archive.integers(f"{name}_indices", range(size), len(data))
    indptr = archive.integers(f"{name}_indptr", range(len(data) + 1), size + 1).astype(np.int64)
    if indptr[0] != 0 or indptr[-1] != len(data) or (np.diff(indptr) < 0).any():
        raise malformed(f"'{name}_indptr' does not ascend from 0 to the number of entries")
    matrix = SparseMatrix(indptr, indices, data)
    if not _rows_ascend(matrix):
        matrix = SparseMatrix.from_entries(indices, matrix.entry_columns(), data, size)
        if not _rows_ascend(matrix):
            raise PpgError(
                f"{name} has two entries in one place; add them up, as SciPy's sum_duplicates does"
            )
    return matrix


def _rows_ascend(matrix: SparseMatrix) -> bool:
    ascends = np.ones(len(matrix.indices) + 1, bool)
    ascends[1:-1] = matrix.indices[:-1] < matrix.indices[1:]
    ascends[matrix.indptr] = True
    return bool(ascends.all())
