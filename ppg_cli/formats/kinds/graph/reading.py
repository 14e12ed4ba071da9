"""Reading a graph back, from JSON, GraphML or .npz."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import msgspec

from ppg_cli.errors import blame
from ppg_cli.formats.kinds.graph import graphml
from ppg_cli.formats.kinds.graph.arrays import read_arrays
from ppg_cli.formats.kinds.graph.records import Edge, Node, Records, graph_from_records
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json, decode_text
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory, without_collection

_MEMORY_PER_BYTE = 7


def read_graph(source: Source) -> PairingGraph:
    """Whether it obeys the theorems is not looked at."""
    with blame(source.name), report.stage("Reading the graph"), without_collection():
        if source.read(2) == b"PK":
            return read_arrays(source)
        # The first sign tells the others apart in any encoding.
        is_xml = re.match(rb"[^{\[<]*<", source.read(4096))
        return graph_from_records(graphml.parse(source) if is_xml else _parse_json(source))


class _Document(msgspec.Struct):
    nodes: list[Node]
    edges: list[Edge]
    graph: Any
    directed: Any = True


def _text(source: Source) -> bytes | str:
    """What ppg writes is ASCII, which needs no decoding."""
    return content if (content := source.read()).isascii() else decode_text(source)


def _parse_json(source: Source) -> Records:
    require_memory(_MEMORY_PER_BYTE * source.size, "reading this JSON")
    with suppress(msgspec.DecodeError, RecursionError):
        found = msgspec.json.decode(_text(source), type=_Document)
        return Records(found.graph, found.nodes, found.edges, found.directed is True)
    # The slower parser takes Python's Infinity and other layouts, and leaves faults to be named.
    document = decode_json(source, _MEMORY_PER_BYTE)
    # networkx before 3.6 calls the edges "links".
    edges = document.get("edges", document.get("links"))
    meta = document.get("graph", document)
    return Records(meta, document.get("nodes"), edges, document.get("directed", True) is True)
