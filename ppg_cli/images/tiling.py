"""Cutting an image into blocks, and the tree by which neighbouring blocks are joined."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ppg_cli.images.pixels import Box, within

# A box of the tree: for each axis, the blocks that it spans. A block is a leaf.
Tile = tuple[range, ...]


class Window(NamedTuple):
    """A tile's `box` in the image, and the `ranges` of its pixels with their halo.

    A halo stops at the image's ends, but passes those of a periodic axis.
    """

    tile: Tile
    box: Box
    ranges: tuple[range, ...]

    @property
    def inner(self) -> Box:
        """Where the box lies among the pixels in `ranges`."""
        return within(self.box, self.ranges)


class Tiling(NamedTuple):
    """Blocks of at most `sides` pixels, with evenly spread cuts.

    With an `overlap`, each block also has so many of the next one's pixels.
    """

    shape: tuple[int, ...]
    sides: tuple[int, ...]
    periodic: tuple[int, ...] = ()
    overlap: int = 0

    @property
    def root(self) -> Tile:
        counts = (math.ceil(n / side) for n, side in zip(self._lengths, self.sides, strict=True))
        return tuple(range(max(count, 1)) for count in counts)

    @property
    def tops(self) -> list[Tile]:
        """The tiles that make up the root."""
        return children(self.root) or [self.root]

    def cuts(self, tile: Tile) -> list[tuple[int, int]]:
        """Along each axis, where a tile begins, and where the next one does."""
        return [
            (n * own.start // len(whole), n * own.stop // len(whole))
            for n, own, whole in zip(self._lengths, tile, self.root, strict=True)
        ]

    @property
    def edges(self) -> tuple[list[int], ...]:
        """Along each axis, where each block begins, and where the last one ends."""
        pairs = zip(self._lengths, map(len, self.root), strict=True)
        return tuple([n * k // count for k in range(count + 1)] for n, count in pairs)

    def window(self, tile: Tile, halo: int = 0) -> Window:
        box = tuple(slice(start, stop + self.overlap) for start, stop in self.cuts(tile))
        ranges = tuple(
            range(own.start - halo, own.stop + halo)
            if axis in self.periodic
            else range(max(own.start - halo, 0), min(own.stop + halo, self.shape[axis]))
            for axis, own in enumerate(box)
        )
        return Window(tile, box, ranges)

    @property
    def _lengths(self) -> list[int]:
        return [n - self.overlap * (a not in self.periodic) for a, n in enumerate(self.shape)]


def children(tile: Tile) -> list[Tile]:
    """The tiles left by halving the longer axes, in row-major order; none for a leaf."""
    longest = max(map(len, tile))
    halves = [
        (own[: len(own) // 2], own[len(own) // 2 :]) if 2 * len(own) > max(longest, 2) else (own,)
        for own in tile
    ]
    return list(itertools.product(*halves)) if longest > 1 else []


def descendants(tile: Tile) -> Iterator[Tile]:
    """A tile and all within it, in an order that completes one branch before the next."""
    yield tile
    for child in children(tile):
        yield from descendants(child)


def leaves(tile: Tile) -> list[Tile]:
    return [own for own in descendants(tile) if leaf_count(own) == 1]


def leaf_count(tile: Tile) -> int:
    return math.prod(map(len, tile))
