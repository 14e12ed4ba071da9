"""Graphs as strict JSON, in the node-link form of networkx."""

from __future__ import annotations

import json
from collections.abc import Iterator

from ppg_cli.formats.kinds.graph.records import Records
from ppg_cli.formats.kinds.graph.rows import Style, edge_lines, graph_meta, node_lines
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json
from ppg_cli.graph.graph import PairingGraph

_MEMORY_PER_BYTE = 7

_STYLE = Style(
    line=lambda fields: ",\n  {" + ", ".join(fields) + "}",
    field=lambda name, text: f'"{name}": {text or "null"}',
    coordinates="[%s]",
    quote=json.dumps,
)
_EDGE = b',\n  {"source": %d, "target": %d, "weight": %d}'


def chunks(graph: PairingGraph) -> Iterator[bytes]:
    yield b'{"directed": true, "multigraph": false,\n "graph": '
    yield json.dumps(graph_meta(graph)).encode()
    for name, lines in (
        (b"nodes", node_lines(graph, _STYLE)),
        (b"edges", edge_lines(graph, _EDGE)),
    ):
        yield b',\n "%s": [' % name
        yield next(lines, b"").removeprefix(b",")
        yield from lines
        yield b"]"
    yield b"}\n"


def parse(source: Source) -> Records:
    document = decode_json(source, _MEMORY_PER_BYTE)
    # networkx before 3.6 calls the edges "links".
    edges = document.get("edges", document.get("links"))
    meta = document.get("graph", document)
    return Records(meta, document.get("nodes"), edges, document.get("directed", True) is True)
