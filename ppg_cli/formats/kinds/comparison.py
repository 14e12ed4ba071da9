"""Comparisons: a row for each pair of graphs and each dimension, in JSON, CSV, .npz or print."""

from __future__ import annotations

import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.analysis.compare.invariants import comparison_verdicts, rounded_comparison_verdicts
from ppg_cli.complexes.cellular import MAX_DIMENSION
from ppg_cli.errors import blame
from ppg_cli.formats.archive import Archive, read_archive, write_archive
from ppg_cli.formats.header import (
    choice,
    convention_in_words,
    malformed,
    objects,
    read_document,
    recorded,
    versioned,
)
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.rows import Table, json_rows, of_records, write_csv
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
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.options.declaration import spell_all

# The figures that an .npz also holds as matrices. Under --matched they may be null.
FIGURES = ("discrepancy", "lower_bound", "node_term", "edge_term")
_COUNTS = ("a", "b", "dim", "nodes_a", "nodes_b", "kept", "paired")
# The columns of a printed table.
_WHOLE = ("nodes_a", "nodes_b", "scale", "discrepancy", "lower_bound", "node_term", "edge_term")
_MATCHED = ("scale", "bottleneck", "epsilon", "kept", "edge_disagreement", "bound", "discrepancy")
_COLUMNS = ("a", "b", "dim", "alpha", "scale", *FIGURES)
_PRINTED_HEADER = re.compile(r"(a +b +)? *(?P<numeric>dim +(nodes_a|scale) .*\bdiscrepancy\b.*)")


def write_comparison(comparison: Comparison, stream: BinaryIO, format: str = "json") -> None:
    meta, rows = versioned("comparison", comparison.meta), comparison.rows
    if format == "npz":
        write_archive(stream, meta, comparison_arrays(comparison))
    elif format == "table":
        lines = format_table(*printed_table(rows))
        stream.writelines(f"{line}\n".encode() for line in lines)
    elif format == "csv":
        write_csv(stream, of_records(rows, rows[0]))
    else:
        stream.writelines(_json(meta, of_records(rows, rows[0])))


