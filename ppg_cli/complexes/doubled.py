"""The doubled grid in plain NumPy, for what the kernels' grid does not serve.

That is images which are not in memory, and periodic axes, along which position 2n is position 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import elements
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.images.pixels import Box, Pixels, piece_shape, pieces, wrapped

Coordinates = NDArray[np.int32]


class DoubledGrid(NamedTuple):
    shape: tuple[int, ...]  # of the image
    top: bool  # pixels are top cells (T), and not vertices (V)
    periodic: tuple[int, ...]

    @property
    def extents(self) -> tuple[int, ...]:
        end = 1 if self.top else -1
        return tuple(2 * n + end * (a not in self.periodic) for a, n in enumerate(self.shape))

    def coordinates(self, numbers: NDArray) -> Coordinates:
        """Those of some cells, a row each. The number −1 has coordinates −1."""
        cells = np.empty((len(numbers), len(self.shape)), np.int32)
        for axis, extent in reversed(list(enumerate(self.extents))):
            numbers, cells[:, axis] = np.divmod(numbers, extent)
        cells[numbers < 0] = -1
        return cells

    def near(self, axis: int, x: NDArray) -> tuple[NDArray, NDArray]:
        """The pixels before and after some positions, or twice the one that is there.

        On a periodic axis they may be −1 or n.
        """
        before, after = (x - self.top) // 2, (x - self.top + 1) // 2
        if axis in self.periodic:
            return before, after
        return np.maximum(before, 0), np.minimum(after, self.shape[axis] - 1)

    def window(self, image: Pixels, positions: Sequence[NDArray]) -> tuple[NDArray, list]:
        """The box of the pixels `near` some positions along each axis, and their places in it."""
        near = [self.near(axis, x) for axis, x in enumerate(positions)]
        ranges = [range(before.min(), after.max() + 1) for before, after in near]
        places = [np.stack(pair) - own.start for pair, own in zip(near, ranges, strict=True)]
        return wrapped(image, ranges), places

    def carriers(
        self, image: Pixels, cells: Coordinates, falling: bool
    ) -> tuple[Coordinates, NDArray]:
        """For each cell, the first of the pixels whose value it carries, and that value."""
        pixels, values = np.full_like(cells, -1), np.zeros(len(cells), image.dtype)
        is_better = np.less if self.top != falling else np.greater
        for group in self._by_piece(cells):
            window, places = self.window(image, list(cells[group].T))
            best, sides = window[tuple(own[0] for own in places)], np.zeros_like(cells[group])
            for corner in itertools.product((0, 1), repeat=len(places)):
                other = window[tuple(own[side] for own, side in zip(places, corner, strict=True))]
                better = np.flatnonzero(is_better(other, best))
                best[better], sides[better] = other[better], corner
            values[group] = best
            for axis, n in enumerate(self.shape):
                pixels[group, axis] = np.choose(sides[:, axis], self.near(axis, cells[group, axis]))
                pixels[group, axis] %= n
        return pixels, values

    def _by_piece(self, cells: Coordinates) -> list[NDArray[np.intp]]:
        """The rows of the cells, but for −1, in groups that are near one piece of the image."""
        piece = np.zeros(len(cells), np.int64)
        for x, n, step in zip(cells.T, self.shape, piece_shape(self.shape), strict=True):
            piece = piece * math.ceil(n / step) + np.minimum(x // 2, n - 1) // step
        order = np.argsort(piece, kind="stable")[np.count_nonzero(piece < 0) :]
        return np.split(order, 1 + np.flatnonzero(np.diff(piece[order]))) if len(order) else []

    def positions(self, box: Box) -> list[NDArray[np.int64]]:
        """Those that go with a box of pixels. The boxes of a partition share none."""
        return [
            np.arange(2 * part.start, 2 * part.stop if part.stop < n else extent)
            for part, n, extent in zip(box, self.shape, self.extents, strict=True)
        ]

    def by_kind(
        self, window: NDArray, places: list[NDArray], falling: bool
    ) -> Iterator[tuple[tuple[int, ...], NDArray]]:
        """For each choice of odd axes, the values of such cells at a box's `positions`."""
        combine = np.minimum if self.top != falling else np.maximum
        for odd in itertools.product((0, 1), repeat=window.ndim):
            values = window
            for axis, parity in enumerate(odd):
                before, after = places[axis][:, parity::2]
                own = values.take(before, axis)
                values = own if parity == self.top else combine(own, values.take(after, axis))
            yield odd, values

    def euler_changes(self, image: Pixels, falling: bool) -> tuple[NDArray, NDArray[np.int64]]:
        """The image's values, ascending, and Σ (−1)^dim over the cells of each."""
        values, total = np.empty(0, image.dtype), np.empty(0, np.int64)
        for box in pieces(self.shape):
            window, places = self.window(image, self.positions(box))
            levels, ranks = np.unique(window, return_inverse=True)
            ranks = ranks.reshape(window.shape).astype(np.min_scalar_type(len(levels)))
            change = sum(
                (-1) ** sum(odd) * np.bincount(own.ravel(), minlength=len(levels))
                for odd, own in self.by_kind(ranks, places, falling)
            )
            values, at = np.unique(np.concatenate([values, levels]), return_inverse=True)
            total, terms = np.zeros(len(values), np.int64), np.concatenate([total, change])
            np.add.at(total, at, terms)
        return values, total

    def boundary_matrix(self, numbers: NDArray, position: NDArray, p: int) -> SparseMatrix:
        """The columns of these cells over F_p, with each facet in the row of its `position`."""
        sign, entries = np.ones(len(numbers), np.int32), [(numbers[:0],) * 3]
        for axis, (x, extent) in enumerate(
            zip(self.coordinates(numbers).T, self.extents, strict=True)
        ):
            odd, stride = np.flatnonzero(x & 1), math.prod(self.extents[axis + 1 :])
            for step in (-1, 1) if extent > 2 else ():  # round one pixel, the two facets cancel
                facets = numbers[odd] + stride * ((x[odd] + step) % extent - x[odd]).astype(int)
                entries.append((position[facets], odd, elements(step * sign[odd], p)))
            sign[odd] *= -1
        rows, columns, data = map(np.concatenate, zip(*entries, strict=True))
        return SparseMatrix.from_entries(rows, columns, data, len(numbers))
