"""The nodes and edges of a text file, which has a record for each."""

from __future__ import annotations

from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import UNSET, UnsetType
from msgspec.structs import astuple

from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.graph.assembly import assemble, completed
from ppg_cli.formats.kinds.graph.columns import NATURALS, Columns
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json, decode_text
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime.memory import require_memory

_MEMORY_PER_BYTE = 7
# Most numbers in a file are coordinates, which msgspec judges as it makes a tuple of them.
_Natural = Annotated[int, msgspec.Meta(ge=NATURALS.start, lt=NATURALS.stop)]
_Place = tuple[_Natural, ...] | str | UnsetType | None


class Node(msgspec.Struct, gc=False):
    """A struct is far quicker to make than a dict."""

    id: Any = UNSET
    dim: Any = UNSET
    birth: Any = UNSET
    death: Any = UNSET
    essential: Any = UNSET
    birth_cell: _Place = UNSET
    death_cell: _Place = UNSET
    birth_pixel: _Place = UNSET
    death_pixel: _Place = UNSET
    birth_point: Any = UNSET
    death_point: Any = UNSET
    in_place: Any = UNSET


class Edge(msgspec.Struct, gc=False):
    source: Any = UNSET
    target: Any = UNSET
    weight: Any = UNSET
    frequency: Any = UNSET


class Records(NamedTuple):
    """What a parser found: if all is well, a mapping and two lists of mappings or structs."""

    meta: Any
    nodes: Any
    edges: Any
    directed: bool


def graph_from_records(records: Records) -> PairingGraph:
    meta = completed(records.meta)
    if not records.directed:
        raise PpgError("the graph is undirected, so its edges have lost their sense; make it again")
    nodes, edges = _columns("node", records.nodes), _columns("edge", records.edges)
    rivals = None if meta.get("rivals") is None else _columns("rival", meta["rivals"])
    return assemble(meta, nodes, edges, rivals)


def _columns(kind: str, rows: object) -> Columns:
    record = Node if kind == "node" else Edge
    if not isinstance(rows, list) or not (types := set(map(type, rows))) <= {dict, record}:
        raise PpgError(f"its '{kind}s' is not a list of objects; give one, even if it is empty")
    rows = _structs(rows, record) if dict in types else rows
    # One pass over the records, which lie all over the memory.
    names, flat = record.__struct_fields__, list(chain.from_iterable(map(astuple, rows)))
    fields = {name: flat[k :: len(names)] for k, name in enumerate(names)}
    given = {name: column for name, column in fields.items() if _has_any(column)}
    return Columns(kind, len(rows), given)


def _has_any(column: list) -> bool:
    return bool(column) and (column[0] is not UNSET or column.count(UNSET) < len(column))


def _structs(rows: list[dict], record: Any) -> list[Any]:
    with suppress(msgspec.ValidationError, UnicodeError):
        return msgspec.convert(rows, list[record])
    # Built so, a struct holds a faulty place too, until its node is named.
    return [record(*[row.get(name, UNSET) for name in record.__struct_fields__]) for row in rows]


class _Document(msgspec.Struct):
    nodes: list[Node]
    edges: list[Edge]
    graph: Any
    directed: Any = True


def _text(source: Source) -> bytes | str:
    """What ppg writes is ASCII, which needs no decoding."""
    return content if (content := source.read()).isascii() else decode_text(source)


def parse_json(source: Source) -> Records:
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
