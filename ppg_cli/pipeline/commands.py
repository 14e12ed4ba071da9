"""The commands of the three stages: `ppg filter`, `ppg reduce` and `ppg graph`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ppg_cli.complexes.filtration import Filtration
from ppg_cli.formats.header import convention_in_words
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.options.commands import Selection
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import filtration_of, graph_of, reduction_of
from ppg_cli.pipeline.step import Shown, Step, group
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

NODES_SHOWN = 6  # per dimension
TARGETS_SHOWN = 4  # per node


@dataclass(frozen=True)
class Filter(Step):
    """Make the filtration of an image, a mesh or a cell complex.

    INPUT is an image or array of 1 to 4 dimensions, a mesh in OBJ, PLY, STL or OFF, a cell complex
    in YAML or JSON, or - for standard input. Several inputs, or a folder, make a batch.
    """

    OUTPUT = "The filtration, X.filtration.npz; for a batch, a folder."
    EXAMPLES = """
        ppg filter sample_data/pants.csv -o pants.filtration.npz
        ppg filter sample_data/pants.csv --construction V --superlevel -o high.npz
        ppg filter sample_data/pants.csv --signed-distance 25 -o distance.npz
        ppg filter sample_data/images -o filtrations
    """
    TAKES, KIND = "filter", "filtration"

    recipe: Recipe = group(Recipe, Recipe.up_to("filter"))

    def make(self, given: Any) -> Filtration:
        return filtration_of(given, self.recipe)


@dataclass(frozen=True)
class Reduce(Step):
    """Reduce a filtration to its bars and edges.

    INPUT is a filtration, or anything that `ppg filter` reads; or a reduction, to change its basis
    or form. The compact form holds the intervals and the transition matrix W, which is all that a
    graph needs. The full form adds D, R and V, with R = DV.
    """

    OUTPUT = "The reduction, X.reduction.npz; for a batch, a folder."
    EXAMPLES = """
        ppg reduce sample_data/pants.csv -o pants.reduction.npz
        ppg reduce sample_data/moebius.yaml --field 3 -o moebius.reduction.npz
        ppg reduce pants.reduction.npz --basis interval -o interval.reduction.npz
        ppg reduce sample_data/images --matrices compact -o reductions
    """
    TAKES, KIND = "reduce", "reduction"

    recipe: Recipe = group(Recipe, Recipe.up_to("reduce"))

    def make(self, given: Any) -> Reduction:
        recipe = replace(self.recipe, matrices=self.recipe.matrices or "auto")
        return reduction_of(given, recipe, rebase=True)

    def announce(self, reduction: Reduction) -> None:
        if reduction.factorization is None:
            report.notice("wrote the compact form: the intervals and W")
        else:
            report.notice("wrote the full form: the intervals, W, D, R and V")


@dataclass(frozen=True)
class Graph(Step):
    """Build the persistence pairing graph.

    INPUT is a reduction, or anything earlier, such as an image; or a graph, to select from or to
    convert. A node is an interval. An edge u -> v says that u's birth cycle, as it dies, has a
    coordinate on v's. Without -o, a terminal gets a table and a pipe gets JSON.
    """

    OUTPUT = "The graph, X.graph.json; for a batch, a folder."
    EXAMPLES = """
        ppg graph sample_data/pants.csv
        ppg graph sample_data/pants.csv -o pants.graph.json
        ppg graph pants.graph.json --dim 1 --top 2 -o loops.graphml
        ppg graph sample_data/moebius.yaml --field 3 --format edges-csv
        ppg graph sample_data/images -o graphs
    """
    KIND = "graph"

    selection: Selection = group(Selection)

    def make(self, given: Any) -> PairingGraph:
        return graph_of(given, self.recipe, self.selection)

    def summary(self, graph: PairingGraph) -> Iterator[Shown]:
        """The counts, and then each dimension's longest nodes with their edges."""
        counts = f"{plural(len(graph), 'node')}, {plural(len(graph.source), 'edge')}"
        yield f"{counts} ({convention_in_words(graph.convention._asdict())})"
        if not len(graph):
            return
        yield ""
        yield ["dim", "nodes", "essential", "edges"], _count_rows(graph)
        longest = select(graph, top=self.selection.top or NODES_SHOWN)
        order = np.lexsort((-longest.persistence, longest.dim))
        rows = [_node_row(graph, u) for u in graph.positions(longest.id[order])]
        yield ""
        ends = (f"{end} ({graph.unit})" if graph.unit else end for end in ("birth", "death"))
        yield ["dim", "node", *ends, "edges to"], rows
        if len(longest) < len(graph):
            left = plural(len(graph) - len(longest), "shorter node")
            yield f"... and {left}. --top K shows more; -o X.graph.json writes all."


def _count_rows(graph: PairingGraph) -> list[tuple[int, ...]]:
    edge_dims = graph.dim[graph.positions(graph.source)]
    counted = (graph.dim, graph.dim[graph.essential], edge_dims)
    return [(q, *((dims == q).sum() for dims in counted)) for q in np.unique(graph.dim)]


def _node_row(graph: PairingGraph, u: int) -> tuple[object, ...]:
    start, stop = np.searchsorted(graph.source, [graph.id[u], graph.id[u] + 1])
    shown = range(start, min(stop, start + TARGETS_SHOWN))
    targets = ", ".join(_target(graph, edge) for edge in shown)
    if stop > shown.stop:
        targets += f" and {stop - shown.stop:,} more"
    birth, death = (
        int(value) if graph.integral and math.isfinite(value) else value
        for value in (graph.birth[u], graph.death[u])
    )
    return graph.dim[u], graph.id[u], birth, death, targets


def _target(graph: PairingGraph, edge: int) -> str:
    [weight] = graph.legible_weights(slice(edge, edge + 1))
    notes = [f"weight {weight}"] if weight != "1" else []
    if graph.frequency is not None:
        notes.append(f"{graph.frequency[edge]:.0%}")
    return f"{graph.target[edge]} ({', '.join(notes)})" if notes else str(graph.target[edge])
