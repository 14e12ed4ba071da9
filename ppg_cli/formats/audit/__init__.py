"""What a file of ppg's holds, and whether it is sound.

The readers refuse what is malformed. What they accept is held against the theorems.
"""

from __future__ import annotations

from collections.abc import Callable

from ppg_cli.errors import blame
from ppg_cli.formats.audit import results, stages
from ppg_cli.formats.audit.findings import Findings
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source

# The kinds of .npz, JSON and GraphML that ppg writes.
AUDITS: dict[str, Callable[[Source], Findings]] = {
    "filtration": stages.audit_filtration,
    "reduction": stages.audit_reduction,
    "graph": stages.audit_graph,
    "comparison": results.audit_comparison,
    "coupling": results.audit_coupling,
    "cycles": results.audit_cycles,
    "report": results.audit_report,
}


def audit(source: Source, superlevel: bool = False) -> Findings:
    """The findings on a file. `superlevel` is for a cell complex, which does not record it."""
    with blame(source.name):
        kind = kind_of(source)
        if kind == "cells":
            return stages.audit_cells(source, superlevel)
        return AUDITS.get(kind, results.audit_labels)(source)
