"""Findings on tables, which are known by their headers and record no version or convention."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import MAX_DIMENSION
from ppg_cli.formats.audit.findings import Findings
from ppg_cli.formats.comparison import FIGURES, Row
from ppg_cli.formats.graphs.records import Records, graph_from_records
from ppg_cli.formats.graphs.tables import EDGE_COLUMNS, EVENT_COLUMNS, NODE_COLUMNS
from ppg_cli.formats.header import malformed
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_loosely, decode_text
from ppg_cli.graph.invariants import node_verdicts
from ppg_cli.graph.result_invariants import (
    comparison_verdicts,
    edge_list_verdicts,
    event_verdicts,
    rounded_comparison_verdicts,
)
from ppg_cli.runtime.memory import require_memory

_MEMORY_PER_BYTE = 40
_COMPARISON_COLUMNS = ("a", "b", "dim", "alpha", "scale", *FIGURES)
_PRINTED_HEADER = re.compile(r"(a +b +)? *(?P<numeric>dim +(nodes_a|scale) .*\bdiscrepancy\b.*)")
_WORDS = {"true": True, "false": False, "": None, "-": None}


def audit_table(source: Source) -> Findings | None:
    """None if the first line is the header of none of ppg's tables."""
    header = decode_loosely(source.read(1 << 14)).partition("\n")[0]
    for columns, audit in (
        (NODE_COLUMNS, _nodes),
        (EDGE_COLUMNS, _edges),
        (EVENT_COLUMNS, _events),
        (_COMPARISON_COLUMNS, _comparison),
    ):
        if header.split(",")[: len(columns)] == list(columns):
            return audit(_csv_rows(source))
    if printed := _PRINTED_HEADER.fullmatch(header):
        return _printed_comparison(source, printed["numeric"].split())
    return None


def _nodes(rows: list[Row]) -> Findings:
    nodes = [_parsed(row, NODE_COLUMNS, k) for k, row in enumerate(rows)]
    # The direction is not recorded, but the first interval shows it.
    birth, death = (nodes[0][end] if nodes else None for end in ("birth", "death"))
    superlevel = birth is not None and death is not None and birth > death
    graph = graph_from_records(Records({"superlevel": superlevel}, nodes, [], directed=True))
    counts = {"intervals": graph.dim, "essential": graph.dim[graph.essential]}
    facts = {"nodes": f"{len(graph):,}"}
    return Findings("nodes of a graph (CSV)", facts, counts, node_verdicts(graph))


def _edges(rows: list[Row]) -> Findings:
    columns = (_naturals(rows, name) for name in EDGE_COLUMNS)
    facts = {"edges": f"{len(rows):,}"}
    return Findings("edges of a graph (CSV)", facts, {}, edge_list_verdicts(*columns))


def _events(rows: list[Row]) -> Findings:
    dim = _naturals(rows, "dim", MAX_DIMENSION)
    value = [_parsed(row, ["value"], k)["value"] for k, row in enumerate(rows)]
    if None in value:
        raise malformed(f"row {value.index(None) + 1} has no value")
    dying, surviving, edges = (_naturals(rows, name) for name in ("dying", "surviving", "edges"))
    facts = {"deaths": f"{dying.sum():,}", "edges": f"{edges.sum():,}"}
    verdicts = event_verdicts(dim, np.array(value, object), dying, surviving, edges)
    return Findings("death events of a graph (CSV)", facts, {"events": dim}, verdicts)


def _comparison(rows: list[Row]) -> Findings:
    counts = {"results": _naturals(rows, "dim", MAX_DIMENSION)}
    results = [row | _parsed(row, row.keys() - {"a", "b"}, k) for k, row in enumerate(rows)]
    return Findings("comparison (CSV)", {}, counts, comparison_verdicts(results))


def _printed_comparison(source: Source, numeric: list[str]) -> Findings:
    """Names may hold spaces, so the figures are counted off from the right."""
    lines = _text(source).splitlines()[1:]
    rows = _rows(numeric, [line.split()[-len(numeric) :] for line in lines])
    counts = {"results": _naturals(rows, "dim", MAX_DIMENSION)}
    results = [_parsed(row, numeric, k) for k, row in enumerate(rows)]
    return Findings("comparison (table)", {}, counts, rounded_comparison_verdicts(results))


def _text(source: Source) -> str:
    require_memory(_MEMORY_PER_BYTE * source.size, "reading this table")
    text = decode_text(source)
    if not text.endswith("\n"):
        raise malformed("its last line is cut short")
    return text


def _csv_rows(source: Source) -> list[Row]:
    try:
        header, *lines = filter(None, csv.reader(io.StringIO(_text(source)), strict=True))
    except csv.Error as error:
        raise malformed(f"it is not valid CSV ({error})") from None
    return _rows(header, lines)


def _rows(header: Sequence[str], lines: list[list[str]]) -> list[Row]:
    for k, fields in enumerate(lines):
        if len(fields) != len(header):
            raise malformed(f"row {k + 1} has {len(fields)} fields, and the header {len(header)}")
    return [dict(zip(header, fields, strict=True)) for fields in lines]


def _parsed(row: Row, names: Collection[str], k: int) -> Row:
    """These fields of the k-th row as numbers, truth values or None. Integers stay exact."""

    def parse(name: str) -> object:
        text = row[name]
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        with suppress(ValueError):
            if not math.isnan(number := float(text)):
                return int(text) if re.fullmatch(r"-?\d{1,20}", text) else number
        raise malformed(f"the {name} in row {k + 1} is not a number")

    return {name: parse(name) for name in sorted(names)}


def _naturals(rows: list[Row], name: str, most: int = 2**31 - 1) -> NDArray[np.int64]:
    for k, row in enumerate(rows):
        if not re.fullmatch(r"\d{1,10}", row[name]) or int(row[name]) > most:
            raise malformed(f"the {name} in row {k + 1} is not an integer from 0 to {most}")
    return np.array([int(row[name]) for row in rows], np.int64)
