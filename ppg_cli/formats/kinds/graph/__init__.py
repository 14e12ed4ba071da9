"""Graph files: JSON, GraphML and .npz, which read back, and three tables in CSV.

Most runs only write text, so the archive, the readers and the theorems load when used.
"""

from __future__ import annotations

from typing import BinaryIO

from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.graph import tables
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows, has_columns
from ppg_cli.graph.graph import PairingGraph


def write_graph(graph: PairingGraph, stream: BinaryIO, format: str = "json") -> None:
    """A little at a time, so that a graph need not fit in memory twice."""
    if format == "npz":
        from ppg_cli.formats.kinds.graph.arrays import write_arrays

        write_arrays(graph, stream)
    else:
        tables.write_text(graph, stream, format)


def read_graph(source: Source) -> PairingGraph:
    from ppg_cli.formats.kinds.graph import reading

    return reading.read_graph(source)


def _is_table(source: Source) -> bool:
    return has_columns(source, tables.NODE_COLUMNS, tables.EDGE_COLUMNS, tables.EVENT_COLUMNS)


def _examine(source: Source) -> Findings:
    from ppg_cli.formats.kinds.graph.findings import graph_findings, table_findings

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
    recognises=_is_table,
)
