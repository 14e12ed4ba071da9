"""The nodes of one dimension and colour, as the bars and the diagram take them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import induced
from ppg_cli.view.canvas import fitting
from ppg_cli.view.intervals import RankedNodes
from ppg_cli.view.panels.samples import Group, Samples, dims_of
from ppg_cli.view.ruler import Ruler

# Of up to so many nodes all edges are drawn; and of more, those that leave so few.
MAX_LINKED, FEW_LINKED = 60, 15


class Nodes(NamedTuple):
    """The most persistent come first, with their ends as positions on a ruler.

    `linked` are the first few with their edges, which lead to none of the later ones.
    """

    group: Group
    dim: int
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    essential: NDArray[np.bool_]
    linked: RankedNodes | None
    edges: int  # how many there are in all


def nodes_of(samples: Samples) -> tuple[Ruler, list[Nodes]]:
    """By dimension, and then by group."""
    graphs = samples.members
    ruler = samples.scale.ruler([ends for graph in graphs for ends in (graph.birth, graph.death)])
    dims = fitting(dims_of(graphs))
    return ruler, [_nodes(group, q, ruler) for q in dims for group in samples.groups]


def _nodes(group: Group, dim: int, ruler: Ruler) -> Nodes:
    graphs: list[PairingGraph] = group.members
    birth, death, essential, persistence = (
        np.concatenate([getattr(graph, name)[graph.dim == dim] for graph in graphs])
        for name in ("birth", "death", "essential", "persistence")
    )
    order, linked = np.argsort(-persistence, kind="stable"), None
    edges = sum(int((graph.dim[graph.positions(graph.source)] == dim).sum()) for graph in graphs)
    if edges and len(graphs) == 1:
        keep, first = np.zeros(len(graphs[0]), bool), order
        if len(order) > MAX_LINKED:
            first = order[:FEW_LINKED]
        keep[np.flatnonzero(graphs[0].dim == dim)[first]] = True
        linked = RankedNodes.of(induced(graphs[0], keep), ruler)
    ends = ruler(birth[order]), ruler(death[order])
    return Nodes(group, dim, *ends, essential[order], linked, edges)


def edge_notes(drawn: list[Nodes]) -> list[str]:
    """What to say if only some edges are drawn."""
    total = sum(nodes.edges for nodes in drawn)
    shown = sum(len(nodes.linked.source) for nodes in drawn if nodes.linked)
    if shown == total:
        return [] if drawn else ["There are no nodes."]
    if not any(nodes.linked for nodes in drawn):
        return [f"The {total:,} edges are left out."]
    return [f"Of {total:,} edges, the {shown:,} among the most persistent nodes are drawn."]
