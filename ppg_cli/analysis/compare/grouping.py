"""Large graphs: transport between groups of near nodes, and a lower bound from its potential.

The sparse coupling that this gives is then improved by solving small blocks of it exactly.
"""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ppg_cli.analysis.compare.objective import Gradient, Objective
from ppg_cli.analysis.compare.transport import (
    PAIR_BYTES,
    SLIVER,
    Floats,
    Plan,
    distinct_points,
    optimal_transport,
    require_room,
    spread,
    totals,
)

MAX_GROUPS = 5000
MIN_GROUPS = 2000
# How many distances from nodes to groups the lower bound may take.
BOUND_WORK = 400_000_000
# How many distances between nodes it may take to tighten it.
TRANSFORM_WORK = 1_000_000_000
BLOCK = 200
MAX_SWEEPS = 8
# How many entries all the sweeps together may solve again.
WORK = 400_000
# Less than this share of the value is not worth a sweep.
NEGLIGIBLE = 1e-3


def solve_large(objective: Objective, tighten: bool = False) -> tuple[Plan, float]:
    """A good coupling, and a lower bound for every coupling.

    Both graphs' nodes are grouped together. To `tighten` the bound is worth its time where the
    metric is the whole cost, and no relaxation of it.
    """
    points, mass = np.concatenate(objective.points), np.concatenate(objective.masses)
    count = min(max(len(points) // 4, MIN_GROUPS), MAX_GROUPS)
    order, group = _partition(points * objective.axis_weights, mass, count)
    weight = totals(group, mass)
    centres = np.column_stack([totals(group, mass * x) / weight for x in points.T])
    plan, potential = transport_by_groups(objective, order, group, centres)
    apexes = _apexes(objective, centres, potential, weight, BOUND_WORK // len(points))
    bound = _dual_value(objective, centres[apexes], potential[apexes], tighten)
    return _improve(objective, plan, bound), bound


def transport_by_groups(
    objective: Objective, order: NDArray, group: NDArray, centres: Floats
) -> tuple[Plan, Floats]:
    """The best coupling if every node lay at its group's centre, and the centres' potential.

    `group` is that of a's nodes and then b's, and `order` sorts it. Under a metric, the mass that
    both graphs have in a group stays there, and only the groups' surpluses travel.
    """
    n, mass = len(objective.points[0]), np.concatenate(objective.masses)
    mu, nu = (totals(group[side], mass[side], len(centres)) for side in (np.s_[:n], np.s_[n:]))
    stays = Plan(np.arange(len(mu)), np.arange(len(mu)), np.minimum(mu, nu))
    moves, potential = _move_surplus(objective, centres, mu - nu)
    left, right = order[order < n], order[order >= n]
    plan = spread(Plan.sum_of(stays, moves), (left, mass[left]), (right - n, mass[right]))
    return plan, potential


def _partition(points: Floats, mass: Floats, count: int) -> tuple[NDArray, NDArray]:
    """Halve the box of greatest mass × width until there are `count`, or all are points.

    Returns the points by ascending group, and the group of each. Near groups have near numbers.
    """
    order, columns = np.arange(len(points)), points.T.copy()

    def box(start: int, stop: int) -> tuple[float, int, int, int, float]:
        members = order[start:stop]
        inside = columns.take(members, axis=1)
        low = inside.min(axis=1)
        widths = inside.max(axis=1) - low
        axis = int(widths.argmax())
        return -widths[axis] * mass[members].sum(), start, stop, axis, low[axis] + widths[axis] / 2

    boxes = [box(0, len(points))]
    while len(boxes) < count and boxes[0][0] < -SLIVER:
        _, start, stop, axis, middle = heapq.heappop(boxes)
        members = order[start:stop]
        values = columns[axis, members]
        lower = (values <= middle) & (values < values.max())  # The middle may round up to an end.
        order[start:stop] = np.concatenate([members[lower], members[~lower]])
        cut = start + int(lower.sum())
        heapq.heappush(boxes, box(start, cut))
        heapq.heappush(boxes, box(cut, stop))
    sizes = np.diff(sorted(stop for _, _, stop, _, _ in boxes), prepend=0)
    group = np.empty(len(points), np.intp)
    group[order] = np.repeat(np.arange(len(sizes)), sizes)
    return order, group


def _move_surplus(objective: Objective, centres: Floats, surplus: Floats) -> tuple[Plan, Floats]:
    """The best plan from the groups with a surplus to those that lack, and a potential on all."""
    givers, takers = np.flatnonzero(surplus > 0), np.flatnonzero(surplus < 0)
    if not len(givers) or not len(takers):
        return Plan(givers[:0], takers[:0], surplus[:0]), np.zeros(len(centres))
    require_room(PAIR_BYTES * len(givers) * len(takers))
    costs = objective.metric(centres[givers], centres[takers])
    total = surplus[givers].sum()
    plan, v = optimal_transport(surplus[givers] / total, -surplus[takers] / total, costs)
    source, target, mass = Plan.from_dense(plan)
    potential = _least_cone(objective, centres, centres[takers], v.max() - v)
    return Plan(givers[source], takers[target], mass * total), potential


def _apexes(
    objective: Objective, centres: Floats, potential: Floats, weight: Floats, limit: int
) -> list[int]:
    """A few groups j whose cones potential[j] + d(·, j) have the potential as their least."""
    apexes = [int(potential.argmin())]
    excess = np.full(len(centres), np.inf)
    while len(apexes) < limit:
        j = apexes[-1]
        cone = potential[j] + objective.metric(centres[j : j + 1], centres)[0]
        np.minimum(excess, cone - potential, out=excess)
        if (weight * excess).sum() < 1e-7:
            break
        # The lowest of the groups that are served badly has the cone that serves most others.
        apexes.append(int(np.where(excess >= excess.max() / 2, potential, np.inf).argmin()))
    return apexes


def _dual_value(objective: Objective, apexes: Floats, heights: Floats, tighten: bool) -> float:
    """∫f dμ − ∫g dν for f = min_j heights[j] + d(·, apexes[j]), taken over every node.

    If f(u) − g(v) ≤ d(u, v) everywhere, this is at most ⟨d, T⟩, whatever the apexes and heights.
    As d is a metric, g = f will do. The least g is the c-transform max_u f(u) − d(u, ·): it wins
    back what the groups' widths have cost, but needs the distances of all pairs of nodes.
    """
    (x, mu), (y, nu) = zip(objective.points, objective.masses, strict=True)
    if tighten:
        (x, of_x), (y, of_y) = distinct_points(x), distinct_points(y)
        mu, nu = totals(of_x, mu), totals(of_y, nu)
    f = _least_cone(objective, x, apexes, heights)
    if tighten and len(x) * len(y) <= TRANSFORM_WORK:
        g = -_least_cone(objective, y, x, -f)
    else:
        g = _least_cone(objective, y, apexes, heights)
    return float((mu * f).sum()) - float((nu * g).sum())


def _least_cone(objective: Objective, points: Floats, apexes: Floats, heights: Floats) -> Floats:
    """min_j heights[j] + d(point, apexes[j]) for each point, a cacheful at a time."""
    rows = 100_000 // len(apexes) + 1
    parts = np.split(points, range(rows, len(points), rows))
    return np.concatenate([(objective.metric(x, apexes) + heights).min(axis=1) for x in parts])


def _improve(objective: Objective, plan: Plan, bound: float) -> Plan:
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
        vertex = Plan.sum_of(*(_solve_block(gradient, plan.take(block)) for block in blocks))
        if (found := objective.value(vertex)) < value:
            plan, value = vertex, found
    return plan


def _curve_ranks(points: Floats) -> NDArray[np.intp]:
    """Each point's place along a curve that keeps near points together."""
    return np.argsort(KDTree(points, leafsize=8).indices)


def _solve_block(gradient: Gradient, block: Plan) -> Plan:
    """The plan with the marginals of `block` that lies furthest down the gradient."""
    rows, row = np.unique(block.source, return_inverse=True)
    columns, column = np.unique(block.target, return_inverse=True)
    costs = gradient(rows, columns)
    total = block.mass.sum()
    share = block.mass / total
    plan, _ = optimal_transport(totals(row, share), totals(column, share), costs)
    source, target, mass = Plan.from_dense(plan)
    return Plan(rows[source], columns[target], mass * total)
