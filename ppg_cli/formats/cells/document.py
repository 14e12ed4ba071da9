"""A document of one long list, an entry at a time: from YAML's parser, or from a dict.

No tree of the whole is built, and nothing is resolved: every scalar stays the text that was typed.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import yaml
from yaml import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent

from ppg_cli.errors import PpgError

MAX_NESTING = 16
MAX_ALIASED_ITEMS = 20_000_000
VERTICES = "vertices"

Node = str | list["Node"] | dict[str, "Node"]

_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "seq", "map", "python/tuple")
}
_TOO_DEEP = f"nesting is deeper than the limit of {MAX_NESTING}; flatten it"
_NO_MAPPING = "'vertices:' is not followed by a mapping; write it like {a: 0.5, b: 2}"
_MUST_ESCAPE = re.compile("[\x7f-\x9f\u2028\u2029]")
_ESCAPE = re.compile(
    r"\\(?:((?-i:u)d[89ab][0-9a-f]{2}\\(?-i:u)d[c-f][0-9a-f]{2})|\\)", re.IGNORECASE
)


class Entry(NamedTuple):
    """`place` is for messages. An entry of "vertices" is a list of an id and a value."""

    section: str
    place: str
    content: Node


def entries(text: str, lists: Mapping[str, Collection[str]]) -> Iterator[Entry]:
    """The entries of a document that maps one of the names in `lists` to entries with the fields
    given there. Beside "simplices" it may have a mapping "vertices"."""
    if re.match(r"\s*/[/*]", text):
        raise PpgError("begins with a comment that is neither YAML nor JSON; start it with #")
    if re.match(r'\s*\{\s*"', text):
        text = _json_as_yaml(text)
    try:
        yield from _Document(text).entries(lists)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise PpgError(
            f"line {line}: YAML cannot hold the character U+{error.character:04X}; remove it"
        ) from None


def entries_of_dict(document: object, lists: Mapping[str, Collection[str]]) -> Iterator[Entry]:
    """As `entries`, with each number as the text that stands for it."""
    if not isinstance(document, Mapping) or not document:
        raise PpgError(f"holds no cell complex; give a dict with {_either(lists)}")
    _check_fields("the dict", list(map(str, document)), [*lists, VERTICES])
    if clash := _clash(document, lists):
        raise PpgError(clash)
    for name, listed in document.items():
        if name == VERTICES and not isinstance(listed, Mapping):
            raise PpgError(_NO_MAPPING)
        if name != VERTICES and (isinstance(listed, str | Mapping) or not np.iterable(listed)):
            raise PpgError(f"{name!r} is not a list; give one, with a dict for each cell")
        for k, item in enumerate(listed.items() if name == VERTICES else listed, 1):
            entry = Entry(name, f"entry {k}", _as_typed(item, 3))
            if isinstance(entry.content, dict):
                _check_fields(entry.place, entry.content, lists[name])
            yield entry


def _as_typed(item: Any, depth: int) -> Node:
    if type(item) in (str, int, float):
        return str(item)
    if depth > MAX_NESTING:
        raise PpgError(_TOO_DEEP)
    item = item.tolist() if hasattr(item, "tolist") else item
    if isinstance(item, dict | Mapping):  # the first test is the quick one
        return {str(key): _as_typed(value, depth + 1) for key, value in item.items()}
    if isinstance(item, list | Iterable) and not isinstance(item, str):
        return [_as_typed(each, depth + 1) for each in item]
    # None and True are spelled as in a file.
    return json.dumps(item) if item is None or isinstance(item, int | float) else str(item)


def _either(lists: Collection[str]) -> str:
    return " or ".join(f"'{name}:'" for name in lists)


def _clash(sections: Collection[str], lists: Collection[str]) -> str | None:
    if all(name in sections for name in lists):
        return f"a second list begins; give either {_either(lists)}"
    if VERTICES in sections and "cells" in sections:
        return "'vertices:' goes with 'simplices:'; give each of the 'cells:' its own value"
    return None


class _Document:
    def __init__(self, text: str) -> None:
        self._next: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._items = 0  # so far, as if every alias were written out
        self._aliased_items = 0

    def entries(self, lists: Mapping[str, Collection[str]]) -> Iterator[Entry]:
        self._next(), self._next()  # the stream and the document start
        if (
            type(self._next()) is not MappingStartEvent
            or type(key := self._next()) is MappingEndEvent
        ):
            raise PpgError(f"holds no cell complex; start the file with {_either(lists)}")
        seen: dict[str, Any] = {}
        while type(key) is not MappingEndEvent:
            if (name := self._key(key, [*lists, VERTICES])) in seen:
                raise _repeated(key, name, seen[name], "join the two lists")
            seen[name] = key
            if clash := _clash(seen, lists):
                raise _at(key, clash)
            yield from (
                self._vertices(key) if name == VERTICES else self._list(key, name, lists[name])
            )
            key = self._next()
        self._next()  # the document ends
        if type(event := self._next()) is not yaml.StreamEndEvent:
            raise _at(event, "a second document begins; give one complex to a file")

    def _list(self, key: Any, name: str, fields: Collection[str]) -> Iterator[Entry]:
        if type(self._next()) is not yaml.SequenceStartEvent:
            raise _at(key, f"'{name}:' is not followed by a list; start each entry with '- '")
        while type(event := self._next()) is not SequenceEndEvent:
            yield Entry(name, _line(event), self._node(event, 3, fields))

    def _vertices(self, key: Any) -> Iterator[Entry]:
        if type(self._next()) is not MappingStartEvent:
            raise _at(key, _NO_MAPPING)
        while type(event := self._next()) is not MappingEndEvent:
            pair = [self._key(event, None, 2), self._node(self._next(), 3)]
            yield Entry(VERTICES, _line(event), pair)

    def _node(self, event: Any, depth: int, fields: Collection[str] | None = None) -> Node:
        kind = type(event)
        if kind is AliasEvent:
            return self._alias(event, fields)
        if event.tag not in _PLAIN_TAGS:
            raise _at(event, f"the tag {event.tag!r} is not read; write plain text and numbers")
        before = self._items
        if kind is ScalarEvent:
            node = event.value
        elif depth > MAX_NESTING:
            raise _at(event, _TOO_DEEP)
        else:
            is_mapping = kind is MappingStartEvent
            node = self._mapping(depth, fields) if is_mapping else self._sequence(depth)
            self._items += len(node)
        if event.anchor is not None:
            # Long text counts as many items.
            size = len(node) // 16 if kind is ScalarEvent else self._items - before
            self._anchors[event.anchor] = node, size + 1
        return node

    def _sequence(self, depth: int) -> list[Node]:
        items = []
        while type(event := self._next()) is not SequenceEndEvent:
            items.append(event.value if _is_bare(event) else self._node(event, depth + 1))
        return items

    def _mapping(self, depth: int, fields: Collection[str] | None) -> dict[str, Node]:
        mapping: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        starts: dict[str, Any] = {}
        while type(start := self._next()) is not MappingEndEvent:
            key = start.value if _is_bare(start) else self._key(start, None, depth)
            event = self._next()
            value = event.value if _is_bare(event) else self._node(event, depth + 1)
            if key == "<<" and not isinstance(value, str):
                merged = _merge(start, value, fields) | merged
                continue
            if value == "" and ":" in key:
                raise _at(start, f"{key[:60]!r} is one word to YAML; put a space after the colon")
            if key in mapping:
                raise _repeated(start, key, starts[key], "keep one")
            if fields is not None and key not in fields:
                raise _unknown_field(_line(start), key, fields)
            mapping[key], starts[key] = value, start
        return merged | mapping if merged else mapping

    def _key(self, event: Any, fields: Collection[str] | None, depth: int = 1) -> str:
        key = self._node(event, depth + 1)
        if not isinstance(key, str):
            raise _at(event, "a key is a list or a mapping; put it in quotes")
        if fields is not None and key not in fields:
            raise _unknown_field(_line(event), key, fields)
        return key

    def _alias(self, event: Any, fields: Collection[str] | None) -> Node:
        if event.anchor not in self._anchors:
            raise _at(event, f"*{event.anchor} refers to nothing complete before it; define it")
        node, size = self._anchors[event.anchor]
        self._items += size
        self._aliased_items += size
        if self._aliased_items > MAX_ALIASED_ITEMS:
            raise _at(
                event,
                f"aliases expand to {self._aliased_items:,} items, over the limit of "
                f"{MAX_ALIASED_ITEMS:,}; use fewer",
            )
        if isinstance(node, dict):
            _check_fields(_line(event), node, fields)
        return node


def _syntax_error(error: Any, text: str) -> PpgError:
    mark, context, start = error.problem_mark, error.context or "", error.context_mark
    if start and start.line != mark.line:
        context += f" from line {start.line + 1}"
    cause = f"{error.problem} {context}".strip()
    found = text[mark.index : mark.index + 20].partition("\n")[0]
    where = f" at {found!r}" if found else ""
    cure = "indent with spaces, not tabs" if found.startswith("\t") else "correct it"
    return PpgError(f"line {mark.line + 1}: not valid YAML or JSON{where} ({cause}); {cure}")


def _is_bare(event: Any) -> bool:
    """Nearly every event is a scalar with neither anchor nor tag."""
    return type(event) is ScalarEvent and event.anchor is None and event.tag is None


def _merge(event: Any, value: Node, fields: Collection[str] | None) -> dict[str, Node]:
    """What `<<: value` brings in. Of several mappings, the first prevails."""
    merged: dict[str, Node] = {}
    for mapping in reversed(value) if isinstance(value, list) else [value]:
        if not isinstance(mapping, dict):
            raise _at(event, "'<<' merges only mappings; give it an alias of one")
        merged |= mapping
    _check_fields(_line(event), merged, fields)
    return merged


def _check_fields(place: str, keys: Iterable[str], fields: Collection[str] | None) -> None:
    for key in keys:
        if fields is not None and key not in fields:
            raise _unknown_field(place, key, fields)


def _unknown_field(place: str, key: str, fields: Collection[str]) -> PpgError:
    import difflib

    close = difflib.get_close_matches(key.lower(), list(fields), n=1, cutoff=0.5)
    cure = f"did you mean {close[0]!r}?" if close else f"the fields here are {', '.join(fields)}"
    return PpgError(f"{place}: unknown field {key[:60]!r}; {cure}")


def _repeated(event: Any, key: str, first: Any, cure: str) -> PpgError:
    return _at(event, f"the key {key!r} is repeated from {_line(first)}; {cure}")


def _at(event: Any, message: str) -> PpgError:
    return PpgError(f"{_line(event)}: {message}")


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1}"


def _json_as_yaml(text: str) -> str:
    """JSON is YAML, but for tabs around the whole, surrogate pairs and a few bare characters."""
    start = text.index("{")
    text = text[:start].replace("\t", " ") + text[start:].rstrip()
    text = _MUST_ESCAPE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    return _ESCAPE.sub(lambda match: json.loads(f'"{match[0]}"') if match[1] else match[0], text)
