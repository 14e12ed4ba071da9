"""TIFF: single images, plain stacks, and those whose tags name their axes (ImageJ, OME, ...).

tifffile repairs what it can, with zeros or by dropping pages, and only logs that it did. So its
log is overheard, and every page is checked to be whole before it is decoded.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import filterfalse
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line, overheard
from ppg_cli.formats.readers.channels import apply_palette, fewest_samples
from ppg_cli.formats.readers.header import Header, Index, dimensions, orientation_notices
from ppg_cli.formats.readers.padding import padded_fax, padded_jpeg
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.tiff_layout import Planes, find_planes, plain_pages, refuse_loop
from ppg_cli.formats.readers.values import require_real
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.memory import require_memory

_WHITE_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 2, 3, 6
_JPEG = (6, 7)
_PADDED = {2: padded_fax, 3: padded_fax, 4: padded_fax, 7: padded_jpeg}  # By compression.
_ALPHA = (1, 2)

# The tags that say how to decode a page. A fault in any other, as is common, does no harm.
_DECODING_TAGS = {254, 256, 257, 258, 259, 262, 266, 270, 273, 277, 278, 279, 284, 317, 320}
_DECODING_TAGS |= {322, 323, 324, 325, 338, 339, 347, 530, 32997, 32998}
_HARMLESS = re.compile(r"invalid ASCII|word boundary|GDAL_NODATA|_metadata>|read_u|ByteCounts tag")
# Editors that crop or turn an image keep the description that tifffile gave it.
_STALE = re.compile(r"shaped series \w+ does not match page shape")


def open_tiff(file: Opened, options: Recipe) -> Header:
    import tifffile

    stream = file.stream
    refuse_loop(stream)
    with _unrepaired() as remarks:
        # Left to itself, it compares three pages and takes the rest to be alike.
        tiff = file.keep(tifffile.TiffFile(stream, is_uniform=False))
        if tiff.series and any(map(_STALE.search, remarks)):
            remarks[:] = filterfalse(_STALE.search, remarks)
            planes = plain_pages(tiff, options.frame)
            planes.notices.append(
                "its description is ignored: it gives a shape that is not its own"
            )
        else:
            planes = find_planes(tiff, options)
    first = planes.pages[0].keyframe
    if first.dtype is None:
        raise PpgError(f"its type of {first.bitspersample}-bit sample is unknown; save it anew")
    require_real(first.dtype)
    _require_codec(first.compression)
    # In a stack of channels, a palette is only the colour in which the first is shown.
    palettes = _palettes(planes.pages) if "C" not in planes.axes else None
    is_rgb = first.photometric == _RGB or (
        first.photometric == _YCBCR and first.compression in _JPEG
    )

    def decode(index: Index) -> np.ndarray:
        with _unrepaired():
            return _decode(planes, palettes, index)

    header = Header(
        "TIFF",
        planes.shape if palettes is None else (*planes.shape, palettes[0].shape[1]),
        first.dtype if palettes is None else palettes[0].dtype,
        decode,
        planes.axes if palettes is None else planes.axes + "S",
        channel_names=planes.channel_names,
        decodes_all=False,
        used_options=planes.used_options,
        notices=planes.notices + orientation_notices(first.tags.valueof("Orientation")),
    )
    with suppress(TypeError, ValueError):
        header.no_data = float(first.tags.valueof("GDAL_NODATA"))
    header.rgb = header.length("S") >= 3 and (is_rgb or palettes is not None)
    header.alpha = header.length("S") > 1 and any(s in _ALPHA for s in first.extrasamples[-1:])
    if first.tags.valueof("PhotometricInterpretation") == _WHITE_IS_ZERO:
        header.notices.append(
            "the white-is-zero tag is not applied: values are as stored, so high is dark; "
            "--superlevel takes the dark first"
        )
    return header


@contextmanager
def _unrepaired() -> Iterator[list[str]]:
    with overheard("tifffile") as remarks, overheard("imagecodecs"):
        try:
            yield remarks
        except PpgError:
            # A question about the pages is idle if some of them were lost.
            _refuse_repairs(remarks)
            raise
    _refuse_repairs(remarks)


def _refuse_repairs(remarks: list[str]) -> None:
    for remark in remarks:
        tag = re.search(r"TiffTag (\d+)", remark)
        if _HARMLESS.search(remark) or (tag and int(tag[1]) not in _DECODING_TAGS):
            continue
        if re.search(r"OME series (is missing|failed to read|contains)", remark):
            raise PpgError(
                "planes that its OME metadata lists are missing; "
                "put all files of the set in one folder, or export it again"
            )
        raise damaged("TIFF", one_line(re.sub(r"<[^<>]*>( raised)?", "", remark)))


def _require_codec(compression: int) -> None:
    import tifffile

    if compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(compression, "name", compression)
        raise PpgError(f"its compression ({name}) cannot be read; save it with LZW or deflate")


def _palettes(pages: Sequence[Any]) -> list[np.ndarray] | None:
    """Each page's colours, a row each, in the fewest bits and columns that hold them all."""
    if pages[0].keyframe.photometric != _PALETTE:
        return None
    if pages[0].keyframe.colormap is None or pages[0].keyframe.samplesperpixel > 1:
        raise damaged("TIFF", "its palette is missing or does not fit its pixels")
    tables = np.stack([page.keyframe.colormap.T for page in pages])
    # TIFF stores 16 bits, which writers fill from 8 in one of these ways.
    for scale in (257, 256):
        if not (tables % scale).any():
            tables = (tables // scale).astype(np.uint8)
            break
    return list(fewest_samples(tables))


def _decode(planes: Planes, palettes: list[np.ndarray] | None, index: Index) -> np.ndarray:
    """Decode only the pages that `index` touches: one frame of a long film is small."""
    size = planes.pages[0].keyframe.size
    outer = next(k for k in range(len(planes.shape)) if math.prod(planes.shape[k:]) == size)
    numbers = np.arange(math.prod(planes.shape[:outer])).reshape(planes.shape[:outer])
    numbers = np.asarray(numbers[index[:outer]])
    image = None
    for position, number in np.ndenumerate(numbers):
        plane = _read_plane(planes, int(number)).reshape(planes.shape[outer:])
        if palettes is not None:
            plane = apply_palette(plane, palettes[int(number) % len(palettes)], "TIFF")
        plane = plane[index[outer:]]
        if image is None:
            image = np.empty(numbers.shape + plane.shape, plane.dtype)
        image[position] = plane
    assert image is not None
    return image


def _read_plane(planes: Planes, number: int) -> np.ndarray:
    first = planes.pages[0].keyframe
    if planes.offset is not None:
        dtype = first.dtype.newbyteorder(first.parent.byteorder)
        start = planes.offset + number * first.nbytes
        return first.parent.filehandle.read_array(dtype, first.size, start)
    page = planes.pages[number]
    _require_whole(page, number)
    tile = page.keyframe.chunks
    largest = max(math.prod(tile), first.size) * first.dtype.itemsize
    require_memory(2 * largest, f"decoding it in pieces of {dimensions(tile)}")
    plane = page.asarray(maxworkers=1)
    if page.keyframe.compression in _PADDED:
        _require_no_blanks(page, number)
    return plane


def _require_whole(page: Any, number: int) -> None:
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    first = page.keyframe
    is_short = first.is_contiguous and sum(page.databytecounts) < first.nbytes
    if is_short or len(pieces) < math.prod(first.chunked) or not all(map(all, pieces)):
        raise damaged("TIFF", f"a part of page {number} is missing")
    if any(start + length > page.parent.filehandle.size for start, length in pieces):
        raise damaged("TIFF", f"it ends within page {number}")


def _require_no_blanks(page: Any, number: int) -> None:
    first = page.keyframe
    tables = {"jpegtables": page.jpegtables, "jpegheader": first.jpegheader}
    for data, k in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        padded = _PADDED[first.compression](data)
        if not np.array_equal(*(first.decode(piece, k, **tables)[0] for piece in (data, padded))):
            raise damaged("TIFF", f"the data of page {number} end before its last pixel")
