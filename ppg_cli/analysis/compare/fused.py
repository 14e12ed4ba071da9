"""The fused objective of two measured graphs, and Frank–Wolfe descent on it.

    F(T) = (1 − α)·Σ T[u,v]·c(u,v) + α·Σ T[u,v]·T[u′,v′]·|A[u,u′] − B[v,v′]|

As A and B hold only 0 and 1, the second sum is μᵀAμ + νᵀBν − 2⟨AᵀTB, T⟩.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.objective import Gradient, Objective
from ppg_cli.analysis.compare.transport import (
    PAIR_BYTES,
    Floats,
    Plan,
    fused_plan,
    optimal_transport,
    require_room,
)

# Edges are idle if they cannot move the discrepancy by more than this share of it.
IDLE_SHARE = 0.01
# A gap or a gain below this is none.
TOLERANCE = 1e-12
MAX_STEPS = 40
# Frank–Wolfe zigzags near a minimum; it stops once a step closes less than this share of the gap.
LEAST_GAIN = 1e-3
# Up to this many nodes, every permutation is tried.
TINY = 8
# Up to this many pairs of nodes, POT's own solver gives starts, and the best plan is shaken.
THOROUGH = 400**2
SHAKES = 3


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


class Minimum(NamedTuple):
    value: float
    plan: Floats


class Routes(ABC):
    """F(T) = offset + ⟨costs − pull(T), T⟩, for the couplings T that use only certain routes.

    A route is a pair of nodes. Plans, costs and gradients are arrays with an entry for each.
    """

    costs: Floats
    offset: float

    @abstractmethod
    def pull(self, plan: Floats) -> Floats:
        """α·(ATBᵀ + AᵀTB): for each pair of nodes, how much of their neighbours T couples."""

    @abstractmethod
    def vertex(self, gradient: Floats) -> Floats:
        """The coupling that lies furthest down the gradient."""

    def gradient(self, plan: Floats) -> Floats:
        return self.costs - 2 * self.pull(plan)

    def descend(self, plan: Floats, bound: float, least_gain: float = LEAST_GAIN) -> Minimum:
        """Frank–Wolfe with exact line search, until no vertex lies much downhill."""
        pull = self.pull(plan)
        value = self.offset + _inner(self.costs - pull, plan)
        for _ in range(MAX_STEPS):
            gradient = self.costs - 2 * pull
            vertex = self.vertex(gradient)
            direction = vertex - plan
            change = self.pull(vertex) - pull
            # F(plan + t·direction) − F(plan) = slope·t + curvature·t²
            slope, curvature = _inner(gradient, direction), -_inner(change, direction)
            step = -slope / (2 * curvature) if 0 < -slope < 2 * curvature else 1.0
            gain = -slope * step - curvature * step**2
            if gain < TOLERANCE:
                break
            plan = vertex if step == 1 else plan + step * direction
            pull += step * change
            value -= gain
            if gain < least_gain * (value - bound):
                break
        return Minimum(value, plan)


class AllRoutes(Routes):
    """Its arrays are whole matrices."""

    def __init__(self, objective: Fused) -> None:
        self.objective = objective
        self.costs = objective.node_costs(*objective.points)
        self.offset = objective.alpha * objective.edge_reach

    def pull(self, plan: Floats) -> Floats:
        a, b = self.objective.a, self.objective.b
        pull = a.adjacency @ (b.adjacency @ plan.T).T
        pull += a.reverse_adjacency @ (b.reverse_adjacency @ plan.T).T
        pull *= self.objective.alpha
        return pull

    def vertex(self, gradient: Floats) -> Floats:
        # POT's solver may call a problem with negative costs infeasible.
        return optimal_transport(*self.objective.masses, gradient - gradient.min())[0]


def solve_small(objective: Fused) -> tuple[Plan, float]:
    """A good coupling, by descents on the whole cost matrix, and a lower bound for every one."""
    require_room(3 * PAIR_BYTES * len(objective.a) * len(objective.b))
    plan, bound = objective.transport()
    return Plan.from_dense(_search(objective, plan, bound).plan), bound


def _search(objective: Fused, first: Floats, bound: float) -> Minimum:
    """The best of several descents. They end early if one reaches the bound."""
    routes = AllRoutes(objective)
    best = routes.descend(first, bound)

    def starts() -> Iterator[Floats]:
        yield from _best_permutation(objective, routes.costs)
        yield _anneal(routes)
        if routes.costs.size <= THOROUGH:
            yield from _pot_plans(objective)
            random = np.random.default_rng(0)
            for _ in range(SHAKES):
                yield _shake(routes, best.plan, random)
        else:
            yield objective.a.mass[:, None] * objective.b.mass

    remaining = starts()
    while best.value > bound + TOLERANCE and (start := next(remaining, None)) is not None:
        best = min(best, routes.descend(start, bound), key=lambda found: found.value)
    return best


def _best_permutation(objective: Fused, costs: Floats) -> Iterator[Floats]:
    """The best one-to-one coupling, if the graphs are tiny and their masses all alike."""
    a, b = objective.a, objective.b
    n = len(a)
    if n == len(b) <= TINY and np.ptp([a.mass, b.mass]) == 0:
        images = _permutations(n)
        shared = b.adjacency.toarray()[images[:, a.source], images[:, a.target]].sum(axis=1)
        values = costs[range(n), images].sum(axis=1) - 2 * objective.alpha * shared / n
        yield np.eye(n)[images[values.argmin()]] / n


@cache
def _permutations(n: int) -> NDArray[np.intp]:
    return np.array(list(itertools.permutations(range(n))))


def _anneal(routes: AllRoutes) -> Floats:
    """Cool a blurred coupling slowly, so that the edges decide before the plan commits itself."""
    objective, costs = routes.objective, routes.costs
    mu, nu = objective.masses
    edge_gain = 2 * objective.alpha / max(costs.shape)
    plan = mu[:, None] * nu
    # A few of Sinkhorn's steps suffice at each temperature, as the potential is carried along.
    _, potential = optimal_transport(mu, nu, costs)
    for temperature in np.geomspace(2, 0.05, 16) * edge_gain:
        reduced = routes.gradient(plan) - potential
        reduced -= reduced.min(axis=1, keepdims=True)
        kernel = np.exp(-np.minimum(reduced, 60 * temperature) / temperature)
        columns = nu
        for _ in range(5):
            rows = mu / np.einsum("uv,v", kernel, columns)
            columns = nu / np.einsum("uv,u", kernel, rows)
        plan = rows[:, None] * kernel * columns
        potential = potential + temperature * np.log(columns / nu)
    return routes.vertex(routes.gradient(plan))


def _pot_plans(objective: Fused) -> Iterator[Floats]:
    """Where POT's solver ends, either way round.

    It follows the same gradient from the product coupling, but ties make its path a matter of
    rounding. Only starting from its very result makes sure of never doing worse.
    """
    a, b = objective.a, objective.b
    costs, A, B = objective.interval_costs(), a.adjacency.toarray(), b.adjacency.toarray()
    if (plan := fused_plan(costs, A, B, a.mass, b.mass, objective.alpha)) is not None:
        yield plan
    if (plan := fused_plan(costs.T.copy(), B, A, b.mass, a.mass, objective.alpha)) is not None:
        yield plan.T


def _shake(routes: AllRoutes, plan: Floats, random: np.random.Generator) -> Floats:
    """A vertex near `plan`, found under noise that is worth a few shared edges."""
    mu, nu = routes.objective.masses
    edge_gain = 2 * routes.objective.alpha * np.minimum(mu[:, None], nu)
    noise = 4 * edge_gain * random.random(plan.shape)
    return routes.vertex(routes.gradient(plan) + noise)


def _inner(x: Floats, y: Floats) -> float:
    return float((x * y).sum())
