"""The heirs' distance in which every node counts: the cheapest partial matching.

A pair costs d(u, v), as under `Heirs`. A node left alone costs δ(u) = (1 − α)·min(persistence / 2s,
1), the way to the diagonal of its diagram. As δ(u) ≤ d(u, v) + δ(v), min(d, δ + δ) is a metric on
the nodes and one more point, the *diagonal*, where δ is 0. Give each node the same mass, and each
graph's diagonal that of the other graph's nodes. Then a partial matching is an ordinary coupling,
the solvers for those serve, and the least cost is a metric too.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ppg_cli.analysis.compare.grouping import NEGLIGIBLE
from ppg_cli.analysis.compare.heirs import NO_HEIR, Heirs, solve_heirs
from ppg_cli.analysis.compare.measured import MeasuredGraph
from ppg_cli.analysis.compare.objective import costs_between
from ppg_cli.analysis.compare.transport import (
    Floats,
    Plan,
    distinct_points,
    distinct_routes,
    partial_matching,
)
from ppg_cli.runtime import threads

DIAGONAL = (*NO_HEIR, *NO_HEIR, 0.0)
# A matching of up to so many distinct nodes is refined, in so many rounds.
REFINED_NODES, ROUNDS = 60_000, 5
# How many partners a node is offered in a round.
NEIGHBOURS = 4
_FAINT = 1e-4


def to_diagonal(graph: MeasuredGraph, scale: float) -> Floats:
    """δ / (1 − α) of each node."""
    return np.minimum(graph.persistence / 2, scale) / scale


class Unbalanced(Heirs):
    """Each side's last point is its diagonal. A plan's terms are in the unit of its masses."""

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """With a fifth column, δ / (1 − α)."""
        x, y = (
            np.vstack([np.column_stack([points, to_diagonal(graph, self.scale)]), DIAGONAL])
            for points, graph in zip(super().points, (self.a, self.b), strict=True)
        )
        return x, y

    @cached_property
    def masses(self) -> tuple[Floats, Floats]:
        """As shares of all, which is how the solvers take them."""
        n, m = len(self.a), len(self.b)
        return np.append(np.ones(n), m) / (n + m), np.append(np.ones(m), n) / (n + m)

    @property
    def axis_weights(self) -> Floats:
        return np.append(super().axis_weights, 0)

    def metric(self, x: Floats, y: Floats) -> Floats:
        """Between nodes d is never below |δ − δ|. This keeps it so between the means of groups."""
        costs, dx, dy = super().metric(x, y), self.alone(x)[:, None], self.alone(y)
        np.minimum(costs, dx + dy, out=costs)
        return np.maximum(costs, np.abs(dx - dy), out=costs)

    def alone(self, points: Floats) -> Floats:
        return (1 - self.alpha) * points[:, 4]

    def together(self, x: Floats, y: Floats) -> Floats:
        """d between the corresponding rows."""
        nodes, heirs = costs_between(x[:, :2], y[:, :2]), costs_between(x[:, 2:4], y[:, 2:4])
        return (1 - self.alpha) * nodes + self.alpha * heirs

    def is_pair(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Whether they are cheaper together. The diagonal never is."""
        return self.together(x, y) < self.alone(x) + self.alone(y)

    def pairs(self, plan: Plan) -> Plan:
        return plan.take(self.is_pair(*self._ends(plan)))

    def node_term(self, plan: Plan) -> float:
        x, y = self._ends(plan)
        costs = np.where(self.is_pair(x, y), costs_between(x[:, :2], y[:, :2]), x[:, 4] + y[:, 4])
        return float((plan.mass * costs).sum())

    def edge_term(self, plan: Plan) -> float:
        x, y = self._ends(pairs := self.pairs(plan))
        return float((pairs.mass * costs_between(x[:, 2:4], y[:, 2:4])).sum())

    @property
    def edge_reach(self) -> float:
        return float(min(len(self.a), len(self.b)))

    def _ends(self, plan: Plan) -> tuple[Floats, Floats]:
        return self.points[0][plan.source], self.points[1][plan.target]


