"""A graph, for a person at a terminal."""

from __future__ import annotations

import math

import numpy as np

from ppg_cli.cli.terminal import print_line, print_table
from ppg_cli.formats.header import convention_in_words
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.runtime.report import plural

NODES_SHOWN = 6  # per dimension
TARGETS_SHOWN = 4  # per node


def show_graph(graph: PairingGraph, top: int | None = None) -> None:
    """The counts, and then each dimension's `top` longest nodes with their edges."""
    counts = f"{plural(len(graph), 'node')}, {plural(len(graph.source), 'edge')}"
    print_line(f"{counts} ({convention_in_words(graph.convention._asdict())})")
    if not len(graph):
        return
    print_line()
    print_table(["dim", "nodes", "essential", "edges"], _count_rows(graph))
    longest = select(graph, top=top or NODES_SHOWN)
    order = np.lexsort((-longest.persistence, longest.dim))
    print_line()
    print_table(
        ["dim", "node", "birth", "death", "edges to"],
        [_node_row(graph, u) for u in graph.positions(longest.id[order])],
    )
    if len(longest) < len(graph):
        left = plural(len(graph) - len(longest), "shorter node")
        print_line(f"... and {left}. --top K shows more; -o X.graph.json writes all.")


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
    notes = [f"weight {graph.weight[edge]}"] if graph.weight[edge] != 1 else []
    if graph.frequency is not None:
        notes.append(f"{graph.frequency[edge]:.0%}")
    return f"{graph.target[edge]} ({', '.join(notes)})" if notes else str(graph.target[edge])
