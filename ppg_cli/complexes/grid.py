"""The cubical grid as the kernels see it, for any number of axes.

Users know a cell by its *number*, its row-major index on the doubled grid. Kernels know it by its
*address*, which needs no division to step from: 16·site + kind. The site is its lowest vertex,
and bit a of the kind is set if it extends along axis a.

        site s          s + stride[1]
            0 ─────2───── 0             kind 0   a vertex
            │             │             kind 1   an edge along axis 0
            1      3      1             kind 2   an edge along axis 1
            │             │             kind 3   a square
            0 ─────2───── 0

Sites are laid out flat, one more per axis than there are pixels, between two margins. The spare
sites hold the key `outside`, so cells that leave the image get it too and no kernel tests bounds.

A cell's *carrier* is the pixel whose value it has. Once that is known it is noted in high bits of
the address, which `site` and `kind` pass over, so that the keys need not be read again.

A cell's 2d neighbours are numbered in row-major order: direction a is a step down axis a, and
direction 2d − 1 − a is the step back up.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.runtime.kernels import (
    Cube,
    Ints,
    Key,
    Longs,
    Table,
    index,
    kernel,
    prefetch,
    subroutine,
)

_CARRIER = 40  # from this bit on, an address notes the axes along which the carrier lies off it


class Grid(NamedTuple):
    """The tables for one shape and construction. Those with rows have one for each kind."""

    top: bool  # pixels are top cells (T), and not vertices (V)
    margin: int
    sites: int  # margins included
    strides: Longs  # of sites, along each axis
    extents: Longs  # of the doubled grid
    dims: Longs
    slots: Longs  # a kind's place among those of its dimension
    steps: Table[np.int64]  # from a cell's address to its neighbour's, in each direction
    signs: Table[np.int64]  # the incidence of that neighbour if it is a facet, or else 0
    facets: Table[np.int64]  # the directions of the facets, of which there are 2·dim
    corners: Table[np.int64]  # from a cell's site to those of the pixels that give it its value
    corner_axes: Table[np.int64]  # the axes along which each of those lies off the site, as bits
    corner_directions: Table[np.int64]  # the directions from the cell towards each, as bits
    corner_count: Longs


@functools.lru_cache(maxsize=8)
def site_count(shape: tuple[int, ...]) -> int:
    """How many sites an image takes, margins included."""
    return math.prod(int(n) + 1 for n in shape) + 2 * _margin(_strides(shape))


def _strides(shape: tuple[int, ...]) -> list[int]:
    return [math.prod(int(n) + 1 for n in shape[axis + 1 :]) for axis in range(len(shape))]


def _margin(strides: list[int]) -> int:
    """As far as a neighbour's corner can be from a site, and at least eight words of bytes."""
    return max(strides[0] + sum(strides), 64)


@functools.lru_cache(maxsize=8)
def grid_of(shape: tuple[int, ...], construction: str) -> Grid:
    """The grid of an image of this shape."""
    d, top = len(shape), construction == "T"
    strides = _strides(shape)
    steps, signs, facets = (np.zeros((2**d, 2 * d), np.int64) for _ in range(3))
    corners, corner_count = np.zeros((3, 2**d, 2**d), np.int64), np.zeros(2**d, np.int64)
    for kind in range(2**d):
        offsets = [(0, 0, 0)]
        for axis, stride in enumerate(strides):
            bit, down, up = 1 << axis, axis, 2 * d - 1 - axis
            if kind & bit:
                sign = (-1) ** (kind % bit).bit_count()  # by the cell's axes before this one
                steps[kind, [down, up]] = -bit, 16 * stride - bit
                signs[kind, [down, up]] = -sign, sign
            else:
                steps[kind, [down, up]] = bit - 16 * stride, bit
            if top != bool(kind & bit):  # the cell lies between two pixels on this axis
                step, near, far = (-stride, up, down) if top else (stride, down, up)
                offsets = [
                    corner
                    for at, axes, ways in offsets
                    for corner in (
                        (at, axes, ways | 1 << near),
                        (at + step, axes | bit, ways | 1 << far),
                    )
                ]
        facets[kind, : 2 * kind.bit_count()] = np.flatnonzero(signs[kind])
        corners[:, kind, : len(offsets)] = np.transpose(sorted(offsets))
        corner_count[kind] = len(offsets)
    dims = [kind.bit_count() for kind in range(2**d)]
    return Grid(
        top=top,
        margin=_margin(strides),
        sites=site_count(shape),
        strides=np.array(strides, np.int64),
        extents=np.array([2 * n + (1 if top else -1) for n in shape], np.int64),
        dims=np.array(dims, np.int64),
        slots=np.array([dims[:kind].count(dim) for kind, dim in enumerate(dims)], np.int64),
        steps=steps,
        signs=signs,
        facets=facets,
        corners=corners[0],
        corner_axes=corners[1],
        corner_directions=corners[2],
        corner_count=corner_count,
    )


