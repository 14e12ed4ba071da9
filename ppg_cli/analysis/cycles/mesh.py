"""Cycles, and the outlines of regions, as points, lines and polygons in space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle
from ppg_cli.analysis.cycles.regions import Regions
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.simplicial import SimplicialFiltration, has_points
from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import require_memory

# The steps from a cell's centre to its corners, along the axes on which it extends.
_CORNERS: list[list[list[int]]] = [[[]], [[-1], [1]], [[-1, -1], [-1, 1], [1, 1], [1, -1]]]
_BYTES_PER_CELL, _BYTES_PER_PIXEL = 500, 16
_CURE = "allow more, or choose fewer or smaller nodes with --top or --node"


class Mesh(NamedTuple):
    """Pixel i is centred on the coordinate i. What crosses a periodic seam is cut there.
    A complex's own points are kept as they are.

    `corners[q]` has a row of points for each q-cell. `owner`, the position of a cell's cycle or
    region, and `coefficient` go through the cells of dimension 0, 1 and 2 in turn.
    """

    points: NDArray[np.float64]
    corners: tuple[NDArray[np.int64], ...]
    owner: NDArray
    coefficient: NDArray  # floats over Q


def refuse_solids(nodes: Sequence[int]) -> None:
    """These nodes have a dimension above 2."""
    if nodes:
        raise PpgError(
            f"the cycle of node {nodes[0]} is a solid, which a mesh cannot hold; "
            "choose other nodes with --dim"
        )


def cycle_mesh(filtration: Filtration, cycles: Sequence[Cycle], p: int) -> Mesh:
    refuse_solids([cycle.node for cycle in cycles if cycle.dim > 2])
    coefficient = np.concatenate([np.empty(0, np.int32), *(cycle.coefficients for cycle in cycles)])
    coefficient = coefficient if p else coefficient.astype(np.float64)
    reverse = coefficient > p // 2 if p else coefficient < 0
    if has_points(filtration):
        return _of_simplices(filtration, cycles, coefficient, reverse)
    _require_room(len(coefficient))
    cells = [filtration.cell_names(cycle.cells) for cycle in cycles]
    shape, top = filtration.shape or (), filtration.construction == "T"
    return _mesh(shape, top, cells, coefficient, reverse)


def region_mesh(regions: Regions) -> Mesh:
    """The faces between a region's pixels and others. Seen from outside they run anticlockwise."""
    cells, reverse, d = [], [np.empty(0, bool)], len(regions.shape)
    count = 0
    for k in range(len(regions)):
        pixels = math.prod(np.diff(regions.box[k]).ravel().tolist())
        require_memory(_BYTES_PER_PIXEL * pixels, f"the outline of node {regions.node[k]}", _CURE)
        inside, faces = np.pad(regions.mask(k), 1), []
        for axis, along in enumerate(np.eye(d, dtype=int)):
            changes = np.diff(inside, axis=axis)
            _require_room(count := count + int(np.count_nonzero(changes)))
            places = np.argwhere(changes)
            faces.append(2 * (places + regions.box[k, :, 0]) - 1 + along)
            reverse.append(inside[tuple(places.T)] == (axis % 2 == 1))
        cells.append(np.concatenate(faces))
    flips = np.concatenate(reverse)
    return _mesh(regions.shape, True, cells, np.ones(len(flips), np.int32), flips)


def _require_room(cells: int) -> None:
    require_memory(_BYTES_PER_CELL * cells, f"a mesh of {cells:,} cells or more", _CURE)


def has_loose_end(mesh: Mesh, owners: NDArray) -> NDArray[np.bool_]:
    """Whether some line's end, or some polygon's side, is on no other cell of the same owner."""
    vertices, lines, squares = mesh.corners
    _, of_line, of_square = np.split(mesh.owner, np.cumsum([len(vertices), len(lines)]))
    sides = np.sort([squares.ravel(), np.roll(squares, 1, axis=1).ravel()], axis=0)
    ends = np.hstack(
        [[of_line.repeat(2), *[lines.ravel()] * 2], [of_square.repeat(squares.shape[1]), *sides]]
    )
    ends = ends[:, np.lexsort(ends)]
    is_new = np.pad((ends[:, 1:] != ends[:, :-1]).any(axis=0), 1, constant_values=True)
    return np.isin(owners, ends[0, (is_new[:-1] & is_new[1:])[: ends.shape[1]]])


def _of_simplices(
    filtration: SimplicialFiltration,
    cycles: Sequence[Cycle],
    coefficient: NDArray,
    reverse: NDArray,
) -> Mesh:
    assert filtration.points is not None
    cells = np.concatenate([np.empty(0, np.int64), *(cycle.cells for cycle in cycles)])
    owner = np.repeat(np.arange(len(cycles)), [len(cycle.cells) for cycle in cycles])
    dims, rows = filtration.dims[cells], np.pad(filtration.vertices[cells], [(0, 0), (0, 2)])
    corners = []
    for q in range(3):
        own = rows[dims == q, : q + 1]
        corners.append(np.where(reverse[dims == q, None], own[:, ::-1], own))
    used, order = np.unique(np.concatenate(corners, axis=None)), np.argsort(dims, kind="stable")
    indexed = tuple(np.searchsorted(used, each) for each in corners)
    return Mesh(filtration.points[used], indexed, owner[order], coefficient[order])


def _mesh(
    shape: tuple[int, ...], top: bool, cells: list[NDArray], coefficient: NDArray, reverse: NDArray
) -> Mesh:
    """From the doubled-grid coordinates of each owner's cells."""
    owner = np.repeat(np.arange(len(cells)), list(map(len, cells)))
    centres = np.concatenate([np.empty((0, len(shape)), np.int64), *cells])
    dims, grid = (centres & 1).sum(axis=1), [4 * n + 1 for n in shape]  # a box may pass the seam
    strides = np.append(np.cumprod(grid[:0:-1])[::-1], 1).astype(np.int64)
    corners = []
    for q, steps in enumerate(_CORNERS):
        these = centres[dims == q]
        along = strides[np.nonzero(these & 1)[1]].reshape(len(these), q)
        around = (these @ strides)[:, None] + along @ np.array(steps, np.int64).T
        corners.append(np.where(reverse[dims == q, None], around[:, ::-1], around))
    numbers = np.unique(np.concatenate([each.ravel() for each in corners]))
    points = (np.column_stack(np.unravel_index(numbers, grid)) - top) / 2
    order = np.argsort(dims, kind="stable")
    indexed = tuple(np.searchsorted(numbers, each) for each in corners)
    return Mesh(points, indexed, owner[order], coefficient[order])
