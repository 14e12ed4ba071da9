"""How each input of a batch fared."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from ppg_cli.formats.header import header, objects, read_document
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all

_STATUSES = ("done", "skipped", "failed")


def batch_report(command: str, rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    counts = Counter(row["status"] for row in rows)
    totals = {status: counts[status] for status in _STATUSES}
    return header("report") | {"command": command, **totals, "results": list(rows)}


def write_report(document: dict[str, Any], stream: BinaryIO, format: str = "json") -> None:
    stream.write(json.dumps(document, indent=1).encode() + b"\n")


def _examine(source: Source) -> Findings:
    document = read_document(source, "report")
    rows = objects(document, "results")
    facts = {"command": f"ppg {document.get('command')}", "inputs": f"{len(rows):,}"}
    facts |= {status: str(document.get(status)) for status in _STATUSES}
    return Findings(title("report"), facts, {}, _verdicts(document, rows))


def _verdicts(document: dict[str, Any], rows: list[dict[str, Any]]) -> Iterator[Verdict]:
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


KIND = Kind(".report", {".json": "json"}, write_report, _examine)
