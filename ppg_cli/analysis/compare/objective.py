"""The fused objective of two measured graphs.

    F(T) = (1 − α)·Σ T[u,v]·c(u,v) + α·Σ T[u,v]·T[u′,v′]·|A[u,u′] − B[v,v′]|

As A and B hold only 0 and 1, the second sum is μᵀAμ + νᵀBν − 2⟨AᵀTB, T⟩. Dense matrices and
vectors are never multiplied with `@` here, as BLAS rounds differently with the number of threads.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.transport import Floats, Plan


@dataclass(frozen=True, eq=False)
class Objective:
    a: MeasuredGraph
    b: MeasuredGraph
    alpha: float
    scale: float

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """For each graph, a row per node: birth and death in scales, and its neighbours' masses.

        The node cost c is the Chebyshev distance of the first two columns, cut off at 1.
        """
        a, b = self.a, self.b
        points = np.column_stack(
            [
                _in_scales(pooled_values(a.birth, b.birth), self.scale),
                _in_scales(pooled_values(a.death, b.death), self.scale),
                np.concatenate([a.neighbour_mass, b.neighbour_mass]),
            ]
        )
        return points[: len(a)], points[len(a) :]

    @property
    def axis_weights(self) -> Floats:
        """What a step along each column of `points` adds to the relaxed cost."""
        return np.array([1 - self.alpha, 1 - self.alpha, self.alpha / 2, self.alpha / 2])

    @property
    def edge_reach(self) -> float:
        """μᵀAμ + νᵀBν, which no coupling's edge term exceeds."""
        return self.a.edge_mass + self.b.edge_mass

    def interval_costs(self) -> Floats:
        """The whole matrix c, rounded just as its definition would be."""
        a, b = self.a, self.b
        distances = np.maximum(_distances(a.birth, b.birth), _distances(a.death, b.death))
        return np.minimum(distances, self.scale) / self.scale

    def node_costs(self, x: Floats, y: Floats) -> Floats:
        """(1 − α)·c between all rows of x and of y."""
        costs = cdist(x[:, :2], y[:, :2], "chebyshev")
        np.minimum(costs, 1, out=costs)
        costs *= 1 - self.alpha
        return costs

    def relaxed_costs(self, x: Floats, y: Floats) -> Floats:
        """(1 − α)·c + α/2·(|out u − out v| + |in u − in v|): a metric d with ⟨d, T⟩ ≤ F(T).

        For a fixed pair (u, v), the sum over (u′, v′) in F is at least |out u − out v|, by
        Jensen's inequality; fixing (u′, v′) instead gives the predecessors.
        """
        costs = self.node_costs(x, y)
        costs += cdist(self.alpha / 2 * x[:, 2:], self.alpha / 2 * y[:, 2:], "cityblock")
        return costs

    def node_term(self, plan: Plan) -> float:
        x, y = self.points
        distance = np.abs(x[plan.source, :2] - y[plan.target, :2]).max(axis=1)
        return min(float((plan.mass * np.minimum(distance, 1)).sum()), 1.0)

    def edge_term(self, plan: Plan) -> float:
        term = self.edge_reach - 2 * self.shared_edges(plan)
        # Where every edge is shared, the difference holds nothing but rounding.
        return term if term > 1e-13 * self.edge_reach else 0.0

    def value(self, plan: Plan) -> float:
        return (1 - self.alpha) * self.node_term(plan) + self.alpha * self.edge_term(plan)

    def matrix(self, plan: Plan) -> csr_array:
        return csr_array((plan.mass, (plan.source, plan.target)), (len(self.a), len(self.b)))

    def shared_edges(self, plan: Plan) -> float:
        """⟨AᵀTB, T⟩: the chance that two pairs drawn from T are joined in both graphs."""
        A, B, T = self.a.adjacency, self.b.adjacency, self.matrix(plan)
        fill = np.diff(A.indptr)[plan.source].astype(np.int64) * np.diff(B.indptr)[plan.target]
        hubs = fill > len(self.a) + len(self.b) + 10_000
        light = self.matrix(plan.take(~hubs)) if hubs.any() else T
        shared = (self.a.reverse_adjacency @ (light @ B)).multiply(T).data.sum()
        # A pair of nodes with many successors each would fill a dense block of AᵀTB.
        for u, v, mass in zip(*plan.take(hubs), strict=True):
            shared += mass * (A[[u]] @ T).multiply(B[[v]]).data.sum()
        return float(shared)


def _distances(x: NDArray, y: NDArray) -> Floats:
    """|x[u] − y[v]| for all u and v, and 0 between equal infinities."""
    x, y = np.split(pooled_values(x, y), [len(x)])
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(x[:, None] == y, 0, np.abs(x[:, None] - y)).astype(np.float64)


def _in_scales(values: NDArray, scale: float) -> Floats:
    """Coordinates x with min(|x − x′|, 1) = min(|value − value′| / scale, 1).

    Gaps wider than the scale are narrowed, so that infinities and huge integers become ordinary
    floats and need no case of their own.
    """
    distinct, which = np.unique(values, return_inverse=True)
    with np.errstate(over="ignore"):
        starts = np.concatenate([[True], np.diff(distinct) > scale])
    run = np.cumsum(starts) - 1
    above, first = distinct[~starts], distinct[starts][run[~starts]]
    within = np.zeros(len(distinct))
    # At a scale near the largest float, the length of a run would overflow.
    within[~starts] = (above - first) / scale if scale < 1e290 else above / scale - first / scale
    lengths = np.maximum.reduceat(within, np.flatnonzero(starts)) + 2
    return ((np.cumsum(lengths) - lengths)[run] + within)[which]
