"""The fused objective of two measured graphs.

    F(T) = (1 − α)·Σ T[u,v]·c(u,v) + α·Σ T[u,v]·T[u′,v′]·|A[u,u′] − B[v,v′]|

As A and B hold only 0 and 1, the second sum is μᵀAμ + νᵀBν − 2⟨AᵀTB, T⟩.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.objective import Gradient, Objective
from ppg_cli.analysis.compare.transport import Floats, Plan

# Edges are idle if they cannot move the discrepancy by more than this share of it.
IDLE_SHARE = 0.01


class Fused(Objective):
    def edge_columns(self, graph: MeasuredGraph, intervals: Floats) -> Floats:
        return graph.neighbour_mass

    @property
    def axis_weights(self) -> Floats:
        return np.array([1 - self.alpha, 1 - self.alpha, self.alpha / 2, self.alpha / 2])

    @property
    def edge_reach(self) -> float:
        """μᵀAμ + νᵀBν."""
        return self.a.edge_mass + self.b.edge_mass

    def interval_costs(self) -> Floats:
        """The whole matrix c, rounded just as its definition would be."""
        a, b = self.a, self.b
        distances = np.maximum(_distances(a.birth, b.birth), _distances(a.death, b.death))
        return np.minimum(distances, self.scale) / self.scale

    def metric(self, x: Floats, y: Floats) -> Floats:
        """(1 − α)·c + α/2·(|out u − out v| + |in u − in v|).

        For a fixed pair (u, v), the sum over (u′, v′) in F is at least |out u − out v|, by
        Jensen's inequality; fixing (u′, v′) instead gives the predecessors.
        """
        costs = self.node_costs(x, y)
        costs += cdist(self.alpha / 2 * x[:, 2:], self.alpha / 2 * y[:, 2:], "cityblock")
        return costs

    def gradient(self, plan: Plan) -> Gradient:
        """(1 − α)·c − 2α·(ATBᵀ + AᵀTB), without the edges' costly part where it is negligible."""
        a, b, (x, y), T = self.a, self.b, self.points, self.matrix(plan)
        if self.alpha * self.edge_reach <= IDLE_SHARE * self.value(plan):
            return lambda rows, columns: self.node_costs(x[rows], y[columns])

        def block(rows: NDArray, columns: NDArray) -> Floats:
            pull = a.adjacency[rows] @ T @ b.adjacency[columns].T
            pull += a.reverse_adjacency[rows] @ T @ b.reverse_adjacency[columns].T
            costs = self.node_costs(x[rows], y[columns]) - 2 * self.alpha * pull.toarray()
            return costs - costs.min()

        return block

    def edge_term(self, plan: Plan) -> float:
        term = self.edge_reach - 2 * self.shared_edges(plan)
        # Where every edge is shared, the difference holds nothing but rounding.
        return term if term > 1e-13 * self.edge_reach else 0.0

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
