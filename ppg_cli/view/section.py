"""The geometry of showing cycles on a plane through an image.

Cells are rows of coordinates on the doubled grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.images.pixels import Pixels

_SIDES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])


class Plane(NamedTuple):
    """The pixels along `axes` that have the index `at[k]` on each other axis k.

    `grid` is the plane's own.
    """

    axes: list[int]
    at: dict[int, int]
    grid: DoubledGrid

    @classmethod
    def through(cls, grid: DoubledGrid, pixel: Sequence[int]) -> Plane:
        """The plane through `pixel` along the two longest axes; of equals, the last."""
        by_length = np.argsort(grid.shape, kind="stable").tolist()
        axes, at = sorted(by_length[-2:]), {k: int(pixel[k]) for k in sorted(by_length[:-2])}
        periodic = tuple(k for k, axis in enumerate(axes) if axis in grid.periodic)
        return cls(axes, at, DoubledGrid(tuple(grid.shape[k] for k in axes), grid.top, periodic))

    def pixels(self, image: Pixels) -> NDArray:
        box = [slice(0, n) for n in image.shape]
        for axis, index in self.at.items():
            box[axis] = slice(index, index + 1)
        return image[tuple(box)].reshape(self.grid.shape)

    def shadow(self, cells: NDArray) -> NDArray:
        """The outline of these cells as seen along the other axes."""
        return _outline(cells[:, self.axes], self.grid)

    def section(self, cells: NDArray) -> NDArray:
        """Where these cells cross the plane: under V, half a pixel further on, between vertices."""
        crossing = cells[:, list(self.at)] == 2 * np.array(list(self.at.values())) + 1
        return self.shadow(cells[crossing.all(axis=1)])


def segments(edges: NDArray, grid: DoubledGrid) -> NDArray[np.float64]:
    """The two ends of each edge, where pixel i is centred on the coordinate i.

    What lies on a periodic seam is on both sides of the image, and what crosses one is cut there.
    """
    ends = (np.stack([edges - (edges & 1), edges + (edges & 1)], axis=1) - grid.top) / 2
    for axis in grid.periodic:
        n, along = grid.shape[axis], ends[:, :, axis]
        again = ends[along[:, 1] == (-0.5 if grid.top else n)]
        again[:, :, axis] += n if grid.top else -n
        ends = np.concatenate([ends, again])
        ends[:, :, axis] = ends[:, :, axis].clip(-0.5, n - 0.5)
    return ends


def _outline(cells: NDArray, grid: DoubledGrid) -> NDArray:
    """The edges of a set of plane cells that are not between two of its squares."""
    cells = np.unique(cells, axis=0)
    dims = (cells & 1).sum(axis=1)
    sides = (cells[dims == 2, None] + _SIDES).reshape(-1, 2) % grid.extents
    edges = np.concatenate([cells[dims == 1], sides])
    # A side counts 2, so an edge between two squares counts at least 4, and any other at most 3.
    counts = np.repeat([1, 2], [len(edges) - len(sides), len(sides)])
    edges, which = np.unique(edges, axis=0, return_inverse=True)
    return edges[np.bincount(which.ravel(), counts, len(edges)) < 4]
