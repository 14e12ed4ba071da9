"""Union-find on the contracted image: components in dimension 0, and voids on the dual grid.

The gradient leads each vertex to one critical vertex. It also leads each top cell, through the
facet that it is paired with, to one critical top cell or out of the image. So critical edges are
the edges of one graph, and critical cells of codimension 1 those of another.
"""

from __future__ import annotations

import numpy as np

from ppg_cli.complexes.grid import Grid, kind, site
from ppg_cli.kernels import Bytes, Flags, Ints, Longs, Table, kernel, subroutine
from ppg_cli.reduction.gradient import DIRECTION, OUTSIDE, Gradient
from ppg_cli.reduction.layer import Layer, positions_among
from ppg_cli.reduction.reduction import Transitions
from ppg_cli.reduction.relations import Cells

Ends = Table[np.int32]


def link_ends(grid: Grid, gradient: Gradient, sinks: Longs, links: Longs, dual: bool) -> Ends:
    """The two sinks that each link joins: as 1 + their place in `sinks`, or 0 for the outside.

    On the dual grid the link has incidence +1 in its first end and −1 in its second.
    """
    memo = np.zeros(grid.sites, np.int32)
    memo[sinks >> 4] = np.arange(2, len(sinks) + 2, dtype=np.int32)
    ends = np.empty((len(links), 2), np.int32)
    _write_ends(grid, gradient[-1 if dual else 0], dual, links, memo, ends)
    return ends


def elder_rule(ends: Ends, order: Longs, sinks: int) -> tuple[Ints, Ints]:
    """Let the links enter in this order. Of two components that meet, the lower sink's survives.

    Returns, for each sink, the step at which it dies (−1 if never) and the sink that absorbs it.
    """
    killer, heir = np.full(sinks, -1, np.int32), np.zeros(sinks, np.int32)
    _merge(np.take(ends, order, axis=0), np.arange(sinks, dtype=np.int32), killer, heir)
    return killer, heir


def merge_tree(vertices: Cells, edges: Cells, ends: Ends, order: Longs) -> tuple[Layer, Flags]:
    """The graph in dimension 0, and which edges are negative. Edge k has the ends ends[order[k]]."""
    killer, heir = elder_rule(ends, order, len(vertices.names) + 1)
    killer, heir = killer[1:], heir[1:] - np.int32(1)
    dying = np.flatnonzero(killer >= 0)
    negative = np.zeros(len(edges.names), bool)
    negative[killer[dying]] = True

    death, death_key = np.full(len(killer), -1, np.int64), np.zeros_like(vertices.keys)
    death[dying], death_key[dying] = edges.names[killer[dying]], edges.keys[killer[dying]]
    is_node = (killer < 0) | (vertices.keys < death_key)
    # An heir that dies at the same value passes the component on.
    passes_on = np.zeros(len(killer), bool)
    passes_on[dying] = (death_key[heir[dying]] == death_key[dying]) & (killer[heir[dying]] >= 0)
    _skip_dying_heirs(passes_on, heir)

    node, sources = positions_among(is_node), dying[is_node[dying]]
    W = Transitions(node[sources], node[heir[sources]], np.ones(len(sources), np.int32))
    return Layer(vertices.names[is_node], death[is_node], W), negative


@subroutine
def find(parent: Ints, x: int) -> int:
    """The root above x. The path to it is halved on the way."""
    while parent[x] != x:
        parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@kernel
def _write_ends(grid: Grid, pairs: Bytes, dual: bool, links: Longs, memo: Ints, ends: Ends) -> None:
    last = grid.steps.shape[1] - 1
    for i in range(len(links)):
        k = kind(links[i])
        axis = DIRECTION[(len(grid.dims) - 1) ^ k if dual else k]
        for side in range(2):
            end = links[i] + grid.steps[k, last - axis if side else axis]
            ends[i, side ^ (axis & 1)] = _sink(grid, pairs, memo, site(end))


@subroutine
def _sink(grid: Grid, pairs: Bytes, memo: Ints, start: int) -> int:
    """Where the gradient leads from a site. `memo` holds 1 + that, or 0 while it is unknown."""
    end = start
    while memo[end] == 0 and pairs[end] != OUTSIDE:
        end = _next_site(grid, pairs, end)
    known = max(memo[end], 1)
    while start != end:
        memo[start] = known
        start = _next_site(grid, pairs, start)
    return known - 1


@subroutine
def _next_site(grid: Grid, pairs: Bytes, at: int) -> int:
    return at + grid.site_steps[DIRECTION[pairs[at]]]


@kernel
def _merge(ends: Ends, parent: Ints, killer: Ints, heir: Ints) -> None:
    for step in range(len(ends)):
        a, b = find(parent, ends[step, 0]), find(parent, ends[step, 1])
        if a != b:
            elder, younger = min(a, b), max(a, b)
            parent[younger] = heir[younger] = elder
            killer[younger] = step


@kernel
def _skip_dying_heirs(passes_on: Flags, heir: Ints) -> None:
    for u in range(len(heir)):
        if passes_on[u]:
            heir[u] = heir[heir[u]]  # which is older, so settled already
