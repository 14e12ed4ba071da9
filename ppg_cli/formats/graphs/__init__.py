"""Graph files: JSON and GraphML, which read back, and three tables in CSV."""

from __future__ import annotations

import re
from typing import BinaryIO

from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.graphs import graphml, node_link, tables
from ppg_cli.formats.graphs.records import graph_from_records
from ppg_cli.formats.source import Source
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
FORMATS = tuple(_WRITERS)
# The format that the end of a file's name asks for.
SUFFIXES = {
    ".json": "json",
    ".graphml": "graphml",
    ".nodes.csv": "nodes-csv",
    ".edges.csv": "edges-csv",
    ".events.csv": "events-csv",
}


def write_graph(graph: PairingGraph, stream: BinaryIO, format: str = "json") -> None:
    """Write `graph` in one of FORMATS, a few thousand rows at a time."""
    if format not in _WRITERS:
        raise PpgError(f"{format!r} is not a graph format; use one of {', '.join(FORMATS)}")
    for chunk in _WRITERS[format](graph):
        stream.write(chunk)


def read_graph(source: Source) -> PairingGraph:
    """The graph in a JSON or GraphML file. Whether it obeys the theorems is not looked at."""
    with blame(source.name), report.stage("Reading the graph"), without_collection():
        # The first sign tells them apart in any encoding.
        is_xml = re.match(rb"[^{\[<]*<", source.read(4096))
        return graph_from_records((graphml if is_xml else node_link).parse(source))
