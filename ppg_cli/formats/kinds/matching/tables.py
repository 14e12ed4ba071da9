"""The counts of any number of matchings, or their nodes, as one table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.analysis.match.invariants import partner_verdicts, result_verdicts
from ppg_cli.analysis.match.matching import RESULTS, SIDES, Matching
from ppg_cli.analysis.match.unmatched import marked_pixels
from ppg_cli.formats.header import header, malformed
from ppg_cli.formats.kinds import Findings
from ppg_cli.formats.kinds.graph.tables import interval_table, placed_geometry
from ppg_cli.formats.rows import Column, Table, of_records, world_columns, write_csv, write_json
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import (
    Row,
    csv_rows,
    first_line,
    has_columns,
    naturals,
    parsed,
    rows_of,
    whole_text,
)
from ppg_cli.formats.text import format_table

# Under the names of each pair of images, what `entry_of` gave.
Matchings = Mapping[tuple[str, str], Any]

_RESULT_COLUMNS = (*SIDES, *RESULTS)
_NODE_COLUMNS = (*SIDES, "side", "id", "dim", "birth", "death", "essential", "partner", "label")
_PRINTED_HEADER = re.compile(r"(a +b +)? *" + " +".join(RESULTS))


def entry_of(matching: Matching, format: str | None) -> Any:
    """What a table in this format needs of one matching."""
    return replace(matching, reductions=()) if format == "nodes-csv" else matching.results


def write_table(entries: Matchings, stream: BinaryIO, format: str) -> None:
    if format == "nodes-csv":
        for k, (names, matching) in enumerate(entries.items()):
            for side in (0, 1):
                table = _node_table(replace(matching, names=names), side)
                write_csv(stream, table, has_header=not (k or side))
        return
    rows = [{"a": a, "b": b} | row for (a, b), results in entries.items() for row in results]
    if format == "json":
        write_json(stream, header("matching"), results=of_records(rows, _RESULT_COLUMNS))
    elif format == "csv":
        write_csv(stream, of_records(rows, _RESULT_COLUMNS))
    else:
        columns = _RESULT_COLUMNS if len(entries) > 1 else RESULTS
        lines = format_table(columns, ([row[name] for name in columns] for row in rows))
        stream.writelines(f"{line}\n".encode() for line in lines)


def _node_table(matching: Matching, side: int) -> Table:
    """`label` is a node's number in the label image, and `pixel` the place that a figure marks."""
    graph, is_alone = matching.graphs[side], matching.is_unmatched(side)
    earlier = side * (len(matching.a) - len(matching.pairs))
    pixels = marked_pixels(graph, len(matching.shape))
    return {
        "a": [matching.names[0]] * len(graph),
        "b": matching.names[1],
        "side": SIDES[side],
        **interval_table(graph),
        "partner": Column(matching.partners(side), is_alone),
        "label": Column(earlier + np.cumsum(is_alone), ~is_alone),
        "birth_pixel": graph.places.birth_pixel,
        "death_pixel": Column(np.asarray(graph.places.death_pixel), graph.essential),
        "pixel": pixels,
        **world_columns(placed_geometry(graph, len(matching.shape)), pixels),
    }


def is_table(source: Source) -> bool:
    is_printed = bool(_PRINTED_HEADER.fullmatch(first_line(source)))
    return is_printed or has_columns(source, _RESULT_COLUMNS, _NODE_COLUMNS)


def examine(source: Source) -> Findings:
    if has_columns(source, _NODE_COLUMNS):
        return _node_findings(csv_rows(source))
    if has_columns(source, _RESULT_COLUMNS):
        return result_findings("counts of matchings (CSV)", csv_rows(source))
    # Names may hold spaces, so a line is split from its end.
    names, *lines = (line.rsplit(None, len(RESULTS)) for line in whole_text(source).splitlines())
    return result_findings("counts of matchings (printed)", rows_of(names, lines))


def result_findings(name: str, rows: list[Row]) -> Findings:
    """Of rows in which all is text."""
    counts = {column: naturals(rows, column) for column in RESULTS}
    pairs = [tuple(text for key, text in row.items() if key not in RESULTS) for row in rows]
    facts = {"pairs of images": f"{len(set(pairs)):,}", "error": f"{counts['error'].sum():,}"}
    return Findings(name, facts, {}, result_verdicts(pairs, counts))


def _node_findings(rows: list[Row]) -> Findings:
    dims, ids = naturals(rows, "dim"), naturals(rows, "id")
    partners = {}
    for k, (row, q, u) in enumerate(zip(rows, dims.tolist(), ids.tolist(), strict=True)):
        partner = parsed(row, ["birth", "death", "partner"], k)["partner"]
        if row["side"] not in SIDES:
            raise malformed(f"the side in row {k + 1} is neither a nor b")
        partners[row["a"], row["b"], q, SIDES.index(row["side"]), u] = partner
    if len(partners) < len(rows):
        raise malformed("a node is listed twice")
    is_alone = np.array([not row["partner"] for row in rows], bool)
    counts = {"nodes": dims, "unmatched": dims[is_alone]}
    facts = {"nodes": f"{len(rows):,}"}
    return Findings("nodes of matchings (CSV)", facts, counts, partner_verdicts(partners))
