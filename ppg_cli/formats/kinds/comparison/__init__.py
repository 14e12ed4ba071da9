"""Comparisons: `files` writes and reads them, and here they are examined."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.analysis.compare.invariants import comparison_verdicts, rounded_comparison_verdicts
from ppg_cli.complexes.cellular import MAX_DIMENSION
from ppg_cli.formats.archive import Archive, read_archive
from ppg_cli.formats.header import convention_in_words, malformed, objects, recorded
from ppg_cli.formats.kinds.comparison.files import (
    FIGURES,
    comparison_arrays,
    read_comparison,
    stored_settings,
    write_comparison,
)
from ppg_cli.formats.kinds.kind import Findings, Kind, title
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
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.options.declaration import spell_all

_COLUMNS = ("a", "b", "dim", "alpha", "scale", *FIGURES)
_PRINTED_HEADER = re.compile(r"(a +b +)? *(?P<numeric>dim +(nodes_a|scale) .*\bdiscrepancy\b.*)")


def input_facts(meta: dict[str, Any]) -> dict[str, str]:
    inputs = objects(meta, "inputs", default=[])
    made = (spell_all(recorded(entry, "preparation")) for entry in inputs)
    facts = {
        "measure": stored_settings(meta)["measure"],
        "convention": "; ".join(dict.fromkeys(map(convention_in_words, inputs))),
        "made with": "; ".join(dict.fromkeys(filter(None, made))),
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
    if source.read(2) == b"PK":
        verdicts.append(_matrices_verdict(read_archive(source, "comparison"), comparison))
    counts = {"results": [row["dim"] for row in comparison.rows]}
    return Findings(title("comparison"), input_facts(comparison.meta), counts, verdicts)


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
