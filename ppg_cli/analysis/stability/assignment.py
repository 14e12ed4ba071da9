"""The cheapest assignment of rows to columns, by shortest augmenting paths (Jonker and Volgenant).

Rows come in turn. Each takes a column, whose holder takes another, and so on to a free one, along
the path that adds least to the cost. A toll on each column keeps every holder's own the cheapest
that it could have, so no step of a path is negative, and Dijkstra's search finds it.

SciPy's sparse solver cannot be trusted with this. It first looks for any full matching, by a search
whose time can double with each step of such a path, and meanwhile no signal is heard.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ppg_cli.reduction.chains import pop, push
from ppg_cli.runtime.kernels import Longs, kernel, subroutine

FREE = -1
_FAR = 2**62
# SciPy soon ends on so many rows, if no more than a crowd of them compete with one another.
_FEW, _CROWD = 5000, 48


class Offers(NamedTuple):
    """Row u may have `column[k]` at `price[k]` ≥ 1, for k from `start[u]` up to `start[u + 1]`."""

    start: Longs
    column: Longs
    price: Longs


class Search(NamedTuple):
    """An entry for each column, but for the heap."""

    holder: Longs
    paid: Longs  # by the holder, without the toll
    toll: Longs
    distance: Longs
    taker: Longs  # the row that would take it, on the shortest path so far
    bid: Longs  # what that would pay
    reached: Longs  # the columns that have a distance
    heap: Longs


def assign(offers: Offers, width: int) -> Longs:
    """A column, out of `width`, for as many rows as can have one; FREE for the others."""
    held = np.full(len(offers.start) - 1, FREE)
    search = Search._make([*np.zeros((7, width), np.int64), np.empty_like(offers.column)])
    search.holder[:], search.distance[:] = FREE, _FAR
    _serve(offers, search, held)
    is_square = len(held) == width and FREE not in held
    return _with_scipys_ties(offers, held) if is_square and width <= _FEW else held


def _with_scipys_ties(offers: Offers, held: Longs) -> Longs:
    """Of equally cheap assignments SciPy's, by which a seed gives the frequencies of any release.

    It starts a square problem in a way of its own. In any other it chooses as `_serve` does.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

    competitors = csr_matrix((offers.price, np.argsort(held)[offers.column], offers.start))
    if np.bincount(connected_components(competitors)[1]).max() > _CROWD:
        return held
    prices = csr_matrix((offers.price.astype(float), offers.column, offers.start))
    return min_weight_full_bipartite_matching(prices)[1]


@kernel
def _serve(offers: Offers, search: Search, held: Longs) -> None:
    for row in range(len(held)):
        end, count = _nearest_free(offers, search, row)
        length = search.distance[end] if end != FREE else 0
        for k in range(count):
            column = search.reached[k]
            search.toll[column] += max(length - search.distance[column], 0)
            search.distance[column] = _FAR
        while end != FREE:
            taker = search.taker[end]
            search.holder[end], search.paid[end] = taker, search.bid[end]
            held[taker], end = end, held[taker]


@subroutine
def _nearest_free(offers: Offers, search: Search, row: int) -> tuple[int, int]:
    """The free column at the end of a shortest path, if any is, and how many were reached.

    Of columns that are equally far, the free ones come first, upwards, and then the rest downwards.
    """
    ranks, level, base, size, count = 2 * len(search.holder), 0, 0, 0, 0
    while True:
        for k in range(offers.start[row], offers.start[row + 1]):
            column = offers.column[k]
            distance = base + offers.price[k] + search.toll[column]
            if distance < search.distance[column]:
                if search.distance[column] == _FAR:
                    search.reached[count], count = column, count + 1
                search.distance[column] = distance
                search.taker[column], search.bid[column] = row, offers.price[k]
                is_free = search.holder[column] == FREE
                if is_free and distance == level:
                    return column, count
                rank = column if is_free else ranks - 1 - column
                push(search.heap, size, -(ranks * distance + rank))
                size += 1
        while True:
            if size == 0:
                return FREE, count
            level, rank = divmod(-pop(search.heap, size), ranks)
            column, size = min(rank, ranks - 1 - rank), size - 1
            if level == search.distance[column]:  # or else a shorter way was found since
                break
        row = search.holder[column]
        if row == FREE:
            return column, count
        base = level - search.paid[column] - search.toll[column]
