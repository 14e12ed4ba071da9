"""The sparse transport plans of a comparison, as one .npz."""

from __future__ import annotations

from typing import BinaryIO, NamedTuple

import numpy as np

from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.analysis.compare.invariants import coupling_verdicts
from ppg_cli.analysis.compare.transport import Plan
from ppg_cli.errors import blame
from ppg_cli.formats.archive import read_archive, write_archive
from ppg_cli.formats.header import malformed, versioned
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.kinds.comparison import input_facts, stored_settings
from ppg_cli.formats.source import Source


class Coupling(NamedTuple):
    """`plan` goes from the node ids of the input `a` to those of `b`."""

    a: str
    b: str
    dim: int
    plan: Plan


def write_couplings(comparison: Comparison, stream: BinaryIO, format: str = "npz") -> None:
    """The entries of all plans in one list; `row` says which result each belongs to."""
    rows, plans = comparison.rows, comparison.couplings
    source, target, mass = (np.concatenate(column) for column in zip(*plans, strict=True))
    write_archive(
        stream,
        versioned("coupling", comparison.meta),
        {
            **{key: np.array([row[key] for row in rows]) for key in ("a", "b", "dim")},
            "row": np.repeat(np.arange(len(rows), dtype=np.int32), [len(p.mass) for p in plans]),
            "source": source.astype(np.int32),
            "target": target.astype(np.int32),
            "mass": mass,
        },
    )


def read_couplings(source: Source) -> list[Coupling]:
    archive = read_archive(source, "coupling")
    with blame(source.name):
        dims = archive.integers("dim", range(2**31))
        a, b = archive.array("a"), archive.array("b")
        if any(names.dtype.kind != "U" or names.shape != dims.shape for names in (a, b)):
            raise malformed("'a' and 'b' do not hold a name for each result")
        mass = archive.vector("mass").astype(np.float64)
        row = archive.integers("row", range(len(dims)), len(mass))
        if (np.diff(row) < 0).any():
            raise malformed("'row' is not sorted")
        nodes = [archive.integers(name, range(2**31), len(mass)) for name in ("source", "target")]
    starts = np.searchsorted(row, np.arange(1, len(dims)))
    plans = map(Plan, *(np.split(column, starts) for column in (*nodes, mass)))
    return list(map(Coupling, a.tolist(), b.tolist(), dims.tolist(), plans))


def _examine(source: Source) -> Findings:
    couplings, meta = read_couplings(source), read_archive(source, "coupling").meta
    plans = [coupling.plan for coupling in couplings]
    facts = input_facts(meta) | {"entries": f"{sum(len(plan.mass) for plan in plans):,}"}
    settings = stored_settings(meta)
    uniform, unbalanced = settings.get("weights") == "uniform", settings.get("unbalanced", False)
    counts = {"plans": [coupling.dim for coupling in couplings]}
    verdicts = coupling_verdicts(plans, uniform, unbalanced)
    return Findings(title("coupling", meta["version"]), facts, counts, verdicts)


KIND = Kind(".coupling", {".npz": "npz"}, write_couplings, _examine)
