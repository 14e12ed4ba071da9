"""Induced subgraphs."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph, Places
from ppg_cli.options.selection import Selection
from ppg_cli.options.values import NUMBER


def select(
    graph: PairingGraph,
    *,
    dims: Iterable[int] | None = None,
    min_persistence: float | None = None,
    top: int | None = None,
) -> PairingGraph:
    """The subgraph on the nodes in `dims` of persistence > `min_persistence`, keeping their ids.

    With `top`, only that many of the longest in each dimension stay; of equals, the earlier born.
    """
    if top is not None and top < 0:
        raise PpgError(f"cannot keep the top {top} nodes; give a count of 0 or more")
    keep = np.ones(len(graph), bool)
    if dims is not None:
        dims = tuple(sorted({int(q) for q in dims}))
        for q in dims:
            graph.require_dim(q)
        graph = replace(graph, dims=dims)
        keep &= np.isin(graph.dim, dims)
    if min_persistence is not None:
        keep &= graph.essential | (graph.persistence > min_persistence)
    if top is not None:
        persistence = graph.persistence
        for q in np.unique(graph.dim):
            nodes = np.flatnonzero(keep & (graph.dim == q))
            keep[nodes[np.argsort(-persistence[nodes], kind="stable")[top:]]] = False
    selection = _narrowed(graph.selection, min_persistence=min_persistence, top=top)
    return induced(replace(graph, selection=selection), keep)


def selected(selection: Selection, graph: PairingGraph) -> PairingGraph:
    dims = selection.dims or None
    return select(graph, dims=dims, min_persistence=selection.min_persistence, top=selection.top)


def induced(graph: PairingGraph, keep: NDArray[np.bool_]) -> PairingGraph:
    """The marked nodes and the edges among them."""
    if keep.all():
        return graph
    edges = keep[graph.positions(graph.source)] & keep[graph.positions(graph.target)]
    return replace(
        graph,
        id=graph.id[keep],
        dim=graph.dim[keep],
        birth=graph.birth[keep],
        death=graph.death[keep],
        essential=graph.essential[keep],
        places=Places(*(None if column is None else column[keep] for column in graph.places)),
        source=graph.source[edges],
        target=graph.target[edges],
        weight=graph.weight[edges],
    )


def is_thinned(graph: PairingGraph) -> bool:
    """Whether nodes may be missing from a dimension that is there, by its record or by its ids."""
    has_gaps = np.any((np.diff(graph.id) > 1) & (np.diff(graph.dim) <= 1))
    return bool(graph.selection or has_gaps)


def _narrowed(earlier: Mapping[str, Any], **bounds: float | None) -> dict[str, Any]:
    """The one selection that gives what these two give in turn."""
    selection = dict(earlier)
    for name, bound in bounds.items():
        if bound is not None:
            stricter = min if name == "top" else max
            number = NUMBER.convert(max(min(bound, sys.float_info.max), 0))
            selection[name] = stricter(number, selection.get(name, number))
    return selection
