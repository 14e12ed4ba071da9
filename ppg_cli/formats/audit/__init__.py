"""What a file of ppg's holds, and whether it is sound.

The readers refuse what is malformed. What they accept is held against the theorems.
"""

from __future__ import annotations

from collections.abc import Callable

from ppg_cli.errors import blame
from ppg_cli.formats.audit import pictures, results, stages, tables
from ppg_cli.formats.audit.findings import Findings
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source

# The files that name their own format.
_BY_KIND: dict[str, Callable[[Source], Findings]] = {
    "filtration": stages.audit_filtration,
    "reduction": stages.audit_reduction,
    "graph": stages.audit_graph,
    "comparison": results.audit_comparison,
    "coupling": results.audit_coupling,
    "cycles": results.audit_cycles,
    "report": results.audit_report,
}


def audit(source: Source) -> Findings | None:
    """The findings on a file, or None if it is of no kind that ppg writes."""
    with blame(source.name):
        for recognise in (tables.audit_table, pictures.audit_labels, pictures.audit_figure):
            if findings := recognise(source):
                return findings
        kind = kind_of(source)
        return _BY_KIND[kind](source) if kind in _BY_KIND else None
