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
from ppg_cli.images.distance.transform import signed_roots
from ppg_cli.images.metric import SLACK
from ppg_cli.images.pixels import EXACT_INTEGERS, Box, magnitude
from ppg_cli.images.tiling import Window
from ppg_cli.runtime.kernels import Bytes, Floats, Ints, Longs, Table, index, kernel, subroutine

# A drain is the number of a step, or else one of these. The halo's pixels are outside.
MINIMUM, PENDING, OUTSIDE = 253, 254, 255
# So many pixels look at each neighbour together, in vector registers.
_BATCH = 256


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

    def heights(self, values: NDArray, out: NDArray, box: Box) -> None:
        """Write them into a box of `out`."""
        (np.subtract if self.superlevel else np.add)(0, values, out[box], dtype=np.float64)
        if self.unit:
            _in_voxels(out.reshape(-1), self.unit)

    def values(self, heights: Floats) -> Floats:
        """The reverse of `heights`."""
        values = 0 - heights if self.superlevel else heights.copy()
        if self.unit:
            signed_roots(np.rint(values * np.abs(values)), self.unit, values)
        return values

    def height_of(self, value: float) -> float:
        """That of a number which was typed. Just so many voxels come out whole."""
        rough = (0 - value if self.superlevel else value) / (self.unit or 1)
        near = math.copysign(math.sqrt(np.rint(rough * rough)), rough) if self.unit else rough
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

    corner: Longs  # where in the image it begins
    shape: Longs
    heights: Floats
    ranks: Longs  # empty if they go as the pixels do here, as they do away from a seam
    drains: Bytes
    offsets: Longs  # of each step
    lengths: Floats  # of each step; ∞ if it leads to no neighbour

    def ranks_of(self, relief: Relief, pixels: Longs) -> Longs:
        places = np.unravel_index(pixels, self.shape)
        return relief.ranks([x + start for x, start in zip(places, self.corner, strict=True)])


def drained(relief: Relief, window: Window, values: NDArray, cut: float, end: float) -> Frame:
    """A block's frame, with the drains of its pixels below `end`.

    From the cut on, only what is connected to what can matter, so any way down will do. There the
    steepest is sought among the faces alone.
    """
    if cut > -math.inf and is_wide(values):
        raise PpgError("it has integers beyond 2^52, whose slopes would round; rescale them")
    spans = [np.arange(own.start - 1, own.stop + 1) for own in window.box]
    heights = np.empty([len(own) for own in spans])
    for axis in range(heights.ndim):
        np.moveaxis(heights, axis, 0)[[0, -1]] = math.inf
    relief.heights(values, heights, in_frame(window, window.ranges))
    has_seam = any(spans[a][0] < 0 or spans[a][-1] >= relief.shape[a] - 1 for a in relief.periodic)
    drains, inner = np.full(heights.shape, OUTSIDE, np.uint8), (slice(1, -1),) * heights.ndim
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=heights.ndim)))
    frame = Frame(
        np.array([own[0] for own in spans]),
        np.array(heights.shape),
        heights.reshape(-1),
        relief.ranks(np.ix_(*spans)).reshape(-1) if has_seam else np.empty(0, np.int64),
        drains.reshape(-1),
        steps @ np.array(drains.strides),
        _lengths(relief.sides, relief.has_corners),
    )
    drains[inner] -= heights[inner] < end
    room = np.empty(_BATCH, np.int64), np.empty((4, _BATCH))
    _drain(frame, frame.lengths, cut, *room)
    if cut < end:
        _drain(frame, _lengths(relief.sides, has_corners=False), end, *room)
    return frame


def is_wide(values: NDArray) -> bool:
    """Whether floats could round these values, or their differences."""
    is_long = values.dtype.kind in "iu" and values.itemsize == 8
    return is_long and magnitude(values) > EXACT_INTEGERS // 2


def in_frame(window: Window, ranges: Sequence[range]) -> Box:
    """Where some of the image's pixels lie in a block's frame."""
    pairs = zip(ranges, window.box, strict=True)
    return tuple(slice(own.start - box.start + 1, own.stop - box.start + 1) for own, box in pairs)


@functools.lru_cache(maxsize=8)
def _lengths(sides: tuple[float, ...], has_corners: bool) -> Floats:
    def length(step: tuple[int, ...]) -> float:
        squares = [side * side for side, move in zip(sides, step, strict=True) if move]
        is_neighbour = len(squares) >= 1 if has_corners else len(squares) == 1
        return math.sqrt(sum(squares)) if is_neighbour else math.inf

    return np.array(list(map(length, itertools.product((-1, 0, 1), repeat=len(sides)))))


@subroutine
def is_earlier(frame: Frame, q: int, p: int) -> bool:
    own, other = frame.heights[index(p)], frame.heights[index(q)]
    if other != own:
        return other < own
    return frame.ranks[index(q)] < frame.ranks[index(p)] if len(frame.ranks) else q < p


@kernel
def _drain(
    frame: Frame, lengths: Floats, cut: float, batch: Longs, room: Table[np.float64]
) -> None:
    """Settle the pending pixels below the cut, a batch at a time."""
    slopes, ways, p = room[0], room[1], 0
    while p < len(frame.drains):
        count = 0
        while p < len(frame.drains) and count < len(batch):
            batch[index(count)] = p
            count += (frame.drains[index(p)] == PENDING) & (frame.heights[index(p)] < cut)
            p += 1
        _find_steepest(frame, lengths, batch[:count], room)
        for i in range(count):
            way = int(ways[i]) if slopes[i] > 0 else _first_earlier(frame, batch[i])
            frame.drains[index(batch[i])] = way


@subroutine
def _find_steepest(frame: Frame, lengths: Floats, batch: Longs, room: Table[np.float64]) -> None:
    """For each pixel, the greatest slope if that is above 0, and the first step that has it."""
    slopes, ways, own, other = room[0], room[1], room[2], room[3]
    for i in range(len(batch)):
        slopes[i], ways[i], own[i] = 0, 0, frame.heights[index(batch[i])]
    for step in range(len(lengths)):
        offset, length = frame.offsets[step], lengths[step]
        if length == math.inf:
            continue
        for i in range(len(batch)):
            other[i] = frame.heights[index(batch[i] + offset)]
        for i in range(len(batch)):
            slope, best = (own[i] - other[i]) / length, slopes[i]
            ways[i] += step - ways[i] if slope > best else 0.0  # a store that is masked is slow
            slopes[i] = slope if slope > best else best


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
