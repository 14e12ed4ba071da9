"""The layers of pixels on either side of each cut between blocks, which are each other's halos."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.descent import in_frame
from ppg_cli.errors import TooLarge
from ppg_cli.images.pixels import Box
from ppg_cli.images.tiling import Tiling, Window
from ppg_cli.runtime.kernels import Ints, Longs, index, kernel


class Walls(NamedTuple):
    """A wall pixel has an *address* for each axis across which it lies in a wall."""

    tiling: Tiling
    layers: tuple[Longs, ...]  # along each axis, their positions

    @classmethod
    def of(cls, tiling: Tiling) -> Self:
        layers = []
        for axis, (*starts, n) in enumerate(tiling.edges):
            cuts = np.array(starts if axis in tiling.periodic else starts[1:], np.int64)
            layers.append(np.union1d(cuts, (cuts - 1) % n))
        walls = cls(tiling, tuple(layers))
        if walls.size >= 2**31:
            raise TooLarge(
                "its blocks have too many walls; allow more --memory, or a larger --block"
            )
        return walls

    @property
    def size(self) -> int:
        return self._start(len(self.layers))

    def sides(self, window: Window, *, halo: bool) -> Iterator[tuple[Box, Longs]]:
        """Each layer of a block's frame that lies in a wall, and the addresses of its pixels.

        Those are the layers of its `halo`, or else its own outermost.
        """
        shape = self.tiling.shape
        spans = window.ranges if halo else [range(own.start, own.stop) for own in window.box]
        for axis, (own, wide) in enumerate(zip(window.box, window.ranges, strict=True)):
            for inner, outer in ((own.start, own.start - 1), (own.stop - 1, own.stop)):
                if outer not in wide:
                    continue
                x = outer if halo else inner
                ranges = [*spans[:axis], range(x, x + 1), *spans[axis + 1 :]]
                places = [
                    np.arange(r.start, r.stop) % n for r, n in zip(ranges, shape, strict=True)
                ]
                places[axis] = np.searchsorted(self.layers[axis], places[axis])
                yield in_frame(window, ranges), flat(places, self._shape(axis), self._start(axis))

    def _shape(self, axis: int) -> tuple[int, ...]:
        return (*self.tiling.shape[:axis], len(self.layers[axis]), *self.tiling.shape[axis + 1 :])

    def _start(self, axis: int) -> int:
        return sum(math.prod(self._shape(earlier)) for earlier in range(axis))


def flat(places: Sequence[NDArray], shape: Sequence[int], start: int = 0) -> Longs:
    """The row-major indices, from `start` on, of the box with these places along each axis."""
    indices = np.array(start)
    for axis, own in enumerate(places):
        indices = np.add.outer(indices, own * math.prod(shape[axis + 1 :]))
    return indices


@kernel
def resolve(sinks: Ints) -> None:
    """An entry below 0 says that a wall pixel drains to the address ~entry. Follow all of those."""
    for start in range(len(sinks)):
        end = start
        while sinks[index(end)] < 0:
            end = ~sinks[index(end)]
        at = start
        while at != end:
            sinks[index(at)], at = sinks[index(end)], ~sinks[index(at)]
