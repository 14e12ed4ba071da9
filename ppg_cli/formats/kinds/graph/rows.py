"""Nodes and edges as lines of text, for every format.

A format is a template with a slot for each number. Thousands of lines are filled by one `%`, which
is several times faster than a call per line and holds only those lines in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.formats.header import header, provenance
from ppg_cli.graph.graph import PairingGraph

CHUNK = 4096


class Style(NamedTuple):
    """How a format writes a node.

    `field(name, text)` gives a field with that text, or with no value if `text` is None, and `line`
    joins the fields. `coordinates` wraps "1, 2", and `quote` escapes a cell's id. `infinities` says
    whether these can be written; if not, they are no value.
    """

    line: Callable[[Sequence[str]], str]
    field: Callable[[str, str | None], str]
    coordinates: str
    quote: Callable[[str], str]
    infinities: bool = False


def graph_meta(graph: PairingGraph) -> dict[str, Any]:
    meta = header("graph") | graph.convention._asdict()
    dims = {} if graph.dims is None else {"dims": list(graph.dims)}
    reruns = {} if graph.reruns is None else {"reruns": dict(graph.reruns)}
    return meta | dims | provenance(graph.preparation, graph.selection) | reruns


def text_meta(graph: PairingGraph) -> dict[str, Any]:
    """With the rivals, which other programs must not take for edges."""
    if graph.rivals is None:
        return graph_meta(graph)
    rows = zip(*(column.tolist() for column in graph.rivals), strict=True)
    rivals = [dict(zip(graph.rivals._fields, row, strict=True)) for row in rows]
    return graph_meta(graph) | {"rivals": rivals}


def edge_lines(graph: PairingGraph, line: bytes, frequency: bytes) -> Iterator[bytes]:
    """Each edge's source, target and weight in `line`, whose %s takes the `frequency` field."""
    columns: list[NDArray] = [graph.source, graph.target, graph.weight]
    template = line % (b"" if graph.frequency is None else frequency)
    if graph.frequency is not None:
        columns.append(graph.frequency)
    for start in range(0, len(graph.source), CHUNK):
        edges = np.column_stack(
            [column[start : start + CHUNK].astype(object) for column in columns]
        )
        yield template * len(edges) % tuple(edges.ravel().tolist())


def node_lines(graph: PairingGraph, style: Style) -> Iterator[bytes]:
    # A node's kind picks its template: 1 if it is essential, plus 2 if it was always there.
    kinds = graph.essential + np.uint8(2) * (np.abs(graph.birth) == np.inf)
    present = range(kinds.max(initial=0) + 1)
    templates = [_node_template(graph, style, kind & 1 > 0, kind & 2 > 0) for kind in present]
    texts, used = [each.text for each in templates], np.array([each.used for each in templates])
    for start in range(0, len(graph), CHUNK):
        span = slice(start, start + CHUNK)
        columns: list[NDArray] = [graph.id[span], graph.dim[span]]
        columns += [numbers(values[span], graph.integral) for values in (graph.birth, graph.death)]
        for place in graph.places:
            if place is not None:
                columns += _place_columns(place[span], style)
        if graph.in_place is not None:
            columns.append(graph.in_place[span])
        filled = np.column_stack([column.astype(object) for column in columns])
        template = b"".join([texts[kind] for kind in kinds[span].tolist()])
        yield template % tuple(filled[used[kinds[span]]].tolist())


def numbers(values: NDArray, integral: bool) -> NDArray:
    """Values whose `repr` is to be written. Among integers, an infinity becomes 0."""
    if not integral or values.dtype == object:
        return values
    return np.where(np.isinf(values), 0, values).astype(np.int64)


def number(text: str) -> Any:
    """Text that is no number stays text, to be refused with the node or edge that has it."""
    try:
        return int(text)
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text


class _Template(NamedTuple):
    text: bytes
    used: Sequence[bool]  # which of a node's columns have a slot


def _node_template(graph: PairingGraph, style: Style, essential: bool, unborn: bool) -> _Template:
    first, last = ("inf", "-inf") if graph.convention.superlevel else ("-inf", "inf")
    texts: dict[str, str | None] = {"id": "%d", "dim": "%d"}
    texts["birth"] = "%r" if not unborn else first if style.infinities else None
    texts["death"] = "%r" if not essential else last if style.infinities else None
    texts["essential"] = "true" if essential else "false"
    used = [True, True, not unborn, not essential]
    for name, place in graph.places._asdict().items():
        texts[name] = None
        if place is None:
            continue
        width = 1 if place.ndim == 1 else place.shape[1]
        known = not (essential and name.startswith("death"))
        used += [known] * width
        if known:
            texts[name] = "%s" if place.ndim == 1 else style.coordinates % ", ".join(["%d"] * width)
    if graph.in_place is not None:
        texts["in_place"] = "%r"
        used.append(True)
    return _Template(style.line([style.field(*item) for item in texts.items()]).encode(), used)


def _place_columns(place: NDArray, style: Style) -> list[NDArray]:
    if place.ndim == 2:
        return list(place.T)
    return [np.array([style.quote(cell or "").encode() for cell in place], object)]
