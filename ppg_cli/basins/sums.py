"""Measures that add up over blocks, to the same bits however the image is cut.

Each has a row for each label, that of the label 0 included.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.images.pixels import Box, Pixels, pieces
from ppg_cli.runtime.kernels import Floats, Ints, Longs, Table, index, kernel


class Extents(NamedTuple):
    size: Longs
    moment: Table[np.int64]  # the sum of the coordinates
    start: Table[np.int64]
    stop: Table[np.int64]

    @classmethod
    def empty(cls, rows: int, axes: int) -> Self:
        moment, stop = np.zeros((2, rows, axes), np.int64)
        return cls(np.zeros(rows, np.int64), moment, np.full_like(stop, 2**62), stop)

    @classmethod
    def of(cls, labels: NDArray[np.int32], rows: int, box: Box) -> Self:
        """Those of the labels that fill a box."""
        extents, corner = cls.empty(rows, len(box)), np.array([own.start for own in box])
        _add_runs(labels.reshape(-1, labels.shape[-1]), corner, np.array(labels.shape), extents)
        return extents

    def add(self, rows: NDArray, other: Extents) -> None:
        self.size[rows] += other.size
        self.moment[rows] += other.moment
        self.start[rows] = np.minimum(self.start[rows], other.start)
        self.stop[rows] = np.maximum(self.stop[rows], other.stop)

    def crossing(self, axis: int, n: int) -> Longs:
        """The labels that lie on both sides of the seam of a periodic axis."""
        return 1 + np.flatnonzero((self.start[1:, axis] == 0) & (self.stop[1:, axis] == n))

    def unwrap(self, axis: int, labels: Longs, profiles: Table[np.int64]) -> None:
        """Let those run on beyond the seam, unless they go all round."""
        for label, profile in zip(labels, profiles, strict=True):
            if len(gap := np.flatnonzero(profile == 0)):
                self.start[label, axis], self.stop[label, axis] = gap[-1] + 1, len(profile) + gap[0]
                self.moment[label, axis] += len(profile) * profile[: gap[0]].sum()

    def measures(self, shape: Sequence[int]) -> tuple[Longs, Floats, Longs]:
        """From label 1 on: sizes, centroids, and boxes as a start and a stop for each axis."""
        size, moment, start, stop = (column[1:] for column in self)
        return size, moment / size[:, None] % shape, np.stack([start, stop], axis=2)


@kernel
def _add_runs(rows: Table[np.int32], corner: Longs, shape: Longs, extents: Extents) -> None:
    """A run of equal pixels along the last axis is added at once."""
    last, width = len(shape) - 1, rows.shape[1]
    for r in range(len(rows)):
        row, start = rows[r], 0
        for stop in range(1, width + 1):
            label = row[index(start)]
            if stop < width and row[index(stop)] == label:
                continue
            run, rest = stop - start, r
            for axis in range(last if label else -1, -1, -1):
                low, high = start, stop
                if axis < last:
                    rest, low = divmod(rest, shape[axis])
                    high = low + 1
                low, high = low + corner[axis], high + corner[axis]
                extents.moment[label, axis] += run * (low + high - 1) // 2
                extents.start[label, axis] = min(extents.start[label, axis], low)
                extents.stop[label, axis] = max(extents.stop[label, axis], high)
            extents.size[label] += run
            start = stop


def profiles(labels: Pixels, axis: int, row_of: Longs, rows: int) -> Table[np.int64]:
    """For each row, how many pixels with a label of that row are in each layer across an axis."""
    counts = np.zeros((rows, labels.shape[axis]), np.int64)
    for box in pieces(labels.shape):
        for x, layer in enumerate(np.moveaxis(labels[box], axis, 0), box[axis].start):
            counts[:, x] += np.bincount(row_of[layer].reshape(-1), minlength=rows)
    return counts


# Floats are added as in Demmel and Nguyen's reproducible sums. Each is cut into digits at fixed
# places, and a sum keeps its highest few digits apart, as integers. Nothing is ever rounded.
_BASE, _DIGITS, _LOWEST_UNIT = 2.0**24, 4, 2.0**-1008


class Greys(NamedTuple):
    low: Floats
    high: Floats
    unit: Floats  # what the first digit counts: a power of the base
    digits: Table[np.int64]

    @classmethod
    def empty(cls, rows: int) -> Self:
        low, high, unit = (np.full(rows, each) for each in (math.inf, -math.inf, _LOWEST_UNIT))
        return cls(low, high, unit, np.zeros((rows, _DIGITS), np.int64))

    @classmethod
    def of(cls, labels: NDArray[np.int32], rows: int, values: NDArray) -> Self:
        greys, inside = cls.empty(rows), labels > 0
        _add_values(labels[inside], np.add(values[inside], 0, dtype=np.float64), greys)
        return greys

    def add(self, rows: NDArray, other: Greys) -> None:
        unit, own = np.maximum(self.unit[rows], other.unit), Greys(*(each[rows] for each in self))
        self.digits[rows], self.unit[rows] = own._in(unit) + other._in(unit), unit
        self.low[rows] = np.minimum(own.low, other.low)
        self.high[rows] = np.maximum(own.high, other.high)

    def means(self, sizes: Longs) -> Floats:
        """From label 1 on."""
        low, high, unit, digits = (column[1:] for column in self)
        total = sum(digits[:, k] / _BASE**k for k in reversed(range(_DIGITS)))
        means = np.clip(total / sizes * unit, low, high)
        return np.where(np.isinf(low), low, np.where(np.isinf(high), high, means))

    def _in(self, unit: Floats) -> Table[np.int64]:
        shifts = (np.frexp(unit)[1] - np.frexp(self.unit)[1]) // int(math.log2(_BASE))
        places = np.arange(_DIGITS) - shifts[:, None]
        return np.take_along_axis(self.digits, np.maximum(places, 0), axis=1) * (places >= 0)


@kernel
def _add_values(labels: Ints, values: Floats, greys: Greys) -> None:
    for i in range(len(labels)):
        label, value = index(labels[i]), values[i]
        greys.low[label] = min(greys.low[label], value)
        greys.high[label] = max(greys.high[label], value)
        if not abs(value) < math.inf:
            continue
        while abs(value) >= greys.unit[label] * _BASE:
            greys.unit[label] *= _BASE
            for k in range(_DIGITS - 1, -1, -1):
                greys.digits[label, k] = greys.digits[label, k - 1] if k else 0
        rest, k = value / greys.unit[label], 0
        while rest != 0 and k < _DIGITS:
            digit = int(rest)
            greys.digits[label, index(k)] += digit
            rest, k = (rest - digit) * _BASE, k + 1
