"""Where each pixel of a block drains to."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import EXACT_INTEGERS
from ppg_cli.images.distance.transform import signed_roots
from ppg_cli.images.metric import SLACK
from ppg_cli.runtime.kernels import Bytes, Floats, Ints, Longs, index, kernel, subroutine

# A drain is the number of a step, or else one of these. The halo's pixels are outside.
MINIMUM, PENDING, OUTSIDE = 253, 254, 255
# So many pixels look at each neighbour together, in vector registers.
STRETCH = 64


class Relief(NamedTuple):
    """How an image is read as heights, which ascend as the pixels enter."""

    shape: tuple[int, ...]
    periodic: tuple[int, ...]
    has_corners: bool  # whether pixels that share just a corner are neighbours
    superlevel: bool
    sides: tuple[float, ...]  # a voxel's, over its least
    # For a distance between cubic voxels, their side. Heights are then in voxels, so that no
    # rounding of that side can decide between two slopes.
    unit: float | None = None

    def heights(self, values: ArrayLike) -> Floats:
        values = np.asarray(values)
        is_wide = values.dtype.kind in "iu" and values.itemsize == 8 and values.size
        if is_wide and max(int(values.max()), -int(values.min())) > EXACT_INTEGERS // 2:
            raise PpgError("it has integers beyond 2^52, whose slopes would round; rescale them")
        heights = (np.subtract if self.superlevel else np.add)(0, values, dtype=np.float64)
        if self.unit:
            _in_voxels(heights.reshape(-1), self.unit)
        return heights

    def values(self, heights: Floats) -> Floats:
        """The reverse of `heights`."""
        values = 0 - heights if self.superlevel else heights.copy()
        if self.unit:
            signed_roots(np.rint(values * np.abs(values)), self.unit, values)
        return values

    def height_of(self, value: float) -> float:
        """That of a number which was typed. Just so many voxels come out whole."""
        rough = (0 - value if self.superlevel else value) / (self.unit or 1)
        near = float(self.heights([value])[0]) if self.unit else rough
        return near if math.isclose(near, rough, rel_tol=SLACK) else rough

    def ranks(self, positions: Sequence[ArrayLike]) -> Longs:
        """The order of equal pixels, given arrays of their positions along each axis.

        It is that of their first vertices, as in the graph, and so row-major. But under T the last
        pixel of a periodic axis has the vertex 0 too, and there a bit puts it before the first.
        """
        terms = []
        for axis, (along, n) in enumerate(zip(positions, self.shape, strict=True)):
            x, stride = np.mod(along, n), math.prod(self.shape[axis + 1 :]) << len(self._seams)
            if axis in self._seams:
                terms.append(np.where(x == n - 1, 0, x * stride + self._bit(axis)))
            else:
                terms.append(x * stride)
        return functools.reduce(np.add, terms)

    def pixels(self, ranks: Longs) -> Longs:
        """The reverse of `ranks`, as a row of coordinates for each."""
        pixels = np.column_stack(np.unravel_index(ranks >> len(self._seams), self.shape))
        for axis in self._seams:
            pixels[ranks & self._bit(axis) == 0, axis] = self.shape[axis] - 1
        return pixels

    @property
    def _seams(self) -> tuple[int, ...]:
        return self.periodic if self.has_corners else ()

    def _bit(self, axis: int) -> int:
        return 1 << sum(later > axis for later in self._seams)


@kernel
def _in_voxels(distances: Floats, side: float) -> None:
    """In voxels their squares are whole, so the rounding of `side` can be undone."""
    for i in range(len(distances)):
        rough = distances[i] / side
        distances[i] = math.copysign(math.sqrt(np.rint(rough * rough)), rough)


class Frame(NamedTuple):
    """A block with one more pixel all round, laid out flat. Beyond the image, heights are ∞.

    The 3^d steps to a pixel's surroundings go in row-major order.
    """

    shape: Longs
    heights: Floats
    ranks: Longs
    drains: Bytes
    offsets: Longs  # of each step
    lengths: Floats  # of each step; ∞ if it leads to no neighbour


def drained(relief: Relief, box: Sequence[range], heights: NDArray, cut: float) -> Frame:
    """The frame of a box, given its heights, with the drains of its pixels below the cut."""
    drains = np.full(heights.shape, OUTSIDE, np.uint8)
    inner = (slice(1, -1),) * len(box)
    drains[inner] -= heights[inner] < cut
    ranks = relief.ranks(np.ix_(*(np.arange(own.start - 1, own.stop + 1) for own in box)))
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=len(box))))
    frame = Frame(
        np.array(heights.shape),
        heights.reshape(-1),
        ranks.reshape(-1),
        drains.reshape(-1),
        steps @ np.array(drains.strides),
        np.array([_length(relief, step) for step in steps.tolist()]),
    )
    _drain(frame, np.empty(STRETCH), np.empty(STRETCH, np.int64))
    return frame


def _length(relief: Relief, step: list[int]) -> float:
    squares = [side * side for side, move in zip(relief.sides, step, strict=True) if move]
    is_neighbour = len(squares) >= 1 if relief.has_corners else len(squares) == 1
    return math.sqrt(sum(squares)) if is_neighbour else math.inf


@subroutine
def is_earlier(frame: Frame, q: int, p: int) -> bool:
    own, other = frame.heights[index(p)], frame.heights[index(q)]
    return other < own or (other == own and frame.ranks[index(q)] < frame.ranks[index(p)])


@kernel
def _drain(frame: Frame, slopes: Floats, ways: Longs) -> None:
    start, end = frame.offsets[-1], len(frame.drains) - frame.offsets[-1]
    while start < end:
        if frame.drains[index(start)] != PENDING:
            start += 1
            continue
        count = min(STRETCH, end - start)
        _find_steepest(frame, start, slopes[:count], ways)
        for i in range(count):
            if frame.drains[index(start + i)] == PENDING:
                way = ways[i] if slopes[i] > 0 else _first_earlier(frame, start + i)
                frame.drains[index(start + i)] = way
        start += count


@subroutine
def _find_steepest(frame: Frame, start: int, slopes: Floats, ways: Longs) -> None:
    """For each pixel of a stretch, the first step of the greatest slope, if that is above 0."""
    own = frame.heights[start:]
    for i in range(len(slopes)):
        slopes[i] = 0
    for step in range(0, len(frame.offsets), 3):  # three lie in a row
        row, (a, b, c) = (
            frame.heights[start + frame.offsets[step] :],
            frame.lengths[step : step + 3],
        )
        if min(a, b) == math.inf:
            continue
        for i in range(len(slopes)):
            best, way = slopes[i], ways[i]
            best, way = _steeper(best, way, (own[i] - row[i]) / a, step)
            best, way = _steeper(best, way, (own[i] - row[index(i + 1)]) / b, step + 1)
            slopes[i], ways[i] = _steeper(best, way, (own[i] - row[index(i + 2)]) / c, step + 2)


@subroutine
def _steeper(best: float, way: int, slope: float, step: int) -> tuple[float, int]:
    return slope if slope > best else best, step if slope > best else way


@subroutine
def _first_earlier(frame: Frame, p: int) -> int:
    """The drain of a pixel on a plateau."""
    for step in range(len(frame.offsets)):
        if frame.lengths[step] < math.inf and is_earlier(frame, p + frame.offsets[step], p):
            return step
    return MINIMUM


@subroutine
def sink_of(frame: Frame, sinks: Ints, p: int) -> int:
    """Follow the drains to an entry of `sinks` that is not 0, and give it to all on the way."""
    end = p
    while sinks[index(end)] == 0:
        end += frame.offsets[frame.drains[index(end)]]
    while p != end:
        sinks[index(p)] = sinks[index(end)]
        p += frame.offsets[frame.drains[index(p)]]
    return sinks[index(end)]


@kernel
def follow(frame: Frame, pixels: Longs, sinks: Ints) -> None:
    """Fill in the sinks of these pixels, given those of the minima and the halo."""
    for p in pixels:
        if frame.drains[index(p)] != OUTSIDE:
            sink_of(frame, sinks, p)


@kernel
def follow_all(frame: Frame, sinks: Ints) -> None:
    for p in range(len(sinks)):
        if frame.drains[p] != OUTSIDE:
            sink_of(frame, sinks, p)
