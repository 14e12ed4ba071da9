"""The image in an .npz, read and written a piece at a time."""

from __future__ import annotations

import struct
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.values import read_box
from ppg_cli.formats.source import CHUNK_BYTES, Source
from ppg_cli.images.pixels import Box, Pixels, is_small, pieces

# A member's own header, which ends in the lengths of two fields that come before its data.
_LOCAL_HEADER = struct.Struct("<26xHH")


@dataclass(frozen=True, eq=False)
class StoredImage:
    """`Pixels` that lie in row-major order from `offset` on."""

    source: Source
    stamp: tuple[int, int] | None
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, box: Box, /) -> NDArray:
        if _stamp(self.source) != self.stamp:
            raise PpgError("was changed while it was being read; run again", self.source.name)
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
    if isinstance(source.content, Path):  # a worker may be in another folder
        source = Source(source.name, source.content.absolute())
    return StoredImage(source, _stamp(source), start, shape, dtype)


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


def _stamp(source: Source) -> tuple[int, int] | None:
    if isinstance(source.content, bytes):
        return None
    status = source.content.stat()
    return status.st_size, status.st_mtime_ns
