"""Which node of a rerun is which node of the graph.

By the stability theorem, the nodes of persistence > 2ε can all have partners of their own whose
births and deaths are within ε of theirs. Of those matchings this takes the one of least
Σ log(1 + distance of the births) + log(1 + distance of the deaths). The logarithm prefers a partner
with one end in place to a stranger with both ends fairly near.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.stability.shortlist import Bars, shortlist
from ppg_cli.complexes.sparse import offsets
from ppg_cli.runtime.kernels import Floats

SHORTLIST = 8
# Costs are whole thousandths: on nearly equal floats the solver can take very long.
_UNITS = 1000


def partners(ours: Bars, theirs: Bars, periods: Floats) -> NDArray[np.int64]:
    """For each of ours, the position of its partner among theirs; −1 if it has none."""
    length = SHORTLIST
    while True:
        listed, costs = shortlist(ours, theirs, periods, length)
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

    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

    offered, columns = np.unique(listed[is_offer], return_inverse=True)
    prices = 1 + np.rint(_UNITS * np.log(costs[is_offer]))  # 0 would mean no entry
    offers = csr_matrix((prices, columns, offsets(is_offer.sum(axis=1))))
    served = np.flatnonzero(maximum_bipartite_matching(offers, perm_type="column") >= 0)
    rows, columns = min_weight_full_bipartite_matching(
        offers if len(served) == len(partner) else offers[served]
    )
    partner[:] = -1
    partner[served[rows]] = offered[columns]
    return partner
