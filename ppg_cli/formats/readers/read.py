"""One file to one array: tell its format, check its header, and only then decode it."""

from __future__ import annotations

import gzip
import io
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, cast

import numpy as np

from ppg_cli.complexes.cubical import check_shape, peak_bytes
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import (
    ARRAY_SUFFIXES,
    RAW_SUFFIXES,
    TABLE_SUFFIXES,
    TEXT_SUFFIXES,
    suffix_of,
)
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.readers import binary, nifti, pictures, signatures, tiff
from ppg_cli.formats.readers.channels import choose_planes, grey_image, has_channels, image_layout
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.perseus import read_perseus
from ppg_cli.formats.readers.table import read_table
from ppg_cli.formats.source import CHUNK_BYTES, Source
from ppg_cli.formats.text import decode_loosely, is_binary
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import format_bytes, require_memory

Layout = tuple[tuple[int, ...], np.dtype]

# For text, and for gzipped files whose header cannot be read until they are unpacked.
MAX_WHOLE_BYTES = 10**9
# Parsing holds the text several times over, and eight bytes a value.
_MEMORY_PER_TEXT_BYTE = 12
_HEAD_BYTES = 1024

_READERS: dict[str, Callable[[BinaryIO, Recipe], Header]] = {
    ".npy": binary.open_npy,
    ".npz": binary.open_npz,
    "DIPHA": binary.open_dipha,
    "raw": binary.open_raw,
    "NIfTI": nifti.open_nifti,
    "TIFF": tiff.open_tiff,
    "PNG": pictures.open_png,
    "JPEG": pictures.open_jpeg,
    "BMP": pictures.open_bmp,
}
_READ_IN_ORDER = (".npy", "DIPHA", "raw", "NIfTI")


def read_array(source: Source, options: Recipe = PLAIN) -> np.ndarray:
    """The file's values, C-ordered and native-endian, in the type in which they are stored."""
    array, notices = read_quietly(source, options)
    for notice in notices:
        report.notice(notice)
    return array


def peek_array(source: Source, options: Recipe = PLAIN) -> Layout | None:
    """The shape and type that `read_array` gives at most, or None for text, which has no header."""
    with blame(source.name), _unpacked(source, options) as (stream, form):
        if form == "text":
            return None
        with guarded(form):
            header = _READERS[form](stream, options)
            layout = image_layout(header, choose_planes(header, options), options)
        check_shape(layout[0])
        return layout


def read_quietly(source: Source, options: Recipe) -> tuple[np.ndarray, list[str]]:
    """The array, and the notices that are due on it."""
    with blame(source.name), _unpacked(source, options) as (stream, form), guarded(form):
        if form == "text":
            header = _open_text(stream, source.name)
        else:
            header = _READERS[form](stream, options)
        index = choose_planes(header, options)
        shape, dtype = image_layout(header, index, options)
        require_room(shape, dtype)
        decoded = header.shape if header.decodes_all else (*shape, header.length("S"))
        require_memory(2 * math.prod(decoded) * header.dtype.itemsize, "decoding the file")
        image = grey_image(header, index, options)
        return image, header.notices + _ignored_options(header, options)


def require_room(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an image that is past the limits, or whose graph the memory would not hold."""
    check_shape(shape)
    require_memory(
        peak_bytes(shape, dtype),
        f"an image of {binary.dimensions(shape)}",
        "crop or downsample it, or use a machine with more memory",
    )


def _ignored_options(header: Header, options: Recipe) -> list[str]:
    # Not errors: one command line has to serve a folder of mixed files.
    used = {*header.used_options, *(["channel"] if has_channels(header) else [])}
    reasons = {
        "channel": "the file has no colours or channels",
        "key": "the file holds one array",
        "shape": f"the {header.form} file gives its own",
        "dtype": f"the {header.form} file gives its own",
    }
    return [
        f"--{option} is ignored: {reason}"
        for option, reason in reasons.items()
        if getattr(options, option) is not None and option not in used
    ]


@contextmanager
def _unpacked(source: Source, options: Recipe) -> Iterator[tuple[BinaryIO, str]]:
    """The file's bytes, without any gzip around them, and the name of their format."""
    with ExitStack() as streams:
        stream = streams.enter_context(source.open())
        if _is_bare_raw(source, options):
            yield stream, "raw"
            return
        is_gzip = source.read(3) == b"\x1f\x8b\x08"
        if is_gzip:
            stream = cast(BinaryIO, streams.enter_context(gzip.GzipFile(fileobj=stream)))
        with guarded("gzip"):
            form = _format_of(stream.read(_HEAD_BYTES), suffix_of(source.name), options)
            stream.seek(0)
            if form == "text" and not is_gzip:
                _check_whole(source.size, _MEMORY_PER_TEXT_BYTE)
            elif is_gzip and form not in _READ_IN_ORDER:
                stream = _in_memory(stream, _MEMORY_PER_TEXT_BYTE if form == "text" else 2)
        yield stream, form


def _is_bare_raw(source: Source, options: Recipe) -> bool:
    """Raw values may begin like any format by chance, so their size counts first."""
    if options.shape is None or options.dtype is None:
        return False
    size = math.prod(options.shape) * binary.raw_dtype(options.dtype).itemsize
    is_named_otherwise = suffix_of(source.name) in ARRAY_SUFFIXES - RAW_SUFFIXES - {".dat"}
    return (
        source.size == size and not is_named_otherwise and not source.name.lower().endswith(".gz")
    )


def _format_of(head: bytes, suffix: str, options: Recipe) -> str:
    if not head:
        raise PpgError("the file is empty; check the step that wrote it")
    told_raw = options.shape is not None or options.dtype is not None
    if told_raw and suffix in RAW_SUFFIXES:
        return "raw"
    if form := signatures.format_of(head):
        return form
    if told_raw and suffix not in TEXT_SUFFIXES:
        return "raw"
    if suffix not in RAW_SUFFIXES:
        signatures.refuse_foreign(head)
    if suffix != ".raw" and not is_binary(decode_loosely(head)):
        return "text"
    raise signatures.unknown_format(suffix)


def _in_memory(stream: BinaryIO, memory_per_byte: int) -> BinaryIO:
    """Unpack in steps, since the size that gzip declares cannot be trusted."""
    unpacked = io.BytesIO()
    while unpacked.write(stream.read(CHUNK_BYTES)):
        _check_whole(unpacked.tell(), memory_per_byte)
    unpacked.seek(0)
    return unpacked


def _check_whole(nbytes: int, memory_per_byte: int) -> None:
    cure = "save the values as .npy or as a plain TIFF"
    if nbytes > MAX_WHOLE_BYTES:
        limit = format_bytes(MAX_WHOLE_BYTES)
        raise PpgError(f"it holds {nbytes:,} bytes or more, and the limit is {limit}; {cure}")
    require_memory(memory_per_byte * nbytes, "reading the file", cure)


def _open_text(stream: BinaryIO, name: str) -> Header:
    # Titles may be in any code page: they are skipped, and numbers are the same in all.
    text = decode_loosely(stream.read())
    perseus = None if suffix_of(name) in TABLE_SUFFIXES else read_perseus(text)
    return perseus or read_table(text)
