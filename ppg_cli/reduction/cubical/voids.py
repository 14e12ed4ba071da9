"""The graph in dimension d − 1 of a d-dimensional image, in time proportional to its size.

By duality the positive cells form a spanning tree on the top cells and the outside. At a value t
the dead ones cut it into *regions*, each with one top cell that has not entered: its sink. The
cocycle dual to z_v is a unit flow along the tree that crosses σ_v and runs between the sinks of its
two ends. So w_uv = ±1 if that flow crosses σ_u when u has just died, and is 0 otherwise.

When a sink enters, its region drains by one dying cell, its *exit*, into another region. Column v
of W is then the list of exits met from either end of σ_v, for as long as v lives.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.reduction.cubical.components import Ends, elder_rule, find
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.reduction.reduction import Layer, Transitions
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Key, Longs, Table, index, kernel, prefetch, subroutine
from ppg_cli.runtime.memory import require_memory


class DualTree(NamedTuple):
    """Sinks are numbered from the last to enter, the outside being 0. Sink g kills `link[g]`."""

    link: Ints  # a position among the critical cells of codimension 1
    ends: Ends  # the sinks at the ends of that cell


def dual_tree(ends: Ends, sinks: int) -> DualTree:
    """The tree of the links with these ends, which are in cell order."""
    link = elder_rule(ends, sinks + 1, backwards=True)[0]
    link[0] = 0  # the outside never enters
    return DualTree(link, ends.take(link, axis=0) if sinks else np.zeros((1, 2), np.int32))


def void_graph(tree: DualTree, links: Cells, sinks: Cells, entering: int, p: int) -> Layer:
    """The graph born at `links` and killed by `sinks`, whose first `entering` are unmasked."""
    n = len(tree.link)
    node, earlier = np.empty(n, np.int32), np.empty(n, np.int32)
    cells, flows = np.empty((2, n), np.int64), np.empty((2 * n, 3), np.int32)
    exits, region = np.zeros((n, 2), np.int32), np.empty(n, np.int32)
    _write_earlier(sinks.keys, earlier)

    def list_nodes() -> tuple[int, int]:
        killer = np.zeros(len(links.keys), np.int32)
        _write_killers(tree.link, links.keys, sinks.keys, killer, node)
        return _list_nodes(
            tree, links.names, sinks.names, entering, killer, earlier, node, cells, flows
        )

    def drain() -> None:
        _drain(tree.ends, earlier, region, np.zeros((n, 4), np.int32), np.empty(n, np.int32), exits)

    with threads.limited(None, n):
        _, (nodes, count) = threads.together(drain, list_nodes)
        _skip_instant_exits(node, region, exits, flows[:count])
        return Layer(cells[0, :nodes], cells[1, :nodes], _crossings(exits, flows[:count], nodes, p))


def _crossings(exits: Table[np.int32], flows: Table[np.int32], nodes: int, p: int) -> Transitions:
    """W, by following every flow twice: to count the entries in each row, and to write them."""
    shares = threads.shares(0, len(flows), at_most=4)
    cursors, counts = np.zeros((len(shares), nodes), np.int32), np.zeros(nodes, np.int32)

    def follow(columns: Table[np.int32]) -> None:
        threads.each(
            lambda k: _follow_flows(exits, flows[shares[k]], p, cursors[k], columns),
            range(len(shares)),
        )

    follow(np.empty((2, 0), np.int32))
    if (size := _start_rows(cursors, counts)) >= 2**31:
        raise PpgError(f"the graph has {size:,} edges, and the limit is 2^31; crop the image")
    require_memory(24 * size, f"a graph of {size:,} edges", cure="use --max-dim, or crop the image")
    follow(columns := np.empty((2, size), np.int32))
    return Transitions(np.arange(nodes, dtype=np.int32).repeat(counts), columns[0], columns[1])


@kernel
def _write_earlier(keys: NDArray[Key], earlier: Ints) -> None:
    """For each sink, the first that enters at an earlier value. `keys` are in cell order."""
    n = first = len(earlier)
    for k in range(len(keys)):
        first = n - k if keys[k] != keys[max(k - 1, 0)] else first
        earlier[n - 1 - k] = first


@kernel
def _write_killers(
    link: Ints, link_keys: NDArray[Key], sink_keys: NDArray[Key], killer: Ints, node: Ints
) -> None:
    """For each link that outlives its value, the sink that kills it."""
    n = len(link)
    for g in range(1, n):
        prefetch(link_keys, link[min(g + 32, n - 1)])
        prefetch(killer, link[min(g + 32, n - 1)])
        killer[index(link[g])] = g * (link_keys[index(link[g])] < sink_keys[n - 1 - g])
    for g in range(n):
        node[g] = -1


# A flow from one end of a link: 2·(its node) + (that end), its first region, and where it stops.
_COLUMN, _START, _STOP = range(3)


@kernel
def _list_nodes(
    tree: DualTree,
    links: Longs,
    sinks: Longs,
    entering: int,
    killer: Ints,
    earlier: Ints,
    node: Ints,
    cells: Table[np.int64],
    flows: Table[np.int32],
) -> tuple[int, int]:
    """Number the nodes, and list their cells and flows. Returns the counts of nodes and flows.

    A flow is followed through the sinks that enter at an earlier value than its node's killer. So
    that there are no branches to mispredict, each item is written, and counted only if it is one.
    """
    n, nodes, count = len(node), 0, 0
    for link in range(len(links)):
        cells[0, index(nodes)], cells[1, index(nodes)] = links[link], killer[link]
        nodes += killer[link] != 0
    for v in range(nodes):
        soon = cells[1, min(v + 16, nodes - 1)]
        prefetch(node, soon)
        prefetch(earlier, soon)
        prefetch(tree.ends, 2 * soon)
        prefetch(sinks, n - 1 - soon)
        g = cells[1, v]
        node[index(g)], cells[1, v] = v, sinks[index(n - 1 - g)] if g >= n - entering else -1
        for side in range(2):
            flow, start, stop = flows[index(count)], tree.ends[index(g), side], earlier[index(g)]
            flow[_COLUMN], flow[_START], flow[_STOP] = 2 * v + side, start, stop
            count += start >= stop
    return nodes, count


# Row g of the exits: 2·(the sink that kills g's exit) + (the end that g is at); the region beyond.
_EXIT, _INTO = range(2)
# Row g of a forest: the degree of region g, the XOR of its links, and the regions at link g's ends.
_DEGREE, _LINKS, _FIRST, _SECOND = range(4)


@kernel
def _drain(
    ends: Ends,
    earlier: Ints,
    region: Ints,
    forest: Table[np.int32],
    leaves: Ints,
    exits: Table[np.int32],
) -> None:
    """Find each region's exit, a value at a time.

    The cells that die at one value join regions into trees, each with one surviving sink. Leaves
    are peeled off towards it. A leaf's one cell is known from the XOR of all that touched it.
    To spare branches, what concerns a survivor is written to row 0, which is never read.
    """
    for g in range(len(region)):
        region[g] = g
    for start in range(len(ends) - 1, 0, -1):
        stop = earlier[start]
        if start > 1 and earlier[start - 1] == stop:  # not yet the first sink of its value
            continue
        for u in range(start, stop):
            for side in range(2):
                prefetch(region, ends[index(max(u - 16, 0)), side])
                g = forest[index(u), _FIRST + side] = find(region, ends[index(u), side])
                forest[index(g * (g >= start)), _DEGREE] += 1
                forest[index(g * (g >= start)), _LINKS] ^= u
        _peel(start, stop, region, forest, leaves, exits)


@subroutine
def _peel(
    start: int,
    stop: int,
    region: Ints,
    forest: Table[np.int32],
    leaves: Ints,
    exits: Table[np.int32],
) -> None:
    """Each region from `start` to `stop` joins the queue of `leaves` when it has one cell left."""
    count = 0
    for g in range(start, stop):
        leaves[index(count)] = g
        count += forest[index(g), _DEGREE] == 1
    done = 0
    while done < count:
        g, done = leaves[index(done)], done + 1
        u = forest[index(g), _LINKS]
        first, second = forest[index(u), _FIRST], forest[index(u), _SECOND]
        beyond = first + second - g  # the end that is not g
        exits[index(g), _EXIT] = 2 * u + (first != g)
        exits[index(g), _INTO] = region[index(g)] = beyond
        row = forest[index(beyond * (beyond >= start))]
        row[_DEGREE] -= 1
        row[_LINKS] ^= u
        leaves[index(count)] = beyond
        count += (beyond >= start) & (row[_DEGREE] == 1)


@kernel
def _skip_instant_exits(
    node: Ints, skip: Ints, exits: Table[np.int32], flows: Table[np.int32]
) -> None:
    """Name each exit by its node, and lead all flows past those that die as they are born."""
    for g in range(len(skip)):
        u = node[index(exits[g, _EXIT] // 2)]
        skip[g] = g if u >= 0 else exits[g, _INTO]
        exits[g, _EXIT] = 2 * u + exits[g, _EXIT] % 2
    for g in range(len(skip)):
        prefetch(skip, exits[min(g + 32, len(skip) - 1), _INTO])
        exits[g, _INTO] = find(skip, exits[g, _INTO])
    for k in range(len(flows)):
        prefetch(skip, flows[min(k + 32, len(flows) - 1), _START])
        flows[k, _START] = find(skip, flows[k, _START])


@kernel
def _follow_flows(
    exits: Table[np.int32], flows: Table[np.int32], p: int, cursor: Ints, columns: Table[np.int32]
) -> None:
    """Advance the cursor of each row that a flow crosses, and write there if there is room."""
    last, size = len(flows) - 1, columns.shape[1]
    for k in range(len(flows)):
        prefetch(exits, 2 * flows[min(k + 24, last), _START])
        soon = exits[index(flows[min(k + 12, last), _START])]
        prefetch(cursor, soon[_EXIT] // 2)
        prefetch(exits, 2 * soon[_INTO])
        (v, side), g = divmod(flows[k, _COLUMN], 2), flows[k, _START]
        while g >= flows[k, _STOP]:
            u, end = divmod(exits[index(g), _EXIT], 2)
            at = cursor[index(u)]
            if size:
                columns[0, index(at)], columns[1, index(at)] = v, 1 if side != end else p - 1
            cursor[index(u)], g = at + 1, exits[index(g), _INTO]


@kernel
def _start_rows(cursors: Table[np.int32], counts: Ints) -> int:
    """Turn each thread's count for each row into the place where it is to write."""
    size = 0
    for u in range(len(counts)):
        for k in range(len(cursors)):
            count = cursors[k, u]
            cursors[k, u], size = size, size + count
            counts[u] += count
    return size
