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

from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.header import check_header, malformed
from ppg_cli.formats.source import CHANGED, CHUNK_BYTES, Source, Stamp, stamp_of
from ppg_cli.images.pixels import Box, Lazy, Pixels, is_small, pieces
from ppg_cli.runtime.boxes import read_box
from ppg_cli.runtime.memory import require_memory

# The flag of a member that was written without seeking, as ppg writes them and NumPy does not.
_STREAMED = 8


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
                    write_pixels(entry, array)
                else:
                    npy.write_array(entry, np.asarray(array, order="C"), allow_pickle=False)


def read_archive(source: Source, kind: str) -> Archive:
    """The contents of a ppg-`kind` file, once its version and its arrays' headers have passed."""
    with blame(source.name), source.open() as stream:
        with _unzipping():
            archive = zipfile.ZipFile(stream)
            members = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
        if "meta" not in members:
            raise PpgError(f"has no 'meta', so it is not a ppg file; give a {kind} file")
        meta = _parse_meta(_read_members(archive, {"meta": members.pop("meta")})["meta"])
        check_header(meta, kind)
        is_untouched = all(member.flag_bits & _STREAMED for member in archive.infolist())
        image = None
        if "image" in members:
            with _unzipping():
                _declared_bytes(archive, members["image"])
                if image := left_in_file(source, archive, members["image"]):
                    del members["image"]
        return Archive(meta, _read_members(archive, members), is_untouched, image)


class _Forward(io.RawIOBase):
    """A stream that cannot seek, since zipfile lays out its members differently where it can."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, data: Any) -> int:
        return self._stream.write(data)


@contextmanager
def _unzipping() -> Iterator[None]:
    """zipfile, its codecs and NumPy's header parser meet damage with errors of a dozen types."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (PpgError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise PpgError(f"is truncated or damaged ({cause}); copy or make it again") from None


def _read_members(
    archive: zipfile.ZipFile, members: dict[str, zipfile.ZipInfo]
) -> dict[str, NDArray]:
    arrays = {}
    with _unzipping():
        nbytes = sum(_declared_bytes(archive, member) for member in members.values())
        require_memory(nbytes, "reading its arrays")
        for name, member in members.items():
            with archive.open(member) as entry:
                array = npy.read_array(entry, allow_pickle=False)
            arrays[name] = array.astype(array.dtype.newbyteorder("="), order="C", copy=False)
    return arrays


def _declared_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as entry:
        first = npy.read_magic(entry) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(entry)
        if dtype.hasobject:
            raise PpgError(
                f"{member.filename!r} is a pickle, which is never loaded; save plain arrays, "
                "and a sparse matrix M as M_data, M_indices and M_indptr"
            )
        nbytes = math.prod(shape) * dtype.itemsize
        if nbytes != member.file_size - entry.tell() or not dtype.itemsize:
            raise malformed(f"{member.filename!r} does not have the size that its header gives")
    return nbytes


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


# A member's own header, which ends in the lengths of two fields that come before its data.
_LOCAL_HEADER = struct.Struct("<26xHH")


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


def left_in_file(
    source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo
) -> Pixels | None:
    """A large array that is stored plainly, once its checksum has passed. None for any other."""
    with archive.open(member) as entry:
        if member.compress_type != zipfile.ZIP_STORED or npy.read_magic(entry) != (1, 0):
            return None
        shape, is_column_major, dtype = npy.read_array_header_1_0(entry)
        if is_column_major or is_small(shape, dtype):
            return None
        start = entry.tell()
        while entry.read(CHUNK_BYTES):  # zipfile verifies it at the end
            pass
    with source.open() as stream:
        stream.seek(member.header_offset)
        start += sum(_LOCAL_HEADER.unpack(stream.read(_LOCAL_HEADER.size))) + stream.tell()
    stamp = None
    if isinstance(source.content, Path):  # a worker may be in another folder
        stamp, source = stamp_of(source.content), Source(source.name, source.content.absolute())
    return StoredImage(source, stamp, start, shape, dtype)


def write_pixels(stream: IO[bytes], image: Pixels) -> None:
    """The bytes that NumPy would save of the whole image."""
    header = {
        "descr": npy.dtype_to_descr(image.dtype),
        "fortran_order": False,
        "shape": image.shape,
    }
    npy.write_array_header_1_0(stream, header)
    for box in pieces(image.shape):
        stream.write(image[box].reshape(-1).view(np.uint8).data)


def read_field_matrix(archive: Archive, name: str, size: int, p: int) -> SparseMatrix:
    matrix = read_matrix(archive, name, size, range(p))
    return matrix if matrix.data.all() else matrix.keep(matrix.data != 0)


def read_matrix(archive: Archive, name: str, size: int, entries: range) -> SparseMatrix:
    """A `size` × `size` matrix in CSC form. As in SciPy, a column's rows may come in any order."""
    data = archive.integers(f"{name}_data", entries)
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
