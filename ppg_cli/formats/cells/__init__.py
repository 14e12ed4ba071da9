"""Cell complexes in YAML or JSON, as a list of cells or of simplices."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ppg_cli.complexes.cellular import DIMENSIONS, CellFiltration, check_size
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.cells import scalars
from ppg_cli.formats.cells.document import Entry, Node, entries, entries_of_dict
from ppg_cli.formats.cells.simplices import from_simplices
from ppg_cli.formats.detect import mesh_format
from ppg_cli.formats.meshes import read_mesh
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_text
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory, without_collection

MAX_BYTES = 2**30

_FIELDS = {"cells": ("id", "dim", "value", "boundary"), "simplices": ("vertices", "value")}
_INCIDENCES = range(1 - 2**31, 2**31)
_NULLS = ("", "~", "null", "Null", "NULL")
_MEMORY_PER_BYTE = 10


def read_cells(source: Source, superlevel: bool = False, values: Any = None) -> Filtration:
    """The filtration in a file of `cells:` or `simplices:`, or of a mesh with these `values`."""
    if mesh_format(source):
        return read_mesh(source, superlevel, values)
    with blame(source.name), report.stage("Reading the cells"):
        if values is not None:
            raise PpgError("--values is for meshes; give this file its values under 'vertices:'")
        if source.size > MAX_BYTES:
            raise PpgError(
                f"has {source.size:,} bytes, over the limit of {MAX_BYTES:,} for a cell complex; "
                "give a smaller one"
            )
        require_memory(_MEMORY_PER_BYTE * source.size, "reading this cell complex")
        return _filtration(entries(decode_text(source), _FIELDS), superlevel)


def cell_complex(document: Mapping[str, Any], *, superlevel: bool = False) -> Filtration:
    """The filtration of a dict that is shaped like the YAML, with "cells" or "simplices"."""
    return _filtration(entries_of_dict(document, _FIELDS), superlevel)


def _filtration(listed: Iterator[Entry], superlevel: bool) -> CellFiltration:
    first = next(listed, None)
    if first is None:
        raise PpgError("the list is empty; give it at least a vertex")
    build = _from_cells if first.section == "cells" else from_simplices
    with without_collection():
        return build(chain([first], listed), superlevel)


def _from_cells(listed: Iterable[Entry], superlevel: bool) -> CellFiltration:
    number: dict[str, int] = {}
    values: list[int | float] = []
    faces: list[str] = []
    places: list[str] = []
    dims, incidences, indptr = array("i"), array("i"), array("q", [0])
    for _, place, entry in listed:
        name = None
        try:
            cell = scalars.fields(entry, "{id: a, dim: 0, value: 0}")
            name = scalars.identifier(cell.get("id"), "a cell's id")
            if name in number:
                raise PpgError(f"its id is repeated from {places[number[name]]}; rename one")
            dims.append(scalars.integer(cell.get("dim"), "its dim", DIMENSIONS))
            values.append(scalars.value(cell.get("value")))
            boundary = _boundary(cell.get("boundary", ""))
        except PpgError as error:
            raise PpgError(f"{scalars.cell_at(place, name)}: {error}") from None
        number[name] = len(number)
        places.append(place)
        faces.extend(boundary)
        incidences.extend(boundary.values())
        indptr.append(len(faces))
        check_size(len(number), "the complex", scalars.MAX_CELLS)

    ids = list(number)
    rows = np.fromiter((number.get(face, -1) for face in faces), np.int32, len(faces))
    if (rows < 0).any():
        k = int(rows.argmin())
        j = int(np.searchsorted(indptr, k, side="right")) - 1
        raise PpgError(
            f"{scalars.cell_at(places[j], ids[j])}: its face {faces[k]!r} is unknown; "
            "add that cell or correct the id"
        )
    del number, faces
    return CellFiltration.from_cells(
        ids,
        dims,
        scalars.exact_values(values, lambda j: scalars.cell_at(places[j], ids[j])),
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
