"""What is true of every matching and of its tables, held against one that is given."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.match.induced import induced_matching
from ppg_cli.analysis.match.matching import SIDES, Matching
from ppg_cli.graph.invariants import Verdict, for_all, graph_verdicts


def matching_verdicts(matching: Matching) -> Iterator[Verdict]:
    (a, b), pairs = matching.graphs, matching.pairs
    for side, graph in zip(SIDES, matching.graphs, strict=True):
        yield from (Verdict(f"in {side}, {claim}", fault) for claim, fault in graph_verdicts(graph))

    def pair(k: int) -> str:
        return f"node {pairs[k, 0]} of a is paired with node {pairs[k, 1]} of b"

    same_dim = matching.pair_dims == b.dim[b.positions(pairs[:, 1])]
    yield for_all("the nodes of a pair have one dimension", same_dim, pair)
    yield for_all("the oldest components are partners", pairs.all(1) == pairs.any(1), pair)
    if matching.reductions:
        found = induced_matching(*matching.reductions)
        found = found[np.isin(found[:, 0], a.id) & np.isin(found[:, 1], b.id)]
        fault = None if np.array_equal(found, pairs) else "matching them again gives others"
        yield Verdict("the pairs are those of its images", fault)


def result_verdicts(pairs: Sequence[Hashable], counts: Mapping[str, NDArray]) -> Iterator[Verdict]:
    """Each row is of one of the `pairs` of images, and has an entry in each column of `counts`."""

    def row(k: int) -> str:
        return f"row {k + 1} has " + ", ".join(f"{name} {own[k]}" for name, own in counts.items())

    keys = list(zip(pairs, counts["dim"].tolist(), strict=True))
    last = {key: k for k, key in enumerate(keys)}
    is_only = [last[key] == k for k, key in enumerate(keys)]
    yield for_all("a pair of images has one row for each dimension", is_only, row)
    alone = counts["only_a"] + counts["only_b"]
    yield for_all("the error is the number of unmatched nodes", counts["error"] == alone, row)
    edges = counts["edges_kept"] + np.maximum(counts["edges_lost"], counts["edges_gained"])
    most = counts["matched"] * (counts["matched"] - 1) // 2
    yield for_all("two matched nodes have at most one edge in each graph", edges <= most, row)


def partner_verdicts(partners: Mapping[tuple, Any]) -> Iterator[Verdict]:
    """`partners` has an id or None under each node's (…, dimension, side, id)."""
    nodes = [(*node, partner) for node, partner in partners.items() if partner is not None]
    yield for_all(
        "a node's partner has its dimension, and has it for a partner",
        [partners.get((*where, 1 - side, v)) == u for *where, side, u, v in nodes],
        lambda k: f"node {nodes[k][-2]} of {SIDES[nodes[k][-3]]} has the partner {nodes[k][-1]}",
    )
