"""The options of a batch."""

from __future__ import annotations

from dataclasses import dataclass

from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

BATCHES = "Batches"


@dataclass(frozen=True)
class BatchOptions(Options):
    force: bool = option(values.FLAG, "Redo the outputs that are up to date, too.", section=BATCHES)
    report: str | None = option(
        values.PATH, "Write how each input fared.", metavar="FILE.json", section=BATCHES
    )
