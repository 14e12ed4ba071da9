"""A cycle on a filtration's own cells, and the pixels that it covers in an image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.runtime.kernels import Ints, Longs

# Cells, by their numbers, and a coefficient for each.
Chain = tuple[Longs, Ints]


class Cycle(NamedTuple):
    """A node's cycle: the filtration's numbers for its cells, ascending, and their coefficients."""

    node: int
    dim: int
    cells: Longs
    coefficients: Ints


def label_image(filtration: CubicalFiltration, cycles: Sequence[Cycle]) -> NDArray:
    """An array of the image's shape that is k on the k-th cycle, from 1, and 0 elsewhere.

    Of cycles that share a pixel, the one with the fewest pixels shows, as it is the most easily
    hidden; of equals, the first.
    """
    covered = [_covered(filtration, cycle) for cycle in cycles]
    labels = np.zeros(math.prod(filtration.shape), np.min_scalar_type(len(cycles)))
    for k in sorted(range(len(cycles)), key=lambda k: (len(covered[k]), k), reverse=True):
        labels[covered[k]] = k + 1
    return labels.reshape(filtration.shape)


def _covered(filtration: CubicalFiltration, cycle: Cycle) -> NDArray[np.intp]:
    """The row-major indices of the pixels that a cycle covers, ascending.

    Under T a cell covers the pixel whose value it carries, and under V all its corners. So these
    pixels have all entered when the cycle is born, and the complex that they make holds it.
    """
    if filtration.construction == "T":
        _, pixels = filtration.places(cycle.cells)
    else:
        pixels = corners(filtration.cell_names(cycle.cells)) // 2
    indices = np.sort(np.ravel_multi_index(tuple(pixels.T), filtration.shape, "wrap"))
    return indices[np.diff(indices, prepend=-1) != 0]


def corners(cells: NDArray[np.int32]) -> NDArray[np.int32]:
    """The vertices of these cells on the doubled grid, with repeats."""
    for axis, step in enumerate(np.eye(cells.shape[1], dtype=np.int32)):
        odd = cells[:, axis] & 1 == 1
        cells = np.concatenate([cells[~odd], cells[odd] - step, cells[odd] + step])
    return cells
