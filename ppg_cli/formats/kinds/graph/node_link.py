"""Graphs as strict JSON, in the node-link form of networkx."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec

from ppg_cli.formats.kinds.graph.records import Edge, Node, Records
from ppg_cli.formats.kinds.graph.rows import Style, edge_lines, node_lines, text_meta
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json, decode_text
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime.memory import require_memory

_MEMORY_PER_BYTE = 7

_STYLE = Style(
    line=lambda fields: ",\n  {" + ", ".join(fields) + "}",
    field=lambda name, text: f'"{name}": {text or "null"}',
    coordinates="[%s]",
    quote=json.dumps,
)
_EDGE = b',\n  {"source": %%d, "target": %%d, "weight": %%d%s}'
_FREQUENCY = b', "frequency": %r'


def chunks(graph: PairingGraph) -> Iterator[bytes]:
    yield b'{"directed": true, "multigraph": false,\n "graph": '
    yield json.dumps(text_meta(graph)).encode()
    for name, lines in (
        (b"nodes", node_lines(graph, _STYLE)),
        (b"edges", edge_lines(graph, _EDGE, _FREQUENCY)),
    ):
        yield b',\n "%s": [' % name
        yield next(lines, b"").removeprefix(b",")
        yield from lines
        yield b"]"
    yield b"}\n"


class _Document(msgspec.Struct):
    nodes: list[Node]
    edges: list[Edge]
    graph: Any
    directed: Any = True


def _text(source: Source) -> bytes | str:
    """What ppg writes is ASCII, which needs no decoding."""
    return content if (content := source.read()).isascii() else decode_text(source)


def parse(source: Source) -> Records:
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
