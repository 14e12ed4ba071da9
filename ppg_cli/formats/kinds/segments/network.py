"""The network: as GraphML, as balls and sticks for ParaView, and for OpenPNM."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.invariants import Network, network_verdicts
from ppg_cli.basins.segments import Segments
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import check_header, choice, malformed
from ppg_cli.formats.kinds import Findings, facts_of, title
from ppg_cli.formats.kinds.graph import graphml
from ppg_cli.formats.kinds.segments.stored import counted, meta_of, selection_in
from ppg_cli.formats.kinds.segments.tables import basin_table, throat_table
from ppg_cli.formats.rows import Column, world_columns, write_csv, write_graphml
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows, has_columns, numbers_in
from ppg_cli.formats.vtp import PolyData, read_vtp, write_vtp
from ppg_cli.graph.invariants import for_all

_COORDS = [f"pore.coords[{axis}]" for axis in range(3)]


def write_as_graphml(found: Segments, stream: BinaryIO) -> None:
    """A node's id is its label."""
    basins = basin_table(found) | world_columns(found.geometry, found.centroid)
    throats = throat_table(found) | world_columns(found.geometry, found.throat_pixel)
    meta = meta_of(found) | {"unit": basins.pop("unit")}
    del throats["unit"]
    write_graphml(stream, meta, {"id": basins.pop("label")} | basins, throats, directed=False)


def examine_graphml(source: Source) -> Findings:
    meta, basins, throats, _ = graphml.parse(source)
    check_header(meta, "segments")
    never = -math.inf if meta.get("superlevel") else math.inf  # GraphML has no infinity
    label, node = numbers_in(basins, ["id", "node"]).T
    birth, death = numbers_in(basins, ["birth"], -never), numbers_in(basins, ["death"], never)
    if not np.array_equal(label, np.arange(1, len(basins) + 1)):
        raise malformed("its nodes are not the labels from 1, in order")
    ends, value = numbers_in(throats, ["source", "target"]), numbers_in(throats, ["value"], -never)
    return _findings("GraphML", meta, node, birth[:, 0], death[:, 0], ends, value[:, 0])


def require_space(shape: tuple[int, ...]) -> None:
    if len(shape) > 3:
        raise PpgError("a mesh has at most 3 axes; write a table or GraphML, or choose a --frame")


def write_balls_and_sticks(found: Segments, stream: BinaryIO) -> None:
    """A point at each centroid and a line for each throat, for ParaView's Glyph and Tube."""
    require_space(found.shape)
    basins, throats = basin_table(found), throat_table(found)
    cells = [np.empty((0, 1), np.int64), found.throat_ends - 1]
    sticks = {name: throats[name] for name in ("value", "area", "length")}
    balls = {"equivalent_diameter": basins["equivalent_diameter"]} | basins
    mesh = PolyData(found.geometry.world(found.centroid), cells, sticks, balls)
    write_vtp(stream, meta_of(found), mesh)


def examine_balls_and_sticks(source: Source) -> Findings:
    meta, mesh = read_vtp(source, "segments")
    arrays = [*map(mesh.point_data.get, ("node", "birth", "death")), mesh.cell_data.get("value")]
    node, birth, death, value = (np.empty((0, 0)) if own is None else own for own in arrays)
    are_rows = all(own.ndim == 1 for own in (node, birth, death, value))
    if not are_rows or [corners.shape for corners in mesh.cells] != [(0, 1), (len(value), 2)]:
        raise malformed("it does not have the points and lines of basins and throats")
    findings = _findings("VTP", meta, node, birth, death, mesh.cells[1] + 1, value)
    return findings._replace(verdicts=[*mesh.verdicts(), *findings.verdicts])


def _findings(form: str, meta: Mapping[str, Any], *columns: NDArray) -> Findings:
    superlevel, cut = choice(meta, "superlevel", (False, True)), selection_in(meta).get("cut")
    network = Network.of(superlevel, cut, *columns)
    ends = np.nan_to_num(network.ends).clip(0, 2**31).astype(np.int64)
    facts = facts_of(meta) | counted(len(network.node), len(ends))
    verdicts = network_verdicts(network._replace(ends=ends))
    return Findings(f"{title('segments')} as {form}", facts, {}, verdicts)


def write_openpnm(found: Segments, stream: BinaryIO) -> None:
    """Pores and throats stand side by side, and the shorter columns end in empty fields."""
    network = found.to_openpnm()
    rows = max(map(len, network.values()))

    def columns() -> Iterator[tuple[str, Column]]:
        for name, array in network.items():
            full = np.zeros((rows, *array.shape[1:]), array.dtype)
            full[: len(array)], is_beyond = array, np.arange(rows) >= len(array)
            if array.ndim == 1:
                yield name, Column(full, is_beyond)
            else:
                yield from (
                    (f"{name}[{k}]", Column(own, is_beyond)) for k, own in enumerate(full.T)
                )

    write_csv(stream, dict(columns()))


def is_openpnm(source: Source) -> bool:
    return has_columns(source, [*_COORDS, "pore.region_label"])


def examine_openpnm(source: Source) -> Findings:
    rows, conns = csv_rows(source), ["throat.conns[0]", "throat.conns[1]"]
    coords = numbers_in([row for row in rows if row[_COORDS[0]]], _COORDS)
    ends = numbers_in([row for row in rows if row.get(conns[0])], conns)
    joins = (ends[:, 0] >= 0) & (ends[:, 0] < ends[:, 1]) & (ends[:, 1] < len(coords))
    verdicts = [
        for_all(
            "every pore has a place", np.isfinite(coords).all(axis=1), lambda k: f"not pore {k}"
        ),
        for_all("every throat joins two of the pores", joins, lambda k: f"not throat {k}"),
    ]
    facts = {"pores": f"{len(coords):,}", "throats": f"{len(ends):,}"}
    return Findings("pore network for OpenPNM (CSV)", facts, {}, verdicts)
