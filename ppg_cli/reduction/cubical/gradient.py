"""The apparent pairs of an image: a discrete gradient that leaves few cells critical.

(σ, τ) is an apparent pair if they have one value, σ is τ's youngest facet and τ is σ's oldest
cofacet. It is a persistence pair of length zero, so τ counts as 0 and σ as the rest of ∂τ, and
the critical cells alone have exactly the graph of the whole image.

The gradient has a byte for each kind and site: bit k is set if the cell's partner lies in direction
k. It is found a block of sites at a time, by short loops without branches, which vectorise.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.grid import Grid, kind, outside, site
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Bytes, Key, Longs, Table, kernel, subroutine

Gradient = Table[np.uint8]

CRITICAL = 0
OUTSIDE = 255
# The direction that a byte stands for.
DIRECTION = np.array([max(byte.bit_length() - 1, 0) for byte in range(256)], np.uint8)

_BLOCK_BYTES = 4096
_NO_BITS, _ALL_BITS = range(2)


def apparent_pairs(grid: Grid, keys: NDArray) -> tuple[Gradient, Longs]:
    """The gradient, and how many critical cells it has in each dimension."""
    kinds, block = len(grid.dims), _BLOCK_BYTES // keys.itemsize
    gradient = np.zeros((kinds, grid.sites), np.uint8)
    gradient[-1, grid.margin - grid.strides[0] : grid.margin] = OUTSIDE
    masks = np.array([0, outside(keys)], keys.dtype)  # in the keys' type, to keep vectors narrow

    def choose(share: slice) -> None:
        scratch = np.empty((kinds + 1, block), keys.dtype)
        _choose_partners(grid, keys, masks, share.start, share.stop, scratch, gradient)

    def agree(share: slice) -> Longs:
        counts = np.zeros(len(grid.strides) + 1, np.int64)
        _keep_mutual(grid, share.start, share.stop, gradient, counts)
        return counts

    shares = threads.shares(grid.margin, grid.sites - grid.margin)
    threads.each(choose, shares)
    return gradient, np.sum(threads.each(agree, shares), axis=0)


def critical_cells(grid: Grid, gradient: Gradient, q: int, count: int) -> Longs:
    """The addresses of the `count` critical q-cells, in row-major order of the doubled grid."""
    # Along the last axis two kinds alternate, so a row holds q-cells of one kind at most.
    rows = np.array([16 * grid.margin], np.int64)
    for axis, (extent, stride) in enumerate(zip(grid.extents[:-1], grid.strides, strict=False)):
        x = np.arange(extent)
        rows = np.add.outer(rows, 16 * stride * (x >> 1) + ((x & 1) << axis)).ravel()
    cells = np.empty(count + 1, np.int64)
    _list_critical(grid, gradient, rows, q, cells)
    return cells[:count]


@kernel
def _choose_partners(
    grid: Grid,
    keys: NDArray[Key],
    masks: NDArray[Key],
    start: int,
    stop: int,
    scratch: Table[Key],
    gradient: Gradient,
) -> None:
    """Let each cell choose, of the neighbours with its value, its last facet and first cofacet."""
    kinds, block = len(grid.dims), scratch.shape[1]
    for first in range(start, stop, block):
        n = min(block, stop - first)
        for k in range(kinds):
            _block_keys(grid, keys, masks, 16 * first + k, scratch[k][:n])
        for k in range(kinds):
            own, ties, facets = scratch[k][:n], gradient[k][first : first + n], 0
            for direction in range(grid.steps.shape[1]):
                neighbour = 16 * first + k + grid.steps[k, direction]
                # The keys of a neighbour at another site are made anew, in the spare row.
                row = kind(neighbour) if site(neighbour) == first else kinds
                if row == kinds:
                    _block_keys(grid, keys, masks, neighbour, scratch[row][:n])
                _mark_ties(own, scratch[row][:n], 1 << direction, ties)
                facets |= abs(grid.signs[k, direction]) << direction
            # Under V the outside's key is complemented, like all others.
            _choose(own, masks[_ALL_BITS if grid.top else _NO_BITS :], facets, ties)


@subroutine
def _block_keys(
    grid: Grid, keys: NDArray[Key], masks: NDArray[Key], address: int, out: NDArray[Key]
) -> None:
    """The keys of a run of cells of one kind, from this address on.

    Under V they are complemented, which keeps their ties and makes the greatest a least.
    """
    complement = masks[_NO_BITS if grid.top else _ALL_BITS]
    for corner in range(grid.corner_count[kind(address)]):
        pixels = keys[site(address) + grid.corners[kind(address), corner] :]
        reset = masks[_NO_BITS if corner else _ALL_BITS]  # a minimum starts from the greatest key
        for i in range(len(out)):
            out[i] = min(out[i] | reset, pixels[i] ^ complement)


@subroutine
def _mark_ties(own: NDArray[Key], neighbours: NDArray[Key], bit: int, ties: Bytes) -> None:
    for i in range(len(ties)):
        ties[i] |= bit * (own[i] == neighbours[i])


@subroutine
def _choose(own: NDArray[Key], beyond: NDArray[Key], facets: int, ties: Bytes) -> None:
    """Of the ties, keep the highest bit among the facets and the lowest among the cofacets."""
    outer = beyond[0]
    for i in range(len(ties)):
        partners = _highest_bit(ties[i] & facets & 255) | _lowest_bit(ties[i] & ~facets)
        ties[i] = OUTSIDE if own[i] == outer else partners


@subroutine
def _highest_bit(byte: int) -> int:
    """Set all the bits below the highest; it is then the one with none above."""
    byte |= byte >> 1
    byte |= byte >> 2
    byte |= byte >> 4
    return byte ^ (byte >> 1)


@subroutine
def _lowest_bit(bits: int) -> int:
    return bits & -bits


@kernel
def _keep_mutual(grid: Grid, start: int, stop: int, gradient: Gradient, counts: Longs) -> None:
    """Drop each choice that is not returned. Mutual ones never change, so threads cannot clash."""
    directions = grid.steps.shape[1]
    for first in range(start, stop, _BLOCK_BYTES):
        for k in range(len(grid.dims)):
            own = gradient[k][first : min(first + _BLOCK_BYTES, stop)]
            for direction in range(directions):
                neighbour = 16 * first + k + grid.steps[k, direction]
                others = gradient[kind(neighbour)][site(neighbour) :]
                _drop_unreturned(own, 1 << direction, others, 1 << (directions - 1 - direction))
            counts[grid.dims[k]] += _count_critical(own)


@subroutine
def _drop_unreturned(own: Bytes, bit: int, others: Bytes, opposite: int) -> None:
    for i in range(len(own)):
        stays = (np.uint8(others[i] & opposite) != 0) | (own[i] == OUTSIDE)
        own[i] = own[i] if stays else own[i] & ~bit


@subroutine
def _count_critical(pairs: Bytes) -> int:
    count = np.uint16(0)  # a narrow sum fills the vectors better
    for i in range(len(pairs)):
        count = np.uint16(count + (pairs[i] == CRITICAL))
    return int(count)


@kernel
def _list_critical(grid: Grid, gradient: Gradient, rows: Longs, q: int, cells: Longs) -> None:
    """`cells` has a spare place, so that every cell can be written and the critical ones kept."""
    count, last_axis, width = 0, len(grid.strides) - 1, grid.extents[-1] // 2 + 1
    for r in range(len(rows)):
        odd = q - grid.dims[kind(rows[r])]
        if odd == 0 or odd == 1:
            address = rows[r] + (odd << last_axis)
            for start in range(0, width, 32):  # most runs have none, which a vector tells at once
                first = site(address) + start
                run = gradient[kind(address)][first : first + min(32, width - start)]
                for i in range(len(run) if _count_critical(run) else 0):
                    cells[count] = address + 16 * (start + i)
                    count += run[i] == CRITICAL
