"""From any input to its graph's most persistent nodes, with a frequency on each edge."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ppg_cli.analysis.stability.frequencies import with_frequencies
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.options.commands import MostPersistent, Reruns
from ppg_cli.options.declaration import takes
from ppg_cli.pipeline.stages import graph_of, read_input
from ppg_cli.pipeline.step import Shown, Step, group
from ppg_cli.runtime import memory
from ppg_cli.runtime.report import plural

_STANDARD_ONLY = "reruns have cycles of their own, so only the standard basis has frequencies"


@dataclass(frozen=True)
class Stability(Step):
    """Say which edges to trust, by how often each comes back under noise.

    A small change to an image moves its bars only a little, but it can rewire its edges. So this
    makes the graph again many times. Each rerun adds noise, breaks ties between equal pixels at
    random, and mirrors and permutes the axes. An edge's frequency is the share of the reruns that
    have it: trust it at 0.9 or more.

    INPUT is an image, a mesh, a filtration or a reduction. With one input, --jobs and --scheduler
    share out the reruns. Without -o, a terminal gets a summary and a pipe gets JSON.
    """

    OUTPUT = "The graph with its frequencies, X.graph.json; for a batch, a folder."
    EXAMPLES = """
        ppg stability sample_data/pants.csv
        # The edges that survive an error of 2 grey levels:
        ppg stability sample_data/volume.tif --noise 2 --runs 20 -o stable.graph.json
        ppg graph stable.graph.json --min-frequency 0.9 --format edges-csv
    """
    TAKES, KIND = "reduce", "graph"

    reruns: Reruns = group(Reruns)
    selection: MostPersistent = group(MostPersistent)

    def checked(self, is_batch: bool) -> Self:
        if self.recipe.needs_v:
            raise UsageError(f"Leave out --basis and --add-cycle: {_STANDARD_ONLY}.")
        return self

    def make(self, given: Any) -> PairingGraph:
        recipe, selection = self.recipe, replace(self.selection, min_frequency=None)
        given = read_input(given, recipe, "reduce")
        if given.kind == "reduction" and (basis := given.content.basis) != "standard":
            cure = "ppg reduce --basis standard gives that"
            raise PpgError(f"is in the {basis} basis, but {_STANDARD_ONLY}; {cure}", given.name)
        # A cluster is for the reruns. What is rerun whole is reduced here no slower than there.
        graph = graph_of(given, replace(recipe, scheduler=None), selection)
        assert given.filtration is not None
        with blame(given.name), memory.limited(recipe.memory):
            graph = with_frequencies(graph, given.filtration, self.reruns, recipe)
        return select(graph, min_frequency=self.selection.min_frequency)

    def summary(self, graph: PairingGraph) -> Iterator[Shown]:
        reruns = self.reruns
        within = f"{reruns.noise} {graph.unit or ''}".rstrip()
        noise = f"noise within {within}" if reruns.noise else "ties and orientation only"
        yield f"{plural(len(graph), 'node')}, {plural(reruns.runs, 'rerun')} ({noise})"
        yield ""
        columns = ["dim", "nodes", "in place", "edges", "back in >= 90%", "in < 50%", "rivals"]
        yield columns, [_row(graph, q) for q in np.unique(graph.dim)]
        yield "-o X.graph.json writes each edge's frequency; --format edges-csv prints them."


@takes(Stability.keywords(writing=False))
def stability(filtration: Any, **options: Any) -> PairingGraph:
    """The `top` most persistent nodes per dimension, and how often each edge among them comes back.

    Each of the `runs` adds uniform noise within ±`noise`, breaks ties at random, and mirrors and
    permutes the axes. The graph has a `frequency` for each edge, `in_place` for each node, and the
    `rivals` that the reruns have and it lacks. A reduction, an image or a path will do as well.
    """
    return Stability.among(options).checked(is_batch=False).make(filtration)


def _row(graph: PairingGraph, q: int) -> tuple[object, ...]:
    assert graph.frequency is not None and graph.in_place is not None and graph.rivals is not None
    here = graph.dim == q
    frequency = graph.frequency[here[graph.positions(graph.source)]]
    edges = len(frequency), (frequency >= 0.9).sum(), (frequency < 0.5).sum()
    rivals = here[graph.positions(graph.rivals.source)].sum()
    return q, here.sum(), f"{graph.in_place[here].mean():.0%}", *edges, rivals
