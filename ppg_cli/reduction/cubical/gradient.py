"""The apparent pairs of an image: a discrete gradient that leaves few cells critical.

(σ, τ) is an apparent pair if they have one value, σ is τ's youngest facet and τ is σ's oldest
cofacet. It is a persistence pair of length zero, so τ counts as 0 and σ as the rest of ∂τ, and
the critical cells alone have exactly the graph of the whole image.

A cell takes its value from the pixels at its corners. Call its neighbours on their side its
*parents*: cofacets under T, and facets under V. Three passes then find the pairs. Each cell marks
the parents that have its value; each parent picks a child; and each child learns if it was picked.

The gradient has a byte for each kind and site: bit k is set if the cell's partner lies in direction
k. It is found a run of sites at a time, by short loops without branches, which vectorise.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.grid import Grid, kind, outside, site
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Bytes, Key, Longs, Table, index, kernel, subroutine

Gradient = Table[np.uint8]

CRITICAL = 0
OUTSIDE = 255
# The direction that a byte stands for.
DIRECTION = np.array([max(byte.bit_length() - 1, 0) for byte in range(256)], np.uint8)

_RUN_BYTES = 6144  # of a few arrays at once, these fit the first cache
_CHEAPER = 16  # a pass spends so much less on a cell than other work does, and needs threads later
_NONE = np.uint8(0)
_LOW_BITS = np.uint64(0x7F7F_7F7F_7F7F_7F7F)
_GATHER = np.uint64(0x0002_0408_1020_4081)  # as a factor, moves each byte's top bit to the top byte
# In a de Bruijn sequence all runs of six bits differ, so the top ones tell how far it is shifted.
_DE_BRUIJN = np.uint64(0x03F7_9D71_B4CB_0A89)
_LOG2 = np.argsort([(int(_DE_BRUIJN) << k) % 2**64 for k in range(64)]).astype(np.uint8)


def apparent_pairs(grid: Grid, keys: NDArray) -> tuple[Gradient, Longs]:
    """The gradient, and how many critical cells it has in each dimension."""
    gradient = np.zeros((len(grid.dims), grid.sites), np.uint8)
    masks = np.array([0, outside(keys)], keys.dtype)  # in the keys' type, to keep vectors narrow

    def mark(share: slice) -> None:
        scratch = np.empty((2, _RUN_BYTES // keys.itemsize), keys.dtype)
        _mark_ties(grid, keys, masks, share.start, share.stop, scratch, gradient)

    def confirm(share: slice) -> Longs:
        counts = np.zeros(len(grid.strides) + 1, np.int64)
        _confirm(grid, share.start, share.stop, np.zeros(_RUN_BYTES, np.uint8), gradient, counts)
        return counts

    # No pass changes the bits that it reads of a cell's neighbours, so threads cannot clash.
    with threads.limited(None, gradient.size // _CHEAPER):
        shares = threads.shares(grid.margin, grid.sites - grid.margin)
        threads.each(mark, shares)
        threads.each(lambda share: _pick_children(grid, share.start, share.stop, gradient), shares)
        counts = functools.reduce(np.add, threads.each(confirm, shares))
    gradient[-1, grid.margin - grid.strides[0] : grid.margin] = OUTSIDE
    return gradient, counts


def critical_cells(grid: Grid, gradient: Gradient, q: int, count: int) -> Longs:
    """The addresses of the `count` critical q-cells, in row-major order of the doubled grid."""
    cells = np.empty(count, np.int64)
    words = np.frombuffer(gradient, np.uint64, gradient.size // 8)
    _list_critical(grid, words, q, np.zeros(len(grid.strides) - 1, np.int64), cells)
    return cells


@subroutine
def _parents(grid: Grid, k: int) -> int:
    """The directions of a kind's parents, as bits: those towards two opposite corners."""
    return grid.corner_directions[k, 0] | grid.corner_directions[k, grid.corner_count[k] - 1]


