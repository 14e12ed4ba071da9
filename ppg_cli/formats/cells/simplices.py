"""A document's `simplices:`, whose vertices have names, and the values of its `vertices:`."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration, check_size, entering_key, first_marked
from ppg_cli.complexes.closure import Closure, closure_of
from ppg_cli.errors import PpgError
from ppg_cli.formats.cells import scalars
from ppg_cli.formats.cells.document import VERTICES, Entry, Node
from ppg_cli.runtime.memory import require_memory


class _Simplex(NamedTuple):
    place: str
    vertices: list[str]
    value: int | float | None

    def __str__(self) -> str:
        return scalars.cell_at(self.place, ",".join(self.vertices))


def from_simplices(entries: Iterable[Entry], superlevel: bool) -> CellFiltration:
    """The vertices that have values count as listed first, wherever they stand."""
    vertices: list[_Simplex] = []
    simplices: list[_Simplex] = []
    for section, place, content in entries:
        if section == VERTICES and isinstance(content, list):
            vertices.append(_simplex(place, {"vertices": content[:1], "value": content[1]}))
        else:
            simplices.append(_simplex(place, content))
        check_size(len(vertices) + len(simplices), "the complex", scalars.MAX_CELLS)

    valued = {each.vertices[0] for each in vertices}
    for simplex in simplices:
        if simplex.value is None and not valued.issuperset(simplex.vertices):
            bare = next(vertex for vertex in simplex.vertices if vertex not in valued)
            raise PpgError(
                f"{simplex}: its value is missing; give it one, or give {bare!r} one in 'vertices:'"
            )
    listed = vertices + [s for s in simplices if len(s.vertices) > 1 or s.value is not None]
    own = [0 if each.value is None else each.value for each in listed]
    values = scalars.exact_values(own, lambda k: str(listed[k]))
    has_value = np.array([each.value is not None for each in listed])
    names = [each.vertices for each in listed]
    return simplicial_filtration(names, values, superlevel, has_value, len(vertices))


def _simplex(place: str, entry: Node) -> _Simplex:
    name = None
    try:
        entry = {"vertices": entry} if isinstance(entry, list) else entry
        fields = scalars.fields(entry, "{vertices: [a, b], value: 0}")
        listed = fields.get("vertices")
        if not isinstance(listed, list) or not listed:
            raise PpgError("a simplex has no list of vertices; write vertices: [a, b]")
        vertices = [scalars.identifier(vertex, "a vertex") for vertex in listed]
        name = ",".join(vertices)
        return _Simplex(
            place, vertices, scalars.value(fields["value"]) if "value" in fields else None
        )
    except PpgError as error:
        raise PpgError(f"{scalars.cell_at(place, name)}: {error}") from None


def simplicial_filtration(
    simplices: Sequence[Sequence[str]],
    values: NDArray,
    superlevel: bool = False,
    has_value: NDArray[np.bool_] | None = None,
    leading: int = 0,
) -> CellFiltration:
    """The filtration of these simplices and their faces. Vertices are ordered as they first appear.

    The `leading` simplices are the vertices of `vertices:`. A simplex on these alone that has no
    value enters with its last vertex, and any other that is left out with its earliest coface. Ties
    go by the order of `simplices`, where a face left out stands in that coface's place.
    """
    number: dict[str, int] = {}
    flat = [number.setdefault(vertex, len(number)) for simplex in simplices for vertex in simplex]
    labels = np.array([_label(vertex) for vertex in number], object)
    sizes = np.fromiter(map(len, simplices), np.int64)
    closure = closure_of(np.array(flat), sizes, labels.__getitem__, scalars.MAX_CELLS)
    ids = _ids(closure, labels)
    if (repeated := first_marked(np.bincount(closure.listed) > 1)) is not None:
        raise PpgError(f"the simplex {ids[repeated]!r} is repeated; list it once")

    inherited, inherits = np.zeros(len(ids), values.dtype), np.zeros(len(ids), bool)
    if leading:
        of_vertex = np.pad(values[:leading], (0, len(labels) - leading))
        inherited = of_vertex[closure.last_vertex(entering_key(of_vertex, superlevel))]
        inherits = np.concatenate([rows[:, -1] < leading for rows in closure.simplices])
        inherits[closure.listed[has_value]] = False
        values = np.where(inherits[closure.listed], inherited[closure.listed], values)
    origin = closure.earliest_coface(entering_key(values, superlevel))
    values = np.where(inherits, inherited, values[origin])
    order = np.argsort(origin, kind="stable")
    return CellFiltration.from_cells(
        ids[order], closure.dims[order], values[order], closure.boundary(order), superlevel
    )


def _label(vertex: str) -> str:
    """Quoted where it could be mistaken for several, so that no two simplices share an id."""
    return json.dumps(vertex, ensure_ascii=False) if "," in vertex or '"' in vertex else vertex


def _ids(closure: Closure, labels: NDArray) -> NDArray[np.object_]:
    per_vertex = 16 + sum(map(len, labels)) // len(labels)
    needed = sum(80 * len(rows) + per_vertex * rows.size for rows in closure.simplices)
    require_memory(needed, "naming the faces")
    named = (row for rows in closure.simplices for row in labels[rows].tolist())
    return np.array(list(map(",".join, named)), object)