def solve_unbalanced(objective: Unbalanced) -> tuple[Plan, float]:
    """The best plan, or for large graphs a good one, and a lower bound for every plan."""
    plan, bound = _solve(objective)
    if 0 < (value := objective.value(plan)) < _FAINT:
        # The solver rounds as if costs were near 1. A smaller scale brings them nearer, and
        # multiplies none by more than this factor.
        factor = 100 * _FAINT / value
        finer, its_bound = _solve(replace(objective, scale=objective.scale / factor))
        return min(plan, finer, key=objective.value), its_bound / factor
    return plan, bound


def _solve(objective: Unbalanced) -> tuple[Plan, float]:
    nodes = len(objective.a) + len(objective.b)
    shares, bound = solve_heirs(objective)
    # With whole masses on both sides, the solvers' plans are whole but for rounding.
    plan, bound = Plan.sum_of(shares._replace(mass=np.rint(nodes * shares.mass))), nodes * bound
    return (plan, bound) if _is_close(objective, plan, bound) else _refine(objective, plan, bound)


def _is_close(objective: Unbalanced, plan: Plan, bound: float) -> bool:
    return (1 - NEGLIGIBLE) * objective.value(plan) <= bound


def _refine(objective: Unbalanced, plan: Plan, bound: float) -> tuple[Plan, float]:
    """Solve again on the plan's pairs and a few more, which each round's prices suggest.

    Groups are too coarse for the many short bars, which only a very near partner serves. Prices f
    and g that are at most δ, with f(u) + g(v) ≤ d(u, v), add up to a lower bound.
    """
    (x, of_x), (y, of_y) = (distinct_points(points[:-1]) for points in objective.points)
    if len(x) + len(y) > REFINED_NODES:
        return plan, bound
    alone = objective.alone(x), objective.alone(y)
    u, v, _ = objective.pairs(plan)
    routes = np.array([of_x[u], of_y[v]])
    _, offers = _best_prices(objective, x, y, np.zeros(len(y)))
    for _ in range(ROUNDS):
        routes = distinct_routes(*np.hstack([routes, offers]))
        costs = objective.together(x[routes[0]], y[routes[1]])
        plan, g = partial_matching((of_x, of_y), routes, costs, alone)
        f, offers = _best_prices(objective, x, y, g)
        g, more = _best_prices(objective, y, x, f)
        offers = np.hstack([offers, more[::-1]])
        bound = max(bound, float(f[of_x].sum() + g[of_y].sum()))
        if _is_close(objective, plan, bound):
            break
    return plan, bound


def _best_prices(objective: Unbalanced, x: Floats, y: Floats, g: Floats) -> tuple[Floats, NDArray]:
    """f(u) = min(δ(u), min_v d(u, v) − g(v)), and routes to the v that come nearest to that.

    Turned by 45°, a Chebyshev distance in the plane is a sum over both axes. So d − g is one too,
    with g as a further axis, and its least is a nearest neighbour. There is a search for each of
    the ways in which d's two terms may be cut off at 1.
    """
    X, Y = (_turned(points * objective.axis_weights) for points in (x, y))
    found = [np.full((len(x), 1), g.argmax())]
    for axes, count in (([0, 1, 2, 3], NEIGHBOURS), ([0, 1], 1), ([2, 3], 1)):
        tree = KDTree(np.column_stack([Y[:, axes], g.max() - g]))
        ranks = list(range(1, min(count, len(y)) + 1))
        query = partial(tree.query, np.column_stack([X[:, axes], np.zeros(len(x))]), ranks, p=1)
        found.append(threads.uninterrupted(query)[1])
    u, v = np.arange(len(x)).repeat(sum(each.shape[1] for each in found)), np.hstack(found).ravel()
    f = (objective.together(x[u], y[v]) - g[v]).reshape(len(x), -1).min(axis=1)
    return np.minimum(f, objective.alone(x)), np.array([u, v])[:, objective.is_pair(x[u], y[v])]


def _turned(points: Floats) -> Floats:
    births, deaths = points[:, [0, 2]], points[:, [1, 3]]
    return np.stack([births + deaths, births - deaths], axis=2).reshape(-1, 4) / 2
