"""The share of reruns in which each edge comes back.

A rerun is the graph of a shaken copy of the filtration. The edge u → v comes back in it if there is
an edge, of any weight, from u's partner to v's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.guards import Node, require_room_in
from ppg_cli.analysis.stability.partners import REACH, PlacedBars, distances, partners
from ppg_cli.analysis.stability.shaking import Locate, Shaker, rerun_bytes, shaker_of
from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.field import Field
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.graph.graph import PairingGraph, Rivals, build_graph
from ppg_cli.graph.selection import select
from ppg_cli.options.commands import Reruns
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.runtime import report, threads
from ppg_cli.runtime.executor import executor_for

# An edge that the graph lacks is listed if it has at least this frequency.
RIVAL = 0.1
_NEVER = 1e15


class RerunResult(NamedTuple):
    """What one rerun shows. Among n nodes, the edge from position u to position v is u·n + v."""

    edges: NDArray[np.int64]
    in_place: NDArray[np.bool_]


def with_frequencies(
    graph: PairingGraph, filtration: Filtration, reruns: Reruns, recipe: Recipe
) -> PairingGraph:
    """A selection of the filtration's standard graph, less what the noise could erase, rerun.

    The `recipe` says where the reruns run, and on how many cores.
    """
    graph = _above_noise(graph, reruns.noise)
    n = len(graph)
    results = [RerunResult(np.empty(0, np.int64), np.empty(0, bool))]
    if n:
        _require_room(graph, filtration)
        results = _run_all(_Rerun.of(graph, filtration, reruns), range(reruns.runs), recipe)

    own = graph.positions(graph.source) * n + graph.positions(graph.target)
    # The graph's own edges are counted once too often, so that none is missing from the tally.
    edges, counts = np.unique(
        np.concatenate([own, *(result.edges for result in results)]), return_counts=True
    )
    is_own = np.isin(edges, own)
    frequency = (counts - is_own) / reruns.runs
    is_rival = ~is_own & (frequency >= RIVAL)
    source, target = np.divmod(edges[is_rival], n)
    return replace(
        graph,
        frequency=frequency[is_own],
        in_place=np.mean([result.in_place for result in results], axis=0),
        rivals=Rivals(graph.id[source], graph.id[target], frequency[is_rival]),
        reruns={"runs": reruns.runs, "seed": reruns.seed, "noise": reruns.noise},
    )


def _run_all(rerun: _Rerun, runs: range, recipe: Recipe) -> list[RerunResult]:
    """In any order. By default on threads, which share the heights and run mostly in kernels."""
    cores = min(filter(None, (recipe.threads, recipe.jobs)), default=None)
    with (
        threads.limited(cores, 4 * rerun.shaker.size),
        executor_for(replace(recipe, threads=None)) as executor,
    ):
        done = executor.results(rerun, runs, label="Rerunning", cost=lambda _: rerun.shaker.peak)
        return [result for _, result in done]


def _require_room(graph: PairingGraph, filtration: Filtration) -> None:
    """Refuse an image that is too large to rerun, with a crop for its longest bar."""
    if has_pixels(filtration):
        k = np.argmax(np.where(graph.essential, -1, graph.persistence))
        names = np.array([ends[k] for ends in graph.places[:2] if ends is not None])
        cells = np.ravel_multi_index(tuple(names[names[:, 0] >= 0].T), filtration.grid_shape)
        node = Node(int(graph.id[k]), np.asarray(cells), graph.convention.field)
        each = rerun_bytes(filtration.shape) / math.prod(filtration.shape)
        require_room_in(filtration, node, each, "a rerun of this image")


def _above_noise(graph: PairingGraph, noise: float) -> PairingGraph:
    kept = select(graph, min_persistence=2.0 * noise or None)
    if lost := len(graph) - len(kept):
        report.notice(
            f"left out {report.plural(lost, 'node')} of persistence ≤ {2 * noise}, "
            f"which noise of ±{noise} can erase"
        )
    return kept


@dataclass(frozen=True)
class _Rerun:
    """Each run draws from a stream of its own, so it does not matter where it runs, or when."""

    shaker: Shaker
    bars: PlacedBars
    field: Field
    seed: int

    @classmethod
    def of(cls, graph: PairingGraph, filtration: Filtration, reruns: Reruns) -> _Rerun:
        shaker = shaker_of(filtration, reruns.noise)
        born, died = _places(graph)
        graph = replace(graph, birth=shaker.height(born), death=shaker.height(died))
        return cls(shaker, _bars(graph, shaker.locate), graph.convention.field, reruns.seed)

    def __call__(self, run: int) -> RerunResult:
        shaker, ours, n = self.shaker, self.bars, len(self.bars.dim)
        copy, locate = shaker.shaken(np.random.Generator(np.random.SFC64([self.seed, run])))
        too_short = max(float((ours.death - ours.birth).min()) - 2 * REACH, 0)  # to be a partner
        reduction = reduce_filtration(
            copy,
            field=self.field,
            max_dim=int(ours.dim[-1]),
            matrices="compact",
            simplify=too_short,
        )
        graph = build_graph(reduction)
        theirs = _bars(graph, locate)
        partner = threads.uninterrupted(partial(partners, ours, theirs, shaker.periods))
        u = np.flatnonzero(partner >= 0)
        v = partner[u]

        in_place = np.zeros(n, bool)
        in_place[u] = shaker.near >= np.minimum(
            distances(ours.birth_place[u], theirs.birth_place[v], shaker.periods),
            distances(ours.death_place[u], theirs.death_place[v], shaker.periods),
        )
        stands_for = np.full(len(graph), -1, np.int32)
        stands_for[v] = u
        source, target = stands_for[graph.source], stands_for[graph.target]
        return RerunResult((source * np.int64(n) + target)[(source >= 0) & (target >= 0)], in_place)


def _places(graph: PairingGraph) -> tuple[NDArray, NDArray]:
    """The pixels, or else the cells, at which the nodes are born and die."""
    born, died = graph.places[:2] if graph.places.birth_pixel is None else graph.places[2:]
    assert born is not None and died is not None
    died = died.copy()
    died[graph.essential] = born[graph.essential]
    return born, died


def _bars(graph: PairingGraph, locate: Locate) -> PlacedBars:
    """The nodes of a graph whose values are heights."""
    return PlacedBars(
        graph.dim.astype(np.int64),
        np.array(graph.birth),
        np.where(graph.essential, _NEVER, graph.death),
        *(np.ascontiguousarray(locate(places)) for places in _places(graph)),
    )
