"""Comparing a collection: every pair, or each input with a reference."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ppg_cli.analysis.compare.collection import Method, common_dims, occupied_dims
from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.analysis.compare.measured import SCALE_QUANTILE, measure, pooled_scale
from ppg_cli.analysis.provenance import notice_differences, require_one_convention
from ppg_cli.errors import UsageError
from ppg_cli.formats.header import provenance
from ppg_cli.formats.kinds.comparison import read_comparison
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import NOWHERE, PairingGraph
from ppg_cli.graph.selection import is_thinned, selected
from ppg_cli.options import values
from ppg_cli.options.commands import TILE, BatchOptions, Selection
from ppg_cli.options.compare import CompareOptions, Scales
from ppg_cli.options.declaration import option
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.jobs import Job
from ppg_cli.pipeline.pairs import GraphsInDim, compare_pairs, require_room_for
from ppg_cli.pipeline.step import Step, group, second_output
from ppg_cli.pipeline.units import first_unit, graph_in_unit, header_unit, read_in_unit
from ppg_cli.pipeline.workers import all_jobs
from ppg_cli.runtime import memory, report


@dataclass(frozen=True)
class Compare(Step):
    """Say how different images are, by the discrepancy between their graphs.

    The discrepancy weighs how far the bars differ against how far the edges do. There is one for
    each dimension, from 0 for alike to 1, or beyond 1 under --unbalanced. It is the least cost of
    laying one graph onto the other, and the true least lies between lower_bound and the value
    given.

    It ignores position: features that have only moved make no difference. To see which features of
    two images on one grid are the same, use ppg match.

    Each INPUT is an image, a mesh, the file of an earlier stage, or a folder of them. All pairs are
    compared, unless you give --against.
    """

    OUTPUT = "One file for all pairs: .json, .csv or .npz."
    EXAMPLES = """
        # All pairs of a folder, and then so that the number of features counts:
        ppg compare sample_data/images --measure heirs -o heirs.csv
        ppg compare sample_data/images --measure heirs --unbalanced -o counted.csv
        # Two graphs that differ only in their edges:
        ppg graph sample_data/pants.csv --basis interval -o bare.graph.json
        ppg compare sample_data/pants.csv bare.graph.json
        ppg compare sample_data/pants.csv bare.graph.json --matched --min-persistence 5
        # A matrix of distances, and one more graph at the same scale:
        ppg compare sample_data/images --top 50 -o distances.npz
        ppg compare sample_data/images --top 50 --against bare.graph.json --scale distances.npz
    """
    KIND, ARITY = "comparison", None

    against: Any = option(values.INPUT, "Compare each input with REF alone.", metavar="REF")
    coupling: str | None = second_output(
        "coupling", "Also write which nodes were laid onto which.", "FILE.npz"
    )
    measuring: CompareOptions = group(CompareOptions)
    selection: Selection = group(Selection)
    batch: BatchOptions = group(BatchOptions, TILE)

    @property
    def other_inputs(self) -> list[str]:
        return [each for each in (self.against, *self.measuring.scale) if isinstance(each, str)]

    def make(self, given: Sequence[Job], keep_plans: bool = False) -> Comparison:
        options, selection = self.measuring, self.selection
        keep_plans |= self.coupling is not None
        jobs, reference = {job.name: job for job in given}, None
        pairs: Iterable[tuple[str, ...]]
        if self.against is not None and jobs:
            reference = self.against if isinstance(self.against, str) else "reference"
            count, pairs = len(jobs), [(name, reference) for name in jobs]
            jobs.setdefault(reference, Job((self.against,), (reference,)))
        elif len(given) < 2:
            cure = "Give two or more inputs, a folder of them, or --against REF."
            raise (given and given[0].error) or UsageError(cure)
        else:
            count = math.comb(len(jobs), 2)
            pairs = itertools.combinations(jobs, 2) if count else [(given[0].name,) * 2]
        scales, unit = _given_scales(options.scale)
        ahead = [self.against, *(job.given for job in given)]
        unit = unit or first_unit((each for each in ahead if each is not None), self.recipe)
        with memory.limited(self.recipe.memory):
            require_room_for(count, len(set(selection.dims)) or 1)
            graphs, dims = self._read_graphs(list(jobs.values()), unit)
            require_room_for(count, len(dims))
            by_dim = measured_by_dim(graphs, dims, options.weights, scales, options.scale_quantile)
            rows, plans = compare_pairs(list(pairs), by_dim, self._method, self.recipe, keep_plans)
        inputs = [
            {"name": name} | g.convention._asdict() | provenance(g.preparation, g.selection)
            for name, g in graphs.items()
        ]
        settings = self._method.settings | {"against": reference}
        if unit := unit or next(filter(None, map(header_unit, graphs.values())), None):
            settings["unit"] = unit
        return Comparison(rows, inputs, settings, plans)

    def announce(self, comparison: Comparison) -> None:
        if self.format in ("table", "csv") and "unit" in comparison.settings:
            report.notice(f"lengths, such as the scale, are in {comparison.settings['unit']}")

    @property
    def _method(self) -> Method:
        options = self.measuring
        return Method(
            options.alpha,
            options.weights,
            float(options.size_penalty),
            self.selection.min_persistence,
            self.selection.top,
            options.matched,
            None if options.epsilon is None else float(options.epsilon),
            options.measure,
            options.unbalanced,
        )

    def _read_graphs(
        self, jobs: list[Job], unit: str | None
    ) -> tuple[dict[str, PairingGraph], list[int]]:
        """Each graph's selected part, with all nodes if it is to be matched, and the dimensions."""
        options, selection = self.measuring, self.selection
        kept = replace(selection, min_persistence=None, top=None) if options.matched else selection
        read = all_jobs(partial(_read, kept, unit), jobs, self.recipe)
        graphs = {name: graph for name, (graph, _) in read.items()}
        if not options.allow_mixed:
            require_one_convention({name: graph.convention for name, graph in graphs.items()})
        notice_differences({name: {**g.preparation, **g.selection} for name, g in graphs.items()})
        for name, graph in graphs.items():
            if options.matched and is_thinned(graph):
                report.notice(f"{name} is a selection, so its whole diagram cannot be matched")
        occupied = {dim for _, dims in read.values() for dim in dims}
        return graphs, sorted(set(selection.dims)) or common_dims(graphs, occupied)


def _read(
    selection: Selection, unit: str | None, job: Job, recipe: Recipe
) -> tuple[PairingGraph, set[int]]:
    given = read_in_unit(job.given, recipe, unit)
    graph = graph_in_unit(given, recipe, Selection(selection.dims), unit)
    return replace(selected(selection, graph), places=NOWHERE), occupied_dims(graph)


def _given_scales(options: Iterable[Scales | str]) -> tuple[Scales, str | None]:
    """The values of `--scale` as one, in which a later one wins; and an earlier run's unit."""
    scales, unit = Scales(), None
    for each in options:
        if isinstance(each, str):
            earlier = read_comparison(Source.of(each))
            scales |= {row["dim"]: row["scale"] for row in earlier.rows}
            unit = own if isinstance(own := earlier.settings.get("unit"), str) else unit
        else:
            scales |= each
    return scales, unit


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
