"""Findings on comparisons, couplings, cycles and the reports of batches."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ppg_cli.formats.archive import Archive, read_archive
from ppg_cli.formats.audit.findings import Findings, cycle_facts, title
from ppg_cli.formats.comparison import Row, read_comparison, write_comparison
from ppg_cli.formats.coupling import read_couplings
from ppg_cli.formats.cycles import parse_cycles
from ppg_cli.formats.header import check_header, convention_in_words, malformed, objects
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.graph.result_invariants import chain_verdicts, comparison_verdicts, coupling_verdicts

_STATUSES = ("done", "skipped", "failed")
_MEMORY_PER_BYTE = 20


def audit_comparison(source: Source) -> Findings:
    rows = read_comparison(source)
    verdicts = list(comparison_verdicts(rows))
    if source.read(2) == b"PK":
        archive = read_archive(source, "comparison")
        verdicts.append(_matrices_verdict(archive, rows))
        meta = archive.meta
    else:
        meta = _document(source, "comparison")
    counts = {"results": [row["dim"] for row in rows]}
    return Findings(title("comparison"), _input_facts(meta), counts, verdicts)


def audit_coupling(source: Source) -> Findings:
    couplings, meta = read_couplings(source), read_archive(source, "coupling").meta
    plans = [coupling.plan for coupling in couplings]
    facts = _input_facts(meta) | {"entries": f"{sum(len(plan.mass) for plan in plans):,}"}
    settings = meta.get("settings")
    uniform = isinstance(settings, dict) and settings.get("weights") == "uniform"
    counts = {"plans": [coupling.dim for coupling in couplings]}
    return Findings(title("coupling"), facts, counts, coupling_verdicts(plans, uniform))


def audit_cycles(source: Source) -> Findings:
    document = _document(source, "cycles")
    chains, p, grid_shape = parse_cycles(document)
    facts = cycle_facts(document) | {"cells": f"{sum(len(chain.cells) for chain in chains):,}"}
    if grid_shape is None:
        facts["cells"] += ", by id, so their boundaries are not known here"
    counts = {"cycles": [chain.dim for chain in chains]}
    return Findings(title("cycles"), facts, counts, chain_verdicts(chains, p, grid_shape))


def audit_report(source: Source) -> Findings:
    document = _document(source, "report")
    rows = objects(document, "results")
    facts = {"command": f"ppg {document.get('command')}", "inputs": f"{len(rows):,}"}
    facts |= {status: str(document.get(status)) for status in _STATUSES}
    return Findings(title("report"), facts, {}, _report_verdicts(document, rows))


def _document(source: Source, kind: str) -> dict[str, Any]:
    document = decode_json(source, _MEMORY_PER_BYTE)
    check_header(document, kind)
    return document


def _input_facts(meta: dict[str, Any]) -> dict[str, str]:
    inputs = objects(meta, "inputs", default=[])
    conventions = "; ".join(dict.fromkeys(map(convention_in_words, inputs)))
    return {"convention": conventions, "graphs": f"{len(inputs):,}"} if inputs else {}


def _matrices_verdict(archive: Archive, rows: list[Row]) -> Verdict:
    """The other arrays of an .npz follow from its results, so writing those again gives them."""
    again = io.BytesIO()
    try:
        write_comparison(archive.meta | {"results": rows}, again, "npz")
    except (LookupError, TypeError, ValueError):
        raise malformed("its results do not fit its settings") from None
    expected = read_archive(Source("", again.getvalue()), "comparison").arrays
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


def _report_verdicts(document: dict[str, Any], rows: list[dict[str, Any]]) -> Iterator[Verdict]:
    statuses = [row.get("status") for row in rows]

    def is_whole(row: dict[str, Any]) -> bool:
        return (
            all(isinstance(row.get(name), str) for name in ("input", "output"))
            and row.get("status") in _STATUSES
            and (row["status"] == "failed") == isinstance(row.get("error"), str)
        )

    yield for_all(
        "every result has its files, a status, and an error just if it failed",
        [is_whole(row) for row in rows],
        lambda k: f"not result {k}",
    )
    yield for_all(
        "the totals count the results",
        [document.get(status) == statuses.count(status) for status in _STATUSES],
        lambda k: f"{statuses.count(_STATUSES[k]):,} have the status {_STATUSES[k]!r}",
    )
