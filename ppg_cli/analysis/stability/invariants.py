"""What is true of the frequencies that reruns give, held against those of a stored graph."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.options.commands import Reruns

_ROUNDING = 1e-9


def frequency_verdicts(graph: PairingGraph) -> Iterator[Verdict]:
    """None for an ordinary graph."""
    frequency, in_place, rivals = graph.frequency, graph.in_place, graph.rivals
    if frequency is None or in_place is None or rivals is None or graph.reruns is None:
        return
    reruns = Reruns.among(graph.reruns)
    source, target = np.append(graph.source, rivals.source), np.append(graph.target, rivals.target)
    frequency = np.append(frequency, rivals.frequency)
    u, v = graph.positions(source), graph.positions(target)

    def edge(k: int) -> str:
        return f"{source[k]} -> {target[k]} has the frequency {frequency[k]}"

    shares = np.append(frequency, in_place)
    yield for_all(
        f"every share is a count of the {reruns.runs} reruns",
        np.isclose(shares, np.rint(shares * reruns.runs) / reruns.runs, 0, _ROUNDING),
        lambda k: f"not {shares[k]}",
    )
    is_first = np.zeros(len(u), bool)
    is_first[np.unique(u * len(graph) + v, return_index=True)[1]] = True
    yield for_all(
        "a rival joins two nodes of one dimension, and is neither an edge nor repeated",
        (is_first & (u != v) & (graph.dim[u] == graph.dim[v]))[len(graph.source) :],
        lambda k: edge(len(graph.source) + k),
    )
    out = np.bincount(u, frequency, len(graph))
    yield for_all(
        "the frequencies out of a component add up to at most 1",
        (graph.dim > 0) | (out <= 1 + _ROUNDING),
        lambda k: f"those of node {graph.id[k]} give {out[k]:g}",
    )
    yield for_all(
        "every node's persistence is above twice the noise",
        graph.essential | (graph.persistence > 2.0 * reruns.noise),
        lambda k: f"not node {graph.id[k]}",
    )
