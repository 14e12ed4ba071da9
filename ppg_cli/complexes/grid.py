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

A cell's 2d neighbours are numbered in row-major order: direction a is a step down axis a, and
direction 2d − 1 − a is the step back up.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.kernels import Ints, Key, Longs, Table, kernel, subroutine


class Grid(NamedTuple):
    """The tables for one shape and construction. Those with rows have one for each kind."""

    top: bool  # pixels are top cells (T), and not vertices (V)
    margin: int
    sites: int  # margins included
    strides: Longs  # of sites, along each axis
    extents: Longs  # of the doubled grid
    site_steps: Longs  # from a site to the next, in each direction
    dims: Longs
    slots: Longs  # a kind's place among those of its dimension
    steps: Table[np.int64]  # from a cell's address to its neighbour's, in each direction
    signs: Table[np.int64]  # the incidence of that neighbour if it is a facet, or else 0
    facets: Table[np.int64]  # the directions of the facets, of which there are 2·dim
    corners: Table[np.int64]  # from a cell's site to those of the pixels that give it its value
    corner_count: Longs


@functools.lru_cache(maxsize=8)
def grid_of(shape: tuple[int, ...], construction: str) -> Grid:
    """The grid of an image of this shape."""
    d, top = len(shape), construction == "T"
    strides = [math.prod(n + 1 for n in shape[axis + 1 :]) for axis in range(d)]
    steps, signs, facets = (np.zeros((2**d, 2 * d), np.int64) for _ in range(3))
    corners, corner_count = np.zeros((2**d, 2**d), np.int64), np.zeros(2**d, np.int64)
    for kind in range(2**d):
        offsets = [0]
        for axis, stride in enumerate(strides):
            bit, down, up = 1 << axis, axis, 2 * d - 1 - axis
            if kind & bit:
                sign = (-1) ** (kind % bit).bit_count()
                steps[kind, [down, up]] = -bit, 16 * stride - bit
                signs[kind, [down, up]] = -sign, sign
            else:
                steps[kind, [down, up]] = bit - 16 * stride, bit
            if top != bool(kind & bit):
                offsets += [offset + (-stride if top else stride) for offset in offsets]
        facets[kind, : 2 * kind.bit_count()] = np.flatnonzero(signs[kind])
        corners[kind, : len(offsets)], corner_count[kind] = sorted(offsets), len(offsets)
    margin, dims = strides[0] + sum(strides), [kind.bit_count() for kind in range(2**d)]
    return Grid(
        top=top,
        margin=margin,
        sites=math.prod(n + 1 for n in shape) + 2 * margin,
        strides=np.array(strides, np.int64),
        extents=np.array([2 * n + (1 if top else -1) for n in shape], np.int64),
        site_steps=np.array([-stride for stride in strides] + strides[::-1], np.int64),
        dims=np.array(dims, np.int64),
        slots=np.array([dims[:kind].count(dim) for kind, dim in enumerate(dims)], np.int64),
        steps=steps,
        signs=signs,
        facets=facets,
        corners=corners,
        corner_count=corner_count,
    )


def outside(keys: NDArray) -> int:
    """The key of what is not in the image: it is later than all."""
    return int(np.iinfo(keys.dtype).max)


def numbers_of(grid: Grid, addresses: Longs) -> Longs:
    numbers = np.empty(len(addresses), np.int64)
    _write_numbers(grid, addresses, numbers)
    return numbers


def addresses_of(grid: Grid, numbers: Longs) -> Longs:
    addresses = np.empty(len(numbers), np.int64)
    _write_addresses(grid, numbers, addresses)
    return addresses


def keys_of(grid: Grid, keys: NDArray, addresses: Longs) -> NDArray:
    """The keys of these cells, given those of the sites."""
    found = np.empty(len(addresses), keys.dtype)
    _write_keys(grid, keys, addresses, found)
    return found


@subroutine
def site(address: int) -> int:
    return address >> 4


@subroutine
def kind(address: int) -> int:
    return address & 15


@subroutine
def number_of(grid: Grid, address: int) -> int:
    number, rest = 0, site(address) - grid.margin
    for axis in range(len(grid.strides)):
        x, rest = divide(rest, grid.strides[axis])
        number = number * grid.extents[axis] + 2 * x + (address >> axis & 1)
    return number


@subroutine
def address_of(grid: Grid, number: int) -> int:
    address = 16 * grid.margin
    for axis in range(len(grid.strides) - 1, -1, -1):
        number, x = divide(number, grid.extents[axis])
        address += 16 * grid.strides[axis] * (x >> 1) + ((x & 1) << axis)
    return address


@subroutine
def divide(a: int, b: int) -> tuple[int, int]:
    """divmod of natural numbers, without the corrections for signs."""
    quotient = np.int64(np.uint64(a) // np.uint64(b))
    return quotient, a - quotient * b  # type: ignore[return-value]


@subroutine
def carrier(grid: Grid, keys: NDArray[Key], address: int) -> int:
    """The site of the first pixel whose value a cell carries: a least under T, else a greatest."""
    best = site(address) + grid.corners[kind(address), 0]
    best_key = keys[best]
    for corner in range(1, grid.corner_count[kind(address)]):
        pixel = site(address) + grid.corners[kind(address), corner]
        better = keys[pixel] < best_key if grid.top else keys[pixel] > best_key
        best = pixel if better else best
        best_key = keys[pixel] if better else best_key
    return best


@kernel
def _write_numbers(grid: Grid, addresses: Longs, numbers: Longs) -> None:
    for i in range(len(addresses)):
        numbers[i] = number_of(grid, addresses[i])


@kernel
def _write_addresses(grid: Grid, numbers: Longs, addresses: Longs) -> None:
    for i in range(len(numbers)):
        addresses[i] = address_of(grid, numbers[i])


@kernel
def _write_keys(grid: Grid, keys: NDArray[Key], addresses: Longs, found: NDArray[Key]) -> None:
    for i in range(len(addresses)):
        found[i] = keys[carrier(grid, keys, addresses[i])]


@kernel
def write_places(
    grid: Grid, keys: NDArray[Key], numbers: Longs, cells: Table[np.int32], pixels: Table[np.int32]
) -> None:
    """The coordinates of each cell and of its pixel; all −1 for the number −1."""
    for i in range(len(numbers)):
        address = address_of(grid, max(numbers[i], 0))
        _write_coordinates(grid, site(address), cells[i])
        _write_coordinates(grid, carrier(grid, keys, address), pixels[i])
        for axis in range(len(grid.strides)):
            cells[i, axis] = 2 * cells[i, axis] + (address >> axis & 1)
            if numbers[i] < 0:
                cells[i, axis] = pixels[i, axis] = -1


@subroutine
def _write_coordinates(grid: Grid, at: int, coordinates: Ints) -> None:
    rest = at - grid.margin
    for axis in range(len(grid.strides) - 1):
        coordinates[axis], rest = divide(rest, grid.strides[axis])
    coordinates[-1] = rest
