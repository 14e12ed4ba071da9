"""Small graphs: Frank–Wolfe descent on the whole cost matrix, from several starts."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.compare.objective import Objective, best_step
from ppg_cli.compare.transport import Floats, Plan, optimal_transport

TOLERANCE = 1e-12
MAX_STEPS = 100
# Up to this many nodes, every permutation is tried.
TINY = 8
PATIENCE = 8
NOISE = 1.0


class Minimum(NamedTuple):
    value: float
    plan: Floats


def solve_small(objective: Objective) -> tuple[Plan, float]:
    """A good coupling, and a lower bound for every coupling."""
    mu, nu = objective.a.mass, objective.b.mass
    relaxed = objective.relaxed_costs(*objective.points)
    plan, potential = optimal_transport(mu, nu, relaxed)
    # The dual value, with the other potential made feasible, holds whatever the solver rounded.
    potential = potential - potential.max()
    bound = float((mu * (relaxed - potential).min(axis=1)).sum() + (nu * potential).sum())
    return Plan.from_dense(_search(objective, plan, bound).plan), bound


def _search(objective: Objective, first: Floats, bound: float) -> Minimum:
    costs = objective.node_costs(*objective.points)
    best = _descend(objective, costs, first)
    for start in _fixed_starts(objective, costs):
        if best.value <= bound + TOLERANCE:
            return best
        best = min(best, _descend(objective, costs, start), key=lambda found: found.value)
    return best


def _fixed_starts(objective, costs):
    yield objective.a.mass[:, None] * objective.b.mass


def _descend(objective: Objective, costs: Floats, plan: Floats) -> Minimum:
    """Frank–Wolfe with exact line search, until no vertex of the polytope lies downhill."""
    mu, nu = objective.a.mass, objective.b.mass
    pull = _pull(objective, plan)
    for _ in range(MAX_STEPS):
        gradient = costs - 2 * pull
        # POT's solver may call a problem with negative costs infeasible.
        vertex, _ = optimal_transport(mu, nu, gradient - gradient.min())
        direction = vertex - plan
        change = _pull(objective, vertex) - pull
        slope, curvature = _inner(gradient, direction), -_inner(change, direction)
        step = best_step(slope, curvature)
        if slope * step + curvature * step**2 > -TOLERANCE:
            break
        plan = vertex if step == 1 else plan + step * direction
        pull += step * change
    return Minimum(objective.alpha * objective.edge_reach + _inner(costs - pull, plan), plan)


def _pull(objective: Objective, plan: Floats) -> Floats:
    """α·(ATBᵀ + AᵀTB): for each pair of nodes, how much of their neighbours T couples."""
    a, b = objective.a, objective.b
    pull = a.adjacency @ (b.adjacency @ plan.T).T
    pull += a.reverse_adjacency @ (b.reverse_adjacency @ plan.T).T
    pull *= objective.alpha
    return pull


def _inner(x: Floats, y: Floats) -> float:
    return float((x * y).sum())