@kernel
def _mark_ties(
    grid: Grid,
    keys: NDArray[Key],
    masks: NDArray[Key],
    start: int,
    stop: int,
    scratch: Table[Key],
    gradient: Gradient,
) -> None:
    """Mark the parents towards each corner that has the cell's value.

    Under V keys are complemented, which makes the greatest a least. Any cell of the image that is
    no pixel gets some mark, so until the last pass none stands for the outside.
    """
    least, ties, key_type = scratch[0], scratch[1], keys.dtype.type
    zero, greatest, d = masks[0], masks[1], len(grid.strides)
    complement, back = (zero, 1) if grid.top else (greatest, 0)
    beyond, down, up = key_type(greatest ^ complement), key_type(1 << (d - 1)), key_type(1 << d)
    half = len(grid.dims) // 2
    for first in range(start, stop, len(least) - 1):
        size = min(len(least) - 1, stop - first)
        for k in range(back * half, back * half + half):  # level with pixels along the last axis
            _find_least(grid, k, keys, first - back, size + 1, masks, least, ties)
            own, keys_here, ties_here = gradient[k][first:], least[back:], ties[back:]
            blank = np.uint8(OUTSIDE if grid.corner_count[k] == 1 else 0)
            for i in range(size):
                byte = np.uint8(ties_here[i])
                own[i] = blank if keys_here[i] == beyond else byte
            # A cell between two of these has the corners of both, so they need not be read again.
            between = gradient[k ^ half][first:]
            for i in range(size):
                a, b = least[i], least[i + 1]
                lower, upper = key_type(ties[i] | down), key_type(ties[i + 1] | up)
                byte = np.uint8((lower if a <= b else zero) | (upper if b <= a else zero))
                between[i] = _NONE if min(a, b) == beyond else byte


@subroutine
def _find_least(
    grid: Grid,
    k: int,
    keys: NDArray[Key],
    first: int,
    size: int,
    masks: NDArray[Key],
    least: NDArray[Key],
    ties: NDArray[Key],
) -> None:
    """For a run of cells of kind k, the least key of a corner, and the directions that have it."""
    key_type = keys.dtype.type
    zero, complement = masks[0], masks[0 if grid.top else 1]
    pixels, towards = keys[first + grid.corners[k, 0] :], key_type(grid.corner_directions[k, 0])
    for i in range(size):
        least[i], ties[i] = pixels[i] ^ complement, towards
    for corner in range(1, grid.corner_count[k]):
        pixels = keys[first + grid.corners[k, corner] :]
        towards = key_type(grid.corner_directions[k, corner])
        for i in range(size):
            key, old, marks = key_type(pixels[i] ^ complement), least[i], ties[i]
            marks = zero if key < old else marks
            ties[i] = marks | (towards if key <= old else zero)
            least[i] = min(old, key)


@kernel
def _pick_children(grid: Grid, start: int, stop: int, gradient: Gradient) -> None:
    """Let each cell point to its best tied child, if it is that child's best tied parent.

    The best of facets is the last in direction, and the best of cofacets the first.
    """
    last = grid.steps.shape[1] - 1
    for first in range(start, stop, _RUN_BYTES):
        for k in range(len(grid.dims)):
            own, parents = gradient[k][first : min(first + _RUN_BYTES, stop)], _parents(grid, k)
            for turn in range(last + 1):
                direction = turn if grid.top else last - turn  # a better child overwrites a worse
                bit, back = 1 << direction, 1 << (last - direction)
                if not parents & bit:
                    child = 16 * first + k + grid.steps[k, direction]
                    children = gradient[kind(child)][site(child) :]
                    rivals = parents & (back - 1 if grid.top else -back)
                    rivals |= bit if (bit < back) == grid.top else 0  # the one across the child
                    _pick(own, parents, bit, children, back, rivals)


