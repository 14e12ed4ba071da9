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
from ppg_cli.reduction.cubical.gradient import OUTSIDE, Gradient
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.reduction.reduction import Layer, Transitions
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import (
    Flags,
    Ints,
    Key,
    Longs,
    Table,
    index,
    kernel,
    prefetch,
    subroutine,
)

Ends = Table[np.int32]

_BAND = 2**15  # sites, at least
_DENSE = 32  # with a sink in so many sites, paths are followed often enough to pay for a sweep


def link_ends(grid: Grid, gradient: Gradient, sinks: Raster, links: Raster, dual: bool) -> Ends:
    """The two sinks that each link joins: numbered from 1 in cell order, or 0 for the outside.

    Rows are in cell order too. On the dual grid the sinks are numbered from the last, and a link's
    incidence is +1 in its first end and −1 in its second.
    """
    ends = np.empty((len(links.ranks), 2), np.int32)
    if len(ends):
        labels = np.empty(grid.sites, np.int32)
        _label_sites(grid, dual, gradient, sinks, np.zeros(256, np.int64), labels)

        def write(share: slice) -> None:
            part = Raster(links.addresses[share], links.ranks[share])
            _write_ends(grid, dual, part, labels, np.empty((2, 16), np.int64), ends)

        # Threads may shorten one path at once, as any site on the way will do for a label.
        with threads.limited(None, len(ends) // 2):
            threads.each(write, threads.shares(0, len(ends)))
    return ends


def elder_rule(ends: Ends, sinks: int, backwards: bool) -> tuple[Ints, Ints]:
    """Let the links enter in turn. Of two components that meet, the lower sink's survives.

    Returns, for each sink, the link at which it dies (−1 if none) and, if so, its heir.
    """
    killer, heir = np.empty(sinks, np.int32), np.zeros(sinks, np.int32)
    _merge(ends, backwards, np.empty(sinks, np.int32), killer, heir)
    return killer, heir


def merge_tree(vertices: Cells, edges: Cells, ends: Ends) -> tuple[Layer, Flags]:
    """The graph in dimension 0, and which edges are negative."""
    n = len(vertices.names)
    killer, heir = elder_rule(ends, n + 1, backwards=False)
    negative, W = np.zeros(len(edges.names), bool), np.empty((3, n), np.int32)
    cells, scratch = np.empty((2, n), np.int64), np.empty((n, 3), np.int32)
    nodes, size = _write_tree(*vertices, *edges, killer[1:], heir[1:], scratch, negative, cells, W)
    return Layer(cells[0, :nodes], cells[1, :nodes], Transitions(*W[:, :size])), negative


@subroutine
def find(parent: Ints, x: int) -> int:
    """The root above x, which becomes its parent. The path is halved on the way.

    Two steps are taken unasked: they are harmless, and make the loop rare enough to be predicted.
    """
    root = parent[index(parent[index(x)])]
    while parent[index(root)] != root:
        above = parent[index(parent[index(root)])]
        parent[index(root)], root = above, above
    parent[index(x)] = root
    return int(root)


@kernel
def _label_sites(
    grid: Grid, dual: bool, gradient: Gradient, sinks: Raster, steps: Longs, labels: Ints
) -> None:
    """Label each sink with ~(its number), and every other site with one further along its path.

    This is *pointer jumping*, in sweeps that have no branches to mispredict. Each shortens the
    paths that lead back to where it began, the first being those of a plateau. Until they are done
    a sink points to itself, and site 0 is that of the outside.

    They go a *band* of rows at a time, which stays in the cache. Their jumps reach at most three
    rows into the next band, whose first steps are therefore written ahead.
    """
    for axis, stride in enumerate(grid.strides):
        steps[1 << axis], steps[1 << (grid.steps.shape[1] - 1 - axis)] = -stride, stride
    steps[OUTSIDE] = -len(labels)
    pairs, count = gradient[-1 if dual else 0], len(sinks.ranks)
    band = max(16 * grid.strides[0], _BAND)
    bands, labels[0] = (len(labels) - 1) // band + 1, 0
    for turn in range(bands + 1):
        ahead = band * (bands - 1 - turn if dual else turn)
        for at in range(max(ahead, 0), min(ahead + band, len(labels))):
            labels[index(at)] = max(at + steps[pairs[index(at)]], 0)
        if turn:
            start = ahead + band if dual else ahead - band
            stop = min(start + band, len(labels))
            _jump(labels, start, stop, dual)
            if _DENSE * count > len(labels):
                _jump(labels, start, stop, not dual)
    labels[0] = ~0
    for k in range(count):
        prefetch(labels, site(sinks.addresses[index(min(k + 32, count - 1))]))
        number = count - sinks.ranks[k] if dual else sinks.ranks[k] + 1
        labels[index(site(sinks.addresses[k]))] = ~number


@subroutine
def _jump(labels: Ints, start: int, stop: int, backwards: bool) -> None:
    if backwards:
        for at in range(stop - 1, start - 1, -1):
            labels[index(at)] = labels[np.uint32(labels[index(at)])]
    else:
        for at in range(start, stop):
            labels[index(at)] = labels[np.uint32(labels[index(at)])]


@subroutine
def _sink_of(labels: Ints, at: int) -> int:
    """The number of a site's sink. The path to it is halved on the way."""
    label = labels[index(at)]
    label = labels[index(at + (label >= 0) * (label - at))]  # one step needs no branch
    while label >= 0:
        label = labels[index(at)] = labels[index(label)]
        if label >= 0:
            at = label
            label = labels[index(at)]
    return ~label


@kernel
def _write_ends(
    grid: Grid, dual: bool, links: Raster, labels: Ints, offsets: Table[np.int64], ends: Ends
) -> None:
    """`offsets` gets, for each end and each kind of link, the step from its site to that end's."""
    last, across = grid.steps.shape[1] - 1, -grid.strides[0] if dual else grid.strides[0]
    for axis in range(len(grid.strides)):
        # The one axis along which an edge extends, or a cell of codimension 1 does not.
        k = (len(grid.dims) - 1) ^ (1 << axis) if dual else 1 << axis
        # Incidences alternate with the axis, so on odd axes the ends change places.
        offsets[axis % 2, k] = (k + grid.steps[k, axis]) >> 4
        offsets[1 - axis % 2, k] = (k + grid.steps[k, last - axis]) >> 4
    (addresses, ranks), to_first, to_second = links, offsets[0], offsets[1]
    for i in range(len(ranks)):
        soon = index(min(i + 32, len(ranks) - 1))
        prefetch(ends, 2 * ranks[soon])
        prefetch(labels, site(addresses[soon]))
        prefetch(labels, site(addresses[soon]) + across)
        at, k, row = site(addresses[i]), index(kind(addresses[i])), index(ranks[i])
        first, second = _sink_of(labels, at + to_first[k]), _sink_of(labels, at + to_second[k])
        ends[row, 0], ends[row, 1] = first, second


@kernel
def _merge(ends: Ends, backwards: bool, parent: Ints, killer: Ints, heir: Ints) -> None:
    last = len(ends) - 1
    for sink in range(len(parent)):
        parent[sink], killer[sink] = sink, -1
    for step in range(len(ends)):
        link, soon = step, min(step + 16, last)
        if backwards:
            link, soon = last - link, last - soon
        prefetch(parent, ends[index(soon), 0])
        prefetch(parent, ends[index(soon), 1])
        a, b = find(parent, ends[index(link), 0]), find(parent, ends[index(link), 1])
        elder, younger = min(a, b), index(max(a, b))
        parent[younger] = heir[younger] = elder  # which leaves a root as it is, if a = b
        killer[younger] = link | -(a == b)


_KILLER, _NODE, _HEIR = range(3)


@kernel
def _write_tree(
    vertices: Longs,
    vertex_keys: NDArray[Key],
    edges: Longs,
    edge_keys: NDArray[Key],
    killer: Ints,
    heir: Ints,
    known: Table[np.int32],
    negative: Flags,
    cells: Table[np.int64],
    W: Table[np.int32],
) -> tuple[int, int]:
    """Write the birth and death cells, and an edge to each heir. Returns the count of both."""
    nodes = size = 0
    for u in range(len(vertices)):
        soon = min(u + 16, len(vertices) - 1)
        prefetch(edges, killer[soon])
        prefetch(edge_keys, killer[soon])
        prefetch(negative, killer[soon])
        prefetch(known, 3 * heir[soon] - 3)
        edge, lasts, target = killer[u], True, -1
        known[u, _KILLER], known[u, _NODE] = edge, nodes
        cells[0, nodes], cells[1, nodes] = vertices[u], -1
        if edge >= 0:
            # An heir that dies at the same value passes the component on. It is older, so known.
            elder = known[index(heir[u] - 1)]
            passes = (elder[_KILLER] >= 0) & (edge_keys[max(elder[_KILLER], 0)] == edge_keys[edge])
            target, lasts = elder[_HEIR if passes else _NODE], vertex_keys[u] < edge_keys[edge]
            negative[edge], cells[1, nodes] = True, edges[edge]
            W[0, size], W[1, size], W[2, size] = nodes, target, 1
            size += lasts
        known[u, _HEIR] = target
        nodes += lasts
    return nodes, size
