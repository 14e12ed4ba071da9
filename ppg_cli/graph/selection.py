"""Parts of a graph: the subgraph on some nodes, and its frequent edges."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph, Places, Points, Rivals
from ppg_cli.images.metric import Metric, threshold
from ppg_cli.options.commands import EVERYTHING, Selection
from ppg_cli.options.values import NUMBER
from ppg_cli.runtime.memory import require_memory

# What it takes to rank a node, to copy one with its places, and to sift an edge.
_RANKING_BYTES, _NODE_BYTES, _EDGE_BYTES = 36, 80, 20


def select(
    graph: PairingGraph,
    *,
    dims: Iterable[int] | None = None,
    min_persistence: float | None = None,
    top: int | None = None,
    min_frequency: float | None = None,
) -> PairingGraph:
    """The subgraph on the nodes in `dims` of persistence > `min_persistence`, keeping their ids.

    With `top`, only that many stay in each dimension: the most persistent, and of equals the
    earlier born.
    With `min_frequency`, only the edges and rivals that `stability` found at least that often.
    """
    if top is not None and top < 0:
        raise PpgError(f"cannot keep the top {top} nodes; give a count of 0 or more")
    if top is not None or min_persistence is not None:
        _require_room(_RANKING_BYTES * len(graph), graph)
    keep = np.ones(len(graph), bool)
    if dims is not None:
        dims = tuple(sorted({int(q) for q in dims}))
        for q in dims:
            graph.require_dim(q)
        graph = replace(graph, dims=dims)
        keep &= np.isin(graph.dim, dims)
    if min_persistence is not None:
        keep &= graph.lives_beyond(threshold(min_persistence, graph.preparation))
    if top is not None:
        persistence = _for_ranking(graph)
        for q in np.unique(graph.dim):
            nodes = np.flatnonzero(keep & (graph.dim == q))
            keep[nodes[np.argsort(-persistence[nodes], kind="stable")[top:]]] = False
    if min_frequency is not None:
        graph = _frequent(graph, min_frequency)
    selection = _narrowed(
        graph.selection, min_persistence=min_persistence, top=top, min_frequency=min_frequency
    )
    return induced(replace(graph, selection=selection), keep)


def selected(selection: Selection, graph: PairingGraph) -> PairingGraph:
    if selection is EVERYTHING:
        return graph
    bounds: dict[str, Any] = vars(selection) | {"dims": selection.dims or None}
    return select(graph, **bounds)


def induced(graph: PairingGraph, keep: NDArray[np.bool_]) -> PairingGraph:
    """The marked nodes and the edges among them."""
    if keep.all():
        return graph
    copied = _NODE_BYTES * int(np.count_nonzero(keep))
    _require_room(copied + _EDGE_BYTES * len(graph.source), graph)

    def joins_kept(edges: PairingGraph | Rivals) -> NDArray[np.bool_]:
        return keep[graph.positions(edges.source)] & keep[graph.positions(edges.target)]

    return replace(
        _with_edges(graph, joins_kept),
        id=graph.id[keep],
        dim=graph.dim[keep],
        birth=graph.birth[keep],
        death=graph.death[keep],
        essential=graph.essential[keep],
        places=Places(*(_kept(column, keep) for column in graph.places)),
        in_place=_kept(graph.in_place, keep),
        points=graph.points and Points._make(column[keep] for column in graph.points),
    )


def without_edges(graph: PairingGraph) -> PairingGraph:
    return _with_edges(graph, lambda edges: np.zeros(len(edges.source), bool))


def is_thinned(graph: PairingGraph) -> bool:
    """Whether nodes may be missing from a dimension that is there, by its record or by its ids."""
    has_gaps = np.any((np.diff(graph.id) > 1) & (np.diff(graph.dim) <= 1))
    return bool(graph.selection.keys() - {"min_frequency"} or has_gaps)


def _for_ranking(graph: PairingGraph) -> NDArray[np.float64]:
    """The persistences. Those of a distance are unscaled, so that equals stay equal."""
    if "spacing" not in graph.preparation or graph.geometry is None:
        return graph.persistence
    in_units = Metric.of(graph.geometry.lengths).in_units
    return np.abs(in_units(graph.death) - in_units(graph.birth))


def _require_room(nbytes: float, graph: PairingGraph) -> None:
    cure = "allow more, or make the graph with --simplify"
    require_memory(nbytes, f"choosing among {len(graph):,} nodes", cure)


def _frequent(graph: PairingGraph, least: float) -> PairingGraph:
    least = Selection(min_frequency=least).min_frequency or 0
    if graph.frequency is None:
        raise PpgError(
            "the graph has no frequencies for --min-frequency to choose by; "
            "make it with ppg stability, from the image"
        )
    return _with_edges(graph, lambda edges: edges.frequency >= least)


def _with_edges(graph: PairingGraph, test: Callable[[Any], NDArray[np.bool_]]) -> PairingGraph:
    """`test` marks those to keep, of the graph's edges and then of its rivals."""
    keep, rivals = test(graph), graph.rivals
    return replace(
        graph,
        source=graph.source[keep],
        target=graph.target[keep],
        weight=graph.weight[keep],
        denominator=_kept(graph.denominator, keep),
        frequency=_kept(graph.frequency, keep),
        rivals=rivals and Rivals._make(column[test(rivals)] for column in rivals),
    )


def _kept(column: NDArray | None, keep: NDArray[np.bool_]) -> NDArray | None:
    return None if column is None else column[keep]


def _narrowed(earlier: Mapping[str, Any], **bounds: float | None) -> dict[str, Any]:
    """The one selection that gives what these two give in turn."""
    selection = dict(earlier)
    for name, bound in bounds.items():
        if bound is not None:
            stricter = min if name == "top" else max
            number = NUMBER.convert(max(min(bound, sys.float_info.max), 0))
            selection[name] = stricter(number, selection.get(name, number))
    return selection
