"""Filtrations of simplicial complexes on numbered vertices, such as meshes and alpha complexes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.complexes.cellular import ListedFiltration, entering_key, first_marked
from ppg_cli.complexes.closure import MAX_SIMPLICES, Closure, closure_of
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.keys import key_function, stable_order
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import require_memory


@dataclass(frozen=True, eq=False, repr=False)
class SimplicialFiltration(ListedFiltration):
    """The simplices in cell order: by value, then dimension, then their ascending vertices.

    `vertices` has a row for each, filled up with −1. A simplex is named by them, as "0,4,7", but
    only when its name is asked for. `points`, if any, has the x, y and z of each vertex number.
    """

    vertices: NDArray[np.int32]
    dims: NDArray[np.int32]
    values: NDArray
    boundary: SparseMatrix
    superlevel: bool = False
    points: NDArray[np.float64] | None = None
    preparation: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<SimplicialFiltration of {self.size:,} simplices>"

    def cell_names(self, cells: NDArray) -> NDArray[np.object_]:
        cells = np.asarray(cells, np.int64)
        names, dims = np.empty(len(cells), object), self.dims[cells]
        for q in np.unique(dims).tolist():
            rows = self.vertices[cells[dims == q], : q + 1]
            lines = (",".join(["%d"] * (q + 1)) + "\n") * len(rows)
            names[dims == q] = (lines % tuple(rows.ravel().tolist())).split()
        return names

    def carriers(self, cells: NDArray) -> NDArray[np.int64]:
        """For each cell, its last vertex if it enters with that, and otherwise the cell itself."""
        last = self._vertex_cells(self.vertices[cells]).max(axis=1)
        return np.where(self.values[last] == self.values[cells], last, cells)

    def cell_points(self, cells: NDArray) -> NDArray[np.float64]:
        """Where these cells lie: at the vertex whose value they carry, or else at their centre.

        The number −1 is no cell, and has NaN.
        """
        assert self.points is not None
        rows = self.vertices[self.carriers(cells)]
        is_vertex = (rows >= 0)[..., None]
        places = (self.points[rows] * is_vertex).sum(axis=1) / is_vertex.sum(axis=1)
        places[cells < 0] = np.nan
        return places

    def meta(self) -> dict[str, Any]:
        preparation = {"preparation": dict(sorted(self.preparation.items()))}
        return super().meta() | {"simplicial": True} | (preparation if self.preparation else {})

    def arrays(self) -> dict[str, NDArray]:
        points = {} if self.points is None else {"points": self.points}
        return {"cell_vertices": self.vertices, **super().arrays(), **points}

    def facts(self) -> dict[str, str]:
        placed = "" if self.points is None else ", with coordinates"
        return {"vertices": f"{np.count_nonzero(self.dims == 0):,}{placed}"}

    def claims(self) -> Iterator[tuple[str, str | None]]:
        """It was validated as it was made."""
        yield "every face of a simplex is there, and enters no later", None

    def _vertex_cells(self, numbers: NDArray) -> NDArray[np.int64]:
        """The cells of the vertices with these numbers, and −1 for −1."""
        cells = np.flatnonzero(self.dims == 0)
        cells = cells[np.argsort(self.vertices[cells, 0])]
        return np.where(numbers < 0, -1, cells[np.searchsorted(self.vertices[cells, 0], numbers)])


def has_points(filtration: Filtration) -> TypeGuard[SimplicialFiltration]:
    """For what only a complex that lies in space allows, such as a picture."""
    return isinstance(filtration, SimplicialFiltration) and filtration.points is not None


def simplicial_complex(
    simplices: Any,
    values: ArrayLike | None = None,
    *,
    points: ArrayLike | None = None,
    superlevel: bool = False,
) -> SimplicialFiltration:
    """The filtration of some simplices and their faces, each of which enters with its last vertex.

    `simplices` are rows of vertex numbers from 0, of any lengths, or several arrays of such rows.
    `values` has a value for each vertex, and one that is in no simplex stands alone. Or else
    `simplices` is an object with GUDHI's `get_filtration()`, whose own values serve if none are
    given. `points` has up to three coordinates for each vertex.
    """
    superlevel, own_values = bool(superlevel), None
    if hasattr(simplices, "get_filtration"):
        listed = list(simplices.get_filtration())
        simplices, own_values = [each[0] for each in listed], [each[1] for each in listed]
    vertices, sizes = _flattened(simplices)
    if values is not None:
        return lower_star(vertices, sizes, values, points, superlevel)
    if own_values is None:
        raise PpgError("the simplices have no values; give one for each vertex, or a SimplexTree")
    return with_own_values(vertices, sizes, own_values, points, superlevel)


def lower_star(
    vertices: NDArray, sizes: NDArray, values: ArrayLike, points: ArrayLike | None, superlevel: bool
) -> SimplicialFiltration:
    """Simplices, as `closure_of` takes them, with a value for each vertex."""
    values = checked_values(values, "vertex")
    count = len(values)
    points = _checked_points(points)
    if points is not None and len(points) != count:
        raise PpgError(
            f"there are {count:,} values for {len(points):,} vertices; give one for each vertex"
        )
    _check_vertices(vertices, sizes, count, f"there are values for {count:,} vertices")
    closure = closure_of(
        np.append(vertices, np.arange(count)), np.append(sizes, np.ones(count, int))
    )
    carrier = closure.last_vertex(entering_key(values, superlevel))
    return _in_cell_order(closure, values[carrier], points, superlevel)


def with_own_values(
    vertices: NDArray, sizes: NDArray, values: ArrayLike, points: ArrayLike | None, superlevel: bool
) -> SimplicialFiltration:
    """Simplices with a value for each. A face that is left out enters with its earliest coface."""
    values, points = checked_values(values, "simplex"), _checked_points(points)
    count = MAX_SIMPLICES if points is None else len(points)
    _check_vertices(vertices, sizes, count, f"there can be {count:,} vertices")
    closure = closure_of(vertices, sizes)
    origin = closure.earliest_coface(entering_key(values, superlevel))
    filtration = _in_cell_order(closure, values[origin], points, superlevel)
    filtration.check_faces_first()
    return filtration


def _in_cell_order(
    closure: Closure, values: NDArray, points: NDArray | None, superlevel: bool
) -> SimplicialFiltration:
    width = len(closure.simplices)
    require_memory(len(values) * (48 + 20 * width), "ordering the simplices")
    order = stable_order(key_function(values, superlevel)[1](values))
    vertices = np.full((len(order), width), -1, np.int32)
    for span, rows in zip(closure.spans, closure.simplices, strict=True):
        vertices[span, : rows.shape[1]] = rows
    return SimplicialFiltration(
        vertices.take(order, axis=0),
        closure.dims[order],
        values[order],
        closure.boundary(order),
        superlevel,
        points,
    )


def _flattened(simplices: Any) -> tuple[NDArray, NDArray[np.int64]]:
    """The vertices of one simplex after another, and how many each has."""
    try:
        if not hasattr(simplices, "ndim"):
            simplices = list(simplices)
        if getattr(simplices, "ndim", None) == 2:
            rows = np.asarray(simplices)
            vertices, sizes = rows.ravel(), np.full(len(rows), rows.shape[1])
        elif len(simplices) and getattr(simplices[0], "ndim", None) == 2:
            vertices, sizes = map(np.concatenate, zip(*map(_flattened, simplices), strict=True))
        else:
            vertices = np.array(list(chain.from_iterable(simplices)))
            sizes = np.fromiter(map(len, simplices), np.int64)
    except (TypeError, ValueError):
        vertices = sizes = np.array(None)
    if vertices.dtype.kind == "f" and (np.abs(vertices) < 2**53).all() and not (vertices % 1).any():
        vertices = vertices.astype(np.int64)  # as np.loadtxt gives them
    if vertices.dtype.kind not in "iu" or vertices.ndim != 1 or not sizes.all():
        raise PpgError(
            "the simplices are not rows of vertex numbers; give them like [[0, 1, 2], [2, 3]]"
        )
    return vertices, sizes


def _check_vertices(vertices: NDArray, sizes: NDArray, count: int, known: str) -> None:
    if (k := first_marked((vertices < 0) | (vertices >= count))) is not None:
        row = np.searchsorted(np.cumsum(sizes), k, side="right")
        raise PpgError(
            f"simplex {row} names the vertex {vertices[k]}, but {known}; number them from 0"
        )


def checked_values(given: ArrayLike, owner: str) -> NDArray:
    """As int64 or float64, which round none."""
    values = _numbers(given, "values")
    if values.ndim != 1:
        raise PpgError(f"the values have the shape {values.shape}; give one for each {owner}")
    if not len(values):
        raise PpgError("the complex has no cells; give it at least a vertex")
    if values.dtype.kind != "f":
        if values.max() >= 2**63:
            raise PpgError(f"the value {values.max()} would be rounded; give integers below 2^63")
        return values.astype(np.int64)
    if (k := first_marked(np.isnan(values))) is not None:
        raise PpgError(f"{owner} {k} has the value NaN; give it a number, or inf to leave it out")
    return values.astype(np.float64) + 0  # −0.0 becomes 0.0


def _checked_points(given: ArrayLike | None) -> NDArray[np.float64] | None:
    """With zeros for the coordinates that are left out."""
    if given is None:
        return None
    points = _numbers(given, "points")
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise PpgError(
            f"the points have the shape {points.shape}; "
            "give a row of up to 3 coordinates for each vertex"
        )
    if (k := first_marked(~np.isfinite(points).all(axis=1))) is not None:
        raise PpgError(f"vertex {k} lies at {points[k].tolist()}; give it finite coordinates")
    return np.pad(points.astype(np.float64), [(0, 0), (0, 3 - points.shape[1])])


def _numbers(given: ArrayLike, what: str) -> NDArray:
    if np.ma.is_masked(given):
        raise PpgError(f"the {what} are a masked array; fill the masked ones first")
    try:
        array = np.asarray(given)
    except ValueError:  # rows of different lengths
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise PpgError(f"the {what} are not an array of real numbers; give one")
    return array.astype(np.uint8) if array.dtype == bool else array
