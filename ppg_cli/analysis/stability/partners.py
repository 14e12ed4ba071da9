"""Which node of a rerun is which node of the graph.

By the stability theorem, the nodes of persistence > 2ε can all have partners of their own whose
births and deaths are within ε of theirs. Of those matchings this takes the one of least
Σ log(1 + distance of the births) + log(1 + distance of the deaths). The logarithm prefers a partner
with one end in place to a stranger with both ends fairly near.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.stability.assignment import FREE, Offers, assign
from ppg_cli.complexes.sparse import offsets
from ppg_cli.runtime.kernels import Floats, Longs, Table, index, kernel, subroutine
from ppg_cli.runtime.memory import require_memory

SHORTLIST = 8
# Costs are whole thousandths, so that their sums are exact.
_UNITS = 1000
_BYTES_PER_OFFER = 80
# How far noise moves a height, with room for rounding.
REACH = 1 + 1e-5


class PlacedBars(NamedTuple):
    """Nodes by dimension and then birth, with their heights and a row of coordinates for each end.

    An essential node dies at a height beyond all, and in the place of its birth.
    """

    dim: Longs
    birth: Floats
    death: Floats
    birth_place: Table[np.float64]
    death_place: Table[np.float64]


def partners(ours: PlacedBars, theirs: PlacedBars, periods: Floats) -> NDArray[np.int64]:
    """For each of ours, the position of its partner among theirs; −1 if it has none."""
    length = SHORTLIST
    while True:
        what = f"finding partners for {len(ours.dim):,} nodes"
        require_memory(_BYTES_PER_OFFER * len(ours.dim) * length, what, "use a smaller --top")
        listed, costs = _shortlist(ours, theirs, periods, length)
        partner = _assign(listed, costs)
        if partner.min() >= 0 or np.isinf(costs[:, -1]).all():
            return partner
        length *= 4


def distances(a: NDArray, b: NDArray, periods: Floats) -> Floats:
    """Between the corresponding rows of coordinates."""
    steps = np.abs(a - b)
    return np.linalg.norm(np.minimum(steps, periods - steps), axis=1)


def _assign(listed: NDArray, costs: NDArray) -> NDArray[np.int64]:
    """As many partners as can be had, and of those the cheapest."""
    is_offer = np.isfinite(costs)
    partner = np.where(is_offer[:, 0], listed[:, 0], -1)
    if len(np.unique(partner)) == len(partner) or not is_offer.any():
        return partner
    offered, columns = np.unique(listed[is_offer], return_inverse=True)
    prices = 1 + np.rint(_UNITS * np.log(costs[is_offer])).astype(np.int64)
    held = assign(Offers(offsets(is_offer.sum(axis=1)), columns, prices), len(offered))
    return np.where(held == FREE, -1, offered[held])


def _shortlist(
    ours: PlacedBars, theirs: PlacedBars, periods: Floats, length: int
) -> tuple[NDArray, NDArray]:
    """For each of ours, the `length` cheapest of theirs within reach, and what they cost.

    The cost is (1 + distance of the births)·(1 + distance of the deaths), and inf where there are
    too few. Axis a wraps round after periods[a], which may be inf.
    """
    first, last = np.empty((2, len(ours.dim)), np.int64)
    for q in np.unique(ours.dim):
        start, stop = np.searchsorted(theirs.dim, [q, q + 1])
        here = ours.dim == q
        for ends, shift in ((first, -REACH), (last, REACH)):
            ends[here] = start + np.searchsorted(theirs.birth[start:stop], ours.birth[here] + shift)
    listed, costs = np.zeros((len(first), length), np.int64), np.full((len(first), length), np.inf)
    _list_cheapest(ours, theirs, periods, first, last, listed, costs)
    return listed, costs


@kernel
def _list_cheapest(
    ours: PlacedBars,
    theirs: PlacedBars,
    periods: Floats,
    first: Longs,
    last: Longs,
    listed: Table[np.int64],
    costs: Table[np.float64],
) -> None:
    end, period = costs.shape[1] - 1, periods[0]
    for u in range(len(first)):
        born, died, worst = ours.birth_place[u], ours.death_place[u], math.inf
        for v in range(index(first[u]), index(last[u])):
            # In a crowd of equal bars, the first axis alone turns most away.
            births = _gap(born[0], theirs.birth_place[v, 0], period)
            deaths = _gap(died[0], theirs.death_place[v, 0], period)
            if (1 + births) * (1 + deaths) >= worst or abs(ours.death[u] - theirs.death[v]) > REACH:
                continue
            births = _distance(born, theirs.birth_place[v], periods)
            deaths = _distance(died, theirs.death_place[v], periods)
            cost, k = (1 + births) * (1 + deaths), end
            if cost < worst:
                while k > 0 and costs[u, k - 1] > cost:
                    costs[u, k], listed[u, k] = costs[u, k - 1], listed[u, k - 1]
                    k -= 1
                costs[u, k], listed[u, k] = cost, v
                worst = costs[u, end]


@subroutine
def _distance(a: Floats, b: Floats, periods: Floats) -> float:
    total = 0.0
    for axis in range(len(periods)):
        total += _gap(a[axis], b[axis], periods[axis]) ** 2
    return math.sqrt(total)


@subroutine
def _gap(x: float, y: float, period: float) -> float:
    return min(abs(x - y), period - abs(x - y))
