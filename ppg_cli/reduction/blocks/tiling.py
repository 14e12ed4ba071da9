"""Cutting the doubled grid into closed boxes, and the tree by which they are joined.

Cuts are at even positions, so each box is a complex, and neighbours share the cells of a *wall*.

        0   2   4   6   8
        ┌───┬───╥───┬───┐       two boxes, with the wall at position 4
        └───┴───╨───┴───┘

The two ends of a periodic axis are walls too, and are the last to be glued.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

from numpy.typing import NDArray

from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.images.pixels import Pixels, wrapped

T = TypeVar("T")

# A box of the tree: for each axis, the smallest boxes that it spans.
Tile = tuple[range, ...]


class Tiling(NamedTuple):
    grid: DoubledGrid
    side: int  # the most pixels that a smallest box has along an axis

    @property
    def root(self) -> Tile:
        counts = (math.ceil(extent // 2 / self.side) for extent in self.grid.extents)
        return tuple(range(max(count, 1)) for count in counts)

    def bounds(self, tile: Tile) -> list[tuple[int, int]]:
        """The first and last position of a box along each axis. Cuts are evenly spread."""
        return [
            (extent // 2 * own.start // len(whole) * 2, extent // 2 * own.stop // len(whole) * 2)
            for extent, own, whole in zip(self.grid.extents, tile, self.root, strict=True)
        ]

    def walls(self, tile: Tile) -> int:
        """Which sides of a box are walls, as a bit for each direction of the grid."""
        ends = sides_in_common(tile, self.root)
        for axis in self.grid.periodic:
            ends &= ~(1 << axis | 1 << upwards(axis, len(tile)))
        return (1 << 2 * len(tile)) - 1 - ends

    def pixel_ranges(self, tile: Tile) -> list[range]:
        """The pixels of a box, and one more beyond each wall. They may pass a periodic end."""
        walls, d = self.walls(tile), len(tile)
        return [
            range(
                low // 2 - (walls >> axis & 1),
                high // 2 + (not self.grid.top) + (walls >> upwards(axis, d) & 1),
            )
            for axis, (low, high) in enumerate(self.bounds(tile))
        ]

    def read(self, image: Pixels, tile: Tile) -> NDArray:
        return wrapped(image, self.pixel_ranges(tile))


def upwards(axis: int, d: int) -> int:
    """The direction up an axis. The direction down it has the axis's own number."""
    return 2 * d - 1 - axis


def sides_in_common(tile: Tile, parent: Tile) -> int:
    """The sides of a box that lie in those of a larger one, as bits."""
    return sum(
        (own.start == other.start) << axis | (own.stop == other.stop) << upwards(axis, len(tile))
        for axis, (own, other) in enumerate(zip(tile, parent, strict=True))
    )


def children(tile: Tile) -> list[Tile]:
    """The boxes left by halving the longer axes, in row-major order; none for a leaf."""
    longest = max(map(len, tile))
    halves = [
        (own[: len(own) // 2], own[len(own) // 2 :]) if 2 * len(own) > max(longest, 2) else (own,)
        for own in tile
    ]
    return list(itertools.product(*halves)) if longest > 1 else []


def leaves(tile: Tile) -> Iterator[Tile]:
    """The smallest boxes within, in an order that completes one branch before the next."""
    if not (below := children(tile)):
        yield tile
    for child in below:
        yield from leaves(child)


def leaf_count(tile: Tile) -> int:
    return math.prod(map(len, tile))


class Waiting(Generic[T]):
    """The blocks that wait for their siblings, until only the root's children are left."""

    def __init__(self, root: Tile) -> None:
        self.tops = children(root) or [root]
        self._parents = dict(pair for top in self.tops for pair in _parents(top))
        self._blocks: dict[Tile, T] = {}
        self._lock = Lock()

    def add(self, tile: Tile, block: T, join: Callable[[Tile, list[T]], T]) -> None:
        """Leave a block to wait; or if it is the last of its siblings, join them and add that."""
        while True:
            with self._lock:
                self._blocks[tile] = block
                family = children(tile := self._parents[tile]) if tile in self._parents else []
                if not family or not self._blocks.keys() >= set(family):
                    return
                siblings = [self._blocks.pop(child) for child in family]
            del block
            block = join(tile, siblings)

    def last(self) -> list[T]:
        return [self._blocks.pop(top) for top in self.tops]


def _parents(tile: Tile) -> Iterator[tuple[Tile, Tile]]:
    for child in children(tile):
        yield child, tile
        yield from _parents(child)
