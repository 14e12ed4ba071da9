"""Graph files: JSON, GraphML and .npz, which read back, and three tables in CSV."""

from __future__ import annotations

import re
from typing import BinaryIO

from ppg_cli.errors import blame
from ppg_cli.formats.kinds.graph import graphml, node_link, tables
from ppg_cli.formats.kinds.graph.arrays import read_arrays, write_arrays
from ppg_cli.formats.kinds.graph.findings import graph_findings, table_findings
from ppg_cli.formats.kinds.graph.records import graph_from_records
from ppg_cli.formats.kinds.kind import Findings, Kind
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import without_collection

_WRITERS = {
    "json": node_link.chunks,
    "graphml": graphml.chunks,
    "nodes-csv": tables.node_chunks,
    "edges-csv": tables.edge_chunks,
    "events-csv": tables.event_chunks,
}


def write_graph(graph: PairingGraph, stream: BinaryIO, format: str = "json") -> None:
    """A little at a time, so that a graph need not fit in memory twice."""
    if format == "npz":
        write_arrays(graph, stream)
        return
    for chunk in _WRITERS[format](graph):
        stream.write(chunk)


def read_graph(source: Source) -> PairingGraph:
    """The graph in JSON, GraphML or .npz. Whether it obeys the theorems is not looked at."""
    with blame(source.name), report.stage("Reading the graph"), without_collection():
        if source.read(2) == b"PK":
            return read_arrays(source)
        # The first sign tells the others apart in any encoding.
        is_xml = re.match(rb"[^{\[<]*<", source.read(4096))
        return graph_from_records((graphml if is_xml else node_link).parse(source))


def _examine(source: Source) -> Findings:
    table = table_findings(source)
    return table(csv_rows(source)) if table else graph_findings(read_graph(source))


KIND = Kind(
    ".graph",
    {
        ".json": "json",
        ".graphml": "graphml",
        ".npz": "npz",
        ".nodes.csv": "nodes-csv",
        ".edges.csv": "edges-csv",
        ".events.csv": "events-csv",
    },
    write_graph,
    _examine,
    read_graph,
    recognises=lambda source: table_findings(source) is not None,
)