def outside(keys: NDArray) -> int:
    """The key of what is not in the image: it is later than all."""
    return 256**keys.itemsize - 1


def pixel_sites(grid: Grid, shape: tuple[int, ...], sites: NDArray) -> NDArray:
    """Of an array with an entry for each site, the view that has one for each pixel."""
    padded = sites[grid.margin : -grid.margin].reshape([n + 1 for n in shape])
    return padded[tuple(map(slice, shape))]


def numbers_of(grid: Grid, addresses: Longs) -> Longs:
    """The address −1 stands for no cell, and has the number −1."""
    numbers = np.empty(len(addresses), np.int64)
    _write_numbers(grid, addresses, numbers)
    return numbers


def addresses_of(grid: Grid, numbers: Longs) -> Longs:
    """The inverse of `numbers_of`."""
    addresses = np.empty(len(numbers), np.int64)
    _write_addresses(grid, numbers, addresses)
    return addresses


def note_carriers(grid: Grid, keys: NDArray, addresses: Longs) -> NDArray:
    """Note each cell's carrier in its address. Returns their keys, given those of the sites."""
    found = np.empty(len(addresses), keys.dtype)
    _note_carriers(grid, keys, addresses, found)
    return found


def without_carriers(addresses: Longs) -> Longs:
    return addresses & (2**_CARRIER - 1)


def places_of(grid: Grid, addresses: Longs) -> tuple[Longs, Longs, Cube[np.int32]]:
    """The cells' numbers, their noted carriers' row-major indices, and the coordinates of both.

    Where there is no cell all is −1, but for the carrier's index, which is that of some pixel.
    """
    numbers, carriers = np.empty_like(addresses), np.empty_like(addresses)
    coordinates = np.empty((2, len(addresses), len(grid.strides)), np.int32)
    _write_places(grid, addresses, numbers, carriers, coordinates)
    return numbers, carriers, coordinates


@subroutine
def site(address: int) -> int:
    return address << (64 - _CARRIER) >> (68 - _CARRIER)


@subroutine
def kind(address: int) -> int:
    return address & 15


@subroutine
def carrier_axes(address: int) -> int:
    """The axes along which a noted carrier lies off the cell's site, as bits."""
    return address >> _CARRIER


@subroutine
def number_of(grid: Grid, address: int) -> int:
    number, rest = 0, site(address) - grid.margin
    for axis in range(len(grid.strides)):
        x, rest = divide(rest, grid.strides[axis]) if grid.strides[axis] > 1 else (rest, 0)
        number = number * grid.extents[axis] + 2 * x + (address >> axis & 1)
    return number


@subroutine
def address_of(grid: Grid, number: int) -> int:
    address = 16 * grid.margin
    for axis in range(len(grid.strides) - 1, -1, -1):
        number, x = divide(number, grid.extents[axis]) if axis else (0, number)
        address += 16 * grid.strides[axis] * (x >> 1) + ((x & 1) << axis)
    return address


