"""The graph in one dimension, the columns that describe its edges, and a control for them."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from ppg_cli.analysis.features.statistics import Columns, moments, quantiles, shares
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime.kernels import Floats, Longs, Table, index, kernel

# The least member of each class of nodes.
OUT_DEGREES = (0, 1, 2, 3)
IN_DEGREES = (0, 1, 2, 4, 8, 16)
DEPTHS = (0, 1, 2, 3, 4, 5)


class Subgraph(NamedTuple):
    """Nodes, and edges between their positions. An edge points backwards; sources are sorted."""

    birth: Floats
    death: Floats
    source: Longs
    target: Longs

    @classmethod
    def of(cls, graph: PairingGraph, dim: int) -> Subgraph:
        first, end = np.searchsorted(graph.dim, [dim, dim + 1])
        ids = graph.id[first:end]
        start = np.searchsorted(graph.source, ids[0]) if len(ids) else 0
        edges = slice(start, np.searchsorted(graph.source, ids[-1], "right") if len(ids) else 0)
        # Adding 0.0 turns −0.0 into 0.0.
        birth, death = graph.birth[first:end] + 0.0, graph.death[first:end] + 0.0
        u, v = (graph.positions(ends[edges]) - first for ends in (graph.source, graph.target))
        if not (np.all((v >= 0) & (v < u) & (u < len(birth))) and np.isfinite(death[u]).all()):
            raise PpgError("has edges that no pairing graph can have; ppg check says which")
        return cls(birth, death, u, v)


NO_NODES = Subgraph(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64))


def edge_columns(graph: Subgraph) -> Columns:
    """Degrees, depths, and how the intervals differ along the edges u → v.

    A node weighs its length, and an edge that of u.
    """
    birth, death, u, v = graph
    length = np.abs(death - birth)
    length[length == np.inf] = 0
    out_degree, in_degree, depth = np.zeros((3, len(birth)), np.int64)
    _walk(u, v, out_degree, in_degree, depth)
    of_all, of_mortal = np.empty((2, 5, len(u)))
    mortal = _along(graph, length, of_all, of_mortal)
    l_u, b_u, d_u, b_v, birth_gap = of_all
    mortal_l_u, d_v, death_gap, ratio = of_mortal[:4, :mortal]
    weights, mortal_weights = shares(l_u), shares(mortal_l_u)
    return {
        "count": len(u),
        "per_node": len(u) / max(len(birth), 1),
        "to_essential": (len(u) - mortal) / max(len(u), 1),
        **_classes("out_degree", out_degree, OUT_DEGREES, length),
        **_classes("in_degree", in_degree, IN_DEGREES, length),
        **_classes("depth", depth, DEPTHS, length),
        "depth.mean": depth.sum() / max(len(depth), 1),
        **_described("birth_gap", birth_gap, weights),
        **_described("death_gap", death_gap, mortal_weights),
        **_described("length_ratio", ratio, mortal_weights),
        **moments("source_birth.weighted_", b_u, weights),
        **moments("source_death.weighted_", d_u, weights),
        **moments("target_birth.weighted_", b_v, weights),
        **moments("target_death.weighted_", d_v, mortal_weights),
    }


@kernel
def _walk(source: Longs, target: Longs, out_degree: Longs, in_degree: Longs, depth: Longs) -> None:
    """A node's depth is the number of edges on the longest path out of it."""
    for edge in range(len(source)):
        u, v = source[edge], target[edge]
        out_degree[u] += 1
        in_degree[v] += 1
        depth[u] = max(depth[u], depth[v] + 1)


@kernel
def _along(
    graph: Subgraph, length: Floats, of_all: Table[np.float64], of_mortal: Table[np.float64]
) -> int:
    """A column of figures for each edge, and one for each whose target dies. Counts the latter."""
    birth, death, mortal = graph.birth, graph.death, 0
    for edge in range(len(graph.source)):
        u, v = index(graph.source[edge]), index(graph.target[edge])
        figures = length[u], birth[u], death[u], birth[v], abs(birth[u] - birth[v])
        for row in range(5):
            of_all[row, edge] = figures[row]
        if length[v]:
            more = length[u], death[v], abs(death[v] - death[u]), length[u] / length[v]
            for row in range(4):
                of_mortal[row, index(mortal)] = more[row]
            mortal += 1
    return mortal


def _described(name: str, values: Floats, weights: Floats) -> Columns:
    return {
        **moments(f"{name}.", values, np.full(len(values), 1 / max(len(values), 1))),
        **quantiles(f"{name}.", values, np.ones(len(values), np.int64)),
        **moments(f"{name}.weighted_", values, weights),
    }


def _classes(name: str, counts: Longs, starts: tuple[int, ...], weights: Floats) -> Columns:
    """The share of the nodes in each class of counts, plain and weighted."""
    totals = np.zeros((2, starts[-1] + 1))
    found: Columns = {f"{name}.max": _tally(counts, weights, totals)}
    for label, row in zip(("share", "weighted_share"), totals, strict=True):
        each = shares(np.add.reduceat(row, starts)).tolist()
        found |= {f"{name}.{label}.{start:02}": x for start, x in zip(starts, each, strict=True)}
    return found


@kernel
def _tally(counts: Longs, weights: Floats, totals: Table[np.float64]) -> int:
    """The number and the weight of the nodes by count, where the last takes all greater ones."""
    greatest = 0
    for node in range(len(counts)):
        greatest = max(greatest, counts[node])
        count = min(counts[node], totals.shape[1] - 1)
        totals[0, count] += 1
        totals[1, count] += weights[node]
    return greatest


def random_edges(graph: Subgraph, seed: int, superlevel: bool) -> Subgraph:
    """The same bars, each with an edge to a random bar that is born no later and dies later.

    The result depends on the barcode and the seed alone: not even on the order of equal births.
    """
    sign = -1 if superlevel else 1
    order = np.lexsort((-sign * graph.death, sign * graph.birth))
    birth, death = graph.birth[order], graph.death[order]
    falling = -sign * death
    by_death = np.argsort(falling, kind="stable")
    place, chosen = np.empty((2, len(order)), np.int64)
    place[by_death] = np.arange(len(order))
    outlived = np.searchsorted(falling[by_death], falling)
    # Each barcode has a stream of its own, so that the rows of a table are independent draws.
    random = np.random.default_rng([seed, zlib.crc32(outlived.astype("<i8").tobytes())])
    tree = np.zeros(1 << len(order).bit_length(), np.int64)
    _draw(place, outlived, random.random(len(order)), tree, chosen)
    source = np.flatnonzero(chosen >= 0)
    return Subgraph(birth, death, source, by_death[chosen[source]])


@kernel
def _draw(place: Longs, outlived: Longs, luck: Floats, tree: Longs, chosen: Longs) -> None:
    """For each node in turn, the place of one of the earlier nodes that die later, or −1.

    Nodes have a `place` in the order of falling death, in which the first `outlived[u]` die later
    than u. `tree` is a Fenwick tree, a power of two long, of the places of the nodes so far.
    """
    for u in range(len(place)):
        choices, i = 0, outlived[u]
        while i:
            choices += tree[i]
            i &= i - 1
        skip, found, step = int(luck[u] * choices), 0, len(tree) >> 1
        while step:
            if tree[found + step] <= skip:
                found += step
                skip -= tree[found]
            step >>= 1
        chosen[u] = found if choices else -1
        i = place[u] + 1
        while i < len(tree):
            tree[i] += 1
            i += i & -i
