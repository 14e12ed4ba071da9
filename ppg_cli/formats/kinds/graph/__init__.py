"""Graph files: JSON, GraphML and .npz, which read back, and four tables in CSV.

Most runs only write text, so the archive, the readers and the theorems load when used.
"""

from __future__ import annotations

import re
from typing import BinaryIO

from ppg_cli.errors import blame
from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.graph import tables
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows, first_line, has_columns
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import without_collection


def write_graph(graph: PairingGraph, stream: BinaryIO, format: str = "json") -> None:
    """A little at a time, so that a graph need not fit in memory twice."""
    if format == "npz":
        from ppg_cli.formats.archive import write_archive
        from ppg_cli.formats.kinds.graph.arrays import graph_arrays

        write_archive(stream, *graph_arrays(graph))
    else:
        tables.write_text(graph, stream, format)


def read_graph(source: Source) -> PairingGraph:
    """Whether it obeys the theorems is not looked at."""
    from ppg_cli.formats.archive import read_archive
    from ppg_cli.formats.kinds.graph import arrays, graphml, records

    with blame(source.name), report.stage("Reading the graph"), without_collection():
        if source.is_archive:
            return arrays.graph_in(read_archive(source, "graph"))
        # The first sign tells the others apart in any encoding.
        is_xml = re.match(rb"[^{\[<]*<", source.read(4096))
        return records.graph_from_records((graphml.parse if is_xml else records.parse_json)(source))


def _is_table(source: Source) -> bool:
    fixed = tables.NODE_COLUMNS, tables.EDGE_COLUMNS, tables.EVENT_COLUMNS
    return has_columns(source, *fixed) or bool(tables.BETTI_HEADER.match(first_line(source)))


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
        ".betti.csv": "betti-csv",
    },
    write_graph,
    _examine,
    read_graph,
    recognises=_is_table,
)
