"""Findings on the stages up to the graph."""

from __future__ import annotations

import json

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.formats.audit.findings import Findings, sides, title
from ppg_cli.formats.cells import read_cells
from ppg_cli.formats.graphs import read_graph
from ppg_cli.formats.header import convention_in_words
from ppg_cli.formats.source import Source
from ppg_cli.formats.stored import read_filtration, read_reduction
from ppg_cli.graph.invariants import (
    filtration_verdicts,
    graph_verdicts,
    reduction_verdicts,
)
from ppg_cli.reduction.reduction import Filtration


def audit_cells(source: Source, superlevel: bool) -> Findings:
    return _filtration_findings("cell complex", read_cells(source, superlevel))


def audit_filtration(source: Source) -> Findings:
    return _filtration_findings(title("filtration"), read_filtration(source))


def audit_reduction(source: Source) -> Findings:
    reduction = read_reduction(source)
    facts = _filtration_facts(reduction.filtration, field=reduction.field, basis=reduction.basis)
    facts["matrices"] = "compact"
    if reduction.factorization is not None:
        complex_, R, V = reduction.factorization
        entries = (len(matrix.data) for matrix in (complex_.D, R, V))
        facts["matrices"] = "full, with {:,} entries in D, {:,} in R and {:,} in V".format(*entries)
    if reduction.max_dim is not None:
        caveat = "" if reduction.has_all_homology else ", too low to test the Euler characteristic"
        facts["max-dim"] = f"{reduction.max_dim}{caveat}"
    dim, _, death_cell = reduction.intervals
    counts = _graph_counts(dim, dim[death_cell < 0], dim[reduction.W.source])
    return Findings(title("reduction"), facts, counts, reduction_verdicts(reduction))


def audit_graph(source: Source) -> Findings:
    graph = read_graph(source)
    facts = {
        "convention": convention_in_words(graph.convention._asdict()),
        "nodes": f"{len(graph):,}",
        "edges": f"{len(graph.source):,}",
    }
    if graph.dims is not None:
        facts["dimensions"] = f"only {', '.join(map(str, graph.dims))}"
    dim = graph.dim
    counts = _graph_counts(dim, dim[graph.essential], dim[graph.positions(graph.source)])
    return Findings(title("graph"), facts, counts, graph_verdicts(graph))


def _graph_counts(nodes: ArrayLike, essential: ArrayLike, edges: ArrayLike) -> dict[str, ArrayLike]:
    return {"intervals": nodes, "essential": essential, "edges": edges}


def _filtration_findings(name: str, filtration: Filtration) -> Findings:
    counts: dict[str, ArrayLike] = {}
    if not isinstance(filtration, CubicalFiltration):
        counts["cells"] = filtration.dims
    return Findings(name, _filtration_facts(filtration), counts, filtration_verdicts(filtration))


def _filtration_facts(filtration: Filtration, **choices: object) -> dict[str, str]:
    choices |= {"construction": filtration.construction, "superlevel": filtration.superlevel}
    facts = {"convention": convention_in_words(choices)}
    if isinstance(filtration, CubicalFiltration):
        image = filtration.image
        facts["image"] = f"{sides(image.shape)}, {image.dtype}, from {image.min()} to {image.max()}"
        if masked := np.count_nonzero(image == filtration.never):
            facts["image"] += f", {masked:,} masked"
        if filtration.preparation:
            facts["read with"] = json.dumps(filtration.preparation)
    return facts | {"cells": f"{filtration.size:,}"}