def printed_table(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """Names are shown only if there are several pairs, and the size penalty only if it counts."""
    columns = ["dim", *(_MATCHED if "bottleneck" in rows[0] else _WHOLE)]
    if len({(row["a"], row["b"]) for row in rows}) > 1:
        columns = ["a", "b", *columns]
    if "paired" in rows[0]:
        columns.append("paired")
    if any(row["size_penalty"] for row in rows):
        columns.append("size_penalty")
    return columns, [[row[column] for column in columns] for row in rows]


def read_comparison(source: Source) -> Comparison:
    """A comparison in JSON or .npz."""
    with blame(source.name):
        if source.is_archive:
            archive = read_archive(source, "comparison")
            meta, rows = archive.meta, _npz_rows(archive)
        else:
            meta = read_document(source, "comparison", "give a comparison as JSON or .npz")
            rows = meta.get("results")
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise malformed("its results are not a list of rows")
        comparison = Comparison(rows, meta.get("inputs", []), stored_settings(meta))
        for k, row in enumerate(rows):
            if faulty := _faulty_columns(row, comparison.unbalanced):
                raise malformed(f"result {k} has no valid {faulty[0]!r}")
        return comparison


def stored_settings(meta: dict[str, Any]) -> dict[str, Any]:
    """With the measure, which is fused if a file names none."""
    settings = dict(recorded(meta, "settings"))
    settings.setdefault("measure", "fused")
    choice(settings, "measure", ("fused", "heirs"))
    if "unbalanced" in settings:
        possible = (False, True) if settings["measure"] == "heirs" else (False,)
        choice(settings, "unbalanced", possible)
    return settings


def _json(meta: dict[str, Any], results: Table) -> Iterator[bytes]:
    """A line for each input and each row, so that files can be searched and told apart."""

    def member(value: object) -> str:
        if not isinstance(value, list):
            return json.dumps(value, allow_nan=False)
        return "[\n" + ",\n".join(f"  {member(item)}" for item in value) + "\n ]"

    yield ("{" + "".join(f'"{key}": {member(v)},\n ' for key, v in meta.items())).encode()
    yield b'"results": ['
    yield from json_rows(results)
    yield b"\n ]}\n"


def comparison_arrays(comparison: Comparison) -> dict[str, NDArray]:
    """All rows as one structured array, and the figures of each dimension as matrices."""
    rows = comparison.rows
    index = {entry["name"]: k for k, entry in enumerate(comparison.inputs)}
    results = np.array(
        [tuple((row | {"a": index[row["a"]], "b": index[row["b"]]}).values()) for row in rows],
        [(column, "<i8" if column in _COUNTS else "<f8") for column in rows[0]],
    )
    dims, first = np.unique(results["dim"], return_index=True)
    arrays = {"names": np.array(comparison.names), "dims": dims, "scales": results["scale"][first]}
    for dim in dims.tolist():
        arrays |= {f"{figure}_{dim}": comparison.matrix(dim, figure) for figure in FIGURES}
    return arrays | {"results": results}


def _npz_rows(archive: Archive) -> Any:
    results = archive.array("results")
    try:
        names = dict(enumerate(entry["name"] for entry in archive.meta["inputs"]))
        rows: list[Row] = [
            {
                column: None if math.isnan(value) else value
                for column, value in zip(results.dtype.names or (), record, strict=True)
            }
            for record in results.tolist()
        ]
        return [row | {"a": names[row["a"]], "b": names[row["b"]]} for row in rows]
    except (KeyError, TypeError, ValueError):
        raise malformed("its results do not fit its inputs") from None


def _faulty_columns(row: Row, unbalanced: bool) -> list[str]:
    def number(value: Any) -> bool:
        return type(value) in (int, float) and 0 <= value <= sys.float_info.max

    valid = {
        "a": isinstance(row.get("a"), str),
        "b": isinstance(row.get("b"), str),
        "dim": type(row.get("dim")) is int and row["dim"] >= 0,
        "alpha": number(row.get("alpha")) and row["alpha"] <= 1,
        "scale": number(row.get("scale")) and row["scale"] > 0,
        "size_penalty": number(row.get("size_penalty", 0)),
        "paired": type(row.get("paired")) is int if unbalanced else "paired" not in row,
    }
    for figure in FIGURES:
        valid[figure] = figure in row and (
            number(row[figure]) or (row[figure] is None and row.get("kept") == 0)
        )
    return [column for column, fine in valid.items() if not fine]


def input_facts(meta: dict[str, Any]) -> dict[str, str]:
    inputs, settings = objects(meta, "inputs", default=[]), stored_settings(meta)
    made = (spell_all(recorded(entry, "preparation")) for entry in inputs)
    facts = {
        "measure": settings["measure"] + ", unbalanced" * settings.get("unbalanced", False),
        "convention": "; ".join(dict.fromkeys(map(convention_in_words, inputs))),
        "made with": "; ".join(dict.fromkeys(filter(None, made))),
        "unit": str(settings.get("unit", "")),
        "graphs": f"{len(inputs):,}" if inputs else "",
    }
    return {label: fact for label, fact in facts.items() if fact}


def _recognises(source: Source) -> bool:
    return has_columns(source, _COLUMNS) or bool(_PRINTED_HEADER.fullmatch(first_line(source)))


def _examine(source: Source) -> Findings:
    if has_columns(source, _COLUMNS):
        return _csv_findings(csv_rows(source))
    if printed := _PRINTED_HEADER.fullmatch(first_line(source)):
        return _printed_findings(source, printed["numeric"].split())
    comparison = read_comparison(source)
    verdicts = list(comparison_verdicts(comparison.rows, comparison.measure))
    if source.is_archive:
        verdicts.append(_matrices_verdict(read_archive(source, "comparison"), comparison))
    counts = {"results": [row["dim"] for row in comparison.rows]}
    name = title("comparison", versioned("comparison", comparison.meta)["version"])
    return Findings(name, input_facts(comparison.meta), counts, verdicts)


def _csv_findings(rows: list[Row]) -> Findings:
    counts = {"results": naturals(rows, "dim", MAX_DIMENSION)}
    results = [row | parsed(row, row.keys() - {"a", "b"}, k) for k, row in enumerate(rows)]
    return Findings("comparison (CSV)", {}, counts, comparison_verdicts(results))


def _printed_findings(source: Source, numeric: list[str]) -> Findings:
    """Names may hold spaces, so the figures are counted off from the right."""
    lines = whole_text(source).splitlines()[1:]
    rows = rows_of(numeric, [line.split()[-len(numeric) :] for line in lines])
    counts = {"results": naturals(rows, "dim", MAX_DIMENSION)}
    results = [parsed(row, numeric, k) for k, row in enumerate(rows)]
    return Findings("comparison (table)", {}, counts, rounded_comparison_verdicts(results))


def _matrices_verdict(archive: Archive, comparison: Comparison) -> Verdict:
    """The other arrays of an .npz follow from its results."""
    try:
        expected = comparison_arrays(comparison)
    except (LookupError, TypeError, ValueError):
        raise malformed("its results do not fit its settings") from None
    names = [name for name in expected if name != "results"]

    def agrees(name: str) -> bool:
        stored, wanted = archive.array(name), expected[name]
        return stored.dtype.kind == wanted.dtype.kind and np.array_equal(
            stored, wanted, equal_nan=wanted.dtype.kind == "f"
        )

    return for_all(
        "the names and matrices agree with the results",
        [agrees(name) for name in names],
        lambda k: f"{names[k]!r} does not",
    )


KIND = Kind(
    ".comparison",
    {".json": "json", ".csv": "csv", ".npz": "npz", ".txt": "table"},
    write_comparison,
    _examine,
    read_comparison,
    _recognises,
)
