"""Comparisons as JSON, CSV and .npz: a row for each pair of graphs and each dimension."""

from __future__ import annotations

import csv
import io
import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import blame
from ppg_cli.formats.archive import read_archive, write_archive
from ppg_cli.formats.csv_text import as_text
from ppg_cli.formats.header import check_header, header, malformed
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json

if TYPE_CHECKING:
    from ppg_cli.analysis.compare.collection import Method
    from ppg_cli.graph.graph import Convention

Row = dict[str, Any]
Comparison = dict[str, Any]

# The figures that an .npz also holds as matrices. Under --matched they may be null.
FIGURES = ("discrepancy", "lower_bound", "node_term", "edge_term")
_COUNTS = ("a", "b", "dim", "nodes_a", "nodes_b", "kept")
_MEMORY_PER_BYTE = 7


def describe(
    rows: Sequence[Row], inputs: Mapping[str, Convention], method: Method, against: str | None
) -> Comparison:
    """The rows, with all that they depend on, as the JSON file holds them."""
    return header("comparison") | {
        "settings": asdict(method) | {"against": against},
        "inputs": [{"name": name} | convention._asdict() for name, convention in inputs.items()],
        "results": list(rows),
    }


def write_comparison(comparison: Comparison, stream: BinaryIO, format: str = "json") -> None:
    if format == "npz":
        meta = {key: value for key, value in comparison.items() if key != "results"}
        write_archive(stream, meta, _arrays(comparison))
    else:
        text = _csv(comparison["results"]) if format == "csv" else _json(comparison)
        stream.write(text.encode(errors="backslashreplace"))


def read_comparison(source: Source) -> list[Row]:
    """The rows of a comparison in JSON or .npz."""
    with blame(source.name):
        rows = _npz_rows(source) if source.read(2) == b"PK" else _json_rows(source)
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise malformed("its results are not a list of rows")
        for k, row in enumerate(rows):
            if faulty := _faulty_columns(row):
                raise malformed(f"result {k} has no valid {faulty[0]!r}")
        return rows


def _json(comparison: Comparison) -> str:
    """A line for each input and each row, so that files can be searched and told apart."""

    def member(value: object) -> str:
        if not isinstance(value, list):
            return json.dumps(value, allow_nan=False)
        return "[\n" + ",\n".join(f"  {member(item)}" for item in value) + "\n ]"

    return "{" + ",\n ".join(f'"{key}": {member(v)}' for key, v in comparison.items()) + "}\n"


def _csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"a": as_text(row["a"]), "b": as_text(row["b"])} for row in rows)
    return text.getvalue()


def _arrays(comparison: Comparison) -> dict[str, NDArray]:
    """All rows as one structured array, and the figures of each dimension as matrices."""
    rows = comparison["results"]
    names = np.array([entry["name"] for entry in comparison["inputs"]])
    index = {entry["name"]: k for k, entry in enumerate(comparison["inputs"])}
    results = np.array(
        [tuple((row | {"a": index[row["a"]], "b": index[row["b"]]}).values()) for row in rows],
        [(column, "<i8" if column in _COUNTS else "<f8") for column in rows[0]],
    )
    against = comparison["settings"]["against"]
    dims, first = np.unique(results["dim"], return_index=True)
    arrays = {
        "names": names if against is None else names[: results["a"].max() + 1],
        "dims": dims,
        "scales": results["scale"][first],
    }
    for dim in dims:
        part = results[results["dim"] == dim]
        for figure in FIGURES:
            if against is None:
                matrix = np.zeros((len(names), len(names)))
                matrix[part["a"], part["b"]] = matrix[part["b"], part["a"]] = part[figure]
            else:
                matrix = part[figure][:, None]
            arrays[f"{figure}_{dim}"] = matrix
    return arrays | {"results": results}


def _json_rows(source: Source) -> Any:
    document = decode_json(source, _MEMORY_PER_BYTE, "give a comparison as JSON or .npz")
    check_header(document, "comparison")
    return document.get("results")


def _npz_rows(source: Source) -> list[Row]:
    archive = read_archive(source, "comparison")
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


def _faulty_columns(row: Row) -> list[str]:
    def number(value: Any) -> bool:
        return type(value) in (int, float) and 0 <= value <= sys.float_info.max

    valid = {
        "a": isinstance(row.get("a"), str),
        "b": isinstance(row.get("b"), str),
        "dim": type(row.get("dim")) is int and row["dim"] >= 0,
        "alpha": number(row.get("alpha")) and row["alpha"] <= 1,
        "scale": number(row.get("scale")) and row["scale"] > 0,
        "size_penalty": number(row.get("size_penalty", 0)),
    }
    for figure in FIGURES:
        valid[figure] = figure in row and (
            number(row[figure]) or (row[figure] is None and row.get("kept") == 0)
        )
    return [column for column, fine in valid.items() if not fine]
