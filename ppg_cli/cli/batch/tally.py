"""How each input of a batch fared: at the terminal, and as a report."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ppg_cli.cli.batch.plan import Job
from ppg_cli.cli.terminal import say
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import header
from ppg_cli.formats.output import open_output
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

# A notice that a thousand files share is shown for this many, and then counted.
REPEATS = 3


class Tally:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._rows: dict[Job, dict[str, Any]] = {
            job: {**job._asdict(), "status": "failed", "error": "was not run", "notices": []}
            for job in jobs
        }
        self._notices: Counter[str] = Counter()

    def enter(
        self, job: Job, status: str, error: str | None = None, notices: Iterable[str] = ()
    ) -> None:
        """`status` is "done", "skipped" or "failed"."""
        self._rows[job].update(status=status, error=error, notices=list(notices))
        for notice in self._rows[job]["notices"]:
            self._notices[notice] += 1
            if self._notices[notice] <= REPEATS:
                report.notice(f"{job.input}: {notice}")

    def write(self, path: str, command: str) -> None:
        document = {
            **header("report"),
            "command": command,
            **self._counts(),
            "results": list(self._rows.values()),
        }
        with open_output(path) as stream:
            stream.write(json.dumps(document, indent=1).encode() + b"\n")

    def conclude(self) -> None:
        """List the failures, and raise if there are any."""
        for notice, count in self._notices.items():
            if count > REPEATS:
                report.notice(f"{plural(count - REPEATS, 'more file')}: {notice}")
        counts = self._counts()
        summary = f"{counts['done']:,} done, {counts['skipped']:,} up to date"
        if not counts["failed"]:
            report.notice(summary)
            return
        for job, row in self._rows.items():
            if row["status"] == "failed":
                say(f"Failed: {job.input}: {row['error']}")
        raise PpgError(
            f"{counts['failed']:,} of {plural(len(self._rows), 'input')} failed ({summary})"
        )

    def _counts(self) -> dict[str, int]:
        counts = Counter(row["status"] for row in self._rows.values())
        return {status: counts[status] for status in ("done", "skipped", "failed")}
