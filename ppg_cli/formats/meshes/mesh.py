"""A mesh as its file has it, and the simplices that it stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import first_marked
from ppg_cli.complexes.sparse import offsets
from ppg_cli.errors import PpgError


class Mesh(NamedTuple):
    """The `corners` of one face follow those of another, and `sizes` says how many each has.

    A face of two corners is an edge. `attributes` have a number for each point.
    """

    points: NDArray
    corners: NDArray[np.int64]
    sizes: NDArray[np.int64]
    attributes: Mapping[str, NDArray]

    def simplices(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Their vertices and sizes. A polygon is a fan of triangles round its first corner."""
        starts, count = offsets(self.sizes), len(self.points)
        if (k := first_marked((self.corners < 0) | (self.corners >= count))) is not None:
            faulty = np.searchsorted(starts, k, side="right") - 1
            raise no_such_vertex(f"face {faulty}", self.corners[k], count, first=0)
        fans = np.where(self.sizes > 2, self.sizes - 2, self.sizes > 0)
        face = np.repeat(np.arange(len(fans)), fans)
        hub, last = starts[face], starts[face + 1] - 1
        second = hub + 1 + np.arange(len(face)) - offsets(fans)[face]
        places = np.minimum([hub, second, second + 1], last)
        # A triangle with equal corners, which scanners do write, is an edge or a vertex.
        triangles = np.sort(self.corners[places.T])
        is_new = np.diff(triangles, prepend=-1) > 0
        return triangles[is_new], is_new.sum(axis=1)


def flattened(faces: Sequence | NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The `corners` and `sizes` of a table of faces, or of a list of faces of any sizes."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        return faces.astype(np.int64).ravel(), np.full(len(faces), faces.shape[1])
    return np.fromiter(chain.from_iterable(faces), np.int64), np.fromiter(map(len, faces), np.int64)


def no_such_vertex(face: str, number: int, count: int, first: int) -> PpgError:
    return PpgError(
        f"{face} names the vertex {number}, but there are {count:,} vertices, numbered from "
        f"{first}; correct it, or export the mesh again"
    )
