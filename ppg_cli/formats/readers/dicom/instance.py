"""One DICOM file: its header, and where in it the pixels lie."""

from __future__ import annotations

import gzip
import io
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import pydicom
from pydicom import uid
from pydicom.filereader import read_dataset

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, guarded
from ppg_cli.formats.readers.encoded import Inflated
from ppg_cli.formats.readers.header import require_whole_fits
from ppg_cli.formats.source import CHUNK_BYTES, Source

_PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_DEFER_BYTES = 64
_META_LENGTH = slice(140, 144)  # It counts the bytes of the file's own header that follow it.


@dataclass(frozen=True, eq=False)
class Instance:
    """The pixels are the element named `keyword`, whose value takes `length` bytes from `start`."""

    source: Source
    tags: Any
    keyword: str
    representation: str | None
    start: int
    length: int

    @property
    def name(self) -> str:
        return Path(self.source.name).name

    @property
    def syntax(self) -> uid.UID:
        return self.tags.file_meta.TransferSyntaxUID

    @property
    def frames(self) -> int:
        return int(self.tags.get("NumberOfFrames") or 1)

    def open(self) -> BinaryIO:
        """A stream at the start of the pixels."""
        is_deflated = self.syntax == uid.DeflatedExplicitVRLittleEndian
        stream = io.BytesIO(self.tags.buffer.getvalue()) if is_deflated else _open(self.source)
        stream.seek(self.start)
        return stream


def read_instance(source: Source) -> Instance | None:
    """None for a file that is whole and is no image, such as a report or an index."""
    with _open(source) as stream:
        _require_room(stream)
        tags = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        if not tags.file_meta.get("TransferSyntaxUID"):
            tags.file_meta.TransferSyntaxUID = _plain_syntax(*tags.original_encoding)
        # A deflated file has been unpacked into a buffer.
        rest = stream if tags.buffer is None else tags.buffer
        is_implicit, is_little = map(bool, tags.original_encoding)
        pixels = read_dataset(cast(BinaryIO, rest), is_implicit, is_little, defer_size=_DEFER_BYTES)
        end = rest.seek(0, io.SEEK_END)
    keyword = next((keyword for keyword in _PIXEL_KEYWORDS if keyword in pixels), None)
    if keyword is None:
        if _is_no_image(tags):
            return None
        raise damaged("DICOM", "its pixels are missing or cut short")
    element: Any = pixels.get_item(keyword, keep_deferred=True)
    length = min(element.length, end - element.value_tell)
    return Instance(source, tags, keyword, element.VR, element.value_tell, length)


def series_of(path: Path) -> str | None:
    with suppress(PpgError), guarded("DICOM"), _open(Source(path.name, path)) as stream:
        _require_room(stream)
        tags = pydicom.dcmread(stream, force=True, stop_before_pixels=True)
        return str(tags.get("SeriesInstanceUID")) if "Rows" in tags else path.name
    return None


def _open(source: Source) -> BinaryIO:
    """The members of a series may each be gzipped."""
    if isinstance(source.content, Path) and source.name.lower().endswith(".gz"):
        return cast(BinaryIO, gzip.open(source.content))
    return source.open()


def _require_room(stream: BinaryIO) -> None:
    """pydicom unpacks a deflated file at once, however large it turns out."""
    head = stream.read(1024)
    if uid.DeflatedExplicitVRLittleEndian.encode() in head:
        stream.seek(_META_LENGTH.stop + int.from_bytes(head[_META_LENGTH], "little"))
        unpacked = Inflated(stream, -zlib.MAX_WBITS)
        while unpacked.read(CHUNK_BYTES):
            require_whole_fits(unpacked.tell(), 3)
    stream.seek(0)


def _plain_syntax(is_implicit: bool | None, is_little: bool | None) -> uid.UID:
    if is_implicit:
        return uid.ImplicitVRLittleEndian
    return uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian


def _is_no_image(tags: Any) -> bool:
    """pydicom reads a file that is cut within its header as if it were whole."""
    kind = tags.get("SOPClassUID") or tags.file_meta.get("MediaStorageSOPClassUID")
    if kind == uid.MediaStorageDirectoryStorage:
        return True
    if not kind or "SOPInstanceUID" not in tags or "Image Storage" in kind.name:
        return False
    return "BitsAllocated" not in tags
