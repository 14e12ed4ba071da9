"""Reading a graph's records from GraphML, as ppg, networkx or igraph wrote it."""

from __future__ import annotations

import codecs
import json
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.graph.records import Records
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import number
from ppg_cli.graph.graph import Places
from ppg_cli.runtime.memory import require_memory

_MEMORY_PER_BYTE = 5


def parse(source: Source) -> Records:
    require_memory(_MEMORY_PER_BYTE * source.size, "reading this graph")
    reader = _Reader()
    # PowerShell's > turns the text into UTF-16, and leaves the declaration as it was.
    marked = source.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    parser = expat.ParserCreate("UTF-16" if marked else None, namespace_separator=" ")
    parser.buffer_text = True
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.text.append
    parser.EntityDeclHandler = _refuse_entity
    try:
        with source.open() as stream:
            parser.ParseFile(stream)
    except PpgError as error:
        raise PpgError(f"line {parser.CurrentLineNumber}: {error}") from None
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two for encodings
        raise PpgError(f"is truncated or not valid XML ({error}); make it again") from None
    return reader.records()


def _refuse_entity(*_: object) -> None:
    raise PpgError("XML entities are not read; write them out")


def _boolean(text: str) -> Any:
    return {"true": True, "1": True, "false": False, "0": False}.get(text.strip().lower(), text)


def _list(text: str) -> Any:
    try:
        return json.loads(text) if text else None
    except (ValueError, RecursionError):
        return text


_DECODERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("version", "field", "id", "dim", "birth", "death", "weight"), number),
    **dict.fromkeys(("frequency", "in_place"), number),
    **dict.fromkeys(("node", "value"), number),  # of basins and throats
    **dict.fromkeys(("superlevel", "essential"), _boolean),
    **dict.fromkeys(("format", "construction", "basis", *Places._fields), str),
    **dict.fromkeys(("dims", "preparation", "selection", "reruns", "rivals"), _list),
    **dict.fromkeys(("voxel", "geometry", "birth_point", "death_point"), _list),
}


class _Reader:
    """Gathers records as the parser meets the elements. Data of other names is passed over."""

    def __init__(self) -> None:
        self.text: list[str] = []
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        self._found: dict[str, list[dict[str, Any]]] = {"graph": [], "node": [], "edge": []}
        self._open: list[dict[str, Any]] = [{}]
        self._key: dict[str, str] = {}
        self._name = ""
        self._directed = True

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        self.text.clear()
        if tag == "data":
            self._name = self._names.get(attributes.get("key"), "")
        elif tag == "key":
            self._key = attributes
            self._name = attributes.get("attr.name", attributes.get("id", ""))
            self._names[attributes.get("id")] = self._name
        elif tag in self._found:
            record = self._defaults[tag].copy()
            if tag == "node":
                record["id"] = record["element"] = number(attributes.get("id", ""))
            elif tag == "edge":
                record["source"] = number(attributes.get("source", ""))
                record["target"] = number(attributes.get("target", ""))
            elif self._found["graph"]:
                raise PpgError("a second graph begins; give one graph to a file")
            if (
                attributes.get("edgedefault") == "undirected"
                or attributes.get("directed") == "false"
            ):
                self._directed = False
            self._found[tag].append(record)
            self._open.append(record)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(" ")[2]
        if tag in self._found:
            self._open.pop()
        elif tag in ("data", "default") and self._name in _DECODERS:
            value = _DECODERS[self._name]("".join(self.text))
            if tag == "data":
                self._open[-1][self._name] = value
                return
            for owner, defaults in self._defaults.items():
                if self._key.get("for", "all") in (owner, "all"):
                    defaults[self._name] = value

    def records(self) -> Records:
        if not self._found["graph"]:
            raise PpgError("has no <graph> element; give a GraphML file")
        [meta], nodes, edges = self._found.values()
        coordinates = Places._fields if meta.get("construction") else Places._fields[2:]
        for node in nodes:
            for name in Places._fields:
                if text := node.get(name):
                    node[name] = _list(text) if name in coordinates else text
                elif text is not None:
                    del node[name]
        # igraph renames the elements, and keeps our ids as data.
        renamed = {node["element"]: node["id"] for node in nodes if node["element"] != node["id"]}
        for edge in edges if renamed else ():
            for end in ("source", "target"):
                edge[end] = renamed.get(edge[end], edge[end])
        return Records(meta, nodes, edges, self._directed)
