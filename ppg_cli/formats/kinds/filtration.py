"""Filtration files. Kernels trust their indices, so all that is read is checked."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.simplicial import SimplicialFiltration, with_own_values
from ppg_cli.errors import blame
from ppg_cli.formats.archive import Archive, read_archive, read_matrix, write_archive
from ppg_cli.formats.header import CONSTRUCTIONS, choice, malformed, recorded, versioned
from ppg_cli.formats.kinds import Findings, Kind, facts_of, geometry_in, periodic_in, title
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict

_INT32 = range(-(2**31), 2**31)


def write_filtration(filtration: Filtration, stream: BinaryIO, format: str = "npz") -> None:
    write_archive(stream, versioned("filtration", filtration.meta()), filtration.arrays())


def read_filtration(source: Source) -> Filtration:
    with blame(source.name):
        return filtration_in(read_archive(source, "filtration"))


def filtration_in(archive: Archive) -> Filtration:
    construction = choice(archive.meta, "construction", CONSTRUCTIONS)
    superlevel = choice(archive.meta, "superlevel", (False, True))
    if construction is None:
        is_simplicial = choice({"simplicial": False} | archive.meta, "simplicial", (False, True))
        return (_simplices_in if is_simplicial else _cells_in)(archive, superlevel)
    image = archive.lazy_image or archive.array("image")
    meta, axes = archive.meta, len(image.shape)
    preparation, geometry = recorded(meta, "preparation"), geometry_in(meta, axes)
    periodic = periodic_in(meta, axes)
    return CubicalFiltration(image, construction, superlevel, preparation, geometry, periodic)


def filtration_facts(filtration: Filtration, **choices: object) -> dict[str, str]:
    said = facts_of(choices | filtration.meta())
    return {"convention": "", **filtration.facts(), **said, "cells": f"{filtration.size:,}"}


def filtration_findings(filtration: Filtration, name: str) -> Findings:
    listed = filtration.construction is None
    counts = {"cells": filtration.cell_dims(np.arange(filtration.size))} if listed else {}
    verdicts = map(Verdict._make, filtration.claims())
    return Findings(name, filtration_facts(filtration), counts, verdicts)


def _examine(source: Source) -> Findings:
    archive = read_archive(source, "filtration")
    return filtration_findings(filtration_in(archive), title("filtration", archive.meta["version"]))


def _cells_in(archive: Archive, superlevel: bool) -> CellFiltration:
    try:
        ids = archive.integers("cell_ids", range(256)).astype(np.uint8).tobytes().decode()
    except UnicodeDecodeError:
        raise malformed("'cell_ids' is not UTF-8") from None
    size = ids.count("\0") + 1
    return CellFiltration(
        np.array(ids.split("\0"), object),
        archive.integers("cell_dims", _INT32, size),
        _values_in(archive, size),
        read_matrix(archive, "boundary", size, _INT32),
        superlevel,
    )


def _simplices_in(archive: Archive, superlevel: bool) -> SimplicialFiltration:
    """Built anew from its vertices and values, which must give all the rest."""
    rows = archive.array("cell_vertices")
    if rows.ndim != 2 or rows.dtype.kind != "i" or not rows.size or rows[:, 0].min() < 0:
        raise malformed("'cell_vertices' is not a row of vertex numbers for each simplex")
    size, is_vertex = len(rows), rows >= 0
    values, points = _values_in(archive, size), archive.arrays.get("points")
    built = with_own_values(rows[is_vertex], is_vertex.sum(axis=1), values, points, superlevel)
    if not np.array_equal(built.vertices, rows):
        raise malformed("'cell_vertices' does not list every face once, in cell order")
    if not np.array_equal(built.dims, archive.integers("cell_dims", _INT32, size)):
        raise malformed("'cell_dims' is not that of its simplices")
    if not built.boundary.equals(read_matrix(archive, "boundary", size, _INT32)):
        raise malformed("'boundary' is not that of its simplices")
    return replace(built, preparation=recorded(archive.meta, "preparation"))


def _values_in(archive: Archive, size: int) -> NDArray:
    values = archive.vector("cell_values", size)
    if values.dtype.kind == "f":
        return values.astype(np.float64)
    return archive.integers("cell_values", range(-(2**63), 2**63))


KIND = Kind(".filtration", {".npz": "npz"}, write_filtration, _examine, read_filtration)
