"""The few passes that can join anything.

Take a pixel p and the earlier pixels among its 3^d surroundings. If two of them are connected
among those, then earlier passes have joined them, and of their passes to p only the first can
matter. The drain comes first of all. So a pixel whose earlier surroundings hang together has no
pass to give, and that is nearly every pixel: the others are the saddles.

A set of surroundings is held as bits, in a word for each 27 of them, and is flooded by shifts.
"""

from __future__ import annotations

import math

import numpy as np

from ppg_cli.basins.descent import MINIMUM, Frame, is_earlier
from ppg_cli.runtime.kernels import Longs, Table, index, kernel, subroutine

Sets = Table[np.int64]  # a column for each pixel: its words, between two that stay empty

_WORD, _STRETCH = 27, 256


def _bits(stride: int, but: int) -> int:
    """The bits of a 3×3×3 cube, without one layer across the axis of this stride."""
    return sum(1 << bit for bit in range(_WORD) if bit // stride % 3 != but)


_LOW_1, _LOW_3, _LOW_9 = (_bits(stride, but=2) for stride in (1, 3, 9))
_HIGH_1, _HIGH_3, _HIGH_9 = (_bits(stride, but=0) for stride in (1, 3, 9))


def saddle_passes(frame: Frame, has_corners: bool) -> Table[np.int64]:
    """Rows of a later and an earlier pixel. Those of one later pixel are together, and in order."""
    words, room = math.ceil(len(frame.offsets) / _WORD), len(frame.drains) // 8
    neighbours = np.zeros(words + 2, np.int64)
    for step in np.flatnonzero(frame.lengths < math.inf).tolist():
        neighbours[1 + step // _WORD] |= 1 << step % _WORD
    earlier, reached = np.zeros((2, words + 2, _STRETCH), np.int64)
    split = np.empty(_STRETCH, np.int64)
    while True:
        passes = np.empty((room, 2), np.int64)
        room = _find_passes(frame, has_corners, neighbours, earlier, reached, split, passes)
        if room <= len(passes):
            return passes[:room]


@kernel
def _find_passes(
    frame: Frame,
    has_corners: bool,
    neighbours: Longs,
    earlier: Sets,
    reached: Sets,
    split: Longs,
    passes: Table[np.int64],
) -> int:
    """Returns their count, even if there was no room for them all."""
    found, end = 0, len(frame.drains) - frame.offsets[-1]
    for start in range(frame.offsets[-1], end, _STRETCH):
        count = min(_STRETCH, end - start)
        _mark_earlier(frame, start, count, earlier)
        _mark_drains(frame, start, count, reached)
        _flood(has_corners, earlier, reached, 0, count)
        _mark_split(neighbours, earlier, reached, 0, count, split)
        for i in range(count):
            p = start + i
            while split[i] and frame.drains[index(p)] < MINIMUM:
                step = _earliest_left(frame, p, earlier, reached, i)
                if found < len(passes):
                    passes[found, 0], passes[found, 1] = p, p + frame.offsets[step]
                found += 1
                reached[1 + step // _WORD, i] |= 1 << step % _WORD
                _flood(has_corners, earlier, reached, i, i + 1)
                _mark_split(neighbours, earlier, reached, i, i + 1, split)
    return found


@subroutine
def _mark_earlier(frame: Frame, start: int, count: int, earlier: Sets) -> None:
    """`is_earlier` for a stretch of pixels, with each of its cases in a loop of its own."""
    own = frame.heights[start:]
    for step in range(len(frame.offsets)):
        first, bits, bit = (
            start + frame.offsets[step],
            earlier[1 + step // _WORD],
            1 << step % _WORD,
        )
        other = frame.heights[first:]
        for i in range(count if bit == 1 else 0):
            bits[i] = 0
        if len(frame.ranks):
            own_rank, rank = frame.ranks[start:], frame.ranks[first:]
            for i in range(count):
                wins_tie = (other[i] == own[i]) & (rank[i] < own_rank[i])
                bits[i] |= bit if (other[i] < own[i]) | wins_tie else 0
        elif first < start:
            for i in range(count):
                bits[i] |= bit if other[i] <= own[i] else 0
        else:
            for i in range(count):
                bits[i] |= bit if other[i] < own[i] else 0


@subroutine
def _mark_drains(frame: Frame, start: int, count: int, reached: Sets) -> None:
    drains = frame.drains[start:]
    for word in range(1, len(reached) - 1):
        bits = reached[word]
        for i in range(count):
            bit = drains[i] - (word - 1) * _WORD
            bits[i] = int((bit >= 0) & (bit < _WORD)) << (bit & 31)


@subroutine
def _flood(has_corners: bool, earlier: Sets, reached: Sets, first: int, stop: int) -> None:
    """A few rounds reach nearly all. What they miss only makes a pass that joins nothing."""
    for _ in range(3 if has_corners else 6):
        for word in range(1, len(reached) - 1):
            own, within = reached[word, first:stop], earlier[word, first:stop]
            before, after = reached[word - 1, first:stop], reached[word + 1, first:stop]
            for i in range(len(own)):
                beside = before[i] | after[i]
                grown = _by_corners(own[i] | beside) if has_corners else _by_faces(own[i]) | beside
                own[i] = grown & within[i]


@subroutine
def _by_corners(bits: int) -> int:
    bits |= (bits & _LOW_1) << 1 | (bits & _HIGH_1) >> 1
    bits |= (bits & _LOW_3) << 3 | (bits & _HIGH_3) >> 3
    return bits | (bits & _LOW_9) << 9 | (bits & _HIGH_9) >> 9


@subroutine
def _by_faces(bits: int) -> int:
    up = (bits & _LOW_1) << 1 | (bits & _LOW_3) << 3 | (bits & _LOW_9) << 9
    return bits | up | (bits & _HIGH_1) >> 1 | (bits & _HIGH_3) >> 3 | (bits & _HIGH_9) >> 9


@subroutine
def _mark_split(
    neighbours: Longs, earlier: Sets, reached: Sets, first: int, stop: int, split: Longs
) -> None:
    """It is not 0 where an earlier neighbour has not been reached."""
    marks = split[first:stop]
    for i in range(len(marks)):
        marks[i] = 0
    for word in range(1, len(reached) - 1):
        own, within, wanted = reached[word, first:stop], earlier[word, first:stop], neighbours[word]
        for i in range(len(marks)):
            marks[i] |= (within[i] ^ own[i]) & wanted


@subroutine
def _earliest_left(frame: Frame, p: int, earlier: Sets, reached: Sets, i: int) -> int:
    """The step to the earliest neighbour that has not been reached."""
    best = -1
    for step in range(len(frame.offsets)):
        left = earlier[1 + step // _WORD, i] ^ reached[1 + step // _WORD, i]
        if not left >> step % _WORD & 1 or frame.lengths[step] == math.inf:
            continue
        if best < 0 or is_earlier(frame, p + frame.offsets[step], p + frame.offsets[best]):
            best = step
    return best
