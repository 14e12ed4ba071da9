"""An array that is stored in equal tiles, of which a box needs only those that it meets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ppg_cli.formats.readers.header import Index, as_box, without_fixed
from ppg_cli.images.pixels import Box

Place = tuple[int, ...]


def tiled(
    tile: tuple[int, ...], dtype: np.dtype, read: Callable[[Place, Box], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A header's `decode`, given `read(place, box)` for a box within the tile at a place."""

    def decode(index: Index) -> np.ndarray:
        box = as_box(index)
        values = np.empty([part.stop - part.start for part in box], dtype)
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
