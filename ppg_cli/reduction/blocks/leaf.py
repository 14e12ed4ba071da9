"""The Morse complex of one box of the image.

With a halo of one pixel, the apparent pairs of a box are those of the whole image. The pairs that
cross from a wall to a cell off it are undone. Then no gradient path leaves the box or a wall, and
the blocks on both sides of a wall find the same critical cells in it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import Grid, carrier_axes, divide, site
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.images.tiling import Tile
from ppg_cli.reduction.blocks.block import NUMBER_SHIFT, WALL_SHIFT, Block, Problem, upwards
from ppg_cli.reduction.cubical.components import elder_rule
from ppg_cli.reduction.cubical.gradient import (
    CRITICAL,
    OUTSIDE,
    Gradient,
    apparent_pairs,
    critical_cells,
)
from ppg_cli.reduction.cubical.morse import MorseComplex, sort_cells
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.runtime.kernels import Longs, Table, index, kernel

# A wall lies one pixel in from the end of the halo.
_HALO = 2


@dataclass(frozen=True, eq=False)
class Leaf(Block):
    """A block whose boundaries are found along the gradient, only as far as they are asked for."""

    morse: MorseComplex = field(kw_only=True)

    def boundaries(self, q: int, faces: Longs, cofaces: Longs, p: int) -> SparseMatrix:
        if q > 0:
            return self.morse.boundaries(q, faces, cofaces, p)
        return _merges(self.morse, cofaces, p)  # no vertex is negative


def leaf(problem: Problem, tile: Tile, pixels: NDArray) -> Leaf:
    """The block of a smallest box, given its pixels with their halo."""
    image = CubicalFiltration(problem.rising(pixels), "T" if problem.grid.top else "V")
    grid, terms = image.grid, _name_terms(problem, tile, image.grid)
    gradient, _ = apparent_pairs(grid, image.keys)
    counts = _confine(grid, gradient, pixels.shape, problem.walls(tile))
    morse, names = MorseComplex(grid, gradient, {}, {}, {}), []
    for q in range(problem.top + 1):
        addresses = critical_cells(grid, gradient, q, counts[q])
        if problem.grid.periodic:  # where the far end has the numbers of the near one
            addresses = addresses[np.argsort(_names(grid, terms, addresses), kind="stable")]
        morse.rasters[q], morse.cells[q] = sort_cells(grid, image.keys, addresses)
        names.append(_names(grid, terms, morse.cells[q].names))
    levels, keys = _levels(image, list(morse.cells.values()))
    ends = morse.ends(dual=True) if problem.dual else np.empty((0, 2), np.int32)
    return Leaf(levels, list(map(Cells, names, keys)), [], ends, morse=morse)


def _confine(grid: Grid, gradient: Gradient, shape: tuple[int, ...], walls: int) -> list[int]:
    """Undo the pairs that cross a wall and put the halo outside. Count the critical cells anew."""
    d = len(shape)
    kinds = [row[grid.margin : -grid.margin].reshape([n + 1 for n in shape]) for row in gradient]
    for axis in range(d):
        down, up, last = axis, upwards(axis, d), (grid.extents[axis] - 1 - _HALO) // 2
        for k in (k for k in range(2**d) if not k >> axis & 1):
            even, odd = (np.moveaxis(kinds[own], axis, 0) for own in (k, k | 1 << axis))
            if walls >> down & 1:
                _unpair(even[1:2], 1 << up | 1 << down)
                _unpair(odd[1:2], 1 << down)
                even[:1] = odd[:1] = OUTSIDE
            if walls >> up & 1:
                _unpair(even[last : last + 1], 1 << up | 1 << down)
                _unpair(odd[last - 1 : last], 1 << up)
                even[last + 1 :] = odd[last:] = OUTSIDE
    counts = [0] * (d + 1)
    for k, pairs in enumerate(kinds):
        counts[k.bit_count()] += pairs.size - int(np.count_nonzero(pairs))
    return counts


def _unpair(pairs: NDArray[np.uint8], directions: int) -> None:
    pairs[(pairs & directions != 0) & (pairs != OUTSIDE)] = CRITICAL


def _name_terms(problem: Problem, tile: Tile, grid: Grid) -> Table[np.int64]:
    """For each axis and each coordinate in the box and its halo, what it adds to a cell's name."""
    d, walls, stride = len(tile), problem.walls(tile), 1 << NUMBER_SHIFT
    terms = np.empty((d, grid.extents.max()), np.int64)
    for axis in reversed(range(d)):
        low, high = (2 * cut for cut in problem.tiling.cuts(tile)[axis])
        x = np.arange(terms.shape[1]) + low - _HALO * (walls >> axis & 1)
        sides = (x == low) << axis | (x == high) << upwards(axis, d)
        terms[axis] = x % problem.grid.extents[axis] * stride + ((sides & walls) << WALL_SHIFT)
        stride *= problem.grid.extents[axis]
    return terms


def _levels(image: CubicalFiltration, cells: list[Cells]) -> tuple[NDArray, list[NDArray]]:
    """The distinct values of these cells, and for each cell the rank of its value."""
    firsts = [np.flatnonzero(np.diff(keys, prepend=~keys[:1])) for _, keys in cells]
    values = [
        image.at_addresses(addresses[first])[1].values
        for (addresses, _), first in zip(cells, firsts, strict=True)
    ]
    levels = np.unique(np.concatenate(values))
    return levels, [
        np.repeat(levels.searchsorted(own).astype(np.uint32), np.diff(first, append=len(keys)))
        for own, first, (_, keys) in zip(values, firsts, cells, strict=True)
    ]


def _merges(morse: MorseComplex, cofaces: Longs, p: int) -> SparseMatrix:
    """The columns of some edges, reduced by union-find: a component less its heir, or nothing."""
    vertices, ends = morse.cells[0].names, morse.ends().take(cofaces, axis=0)
    killer, heir = elder_rule(ends, len(vertices) + 1, backwards=False)
    dying = np.flatnonzero(killer >= 0)
    lengths = np.zeros(len(ends), np.int32)
    lengths[killer[dying]] = 2
    indptr, rows = offsets(lengths), np.empty(2 * len(dying), np.int32)
    starts = indptr[killer[dying]]
    rows[starts], rows[starts + 1] = dying - 1, heir[dying] - 1  # sinks count from 1
    return SparseMatrix(indptr, rows, np.tile(np.array([1, p - 1], np.int32), len(dying)))


def _names(grid: Grid, terms: Table[np.int64], addresses: Longs) -> Longs:
    """With the carriers that are noted in the addresses."""
    names = np.empty_like(addresses)
    _write_names(grid, terms, addresses, names)
    return names


@kernel
def _write_names(grid: Grid, terms: Table[np.int64], addresses: Longs, names: Longs) -> None:
    for i in range(len(addresses)):
        address = addresses[i]
        name = carrier_axes(address)
        rest = site(address) - grid.margin
        for axis in range(len(grid.strides)):
            x, rest = divide(rest, grid.strides[axis]) if grid.strides[axis] > 1 else (rest, 0)
            name += terms[axis, index(2 * x + (address >> axis & 1))]
        names[i] = name
