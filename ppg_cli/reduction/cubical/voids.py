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
from ppg_cli.reduction.layer import Layer
from ppg_cli.reduction.reduction import Transitions
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Ints, Longs, Table, kernel, prefetch, subroutine
from ppg_cli.runtime.memory import require_memory


class DualTree(NamedTuple):
    """Sinks are numbered from the last to enter, the outside being 0. Sink g kills `link[g]`."""

    link: Longs  # a position among the critical cells of codimension 1
    ends: Ends  # the sinks at the ends of that cell


class Drainage(NamedTuple):
    """For the region of each sink, at the value where the sink enters."""

    exit: Ints  # the sink that kills the exit; negated if the region is at the exit's second end
    into: Ints  # the sink of the region beyond


def dual_tree(ends: Ends, sinks: int) -> DualTree:
    """The tree of the links with these ends, which are in cell order."""
    link = elder_rule(ends, sinks + 1, backwards=True)[0].astype(np.int64)
    link[0] = 0  # the outside never enters
    return DualTree(link, np.take(ends, link, axis=0) if sinks else np.zeros((1, 2), np.int32))


def void_graph(tree: DualTree, links: Cells, sinks: Cells, entering: int, p: int) -> Layer:
    """The graph born at `links` and killed by `sinks`, whose first `entering` are unmasked."""
    n, keys = len(tree.link), sinks.keys[::-1]
    opens = np.ones(n, bool)  # a sink whose value differs from that of the sink numbered before
    opens[2:] = keys[1:] != keys[:-1]

    with threads.limited(None, n):
        drainage, (born, killer) = threads.together(
            lambda: _drainage(tree, opens), lambda: _lasting(tree, links.keys, keys)
        )
    death = sinks.names[n - 1 - killer]
    death[killer < n - entering] = -1
    course, starts = _courses(tree, drainage, killer)
    # The flow of v is followed through the sinks that enter at an earlier value than its killer.
    firsts = np.flatnonzero(opens)
    stops = np.append(firsts[1:], n).astype(np.int32)
    earlier = np.repeat(stops, stops - firsts)[killer]
    with threads.limited(None, len(starts)):
        return Layer(links.names[born], death, _crossings(course, starts, earlier, p))


def _lasting(tree: DualTree, link_keys: NDArray, sink_keys: NDArray) -> tuple[Longs, Longs]:
    """The links that outlive their value, in cell order, and the sinks that kill them."""
    lasting = 1 + np.flatnonzero(link_keys[tree.link[1:]] < sink_keys)
    killer = np.zeros(len(link_keys), np.int32)
    killer[tree.link[lasting]] = lasting
    born = np.flatnonzero(killer != 0)
    return born, killer[born].astype(np.int64)


def _drainage(tree: DualTree, opens: Flags) -> Drainage:
    n = len(tree.link)
    drainage = Drainage(np.zeros(n, np.int32), np.zeros(n, np.int32))
    _drain(tree.ends, opens, np.arange(n, dtype=np.int32), np.zeros((n, 4), np.int32), drainage)
    return drainage


def _courses(tree: DualTree, drainage: Drainage, killer: Longs) -> tuple[Table[np.int32], Ends]:
    """Where a flow goes on from each region, and the two regions where each node's flow starts."""
    n = len(tree.link)
    node = np.full(n, -1, np.int32)
    node[killer] = np.arange(len(killer), dtype=np.int32)
    course, starts = np.empty((n, 2), np.int32), np.take(tree.ends, killer, axis=0)
    _skip_instant_exits(drainage, node, np.empty(n, np.int32), course, starts)
    return course, starts


