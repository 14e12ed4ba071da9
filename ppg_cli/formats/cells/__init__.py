"""Cell complexes in YAML or JSON, as a list of cells or of simplices."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable
from itertools import chain

import numpy as np

from ppg_cli.complexes.cellular import DIMENSIONS, CellFiltration, check_size
from ppg_cli.complexes.simplicial import simplicial_filtration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.cells import scalars
from ppg_cli.formats.cells.document import Node, entries
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_text
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory

MAX_BYTES = 2**30

_FIELDS = {"cells": ("id", "dim", "value", "boundary"), "simplices": ("vertices", "value")}
_INCIDENCES = range(1 - 2**31, 2**31)
_NULLS = ("", "~", "null", "Null", "NULL")
_MEMORY_PER_BYTE = 10

_Entries = Iterable[tuple[str, int, Node]]


def read_cells(source: Source, superlevel: bool = False) -> CellFiltration:
    """The filtration in a file of `cells:` or `simplices:`."""
    with blame(source.name), report.stage("Reading the cells"):
        if source.size > MAX_BYTES:
            raise PpgError(
                f"has {source.size:,} bytes, over the limit of {MAX_BYTES:,} for a cell complex; "
                "give a smaller one"
            )
        require_memory(_MEMORY_PER_BYTE * source.size, "reading this cell complex")
        listed = entries(decode_text(source), _FIELDS)
        first = next(listed, None)
        if first is None:
            raise PpgError("the list is empty; give it at least a vertex")
        build = _from_cells if first[0] == "cells" else _from_simplices
        return build(chain([first], listed), superlevel)


def _from_cells(listed: _Entries, superlevel: bool) -> CellFiltration:
    number: dict[str, int] = {}
    values: list[int | float] = []
    faces: list[str] = []
    lines, dims, incidences, indptr = array("q"), array("i"), array("i"), array("q", [0])
    for _, line, entry in listed:
        name = None
        try:
            cell = _fields(entry, "{id: a, dim: 0, value: 0}")
            name = scalars.identifier(cell.get("id"), "a cell's id")
            if name in number:
                raise PpgError(f"its id is repeated from line {lines[number[name]]}; rename one")
            dims.append(scalars.integer(cell.get("dim"), "its dim", DIMENSIONS))
            values.append(scalars.value(cell.get("value")))
            boundary = _boundary(cell.get("boundary", ""))
        except PpgError as error:
            raise PpgError(f"{_place(line, name)}: {error}") from None
        number[name] = len(number)
        lines.append(line)
        faces.extend(boundary)
        incidences.extend(boundary.values())
        indptr.append(len(faces))
        check_size(len(number), "the complex")

    ids = list(number)
    rows = np.fromiter((number.get(face, -1) for face in faces), np.int32, len(faces))
    if (rows < 0).any():
        k = int(rows.argmin())
        j = int(np.searchsorted(indptr, k, side="right")) - 1
        raise PpgError(
            f"{_place(lines[j], ids[j])}: its face {faces[k]!r} is unknown; "
            "add that cell or correct the id"
        )
    del number, faces
    return CellFiltration.from_cells(
        ids,
        dims,
        scalars.exact_values(values, lambda j: _place(lines[j], ids[j])),
        SparseMatrix(np.asarray(indptr), rows, np.asarray(incidences)),
        superlevel,
    )


def _boundary(node: Node) -> dict[str, int]:
    if isinstance(node, dict):
        return {
            face: scalars.integer(n, f"the incidence of {face!r}", _INCIDENCES)
            for face, n in node.items()
        }
    if isinstance(node, list):
        return Counter([scalars.identifier(face, "a face") for face in node])
    if node in _NULLS:
        return {}
    raise PpgError("its boundary is neither a mapping nor a list; write {a: -1, b: 1} or [a, b]")


def _from_simplices(listed: _Entries, superlevel: bool) -> CellFiltration:
    simplices: list[list[str]] = []
    values: list[int | float] = []
    lines = array("q")
    for _, line, entry in listed:
        name = None
        try:
            simplex = _fields(entry, "{vertices: [a, b], value: 0}")
            vertices = simplex.get("vertices")
            if not isinstance(vertices, list) or not vertices:
                raise PpgError("a simplex has no list of vertices; write vertices: [a, b]")
            simplices.append([scalars.identifier(vertex, "a vertex") for vertex in vertices])
            name = ",".join(simplices[-1])
            values.append(scalars.value(simplex.get("value")))
        except PpgError as error:
            raise PpgError(f"{_place(line, name)}: {error}") from None
        lines.append(line)
        check_size(len(lines), "the complex")
    exact = scalars.exact_values(values, lambda j: _place(lines[j], ",".join(simplices[j])))
    return simplicial_filtration(simplices, exact, superlevel)


def _fields(entry: Node, example: str) -> dict[str, Node]:
    if not isinstance(entry, dict):
        raise PpgError(f"this entry is not a mapping; write it like {example}")
    return entry


def _place(line: int, name: str | None) -> str:
    return f"line {line}" if name is None else f"line {line}, cell {name!r}"
