"""A graph's nodes, edges, deaths and Betti numbers as tables, in JSON, GraphML and CSV."""

from __future__ import annotations

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.formats.header import provenance, versioned
from ppg_cli.formats.rows import (
    Column,
    Table,
    whole,
    world_columns,
    write_csv,
    write_graphml,
    write_json,
)
from ppg_cli.graph.betti import betti_curves
from ppg_cli.graph.graph import PairingGraph, as_records
from ppg_cli.images.geometry import Geometry
from ppg_cli.runtime import report

NODE_COLUMNS = ("id", "dim", "birth", "death", "essential")  # and then the places
POINT_COLUMNS = ("birth_point", "death_point")
EDGE_COLUMNS = ("source", "target", "weight")
EVENT_COLUMNS = ("dim", "value", "dying", "surviving", "edges")
BETTI_HEADER = re.compile(r"value(,betti_\d{1,9})+,euler\b")


def write_text(graph: PairingGraph, stream: BinaryIO, format: str) -> None:
    if format == "json":  # the node-link form of networkx
        heads = {"directed": True, "multigraph": False}, {"graph": _text_meta(graph)}
        write_json(stream, *heads, nodes=node_table(graph), edges=edge_table(graph))
    elif format == "graphml":
        types = dict.fromkeys(("birth", "death"), _value_type(graph))
        types |= {} if graph.denominator is None else {"weight": "string"}
        write_graphml(stream, _text_meta(graph), node_table(graph), edge_table(graph), types=types)
    else:
        tables = {
            "nodes-csv": _placed_nodes,
            "edges-csv": edge_table,
            "events-csv": event_table,
            "betti-csv": betti_table,
        }
        write_csv(stream, tables[format](graph), quote_all=graph.convention.construction is None)


def graph_meta(graph: PairingGraph) -> dict[str, Any]:
    meta = versioned("graph", graph.convention._asdict())
    dims = {} if graph.dims is None else {"dims": list(graph.dims)}
    reruns = {} if graph.reruns is None else {"reruns": dict(graph.reruns)}
    placed = graph.geometry.meta() if graph.geometry else {}
    return meta | dims | provenance(graph.preparation, graph.selection) | placed | reruns


def _text_meta(graph: PairingGraph) -> dict[str, Any]:
    """With the rivals, which other programs must not take for edges."""
    if graph.rivals is None:
        return graph_meta(graph)
    return graph_meta(graph) | {"rivals": list(as_records(graph.rivals._asdict()))}


def interval_table(graph: PairingGraph, id: str = "id") -> dict[str, Any]:
    """The columns with which every table of nodes begins."""
    ends = {"birth": _values(graph.birth, graph), "death": _values(graph.death, graph)}
    return {id: graph.id, "dim": graph.dim, **ends, "essential": graph.essential}


def node_table(graph: PairingGraph) -> Table:
    table = interval_table(graph)
    for name, place in graph.places._asdict().items():
        nowhere = graph.essential if name.startswith("death") else None
        table[name] = None if place is None else Column(place, nowhere)
    table |= dict(zip(POINT_COLUMNS, graph.points or (), strict=False))
    return table if graph.in_place is None else table | {"in_place": graph.in_place}


def _placed_nodes(graph: PairingGraph) -> Table:
    """With where each is born."""
    if (pixels := graph.places.birth_pixel) is not None:
        world = world_columns(placed_geometry(graph, pixels.shape[1]), pixels)
    else:
        world = world_columns(None, graph.points and graph.points.birth)
    return {**node_table(graph), **world}


def placed_geometry(graph: PairingGraph, axes: int) -> Geometry:
    """That of an image's graph, with a notice if it is from a file that did not keep its crop."""
    geometry, made = graph.geometry or Geometry.unknown(axes), graph.preparation
    is_cropped = re.search(r"(^|,)-?[1-9]", str(made.get("crop")))
    is_binned = re.search(r"[2-9]|\d\d", str(made.get("bin")))
    if (is_cropped or is_binned) and not any(geometry.offset):
        report.notice(
            "an earlier ppg did not store where its crop or bins lie, so world coordinates count "
            "from its own first pixel; to have the scan's, start from the scan"
        )
    return geometry


def edge_table(graph: PairingGraph) -> Table:
    table = dict(zip(EDGE_COLUMNS, (graph.source, graph.target, graph.exact_weight), strict=True))
    return table if graph.frequency is None else table | {"frequency": graph.frequency}


def event_table(graph: PairingGraph) -> Table:
    """A row per dimension and death value t, counting the nodes and edges that `graph` has.

    In a whole graph, those that die at t are a basis of the kernel of H(K_<t) → H(K_t), and those
    born before t that outlive it a basis of the image.
    """
    sign = -1 if graph.convention.superlevel else 1
    birth, death = sign * graph.birth, sign * graph.death
    sources = graph.positions(graph.source)

    def events(q: int) -> tuple[NDArray, ...]:
        nodes = graph.dim == q
        mortal = nodes & ~graph.essential
        times, dying = np.unique(death[mortal], return_counts=True)
        surviving = np.searchsorted(np.sort(birth[nodes]), times) - np.cumsum(dying)
        event = np.searchsorted(times, death[sources[mortal[sources]]])
        edges = np.bincount(event, minlength=len(times))
        return np.full(len(times), q), sign * times, dying, surviving, edges

    by_dim = map(events, np.unique(graph.dim).tolist() or [0])
    table = dict(zip(EVENT_COLUMNS, map(np.concatenate, zip(*by_dim, strict=True)), strict=True))
    return {**table, "value": _values(table["value"], graph), **_unit_column(graph)}


def betti_table(graph: PairingGraph) -> Table:
    """A row for each value at which a Betti number changes, counting the nodes that `graph` has."""
    values, betti, euler = betti_curves(graph)
    if euler is None:
        report.notice("euler is left empty, as it needs the dimensions that were left out")
    counts = {f"betti_{q}": column for q, column in betti.items()}
    return {"value": _values(values, graph), **counts, "euler": euler, **_unit_column(graph)}


def _unit_column(graph: PairingGraph) -> Table:
    return {} if graph.unit in (None, "voxels") else {"unit": graph.unit}


def _values(values: NDArray, graph: PairingGraph) -> Column:
    return whole(values) if graph.integral else Column(values)


def _value_type(graph: PairingGraph) -> str:
    """A long has 64 bits with its sign, and a double would round; so what is larger is text."""
    if graph.birth.dtype == object:
        integers = (x for x in (*graph.birth, *graph.death) if type(x) is int)
        if not graph.integral or any(x not in range(-(2**63), 2**63) for x in integers):
            return "string"
    return "long" if graph.integral else "double"
