"""What `ppg compare` reads: the graphs, and a scale for each dimension."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ppg_cli.analysis.compare.collection import common_dims, occupied_dims
from ppg_cli.analysis.compare.measured import SCALE_QUANTILE, MeasuredGraph, measure, pooled_scale
from ppg_cli.analysis.provenance import notice_differences, require_one_convention
from ppg_cli.errors import UsageError
from ppg_cli.formats.kinds.comparison import read_comparison
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import NOWHERE, PairingGraph
from ppg_cli.graph.selection import is_thinned, selected
from ppg_cli.options.compare import CompareOptions, Scales
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.collection import from_all, named_inputs
from ppg_cli.pipeline.inputs import listed
from ppg_cli.pipeline.stages import graph_of, read_input
from ppg_cli.runtime import report

Names = tuple[str, str]


class GraphsInDim(NamedTuple):
    """All the graphs in one dimension, by name."""

    dim: int
    scale: float
    graphs: dict[str, MeasuredGraph]


def list_pairs(inputs: Any, against: Any, recipe: Recipe) -> tuple[dict[str, Any], list[Names]]:
    """The distinct inputs by name, the reference last if it is not among them, and the pairs."""
    given = named_inputs(inputs, recipe)
    reference = None if against is None else listed([against])[0]
    if (
        sum(isinstance(each, str) and each == "-" for each in (*(g for _, g in given), reference))
        > 1
    ):
        raise UsageError("Standard input (-) can be read only once.")
    named = dict(given)
    if reference is not None and given:
        name = reference if isinstance(reference, str) else "reference"
        return named | {name: named.get(name, reference)}, [(a, name) for a in named]
    if len(given) < 2:
        raise UsageError("Give two or more inputs, a folder of them, or --against REF.")
    return named, list(itertools.combinations(named, 2)) or [(given[0][0], given[0][0])]


def given_scales(options: Iterable[Scales | str]) -> Scales:
    """The values of `--scale` as one, with earlier comparisons read. A later one wins."""
    scales: Scales = {}
    for option in options:
        if isinstance(option, str):
            scales |= {row["dim"]: row["scale"] for row in read_comparison(Source.of(option)).rows}
        else:
            scales |= option
    return scales


def read_graphs(
    inputs: Mapping[str, Any], recipe: Recipe, selection: Selection, options: CompareOptions
) -> tuple[dict[str, PairingGraph], list[int]]:
    """Each graph's selected part, with all nodes if it is to be matched, and the dimensions."""
    kept = replace(selection, min_persistence=None, top=None) if options.matched else selection
    read = from_all(partial(_graph_and_dims, kept), inputs, recipe)
    graphs = {name: graph for name, (graph, _) in read.items()}
    if not options.allow_mixed:
        require_one_convention({name: graph.convention for name, graph in graphs.items()})
    notice_differences({name: {**g.preparation, **g.selection} for name, g in graphs.items()})
    for name, graph in graphs.items():
        if options.matched and is_thinned(graph):
            report.notice(f"{name} is a selection, so its whole diagram cannot be matched")
    occupied = {dim for _, dims in read.values() for dim in dims}
    return graphs, sorted(set(selection.dims)) or common_dims(graphs, occupied)


def _graph_and_dims(
    selection: Selection, given: Any, recipe: Recipe
) -> tuple[PairingGraph, set[int]]:
    given = read_input(given, recipe, beside_images=True)
    graph = graph_of(given, recipe, Selection(selection.dims))
    return replace(selected(selection, graph), places=NOWHERE), occupied_dims(graph)


def measured_by_dim(
    graphs: Mapping[str, PairingGraph],
    dims: Iterable[int],
    weights: str,
    scales: Scales,
    quantile: float | None,
) -> list[GraphsInDim]:
    found = []
    for dim in dims:
        measured = {name: measure(graph, dim, weights) for name, graph in graphs.items()}
        scale = scales.get(dim, scales.get(None))
        if scale is None:
            scale = pooled_scale(
                measured.values(), SCALE_QUANTILE if quantile is None else quantile
            )
            if scales:
                report.notice(f"--scale gives none for dimension {dim}; pooled it to {scale:g}")
        found.append(GraphsInDim(dim, scale, measured))
    return found
