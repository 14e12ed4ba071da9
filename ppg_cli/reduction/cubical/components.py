"""Union-find on the Morse complex: components in dimension 0, and voids on the dual grid.

The gradient leads each vertex to a *sink*, which is a critical vertex. It also leads each top cell,
through the facet that it is paired with, to a critical top cell or out of the image. So critical
edges are the *links* of one graph on sinks, and critical cells of codimension 1 those of another.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.grid import Grid, kind, site
from ppg_cli.reduction.cubical.flow import Raster
from ppg_cli.reduction.cubical.gradient import DIRECTION, Gradient
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.reduction.layer import Layer, positions_among
from ppg_cli.reduction.reduction import Transitions
from ppg_cli.runtime.kernels import (
    Bytes,
    Flags,
    Ints,
    Longs,
    Table,
    index,
    kernel,
    prefetch,
    subroutine,
)

Ends = Table[np.int32]


def link_ends(grid: Grid, gradient: Gradient, sinks: Longs, links: Raster, dual: bool) -> Ends:
    """The two sinks that each link joins: as 1 + their place in `sinks`, or 0 for the outside.

    Rows are in cell order. On the dual grid, a link's incidence is +1 in its first end and −1 in
    its second.
    """
    ends = np.empty((len(links.ranks), 2), np.int32)
    if len(ends):
        labels = np.zeros(grid.sites, np.int32)
        _label_sites(grid, gradient[-1 if dual else 0], sinks, np.zeros(256, np.int64), labels)
        _write_ends(grid, dual, links, labels, ends)
    return ends


def elder_rule(ends: Ends, sinks: int, backwards: bool) -> tuple[Ints, Ints]:
    """Let the links enter in turn. Of two components that meet, the lower sink's survives.

    Returns, for each sink, the link at which it dies (−1 if none) and the sink that absorbs it.
    """
    killer, heir = np.full(sinks, -1, np.int32), np.zeros(sinks, np.int32)
    _merge(ends, backwards, np.arange(sinks, dtype=np.int32), killer, heir)
    return killer, heir


def merge_tree(vertices: Cells, edges: Cells, ends: Ends) -> tuple[Layer, Flags]:
    """The graph in dimension 0, and which edges are negative."""
    killer, heir = elder_rule(ends, len(vertices.names) + 1, backwards=False)
    killer, heir = killer[1:].astype(np.int64), heir[1:] - np.int32(1)
    dying = np.flatnonzero(killer >= 0)
    negative = np.zeros(len(edges.names), bool)
    negative[killer[dying]] = True
    death = np.full(len(killer), -1, np.int64)
    death[dying] = edges.names[killer[dying]]
    death_key = np.full(len(killer), np.iinfo(np.uint64).max, np.uint64)
    death_key[dying] = edges.keys[killer[dying]]
    is_node = vertices.keys < death_key
    _name_heirs(death_key, positions_among(is_node), heir)

    nodes = np.flatnonzero(is_node)
    death = death[nodes]
    sources = np.flatnonzero(death >= 0)
    W = Transitions(sources.astype(np.int32), heir[nodes[sources]], np.ones(len(sources), np.int32))
    return Layer(vertices.names[nodes], death, W), negative


@subroutine
def find(parent: Ints, x: int) -> int:
    """The root above x. The path to it is halved on the way."""
    at = index(x)
    while index(parent[at]) != at:
        parent[at] = parent[index(parent[at])]
        at = index(parent[at])
    return int(parent[at])


@kernel
def _label_sites(grid: Grid, pairs: Bytes, sinks: Longs, steps: Longs, labels: Ints) -> None:
    """Label each site with its sink's number, or else with −(a site on the way there).

    A sweep each way has no branches to mispredict, and leaves little to `_sink_of`.
    """
    for axis, stride in enumerate(grid.strides):
        steps[1 << axis], steps[1 << (2 * len(grid.strides) - 1 - axis)] = -stride, stride
    for k in range(len(sinks)):
        prefetch(labels, site(sinks[min(k + 32, len(sinks) - 1)]))
        labels[index(site(sinks[k]))] = k + 1
    for at in range(len(labels)):
        step = steps[pairs[at]]
        behind = labels[index(at + min(step, 0))]
        labels[at] = behind + (step > 0) * (-at - step)  # an unlabelled site holds 0
    for back in range(len(labels)):
        at = len(labels) - 1 - back
        label = labels[index(at)]
        labels[index(at)] = labels[index(at - (label < 0) * (at + label))]


@subroutine
def _sink_of(labels: Ints, at: int) -> int:
    """The number of a site's sink. The path to it is halved on the way."""
    label = labels[index(at)]
    while label < 0:
        label = labels[index(at)] = labels[index(-label)]
        if label < 0:
            at = -label
            label = labels[index(at)]
    return label


@kernel
def _write_ends(grid: Grid, dual: bool, links: Raster, labels: Ints, ends: Ends) -> None:
    last = grid.steps.shape[1] - 1
    for i, link in enumerate(links.addresses):
        soon = min(i + 32, len(ends) - 1)
        prefetch(ends, 2 * links.ranks[soon])
        prefetch(labels, site(links.addresses[soon]) + (0 if dual else grid.strides[0]))
        prefetch(labels, site(links.addresses[soon]) - (grid.strides[0] if dual else 0))
        # The one axis along which an edge extends, or a cell of codimension 1 does not.
        axis = DIRECTION[index((len(grid.dims) - 1) ^ kind(link) if dual else kind(link))]
        for side in range(2):
            end = site(link + grid.steps[index(kind(link)), index(last - axis if side else axis)])
            # Incidences alternate with the axis, so on odd axes the ends change places.
            ends[index(links.ranks[i]), index((side + axis) % 2)] = _sink_of(labels, end)


@kernel
def _merge(ends: Ends, backwards: bool, parent: Ints, killer: Ints, heir: Ints) -> None:
    last = len(ends) - 1
    for step in range(len(ends)):
        link, soon = step, min(step + 16, last)
        if backwards:
            link, soon = last - link, last - soon
        prefetch(parent, ends[soon, 0])
        prefetch(parent, ends[soon, 1])
        a, b = find(parent, ends[link, 0]), find(parent, ends[link, 1])
        if a != b:
            elder, younger = min(a, b), max(a, b)
            parent[younger] = heir[younger] = elder
            killer[younger] = link


@kernel
def _name_heirs(death_key: NDArray[np.uint64], node: Ints, heir: Ints) -> None:
    """Make each heir a node. One that dies at the same value passes the component on."""
    for u in range(len(heir)):
        v = max(heir[u], 0)  # which is older, so settled already
        heir[u] = heir[v] if death_key[v] == death_key[u] else node[v]
