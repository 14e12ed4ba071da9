"""Cycles, or the outlines of regions, as a mesh for ParaView."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.mesh import Mesh, cycle_mesh, has_loose_end, region_mesh
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.complexes.field import are_nonzero, characteristic, field_name
from ppg_cli.complexes.simplicial import has_points
from ppg_cli.formats.header import malformed
from ppg_cli.formats.kinds import Findings, facts_of, title
from ppg_cli.formats.kinds.cycles.records import (
    Representatives,
    cycles_meta,
    layout_of,
)
from ppg_cli.formats.source import Source
from ppg_cli.formats.vtp import PolyData, read_vtp, write_vtp
from ppg_cli.graph.invariants import Verdict, for_all

_DATA = ("node", "dim", "birth", "death", "coefficient")


def write(found: Representatives, stream: BinaryIO) -> None:
    shapes, graph = found.shapes, found.graph
    if isinstance(shapes, Regions):
        mesh = region_mesh(shapes)
    else:
        mesh = cycle_mesh(found.filtration, shapes, characteristic(graph.convention.field))
    points = np.zeros((len(mesh.points), 3))  # x is the last axis, as ParaView opens a TIFF
    points[:, : mesh.points.shape[1]] = (mesh.points * (found.voxel.lengths if found.voxel else 1))[
        :, ::-1
    ]
    points = mesh.points if has_points(found.filtration) else points
    columns = {"node": graph.id, "dim": graph.dim, "birth": graph.birth, "death": graph.death}
    data = {name: column[mesh.owner] for name, column in columns.items()}
    data["coefficient"] = mesh.coefficient
    write_vtp(stream, cycles_meta(found), PolyData(points, mesh.corners, data, {}))


def examine(source: Source) -> Findings:
    meta, found = read_vtp(source, "cycles")
    if (layout := layout_of(meta)) is None and meta.get("simplicial") is not True:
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
    verdicts = chain(found.verdicts(), _verdicts(mesh, nodes, p, is_closed))
    return Findings(
        f"mesh of {title('cycles', meta['version'])}", facts, {"nodes": dim[firsts]}, verdicts
    )


def _verdicts(mesh: Mesh, nodes: NDArray, p: int, closed: bool) -> Iterator[Verdict]:
    yield for_all(
        f"every coefficient is a nonzero element of {field_name(p)}",
        are_nonzero(mesh.coefficient, p),
        lambda k: f"not for node {mesh.owner[k]}",
    )
    if closed:
        is_loose = has_loose_end(mesh, nodes)
        yield for_all("no cycle has a loose end", ~is_loose, lambda k: f"node {nodes[k]}'s has")
