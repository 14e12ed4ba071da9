"""What there is to say of a file of cycles or regions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.invariants import (
    ListedCycle,
    Measures,
    chain_verdicts,
    placing_verdict,
    region_verdicts,
    scaling_verdict,
)
from ppg_cli.analysis.cycles.mesh import Mesh, has_loose_end
from ppg_cli.complexes.cellular import DIMENSIONS
from ppg_cli.complexes.cubical import MAX_AXES
from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.complexes.field import are_nonzero, characteristic, field_name, rational
from ppg_cli.formats.header import choice, malformed, objects, read_document, recorded, sides
from ppg_cli.formats.kinds import (
    Findings,
    convention_in,
    facts_of,
    geometry_in,
    periodic_in,
    shape_in,
    title,
)
from ppg_cli.formats.kinds.cycles.writing import MEASURES, measure_names
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import columns_of, csv_rows, has_columns, naturals, parsed
from ppg_cli.formats.vtp import is_vtp, read_vtp
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.options.commands import CYCLE_KINDS

_COLUMNS = ("node", "dim", "birth", "death", "essential", "size")
_DATA = ("node", "dim", "birth", "death", "coefficient")


def recognises(source: Source) -> bool:
    return is_vtp(source, "cycles") or has_columns(source, _COLUMNS)


def examine(source: Source) -> Findings:
    if is_vtp(source, "cycles"):
        return _of_mesh(source)
    if has_columns(source, _COLUMNS):
        return _of_table(source)
    document = read_document(source, "cycles")
    is_region = choice(document, "kind", CYCLE_KINDS) == "region"
    return _of_regions(document) if is_region else _of_chains(document)


def _of_chains(document: dict[str, Any]) -> Findings:
    layout = _layout_of(document)
    grid_shape = layout.extents if layout else None
    p, is_simplicial = characteristic(document["field"]), document.get("simplicial") is True
    chains = [_chain(record, grid_shape, p) for record in objects(document, "cycles")]
    facts = facts_of(document) | {"cells": f"{sum(len(chain.cells) for chain in chains):,}"}
    if grid_shape is None and not is_simplicial:
        facts["cells"] += ", by id, so their boundaries are not known here"
    verdicts = chain_verdicts(chains, p, grid_shape, document["kind"] == "short", is_simplicial)
    return Findings(
        title("cycles", document["version"]),
        facts,
        {"cycles": [chain.dim for chain in chains]},
        verdicts,
    )


def _chain(record: dict[str, Any], grid_shape: tuple[int, ...] | None, p: int) -> ListedCycle:
    node, dim, cells = record.get("node"), record.get("dim"), record.get("cells")
    if type(node) is not int or type(dim) is not int or node < 0 or dim not in DIMENSIONS:
        raise malformed("a cycle has no valid node and dim")
    coefficients = _coefficients(record.get("coefficients"), p, f"node {node}'s 'coefficients'")
    if grid_shape:
        cells = _numbers(cells, (len(grid_shape),), f"node {node}'s 'cells'")
        if ((cells < 0) | (cells >= grid_shape)).any():
            raise malformed(f"node {node} has a cell outside the image")
    elif not isinstance(cells, list) or not all(isinstance(cell, str) for cell in cells):
        raise malformed(f"node {node}'s 'cells' is not a list of ids")
    if len(cells) != len(coefficients):
        raise malformed(f"node {node} does not have one coefficient for each cell")
    return ListedCycle(node, dim, np.asarray(cells, None if grid_shape else object), coefficients)


def _coefficients(listed: Any, p: int, name: str) -> NDArray:
    if p:
        return _numbers(listed, (), name)
    if not isinstance(listed, list) or None in (exact := list(map(rational, listed))):
        raise malformed(f"{name} is not a list of integers and fractions")
    return np.array(exact, object)


def _of_regions(document: dict[str, Any]) -> Findings:
    if (layout := _layout_of(document)) is None:
        raise malformed("it has regions, but no image")
    records, d = objects(document, "regions"), len(layout.shape)
    node, dim = (_numbers([r.get(n) for r in records], (), f"its {n}s") for n in ("node", "dim"))
    found = Measures(node, dim, *_measures(records, d, "i"))
    verdicts = list(region_verdicts(found, layout.shape, layout.periodic))
    if (geometry := geometry_in(document, d)).has_size:
        listed = _measures([recorded(record, "scaled") for record in records], d, "if")
        verdicts.append(scaling_verdict(found, listed, geometry))
    if any("world" in record for record in records):
        world = _numbers([record.get("world") for record in records], (3,), "its 'world'", "if")
        verdicts.append(placing_verdict(found, world, geometry))
    return Findings(
        title("cycles", document["version"]), facts_of(document), {"regions": dim}, verdicts
    )


def _measures(records: list[dict[str, Any]], d: int, kinds: str) -> list[NDArray]:
    forms = zip(MEASURES, ((), (d,), (d, 2)), (kinds, "if", kinds), strict=True)
    return [
        _numbers([record.get(name) for record in records], row, f"the regions' {name!r}", allowed)
        for name, row, allowed in forms
    ]


def _of_table(source: Source) -> Findings:
    rows, header = csv_rows(source), columns_of(source)
    d = sum(name.startswith("centroid_") for name in header)
    names = measure_names(d)
    if not 0 < d <= MAX_AXES or not set(names) <= set(header):
        raise malformed("it lacks a column of the centroids or the boxes")
    values = [parsed(row, {*header[2:]} - {"unit"}, k) for k, row in enumerate(rows)]
    listed = [[row[name] for name in names] for row in values]
    table = _numbers(listed, (len(names),), "the regions' measures", "if")
    size, centroid, box = table[:, 0], table[:, 1 : 1 + d], table[:, 1 + d :].reshape(-1, d, 2)
    found = Measures(naturals(rows, "node"), naturals(rows, "dim"), size, centroid, box)
    facts = {"regions": f"{len(rows):,}"}
    return Findings("regions (CSV)", facts, {"regions": found.dim}, region_verdicts(found))


def _of_mesh(source: Source) -> Findings:
    meta, found = read_vtp(source, "cycles")
    if (layout := _layout_of(meta)) is None and meta.get("simplicial") is not True:
        raise malformed("it has a mesh, but no image")
    if [corners.shape[1] for corners in found.cells] not in ([1, 2, 3], [1, 2, 4]):
        raise malformed("its cells are not points, lines and triangles or squares")
    if lacking := [name for name in _DATA if np.ndim(found.cell_data.get(name, 0)) != 1]:
        raise malformed(f"its CellData have no {lacking[0]!r}")
    node, dim, _, _, coefficient = (found.cell_data[name] for name in _DATA)
    mesh = Mesh(found.points, tuple(found.cells), node, coefficient)
    nodes, firsts = np.unique(node, return_index=True)
    facts = facts_of(meta) | {"cells": f"{len(node):,}"}
    p, is_closed = characteristic(meta["field"]), not (layout and layout.periodic)
    verdicts = chain(found.verdicts(), _mesh_verdicts(mesh, nodes, p, is_closed))
    return Findings(
        f"mesh of {title('cycles', meta['version'])}", facts, {"nodes": dim[firsts]}, verdicts
    )


def _mesh_verdicts(mesh: Mesh, nodes: NDArray, p: int, closed: bool) -> Iterator[Verdict]:
    yield for_all(
        f"every coefficient is a nonzero element of {field_name(p)}",
        are_nonzero(mesh.coefficient, p),
        lambda k: f"not for node {mesh.owner[k]}",
    )
    if closed:
        is_loose = has_loose_end(mesh, nodes)
        yield for_all("no cycle has a loose end", ~is_loose, lambda k: f"node {nodes[k]}'s has")


def _layout_of(meta: dict[str, Any]) -> DoubledGrid | None:
    """None for a cell complex. Settings that make no sense are refused."""
    choice(meta, "kind", CYCLE_KINDS)
    if not (construction := convention_in(meta).construction):
        return None
    shape = shape_in(meta)
    return DoubledGrid(shape, construction == "T", periodic_in(meta, len(shape)))


def _numbers(listed: Any, row: tuple[int, ...], name: str, kinds: str = "i") -> NDArray:
    """A list of integers (or with the kinds "if", of any numbers), or of rows of them."""
    if listed == []:
        return np.empty((0, *row), np.int64)
    with suppress(ValueError):  # rows of different lengths
        array = np.array(listed)
        if array.dtype.kind in kinds and array.ndim and array.shape[1:] == row:
            return array
    rows = f"rows of {sides(row)} " if row else ""
    raise malformed(f"{name} is not a list of {rows}{'integers' if kinds == 'i' else 'numbers'}")
