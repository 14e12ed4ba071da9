"""The heirs' distance: optimal transport in which a node takes its heir along.

    H(T) = Σ T[u,v]·((1 − α)·c(u,v) + α·h(u,v))

Here h(u, v) = c(heir u, heir v), or 0 if neither has an heir and 1 if just one has. The cost is a
pseudometric, so its least H is one too. Every node's heir counts in full, however many nodes there
are, and H is linear, so the minimum can be found.
"""

from __future__ import annotations

import numpy as np

from ppg_cli.analysis.compare.grouping import solve_large
from ppg_cli.analysis.compare.invariants import EXACT_PAIRS
from ppg_cli.analysis.compare.measured import MeasuredGraph
from ppg_cli.analysis.compare.objective import Gradient, Objective, mean_cost, weighted_costs
from ppg_cli.analysis.compare.transport import Floats, Plan

# Intervals in scales are never negative, so this one is at the cost 1 from them all.
NO_HEIR = -1.0, -1.0


class Heirs(Objective):
    def edge_columns(self, graph: MeasuredGraph, intervals: Floats) -> Floats:
        return np.vstack([intervals, NO_HEIR])[graph.heir]

    @property
    def axis_weights(self) -> Floats:
        return np.array([1 - self.alpha, 1 - self.alpha, self.alpha, self.alpha])

    def metric(self, x: Floats, y: Floats) -> Floats:
        """(1 − α)·c + α·h, the cost itself."""
        costs = self.node_costs(x, y)
        costs += weighted_costs(x[:, 2:4], y[:, 2:4], self.alpha)
        return costs

    def gradient(self, plan: Plan) -> Gradient:
        x, y = self.points
        return lambda rows, columns: self.metric(x[rows], y[columns])

    @property
    def edge_reach(self) -> float:
        """The mass of the nodes that have heirs, or 1 if that is less."""
        return min(sum(float(g.mass[g.heir >= 0].sum()) for g in (self.a, self.b)), 1.0)

    def edge_term(self, plan: Plan) -> float:
        x, y = self.points
        return mean_cost(x[:, 2:], y[:, 2:], plan)


def solve_heirs(objective: Heirs) -> tuple[Plan, float]:
    """The best coupling, or for large graphs a good one, and a lower bound for every coupling."""
    if (plan := _renumbering(objective)) is not None:
        return plan, 0.0
    if len(objective.a) * len(objective.b) > EXACT_PAIRS:
        return solve_large(objective, tighten=True)
    matrix, bound = objective.transport()
    return Plan.from_dense(matrix), bound


def _renumbering(objective: Heirs) -> Plan | None:
    """A bijection that keeps intervals, heirs' intervals and masses, if there is one."""
    if len(objective.a) != len(objective.b):
        return None
    x, y = (np.vstack([p.T, m]) for p, m in zip(objective.points, objective.masses, strict=True))
    u, v = np.lexsort(x), np.lexsort(y)
    return Plan(u, v, x[-1, u]) if np.array_equal(x[:, u], y[:, v]) else None