@subroutine
def divide(a: int, b: int) -> tuple[int, int]:
    """divmod of natural numbers, without the corrections for signs."""
    quotient = np.int64(np.uint64(a) // np.uint64(b))
    return quotient, a - quotient * b  # type: ignore[return-value]


@subroutine
def carrier(grid: Grid, keys: NDArray[Key], address: int) -> tuple[int, Key]:
    """The first corner whose value a cell carries (under T the least), and its key.

    The usual cases are *unswitched*: a loop whose count is a constant is unrolled.
    """
    count = grid.corner_count[index(kind(address))]
    if count == 2:
        return _best_corner(grid, keys, address, 2)
    if count == 4:
        return _best_corner(grid, keys, address, 4)
    return _best_corner(grid, keys, address, count)


@subroutine
def _best_corner(grid: Grid, keys: NDArray[Key], address: int, count: int) -> tuple[int, Key]:
    corners, at = grid.corners[index(kind(address))], site(address)
    best, best_key = 0, keys[index(at + corners[0])]
    for corner in range(1, count):
        key = keys[index(at + corners[corner])]
        better = key < best_key if grid.top else key > best_key
        best, best_key = corner if better else best, key if better else best_key
    return best, best_key


@kernel
def _write_numbers(grid: Grid, addresses: Longs, numbers: Longs) -> None:
    for i in range(len(addresses)):
        numbers[i] = number_of(grid, addresses[i]) if addresses[i] >= 0 else -1


@kernel
def _write_addresses(grid: Grid, numbers: Longs, addresses: Longs) -> None:
    for i in range(len(numbers)):
        addresses[i] = address_of(grid, numbers[i]) if numbers[i] >= 0 else -1


@kernel
def _note_carriers(grid: Grid, keys: NDArray[Key], addresses: Longs, found: NDArray[Key]) -> None:
    across = -grid.strides[0] if grid.top else grid.strides[0]
    for i in range(len(addresses)):
        soon, address = site(addresses[index(min(i + 16, len(addresses) - 1))]), addresses[i]
        prefetch(keys, soon)
        prefetch(keys, soon + across)
        if address >= 0:
            corner, found[i] = carrier(grid, keys, address)
            axes = grid.corner_axes[index(kind(address)), index(corner)]
            addresses[i] = address | axes << _CARRIER


@kernel
def _write_places(
    grid: Grid, addresses: Longs, numbers: Longs, carriers: Longs, coordinates: Cube[np.int32]
) -> None:
    """Unswitched by the number of axes, as `carrier` is."""
    d, cells, pixels = len(grid.strides), coordinates[0], coordinates[1]
    for i in range(len(addresses)):
        if d == 2:
            numbers[i], carriers[i] = _place(grid, 2, addresses[i], cells[i], pixels[i])
        elif d == 3:
            numbers[i], carriers[i] = _place(grid, 3, addresses[i], cells[i], pixels[i])
        else:
            numbers[i], carriers[i] = _place(grid, d, addresses[i], cells[i], pixels[i])


@subroutine
def _place(grid: Grid, d: int, address: int, cell: Ints, pixel: Ints) -> tuple[int, int]:
    number, carrier, step = 0, 0, -1 if grid.top else 1
    none = address >> 63  # all bits, if there is no cell
    rest = (site(address) - grid.margin) & ~none
    for axis in range(d):
        x, rest = divide(rest, grid.strides[axis]) if axis < d - 1 else (rest, 0)
        doubled = 2 * x + (address >> axis & 1)
        x += step * (address >> (_CARRIER + axis) & 1)
        cell[axis], pixel[axis] = doubled | none, x | none
        number = number * grid.extents[axis] + doubled
        carrier = carrier * ((grid.extents[axis] + step) >> 1) + x
    return number | none, carrier & ~none


@kernel
def write_facets(extents: Longs, numbers: Longs, position: Ints, p: int, D: SparseMatrix) -> None:
    """The columns of these cells in the boundary matrix, whose rows are the cells' positions."""
    for j in range(len(numbers)):
        rest, stride, sign, end = numbers[j], len(position), 1, D.indptr[j]
        for extent in extents:
            stride = divide(stride, extent)[0]
            x, rest = divide(rest, stride)
            if x & 1:
                _insert(D, D.indptr[j], end, position[numbers[j] + stride], sign)
                _insert(D, D.indptr[j], end + 1, position[numbers[j] - stride], p - sign)
                sign, end = p - sign, end + 2


@subroutine
def _insert(D: SparseMatrix, start: int, end: int, row: int, entry: int) -> None:
    """Put an entry among those from `start` to `end`, whose rows ascend."""
    while end > start and D.indices[end - 1] > row:
        D.indices[end], D.data[end] = D.indices[end - 1], D.data[end - 1]
        end -= 1
    D.indices[end], D.data[end] = row, entry
