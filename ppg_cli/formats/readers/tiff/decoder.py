"""A box of a TIFF's planes, from just the pages, strips and tiles that it touches.

tifffile fills with zeros what a page lacks, so each is checked to be whole before it is decoded.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, padded_fax, padded_jpeg
from ppg_cli.formats.readers.channels import apply_palette
from ppg_cli.formats.readers.header import Index, as_box, without_fixed
from ppg_cli.formats.readers.tiff.planes import Planes
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.images.pixels import Box, box_shape, dimensions
from ppg_cli.runtime.boxes import read_box
from ppg_cli.runtime.memory import require_memory

_PADDED = {2: padded_fax, 3: padded_fax, 4: padded_fax, 7: padded_jpeg}  # By compression.


class Decoder:
    """`palettes`, one for each page or for all, add a last axis of colours."""

    def __init__(self, planes: Planes, palettes: list[np.ndarray] | None) -> None:
        self.planes, self.palettes = planes, palettes
        # One strip may be the whole image, and the next box is likely to lie in it too.
        self._last: tuple[tuple[int, int], np.ndarray] | None = None
        self._is_plain: dict[int, bool] = {}  # For the pages that have been found whole.

    @property
    def piece(self) -> tuple[int, ...] | None:
        """A strip or tile along the header's axes, unless the values are stored as they are."""
        tags, outer, shape = self.planes.first, self.planes.outer, self.planes.shape
        if tags.is_final:
            return None
        pairs = zip(tags.shaped, _sides(tags), strict=True)
        sides = (max(int(side), 1) for n, side in pairs if n > 1)
        colours = [] if self.palettes is None else [self.palettes[0].shape[1]]
        return (*[1] * outer, *(next(sides, n) if n > 1 else 1 for n in shape[outer:]), *colours)

    def __call__(self, index: Index) -> np.ndarray:
        planes, box = self.planes, as_box(index)
        outer, inner = planes.outer, len(planes.shape)
        numbers = np.arange(math.prod(planes.shape[:outer])).reshape(planes.shape[:outer])
        image = None
        for position, number in np.ndenumerate(numbers[box[:outer]]):
            values = self._of_plane(int(number), planes.shape[outer:], box[outer:inner])
            if self.palettes is not None:
                palette = self.palettes[int(number) % len(self.palettes)]
                values = apply_palette(values, palette[:, box[inner]], "TIFF")
            if image is None:
                image = np.empty(box_shape(box), values.dtype.name)
            image[position] = values
        assert image is not None
        return without_fixed(image, index)

    def _of_plane(self, number: int, shape: tuple[int, ...], box: Box) -> np.ndarray:
        if self.planes.offset is not None:
            first = self.planes.first
            return _plain_box(first, self.planes.offset + number * first.nbytes, shape, box)
        page = self.planes.pages[number]
        if number not in self._is_plain:
            _require_whole(page, number)
            pairs = pairwise(zip(page.dataoffsets, page.databytecounts, strict=False))
            runs_on = all(a + length == b for (a, length), (b, _) in pairs)
            self._is_plain[number] = page.keyframe.is_final and runs_on
        if self._is_plain[number]:
            return _plain_box(page, page.dataoffsets[0], shape, box)
        # tifffile gives every page five axes: samples apart, depth, rows, columns, samples.
        five = page.keyframe.shaped
        if [n for n in five if n > 1] != [n for n in shape if n > 1]:
            return self._assembled(number, tuple(slice(0, n) for n in five)).reshape(shape)[box]
        parts = (part for part, n in zip(box, shape, strict=True) if n > 1)
        values = self._assembled(number, tuple(next(parts) if n > 1 else slice(0, 1) for n in five))
        return values.reshape(box_shape(box))

    def _assembled(self, number: int, box: Box) -> np.ndarray:
        page = self.planes.pages[number]
        tags, sides = page.keyframe, _sides(page.keyframe)
        require_memory(
            2 * math.prod(sides) * tags.dtype.itemsize,
            f"decoding it in pieces of {dimensions(tags.chunks)}",
        )
        if box == tuple(slice(0, n) for n in tags.shaped) and tags.compression not in _PADDED:
            with _file_of(page):  # tifffile's own loop is quicker.
                return page.asarray(maxworkers=1)
        grid = [-(-n // side) for n, side in zip(tags.shaped, sides, strict=True)]

        def read(place: Place, part: Box) -> np.ndarray:
            values = self._piece(number, int(np.ravel_multi_index(place, grid)))[None][part]
            if values.shape != box_shape(part):
                raise damaged("TIFF", f"a part of page {number} is too small")
            return values

        return tiled(sides, tags.dtype, read)(box)

    def _piece(self, number: int, k: int) -> np.ndarray:
        """Strip or tile `k` of a page."""
        if self._last is None or self._last[0] != (number, k):
            page = self.planes.pages[number]
            tags = page.keyframe
            with _file_of(page) as file:
                file.seek(page.dataoffsets[k])
                data = file.read(page.databytecounts[k])
                tables = {"jpegtables": page.jpegtables, "jpegheader": tags.jpegheader}
                piece = tags.decode(data, k, **tables)[0]
            padded = _PADDED.get(tags.compression)
            if padded and not np.array_equal(piece, tags.decode(padded(data), k, **tables)[0]):
                raise damaged("TIFF", f"the data of page {number} end before its last pixel")
            self._last = (number, k), piece
        return self._last[1]


def _sides(tags: Any) -> tuple[int, ...]:
    """Those of a strip or tile, along tifffile's five axes."""
    if tags.is_tiled:
        return 1, tags.tiledepth, tags.tilelength, tags.tilewidth, tags.shaped[4]
    return 1, 1, min(tags.rowsperstrip, tags.imagelength), tags.imagewidth, tags.shaped[4]


def _plain_box(page: Any, offset: int, shape: tuple[int, ...], box: Box) -> np.ndarray:
    dtype = page.keyframe.dtype.newbyteorder(page.parent.byteorder)
    with _file_of(page) as file:
        return read_box(file, offset, (1, *shape), dtype, (slice(0, 1), *box))[0]


@contextmanager
def _file_of(page: Any) -> Iterator[Any]:
    """The further files of a set are open only while they are read: there may be thousands."""
    file = page.parent.filehandle
    was_closed = file.closed
    file.open()
    try:
        yield file
    finally:
        if was_closed:
            file.close()


def _require_whole(page: Any, number: int) -> None:
    if page is None:
        raise PpgError(f"plane {number} is missing; choose another --frame or --channel")
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    first = page.keyframe
    if first.dtype is None:
        raise damaged("TIFF", f"the type of page {number} is not valid")
    is_short = first.is_contiguous and sum(page.databytecounts) < first.nbytes
    is_plain = first.is_final and len(pieces) == 1
    is_partial = len(pieces) < math.prod(first.chunked) and not is_plain
    if is_short or is_partial or not all(map(all, pieces)):
        raise damaged("TIFF", f"a part of page {number} is missing")
    if max(map(sum, pieces)) > page.parent.filehandle.size:
        raise damaged("TIFF", f"it ends within page {number}")
