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
    """Read an image or a mesh, prepare it, and store it as a filtration.

    A filtration is an image with the order in which its pixels enter: from dark to bright, unless
    you give --superlevel. Every other command does this stage by itself, so run it only to prepare
    a scan once for several uses.

    INPUT is an image or array with 1 to 4 axes, a mesh in OBJ, PLY, STL or OFF, a cell complex in
    YAML or JSON, or - for standard input. Several inputs, or a folder, make a batch.
    """

    OUTPUT = "The filtration, X.filtration.npz; for a batch, a folder."
    EXAMPLES = """
        ppg filter sample_data/pants.csv -o pants.filtration.npz
        # Blur a scan, and measure the distance to the walls of its pores:
        ppg filter sample_data/volume.tif --smooth 1 --signed-distance 128 -o distance.npz
        # Bright features, whose pixels must share a face:
        ppg filter sample_data/pants.csv --construction V --superlevel -o high.npz
        # A whole folder:
        ppg filter sample_data/images -o filtrations
    """
    TAKES, KIND = "filter", "filtration"

    recipe: Recipe = group(Recipe, Recipe.up_to("filter"))

    def make(self, given: Any) -> Filtration:
        return filtration_of(given, self.recipe)


@dataclass(frozen=True)
class Reduce(Step):
    """Find when each feature is born and dies, and what it becomes.

    This stage does the heavy work. Its result, a reduction, holds the bars and the edges together
    with the image, so graph, cycles and plot can start from it without doing that work again.

    INPUT is an image, or anything else that ppg filter reads or writes. It may also be a reduction,
    to change its --basis or its --matrices.
    """

    OUTPUT = "The reduction, X.reduction.npz; for a batch, a folder."
    EXAMPLES = """
        ppg reduce sample_data/pants.csv -o pants.reduction.npz
        # A whole folder, in the smaller form:
        ppg reduce sample_data/images --matrices compact -o reductions
        # Another field, and another basis:
        ppg reduce sample_data/moebius.yaml --field 3 -o moebius.reduction.npz
        ppg reduce pants.reduction.npz --basis interval -o interval.reduction.npz
    """
    TAKES, KIND = "reduce", "reduction"

    recipe: Recipe = group(Recipe, Recipe.up_to("reduce"))

    def make(self, given: Any) -> Reduction:
        recipe = replace(self.recipe, matrices=self.recipe.matrices or "auto")
        return reduction_of(given, recipe, rebase=True)

    def announce(self, reduction: Reduction) -> None:
        if reduction.factorization is None:
            report.notice("wrote the compact form: the bars and edges")
        else:
            report.notice("wrote the full form: the bars and edges, and the matrices D, R and V")


@dataclass(frozen=True)
class Graph(Step):
    """List an image's features and the edges between them: its persistence pairing graph.

    Each node is a feature: a component such as a pore (dimension 0), a loop (1) or a void (2). As a
    threshold rises, it appears at one value, its birth, and is gone at another, its death. When a
    pore merges into a wider one, an edge links the two. Loops and voids get such edges too.

    INPUT is an image, a mesh, a filtration or a reduction. It may also be a graph, to select from
    it or to convert it. Without -o, a terminal shows the most persistent nodes, and a pipe gets
    JSON.
    """

    OUTPUT = "The graph, X.graph.json; for a batch, a folder."
    EXAMPLES = """
        ppg graph sample_data/pants.csv
        ppg graph sample_data/pants.csv -o pants.graph.json
        # The nodes as a table, and the two most persistent loops for networkx:
        ppg graph pants.graph.json -o pants.nodes.csv
        ppg graph pants.graph.json --dim 1 --top 2 -o loops.graphml
        # The edges of a cell complex, with their weights modulo 3:
        ppg graph sample_data/moebius.yaml --field 3 --format edges-csv
        # How many components, loops and voids there are at each value:
        ppg graph sample_data/volume.tif -o volume.betti.csv
        # A whole folder:
        ppg graph sample_data/images -o graphs
    """
    KIND = "graph"

    selection: Selection = group(Selection)

    def make(self, given: Any) -> PairingGraph:
        return graph_of(given, self.recipe, self.selection)

    def summary(self, graph: PairingGraph) -> Iterator[Shown]:
        """The counts, and then each dimension's most persistent nodes with their edges."""
        counts = f"{plural(len(graph), 'node')}, {plural(len(graph.source), 'edge')}"
        yield f"{counts} ({convention_in_words(graph.convention._asdict())})"
        if not len(graph):
            return
        yield ""
        yield ["dim", "nodes", "essential", "edges"], _count_rows(graph)
        shown = select(graph, top=self.selection.top or NODES_SHOWN)
        order = np.lexsort((-shown.persistence, shown.dim))
        rows = [_node_row(graph, u) for u in graph.positions(shown.id[order])]
        yield ""
        ends = (f"{end} ({graph.unit})" if graph.unit else end for end in ("birth", "death"))
        yield ["dim", "node", *ends, "edges to"], rows
        if len(shown) < len(graph):
            left = plural(len(graph) - len(shown), "less persistent node")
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
