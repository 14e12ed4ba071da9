"""Fitting the blocks to the memory, and telling early if the graph itself cannot fit."""

from __future__ import annotations

import bisect
import math

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import TooLarge
from ppg_cli.reduction.blocks.tiling import Tile, leaf_count, leaves
from ppg_cli.runtime.memory import (
    NEGLIGIBLE,
    available_bytes,
    format_bytes,
    make_room,
    release_freed,
    require_memory,
)

# Pixels in a smallest box. Larger ones outgrow the cache, and smaller ones are mostly wall.
BEST, LEAST, MOST = 2**21, 2**15, 2**27
# One Morse complex is quicker on two cores, but above this many pixels, memory matters more.
WHOLE = 2**24
_SAMPLES = 16
# The least that a node takes at the peak, with its share of the edges.
_NODE_BYTES = 200
_CURE = "drop the short bars with --simplify, set above the noise"


def working_bytes(pixels: int, d: int) -> int:
    """The most that it takes to reduce so many pixels at once, as noise does."""
    return 25 * 2**d * pixels


def is_quicker_whole(filtration: CubicalFiltration) -> bool:
    """Whether the image is small enough for one Morse complex, even if it is all noise."""
    pixels = math.prod(filtration.shape)
    nbytes = working_bytes(pixels, len(filtration.shape))
    # Asking the system would add a tenth to the time of a photograph.
    fits = nbytes <= 4 * NEGLIGIBLE or (pixels <= WHOLE and nbytes <= available_bytes())
    return fits and filtration.has_grid


def block_side(shape: tuple[int, ...], at_most: int | None, threads: int, room: float) -> int:
    """The side of the smallest boxes, for so many threads with `room` bytes each."""
    target = MOST if at_most else BEST
    while target > LEAST and working_bytes(target, len(shape)) > room:
        target //= 2
    while not at_most and target > BEST // 8 and threads * target > math.prod(shape):
        target //= 2
    sides = range(1, min(at_most or max(shape), max(shape)) + 1)
    return bisect.bisect(sides, target, key=lambda side: box_pixels(shape, side))


def room_for_leaves() -> int:
    """Half of the memory is for the leaves in progress, and half for the blocks that wait."""
    release_freed()
    return available_bytes() // 2


def leaf_bytes(shape: tuple[int, ...], side: int) -> int:
    return working_bytes(box_pixels(shape, side), len(shape))


def box_pixels(shape: tuple[int, ...], side: int) -> int:
    return math.prod(min(n, side) for n in shape)


class Forecast:
    """The size of the graph, from the leaves so far. Those in `order` begin with a sample."""

    def __init__(self, root: Tile) -> None:
        tiles, self._room = list(leaves(root)), available_bytes()
        # Steps of the golden ratio spread evenly, and never fall in with the tree's own pattern.
        spread = (int(k * 0.618034 % 1 * len(tiles)) for k in range(1, _SAMPLES + 1))
        self._sample = [tiles[k] for k in spread] if len(tiles) >= 4 * _SAMPLES else []
        self.order = list(dict.fromkeys(self._sample + tiles))
        self._sampled: list[int] = []
        self._nodes = 0

    def add(self, tile: Tile, nodes: int) -> None:
        """Count the nodes that are certain in a box, and refuse to go on if there are too many."""
        self._nodes += nodes
        self._require(self._nodes, "has over")
        if leaf_count(tile) == 1 and tile in self._sample:
            self._sampled.append(nodes)
            if len(self._sampled) == _SAMPLES:
                # The emptier half speaks for all, so that a few busy places refuse nothing.
                emptier = sorted(self._sampled)[: _SAMPLES // 2]
                self._require(sum(emptier) * len(self.order) // len(emptier), "will have over")

    def _require(self, nodes: int, has: str) -> None:
        if _NODE_BYTES * nodes > self._room:
            raise TooLarge(
                f"the graph {has} {nodes:,} nodes, which need {format_bytes(_NODE_BYTES * nodes)} "
                f"of memory, and {format_bytes(self._room)} is available; {_CURE}"
            )


def require_room_to_join(nbytes: int) -> None:
    """Refuse to join blocks of this size, if their union cannot be reduced beside them."""
    make_room(nbytes)
    require_memory(3 * nbytes, "joining the blocks", f"allow more, or {_CURE}")
