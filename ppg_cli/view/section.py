"""The geometry of showing cycles on a plane through an image.

Cells are rows of coordinates on the doubled grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SIDES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])


class Plane(NamedTuple):
    """The pixels along `axes` that have the index `at[k]` on each other axis k."""

    axes: list[int]
    at: dict[int, int]

    @classmethod
    def through(cls, shape: tuple[int, ...], pixel: Sequence[int]) -> Plane:
        """The plane through `pixel` along the two longest axes; of equals, the last."""
        by_length = np.argsort(shape, kind="stable").tolist()
        return cls(sorted(by_length[-2:]), {k: int(pixel[k]) for k in sorted(by_length[:-2])})

    def pixels(self, image: NDArray) -> NDArray:
        return image[tuple(self.at.get(k, slice(None)) for k in range(image.ndim))]

    def shadow(self, cells: NDArray) -> NDArray:
        """The outline of these cells as seen along the other axes."""
        return _outline(cells[:, self.axes])

    def section(self, cells: NDArray) -> NDArray:
        """Where these cells cross the plane: under V, half a pixel further on, between vertices."""
        crossing = cells[:, list(self.at)] == 2 * np.array(list(self.at.values())) + 1
        return self.shadow(cells[crossing.all(axis=1)])


def _outline(cells: NDArray) -> NDArray:
    """The edges of a set of plane cells that are not between two of its squares."""
    cells = np.unique(cells, axis=0)
    dims = (cells & 1).sum(axis=1)
    sides = (cells[dims == 2, None] + _SIDES).reshape(-1, 2)
    edges = np.concatenate([cells[dims == 1], sides])
    # A side counts 2, so an edge between two squares counts at least 4, and any other at most 3.
    counts = np.repeat([1, 2], [len(edges) - len(sides), len(sides)])
    edges, which = np.unique(edges, axis=0, return_inverse=True)
    return edges[np.bincount(which.ravel(), counts, len(edges)) < 4]
