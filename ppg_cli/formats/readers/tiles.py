"""An array that is stored in equal tiles, of which a box needs only those that it meets."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.header import Index, Opened, as_box, without_fixed
from ppg_cli.images.pixels import Box, box_shape
from ppg_cli.runtime.boxes import read_box

Place = tuple[int, ...]
# A box may decode this many times its own pixels, before anything is kept.
_WASTE = 4
# Smaller pieces are kept together, in tiles of about this many pixels.
TILE = 1 << 20


def tiled(
    tile: tuple[int, ...], dtype: np.dtype, read: Callable[[Place, Box], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A header's `decode`, given `read(place, box)` for a box within the tile at a place."""

    def decode(index: Index) -> np.ndarray:
        box = as_box(index)
        values = np.empty(box_shape(box), dtype)
        for shared in product(*map(overlaps, box, tile)):
            place, in_tile, in_box = zip(*shared, strict=True)
            values[in_box] = read(place, in_tile)
        return without_fixed(values, index)

    return decode


def overlaps(part: slice, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Along one axis: each tile that `part` meets, and what they share as counted from either."""
    for k in range(part.start // length, (part.stop - 1) // length + 1):
        corner = k * length
        start, stop = max(part.start, corner), min(part.stop, corner + length)
        in_tile = slice(start - corner, stop - corner)
        yield k, in_tile, slice(start - part.start, stop - part.start)


class TileCache:
    """Boxes of an image that is decoded in far larger pieces, as blocks are of compressed slices.

    Each block would decode whole slices, and its neighbours the same ones again. So a piece that is
    asked for a second time is kept in a scratch file.
    """

    def __init__(
        self,
        decode: Callable[[Box], np.ndarray],
        shape: tuple[int, ...],
        dtype: np.dtype,
        piece: tuple[int, ...],
        file: Opened,
    ) -> None:
        self._decode, self._shape, self._dtype = decode, shape, dtype
        self._piece, self._tile, self._file = piece, _grown(piece, shape), file
        self._met: set[Place] = set()
        self._offsets: dict[Place, int] = {}
        self._nbytes, self._has_room = 0, True

    def __call__(self, box: Box) -> np.ndarray:
        sides = zip(box, self._piece, self._shape, strict=True)
        decoded = math.prod(min(-(-s.stop // k) * k, n) - s.start // k * k for s, k, n in sides)
        if decoded <= _WASTE * math.prod(box_shape(box)):
            return self._decode(box)
        places = set(product(*([k for k, *_ in axis] for axis in map(overlaps, box, self._tile))))
        is_new = self._met.isdisjoint(places)  # A small crop is read once, and needs no scratch.
        self._met |= places
        return self._decode(box) if is_new else tiled(self._tile, self._dtype, self._read)(box)

    @cached_property
    def _scratch(self) -> BinaryIO:
        return self._file.scratch_file()

    def _read(self, place: Place, box: Box) -> np.ndarray:
        sides = zip(place, self._tile, self._shape, strict=True)
        tile = [range(n)[k * side : (k + 1) * side] for k, side, n in sides]
        if place in self._offsets:
            shape = tuple(map(len, tile))
            return read_box(self._scratch, self._offsets[place], shape, self._dtype, box)
        if not self._has_room:
            parts = (whole[part] for whole, part in zip(tile, box, strict=True))
            return self._decode(tuple(slice(part.start, part.stop) for part in parts))
        values = self._decode(tuple(slice(whole.start, whole.stop) for whole in tile))
        self._keep(place, values)
        return values[box]

    def _keep(self, place: Place, values: np.ndarray) -> None:
        """Without room it is only slower. Half of the disk is left to the run's other files."""
        self._has_room = False
        with suppress(PpgError, OSError):
            self._file.require_scratch(self._nbytes + 2 * values.nbytes)
            self._scratch.seek(self._nbytes)
            if self._scratch.write(values.reshape(-1).view(np.uint8).data) == values.nbytes:
                self._offsets[place], self._has_room = self._nbytes, True
                self._nbytes += values.nbytes


def _grown(piece: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """The longest side is doubled first, and of equals the last: that way the file runs on."""
    tile = list(map(min, piece, shape))
    while math.prod(tile) < TILE and (short := [k for k, n in enumerate(shape) if tile[k] < n]):
        axis = max(reversed(short), key=tile.__getitem__)
        tile[axis] = min(2 * tile[axis], shape[axis])
    return tuple(tile)
