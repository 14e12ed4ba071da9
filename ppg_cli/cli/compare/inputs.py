"""What `ppg compare` reads: the graphs, and a scale for each dimension."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import click

from ppg_cli.analysis.compare.collection import common_dims, occupied_dims
from ppg_cli.analysis.compare.discrepancy import require_one_convention
from ppg_cli.analysis.compare.measured import SCALE_QUANTILE, MeasuredGraph, measure, pooled_scale
from ppg_cli.cli import terminal
from ppg_cli.cli.inputs import expand
from ppg_cli.cli.pipeline import graph_of
from ppg_cli.errors import PpgError
from ppg_cli.formats.comparison import read_comparison
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import has_gaps, selected
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.runtime import report

# By dimension; the key None stands for all other dimensions.
Scales = dict[int | None, float]


class Layer(NamedTuple):
    """All the graphs in one dimension, by name."""

    dim: int
    scale: float
    graphs: dict[str, MeasuredGraph]


def list_pairs(
    paths: Sequence[str], against: str | None, stack: bool
) -> tuple[list[str], list[tuple[str, str]]]:
    """The inputs' distinct names, and the pairs to compare."""
    if against == "-" and "-" in paths:
        raise click.UsageError("Standard input (-) can be read only once.")
    given = [found.path for found in expand(paths, stack=stack)]
    names = list(dict.fromkeys(given))
    if against is not None:
        return list(dict.fromkeys([*names, against])), [(name, against) for name in names]
    if len(given) < 2:
        raise click.UsageError("Give two or more inputs, a folder of them, or --against REF.")
    return names, list(itertools.combinations(names, 2)) or [(names[0], names[0])]


def given_scales(options: Iterable[Scales | str]) -> Scales:
    """The values of `--scale` as one, with earlier comparisons read. A later one wins."""
    scales: Scales = {}
    for option in options:
        if isinstance(option, str):
            scales |= {row["dim"]: row["scale"] for row in read_comparison(Source.of(option))}
        else:
            scales |= option
    return scales


def read_graphs(
    names: Sequence[str], recipe: Recipe, selection: Selection, whole: bool, allow_mixed: bool
) -> tuple[dict[str, PairingGraph], list[int]]:
    """The selected part of each graph, or its `whole` dimensions, and the dimensions to compare.

    The scale depends on every input, so one that cannot be read stops the run, once all are tried.
    """
    graphs: dict[str, PairingGraph] = {}
    occupied: set[int] = set()
    failures: list[PpgError] = []
    with report.stage("Reading", len(names)) as advance:
        for name in names:
            try:
                graph = graph_of(name, recipe, Selection(selection.dims))
            except PpgError as error:
                failures.append(error)
            else:
                occupied |= occupied_dims(graph)
                if whole and has_gaps(graph):
                    report.notice(f"{name} is a selection, so its whole diagram cannot be matched")
                graphs[name] = graph if whole else selected(selection, graph)
            advance()
    if len(failures) == 1:
        raise failures[0]
    if failures:
        for failure in failures:
            terminal.say(str(failure))
        raise PpgError(f"{len(failures)} of the {len(names)} inputs cannot be read; see above")
    if not allow_mixed:
        require_one_convention(graphs)
    return graphs, sorted(set(selection.dims)) or common_dims(graphs, occupied)


def layers_of(
    graphs: Mapping[str, PairingGraph],
    dims: Iterable[int],
    weights: str,
    scales: Scales,
    quantile: float | None,
) -> list[Layer]:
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
        found.append(Layer(dim, scale, measured))
    return found
