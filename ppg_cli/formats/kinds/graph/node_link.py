"""Graphs as strict JSON, in the node-link form of networkx."""

from __future__ import annotations

import json
from collections.abc import Iterator

from ppg_cli.formats.kinds.graph.rows import Style, edge_lines, node_lines, text_meta
from ppg_cli.graph.graph import PairingGraph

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
