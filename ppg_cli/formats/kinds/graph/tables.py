"""A graph's nodes, edges and death events as CSV."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ppg_cli.formats.kinds.graph.rows import CHUNK, Style, edge_lines, node_lines, numbers
from ppg_cli.formats.tables import as_text
from ppg_cli.graph.graph import PairingGraph, Places

NODE_COLUMNS = ("id", "dim", "birth", "death", "essential")  # and then the places
EDGE_COLUMNS = ("source", "target", "weight")
EVENT_COLUMNS = ("dim", "value", "dying", "surviving", "edges")

_STYLE = Style(
    line=lambda fields: ",".join(fields) + "\n",
    field=lambda _, text: text or "",
    coordinates='"[%s]"',
    quote=lambda cell: '"' + as_text(cell).replace('"', '""') + '"',
    infinities=True,
)


def node_chunks(graph: PairingGraph) -> Iterator[bytes]:
    more = [] if graph.in_place is None else ["in_place"]
    yield _STYLE.line([*NODE_COLUMNS, *Places._fields, *more]).encode()
    yield from node_lines(graph, _STYLE)


def edge_chunks(graph: PairingGraph) -> Iterator[bytes]:
    more = [] if graph.frequency is None else ["frequency"]
    yield _STYLE.line([*EDGE_COLUMNS, *more]).encode()
    yield from edge_lines(graph, b"%%d,%%d,%%d%s\n", b",%r")


def event_chunks(graph: PairingGraph) -> Iterator[bytes]:
    """A row per dimension and death value t, counting the nodes and edges that `graph` has.

    In a whole graph, those that die at t are a basis of the kernel of H(K_<t) → H(K_t), and those
    born before t that outlive it a basis of the image.
    """
    yield _STYLE.line(EVENT_COLUMNS).encode()
    sign = -1 if graph.convention.superlevel else 1
    birth, death = sign * graph.birth, sign * graph.death
    sources = graph.positions(graph.source)
    for q in np.unique(graph.dim):
        nodes = graph.dim == q
        mortal = nodes & ~graph.essential
        times, dying = np.unique(death[mortal], return_counts=True)
        surviving = np.searchsorted(np.sort(birth[nodes]), times) - np.cumsum(dying)
        event = np.searchsorted(times, death[sources[mortal[sources]]])
        edges = np.bincount(event, minlength=len(times))
        values = numbers(sign * times, graph.integral)
        for start in range(0, len(times), CHUNK):
            columns = (c[start : start + CHUNK].tolist() for c in (values, dying, surviving, edges))
            yield b"".join(b"%d,%r,%d,%d,%d\n" % (q, *row) for row in zip(*columns, strict=True))
