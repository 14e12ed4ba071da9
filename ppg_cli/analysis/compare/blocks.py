"""Improve a large sparse coupling by solving small blocks of it exactly."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ppg_cli.analysis.compare.objective import Gradient, Objective
from ppg_cli.analysis.compare.transport import Floats, Plan, optimal_transport, totals

BLOCK = 200
MAX_SWEEPS = 8
# How many entries all the sweeps together may solve again.
WORK = 400_000
# Less than this share of the value is not worth a sweep.
NEGLIGIBLE = 1e-3


def improve(objective: Objective, plan: Plan, bound: float) -> Plan:
    """Frank–Wolfe steps whose linear problem is solved within blocks of the plan's entries.

    A block holds the entries of near sources, or in the next sweep of near targets, so that mass
    can cross the edges of the last sweep's blocks.
    """
    ranks = [_curve_ranks(points * objective.axis_weights) for points in objective.points]
    value = objective.value(plan)
    for sweep in range(min(MAX_SWEEPS, max(WORK // len(plan.mass), 1))):
        if value - bound <= NEGLIGIBLE * value:
            break
        keys = ranks[0][plan.source], ranks[1][plan.target]
        order = np.lexsort(keys if sweep % 2 else keys[::-1])
        shift = BLOCK if sweep % 4 < 2 else BLOCK // 2
        blocks = np.split(order, range(shift, len(order), BLOCK))
        gradient = objective.gradient(plan)
        vertex = Plan.sum_of(*(_solve(gradient, plan.take(block)) for block in blocks))
        if (found := objective.value(vertex)) < value:
            plan, value = vertex, found
    return plan


def _curve_ranks(points: Floats) -> NDArray[np.intp]:
    """Each point's place along a curve that keeps near points together."""
    return np.argsort(KDTree(points, leafsize=8).indices)


def _solve(gradient: Gradient, block: Plan) -> Plan:
    """The plan with the marginals of `block` that lies furthest down the gradient."""
    rows, row = np.unique(block.source, return_inverse=True)
    columns, column = np.unique(block.target, return_inverse=True)
    costs = gradient(rows, columns)
    total = block.mass.sum()
    share = block.mass / total
    plan, _ = optimal_transport(totals(row, share), totals(column, share), costs)
    source, target, mass = Plan.from_dense(plan)
    return Plan(rows[source], columns[target], mass * total)
