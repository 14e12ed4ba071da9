"""Where a basin touches another, or a face of the image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.descent import OUTSIDE, Frame, Relief, is_earlier
from ppg_cli.runtime.kernels import Floats, Ints, Longs, Table, index, kernel, subroutine

# The columns of a block's hash table. Pixels are places in its frame, and −1 is none.
_LOW, _HIGH, _PASS, _PEAK, _LAST, _SIZE, _FACES = range(7)


class Contacts(NamedTuple):
    """A row for each two labels that touch. Beyond face f of the image lies the label ~f.

    The *section* of a contact is the pixels of the higher label that share a face with the lower,
    as in PoreSpy. Its *peak* is the earliest of those. A height is ∞ if there is no such pixel.
    """

    ends: Table[np.int32]  # ascending
    pass_height: Floats  # of the lowest pass
    pass_rank: Longs  # of its later pixel
    peak_height: Floats
    peak_rank: Longs
    size: Longs  # of the section
    faces: Table[np.int64]  # how many they share across each axis

    @classmethod
    def merged(cls, parts: Sequence[Contacts]) -> Self:
        """Those of the whole image, sorted by their ends."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        pairs = (whole.ends[:, 0].astype(np.int64) << 32) + whole.ends[:, 1]
        by_pass = np.lexsort((whole.pass_rank, whole.pass_height, pairs))
        by_peak = np.lexsort((whole.peak_rank, whole.peak_height, pairs))
        _, starts = np.unique(pairs[by_pass], return_index=True)
        lowest, peak = by_pass[starts], by_peak[starts]
        return cls(
            whole.ends[lowest],
            whole.pass_height[lowest],
            whole.pass_rank[lowest],
            whole.peak_height[peak],
            whole.peak_rank[peak],
            np.add.reduceat(whole.size[by_pass], starts),
            np.add.reduceat(whole.faces[by_pass], starts),
        )


def find_contacts(
    relief: Relief, frame: Frame, labels: Ints, rows: int
) -> tuple[Contacts, Table[np.int64]]:
    """Those that a block's own pixels make; and each label's outline, in faces across each axis."""
    d, slots = len(frame.shape), 16 << rows.bit_length()
    strides = np.array([math.prod(frame.shape[axis + 1 :]) for axis in range(d)])
    neighbours = frame.offsets[frame.lengths < math.inf]
    while True:
        table, outline = np.zeros((slots, _FACES + d), np.int64), np.zeros((rows, d), np.int64)
        if _add_pixels(
            frame, labels, neighbours, strides, np.empty(512, np.uint32), table, outline
        ):
            break
        slots *= 4
    table = table[table[:, _HIGH] > 0]
    lowest, peak = table[:, _PASS], table[:, _PEAK]
    contacts = Contacts(
        table[:, [_LOW, _HIGH]].astype(np.int32),
        np.where(lowest >= 0, frame.heights[lowest], math.inf),
        frame.ranks_of(relief, lowest.clip(0)),
        np.where(peak >= 0, frame.heights[peak], math.inf),
        frame.ranks_of(relief, peak.clip(0)),
        table[:, _SIZE].copy(),
        table[:, _FACES:].copy(),
    )
    return contacts, outline


@kernel
def _add_pixels(
    frame: Frame,
    labels: Ints,
    neighbours: Longs,
    strides: Longs,
    lowest: NDArray[np.uint32],
    table: Table[np.int64],
    outline: Table[np.int64],
) -> bool:
    """A contact is seen from its higher label. Returns whether the table had room."""
    used = 0
    for start in range(neighbours[-1], len(labels) - neighbours[-1], len(lowest)):
        count = min(len(lowest), len(labels) - neighbours[-1] - start)
        _find_lowest(labels, start, neighbours, lowest[:count])
        for p in range(start, start + count):
            if frame.drains[index(p)] == OUTSIDE:
                continue
            own, meets = labels[index(p)], False
            for axis in range(len(strides)):
                before, after = labels[index(p - strides[axis])], labels[index(p + strides[axis])]
                outline[index(own), axis] += int(before != own) + int(after != own)
                meets |= min(before, after) < 0
            if meets or lowest[index(p - start)] < own - 1:
                if 2 * (used + len(neighbours)) > len(table):
                    return False
                used += _add_passes(frame, labels, p, neighbours, table)
                used += _add_faces(frame, labels, p, strides, table)
    return True


@subroutine
def _find_lowest(labels: Ints, start: int, neighbours: Longs, lowest: NDArray[np.uint32]) -> None:
    """One less than the lowest label beside each pixel. Unsigned, what is no label comes last."""
    for i in range(len(lowest)):
        lowest[i] = 2**32 - 1
    for k in range(len(neighbours) // 2):
        before, after = labels[start + neighbours[k] :], labels[start - neighbours[k] :]
        for i in range(len(lowest)):
            lowest[i] = min(lowest[i], np.uint32(before[i] - 1), np.uint32(after[i] - 1))


@subroutine
def _add_passes(
    frame: Frame, labels: Ints, p: int, neighbours: Longs, table: Table[np.int64]
) -> int:
    """Returns how many rows are new."""
    own, last, row, new = labels[index(p)], 0, table[0], 0
    for offset in neighbours:
        other = labels[index(p + offset)]
        if 0 < other < own:
            if other != last:
                row, is_new = _row(table, other, own)
                last, new = other, new + is_new
            if row[_PASS] < 0 or is_earlier(frame, p, row[_PASS]):
                later = p if is_earlier(frame, p + offset, p) else p + offset
                if row[_PASS] < 0 or is_earlier(frame, later, row[_PASS]):
                    row[_PASS] = later
    return new


@subroutine
def _add_faces(frame: Frame, labels: Ints, p: int, strides: Longs, table: Table[np.int64]) -> int:
    own, new = labels[index(p)], 0
    for axis in range(len(strides)):
        for q in (p - strides[axis], p + strides[axis]):
            other = labels[index(q)]
            if other != 0 and other < own:
                row, is_new = _row(table, other, own)
                if row[_PEAK] < 0 or is_earlier(frame, p, row[_PEAK]):
                    row[_PEAK] = p
                row[_FACES + axis] += 1
                row[_SIZE] += row[_LAST] != p
                row[_LAST], new = p, new + is_new
    return new


@subroutine
def _row(table: Table[np.int64], low: int, high: int) -> tuple[Longs, bool]:
    """The row of two labels, by linear probing, and whether it is new."""
    last = len(table) - 1
    slot = ((low * 0x9E3779B1 + high) * 0x85EBCA6B >> 24) & last
    while table[slot, _HIGH] != 0 and (table[slot, _LOW] != low or table[slot, _HIGH] != high):
        slot = (slot + 1) & last
    is_new = table[slot, _HIGH] == 0
    if is_new:
        table[slot, _LOW], table[slot, _HIGH] = low, high
        table[slot, _PASS] = table[slot, _PEAK] = -1
    return table[slot], is_new