def _crossings(course: Table[np.int32], starts: Ends, earlier: Ints, p: int) -> Transitions:
    """W, by following every flow twice: to count the entries in each row, and to write them."""
    shares = threads.shares(0, len(starts), at_most=4)
    cursors = np.zeros((len(shares), len(starts)), np.int32)

    def follow(targets: Ints, weights: Ints) -> None:
        def follow_share(k: int) -> None:
            first, stop = shares[k].start, shares[k].stop
            _follow_flows(course, starts, earlier, p, first, stop, cursors[k], targets, weights)

        threads.each(follow_share, range(len(shares)))

    follow(*np.empty((2, 0), np.int32))
    counts = cursors.sum(axis=0, dtype=np.int32)
    if (size := int(counts.sum(dtype=np.int64))) >= 2**31:
        raise PpgError(f"the graph has {size:,} edges, and the limit is 2^31; crop the image")
    require_memory(24 * size, f"a graph of {size:,} edges", cure="use --max-dim, or crop the image")
    end = np.cumsum(counts, dtype=np.int32)
    for cursor in cursors[::-1]:
        end = np.subtract(end, cursor, out=cursor)
    targets, weights = np.empty((2, size), np.int32)
    follow(targets, weights)
    return Transitions(np.repeat(np.arange(len(starts), dtype=np.int32), counts), targets, weights)


# Row g of a forest: the degree of region g, the XOR of its links, and the regions at link g's ends.
_DEGREE, _LINKS, _FIRST, _SECOND = range(4)


@kernel
def _drain(
    ends: Ends, opens: Flags, region: Ints, forest: Table[np.int32], drainage: Drainage
) -> None:
    """Find each region's exit, a value at a time.

    The cells that die at one value join regions into trees, each with one surviving sink. Leaves
    are peeled off towards it. A leaf's one cell is known from the XOR of all that touched it.
    """
    stop = len(ends)
    for start in range(len(ends) - 1, 0, -1):
        if not opens[start]:
            continue
        for u in range(start, stop):
            for side in range(2):
                prefetch(region, ends[max(u - 16, 0), side])
                g = forest[u, _FIRST + side] = find(region, ends[u, side])
                if g >= start:
                    forest[g, _DEGREE] += 1
                    forest[g, _LINKS] ^= u
        for leaf in range(start, stop):
            _peel(leaf, start, region, forest, drainage)
        stop = start


@subroutine
def _peel(g: int, start: int, region: Ints, forest: Table[np.int32], drainage: Drainage) -> None:
    while g >= start and forest[g, _DEGREE] == 1:
        u = forest[g, _LINKS]
        beyond = forest[u, _FIRST] + forest[u, _SECOND] - g  # the end that is not g
        drainage.exit[g] = u if forest[u, _FIRST] == g else -u
        drainage.into[g] = region[g] = beyond
        forest[g, _DEGREE] = 0
        if beyond >= start:
            forest[beyond, _DEGREE] -= 1
            forest[beyond, _LINKS] ^= u
        g = beyond


@kernel
def _skip_instant_exits(
    drainage: Drainage, node: Ints, skip: Ints, course: Table[np.int32], starts: Ends
) -> None:
    """Leave out the exits that die as they are born.

    Row g of `course` is then 2·(the exit's node) + (the end that g is at), and the next region.
    """
    for g in range(len(skip)):
        u = node[abs(drainage.exit[g])]
        skip[g] = g if u >= 0 else drainage.into[g]
        course[g, 0] = 2 * u + (drainage.exit[g] < 0)
    for g in range(len(skip)):
        course[g, 1] = find(skip, drainage.into[g])
    for v in range(len(starts)):
        for side in range(2):
            starts[v, side] = find(skip, starts[v, side])


@kernel
def _follow_flows(
    course: Table[np.int32],
    starts: Ends,
    earlier: Ints,
    p: int,
    first: int,
    stop: int,
    cursor: Ints,
    targets: Ints,
    weights: Ints,
) -> None:
    """Advance the cursor of each row that a flow crosses, and write there if there is room."""
    for v in range(first, stop):
        for side in range(2):
            prefetch(course, 2 * starts[min(v + 16, stop - 1), side])
            soon = course[starts[min(v + 8, stop - 1), side]]
            prefetch(cursor, soon[0] // 2)
            prefetch(course, 2 * soon[1])
            g = starts[v, side]
            while g >= earlier[v]:
                u, end = course[g, 0] // 2, course[g, 0] % 2
                if len(targets):
                    targets[cursor[u]], weights[cursor[u]] = v, 1 if side != end else p - 1
                cursor[u] += 1
                g = course[g, 1]