@subroutine
def _pick(own: Bytes, parents: int, bit: int, children: Bytes, back: int, rivals: int) -> None:
    kept, way, tied = np.uint8(parents), np.uint8(bit), np.uint8(back)
    deciding = np.uint8(back | rivals)
    for i in range(len(own)):
        old, child = own[i], children[i]
        cleared = np.uint8(old & kept) if np.uint8(child & tied) else old
        own[i] = cleared | (way if np.uint8(child & deciding) == tied else _NONE)


@kernel
def _confirm(
    grid: Grid, start: int, stop: int, picked: Bytes, gradient: Gradient, counts: Longs
) -> None:
    """Keep a cell's mark only on a parent that points back, and count the critical cells."""
    last = grid.steps.shape[1] - 1
    for first in range(start, stop, _RUN_BYTES):
        for k in range(len(grid.dims)):
            own, parents = gradient[k][first : min(first + _RUN_BYTES, stop)], _parents(grid, k)
            for direction in range(last + 1):
                bit, back = np.uint8(1 << direction), np.uint8(1 << (last - direction))
                if parents & bit:
                    parent = 16 * first + k + grid.steps[k, direction]
                    others = gradient[kind(parent)][site(parent) :]
                    for i in range(len(own)):
                        picked[i] |= bit if np.uint8(others[i] & back) else _NONE
            unmarked, children = np.uint8(OUTSIDE if parents else CRITICAL), np.uint8(~parents)
            critical = np.uint16(0)
            for i in range(len(own)):
                marks = np.uint8(own[i] & (picked[i] | children))
                pair = marks if own[i] else unmarked
                own[i], picked[i] = pair, 0
                critical = np.uint16(critical + (pair == CRITICAL))
            counts[grid.dims[k]] += critical


@kernel
def _list_critical(
    grid: Grid, words: NDArray[np.uint64], q: int, place: Longs, cells: Longs
) -> None:
    """Along the last axis two kinds alternate, so a row holds q-cells of one kind at most.

    The gradient is read eight words at a time, into a bit for each site of the row.
    """
    count, last_axis, width = 0, len(grid.strides) - 1, grid.extents[-1] // 2 + 1
    row = 16 * grid.margin
    while row >= 0:
        odd = q - grid.dims[index(kind(row))]
        if odd == 0 or odd == 1:
            address = row + (odd << last_axis)
            first = kind(address) * grid.sites + site(address)
            for start in range(first & -8, first + width, 64):
                bits = 0
                for k in range(8):
                    bits |= _zero_bytes(words[index((start >> 3) + k)]) << 8 * k
                bits &= -1 << max(first - start, 0)
                bits &= ~(-2 << min(first + width - 1 - start, 63))
                while bits:
                    lowest = bits & -bits
                    x = start - first + _LOG2[np.uint64(lowest) * _DE_BRUIJN >> np.uint64(58)]
                    cells[index(count)] = address + 16 * x
                    count, bits = count + 1, bits ^ lowest
        row = _next_row(grid, row, place)


@subroutine
def _next_row(grid: Grid, row: int, place: Longs) -> int:
    """Step the coordinates of a row on, like an odometer. Returns its address, or −1 at the end."""
    for axis in range(len(place) - 1, -1, -1):
        place[axis] += 1
        if place[axis] < grid.extents[axis]:
            return row + grid.steps[kind(row), grid.steps.shape[1] - 1 - axis]
        row -= 16 * grid.strides[axis] * (grid.extents[axis] // 2)
        place[axis] = 0
    return -1


@subroutine
def _zero_bytes(word: int) -> int:
    """A bit for each byte that is CRITICAL: adding 0x7F carries any other into its top bit."""
    bits = np.uint64(word)
    tops = ~((bits & _LOW_BITS) + _LOW_BITS | bits | _LOW_BITS)
    return int(np.int64(tops * _GATHER >> np.uint64(56)))
