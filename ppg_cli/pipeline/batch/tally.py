"""How each input of a batch fared."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ppg_cli.errors import Failures, PpgError
from ppg_cli.formats.kinds.report import batch_report
from ppg_cli.pipeline.batch.plan import Job
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

# A notice that a thousand files share is shown for this many, and then counted.
REPEATS = 3


class Tally:
    def __init__(self, command: str, jobs: Sequence[Job]) -> None:
        self._command = command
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

    @property
    def report(self) -> dict[str, Any]:
        return batch_report(self._command, list(self._rows.values()))

    def conclude(self) -> None:
        for notice, count in self._notices.items():
            if count > REPEATS:
                report.notice(f"{plural(count - REPEATS, 'more file')}: {notice}")
        if not self.failures():
            report.notice(self._summary())

    def failures(self) -> Failures | None:
        failed = [row for row in self._rows.values() if row["status"] == "failed"]
        message = f"{len(failed):,} of {plural(len(self._rows), 'input')} failed"
        causes = [PpgError(row["error"], row["input"]) for row in failed]
        return Failures(f"{message} ({self._summary()})", causes) if failed else None

    def _summary(self) -> str:
        return "{done:,} done, {skipped:,} up to date".format_map(self.report)
