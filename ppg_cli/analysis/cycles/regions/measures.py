"""The size, centroid and box of nested parts: each adds its own pixels to its inner parts'."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.regions.flood import Nest
from ppg_cli.images.geometry import Geometry
from ppg_cli.runtime.kernels import Ints, Longs, Table, kernel


class Sums(NamedTuple):
    """A row for each part, and one more for the pixels that are in none."""

    size: Longs
    moment: Table[np.int64]  # the sum of the coordinates
    start: Table[np.int64]
    stop: Table[np.int64]


def measure(nest: Nest, periodic: tuple[int, ...]) -> tuple[NDArray, ...]:
    """The sizes, the centroids, and the boxes as a start and a stop for each axis."""
    shape, rows = np.array(nest.innermost.shape), len(nest.parent) + 1
    moment, stop = np.zeros((2, rows, len(shape)), np.int64)
    sums = Sums(np.zeros(rows, np.int64), moment, np.tile(shape, (rows, 1)), stop)
    _add_pixels(nest.innermost.reshape(-1, shape[-1]), shape, sums)
    _add_inner(nest.parent, sums)
    for axis in periodic:
        _unwrap(nest, axis, sums)
    size, moment, start, stop = (column[:-1] for column in sums)
    return size, moment / size[:, None] % shape, np.stack([start, stop], axis=2)


def scaled(size: NDArray, centroid: NDArray, box: NDArray, geometry: Geometry) -> list[NDArray]:
    """In the scan's units, from the centre of its first pixel, whatever was cropped or binned.

    A box reaches its pixels' outer faces.
    """
    faces = geometry.along_axes(box.swapaxes(1, 2) - 0.5).swapaxes(1, 2)
    return [size * np.prod(geometry.lengths), geometry.along_axes(centroid), faces]


def _unwrap(nest: Nest, axis: int, sums: Sums) -> None:
    """Let the parts that cross the seam of an axis run on beyond it, unless they go all round."""
    n = nest.innermost.shape[axis]
    crossing = np.flatnonzero((sums.start[:-1, axis] == 0) & (sums.stop[:-1, axis] == n))
    # What holds such a part crosses too. Each pixel is counted for the innermost of them.
    row = np.full(len(sums.size), len(crossing))
    row[crossing] = np.arange(len(crossing))
    for part in np.setdiff1d(np.arange(len(nest.parent)), crossing)[::-1]:
        row[part] = row[nest.parent[part]]
    layers = np.moveaxis(nest.innermost, axis, 0).reshape(n, -1)
    profiles = np.transpose([np.bincount(row[at], minlength=len(crossing) + 1) for at in layers])
    for part, profile in zip(crossing, profiles, strict=False):
        profiles[row[nest.parent[part]]] += profile
        if len(gap := np.flatnonzero(profile == 0)):
            sums.start[part, axis], sums.stop[part, axis] = gap[-1] + 1, n + gap[0]
            sums.moment[part, axis] += n * profile[: gap[0]].sum()


@kernel
def _add_pixels(rows: Table[np.int32], shape: Longs, sums: Sums) -> None:
    """A run of equal pixels along the last axis is added at once."""
    last, width = len(shape) - 1, rows.shape[1]
    for r in range(len(rows)):
        start = 0
        for stop in range(1, width + 1):
            part = rows[r, start]
            if stop < width and rows[r, stop] == part:
                continue
            run, rest = stop - start, r
            sums.size[part] += run
            for axis in range(last, -1, -1):
                low, high = start, stop
                if axis < last:
                    rest, low = divmod(rest, shape[axis])
                    high = low + 1
                sums.moment[part, axis] += run * (low + high - 1) // 2
                sums.start[part, axis] = min(sums.start[part, axis], low)
                sums.stop[part, axis] = max(sums.stop[part, axis], high)
            start = stop


@kernel
def _add_inner(parent: Ints, sums: Sums) -> None:
    for inner in range(len(parent)):
        outer = parent[inner]
        sums.size[outer] += sums.size[inner]
        for axis in range(sums.moment.shape[1]):
            sums.moment[outer, axis] += sums.moment[inner, axis]
            sums.start[outer, axis] = min(sums.start[outer, axis], sums.start[inner, axis])
            sums.stop[outer, axis] = max(sums.stop[outer, axis], sums.stop[inner, axis])
