"""For each node, the nearest of the nodes of a rerun that could be its partner."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.runtime.kernels import Floats, Longs, Table, kernel, subroutine

# How far noise moves a height, with room for rounding.
REACH = 1 + 1e-5


class Bars(NamedTuple):
    """Nodes by dimension and then birth, with their heights and a row of coordinates for each end.

    An essential node dies at a height beyond all, and in the place of its birth.
    """

    dim: Longs
    birth: Floats
    death: Floats
    birth_place: Table[np.float64]
    death_place: Table[np.float64]


def shortlist(ours: Bars, theirs: Bars, periods: Floats, length: int) -> tuple[NDArray, NDArray]:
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
    ours: Bars,
    theirs: Bars,
    periods: Floats,
    first: Longs,
    last: Longs,
    listed: Table[np.int64],
    costs: Table[np.float64],
) -> None:
    end = costs.shape[1] - 1
    for u in range(len(first)):
        for v in range(first[u], last[u]):
            if abs(ours.death[u] - theirs.death[v]) > REACH:
                continue
            births = _squared_distance(ours.birth_place, u, theirs.birth_place, v, periods)
            deaths = _squared_distance(ours.death_place, u, theirs.death_place, v, periods)
            if births * deaths >= costs[u, end] ** 2:  # most are turned away without a root
                continue
            cost, k = (1 + math.sqrt(births)) * (1 + math.sqrt(deaths)), end
            if cost < costs[u, end]:
                while k > 0 and costs[u, k - 1] > cost:
                    costs[u, k], listed[u, k] = costs[u, k - 1], listed[u, k - 1]
                    k -= 1
                costs[u, k], listed[u, k] = cost, v


@subroutine
def _squared_distance(
    a: Table[np.float64], u: int, b: Table[np.float64], v: int, periods: Floats
) -> float:
    total = 0.0
    for axis in range(len(periods)):
        step = abs(a[u, axis] - b[v, axis])
        total += min(step, periods[axis] - step) ** 2
    return total
