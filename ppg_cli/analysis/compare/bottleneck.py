"""A bottleneck matching of two persistence diagrams."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix

from ppg_cli.analysis.compare.cover import Cover, Diagram
from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.transport import Floats, Plan, optimal_transport, spread


class Matching(NamedTuple):
    """Node `left[k]` of one graph goes with `right[k]` of the other; the rest go to the diagonal.

    The distance is inf, and nothing is matched, if the endless intervals cannot be paired off.
    """

    distance: float
    left: NDArray[np.intp]
    right: NDArray[np.intp]


def bottleneck_matching(a: MeasuredGraph, b: MeasuredGraph) -> Matching:
    """A matching whose longest move, in the Chebyshev distance, is as short as can be."""
    n = len(a)
    ends = np.column_stack([pooled_values(a.birth, b.birth), pooled_values(a.death, b.death)])
    points = _as_floats(ends)
    finite = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    endless = _match_endless(points, np.flatnonzero(~finite), n)
    if endless is None:
        return Matching(math.inf, np.zeros(0, np.intp), np.zeros(0, np.intp))
    left, right = np.flatnonzero(finite[:n]), n + np.flatnonzero(finite[n:])
    u, v = _match_finite(points[left], points[right], _longest_move(points, *endless))
    left, right = np.concatenate([endless[0], left[u]]), np.concatenate([endless[1], right[v]])

    dropped = np.delete(np.concatenate([a.persistence, b.persistence]), [*left, *right])
    distance = max(_longest_move(ends, left, right), float(dropped.max(initial=0)) / 2)
    order = np.argsort(left)
    return Matching(distance, left[order], right[order] - n)


def _as_floats(ends: NDArray) -> Floats:
    """The ends as floats whose differences neither overflow nor lose a huge common offset."""
    if ends.dtype == object:
        finite = np.abs(ends) < math.inf
        ends = np.where(finite, ends - min(ends[finite], default=0), ends)
    points = ends.astype(np.float64)
    # `Cover` works with up to a thousand times the radius.
    return points / 4096 if np.abs(points[np.isfinite(points)]).max(initial=0) > 1e300 else points


def _longest_move(ends: NDArray, left: NDArray, right: NDArray) -> float:
    x, y = ends[left], ends[right]
    moved = x != y  # Equal infinities do not move.
    with np.errstate(over="ignore"):
        return float(np.abs(x[moved] - y[moved]).max(initial=0))


def _match_endless(points: Floats, nodes: NDArray, n: int) -> tuple[NDArray, NDArray] | None:
    """Pair intervals that have the same infinite ends, in the order of their finite one."""
    kinds = np.where(np.isinf(points), points, 0)
    nodes = nodes[np.lexsort((*points[nodes].T, *kinds[nodes].T))]
    left, right = nodes[nodes < n], nodes[nodes >= n]
    return (left, right) if np.array_equal(kinds[left], kinds[right]) else None


def _match_finite(x: Floats, y: Floats, radius: float) -> tuple[NDArray, NDArray]:
    """Match within the least radius from `radius` up that allows it.

    If either side's long intervals can be served, both sides' can at once (Mendelsohn–Dulmage).
    """
    if not len(x) or not len(y):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    (first, first_members), (second, second_members) = _diagram(x), _diagram(y)
    covers = Cover(first, second), Cover(second, first)
    for cover in covers:
        radius = cover.least_radius(radius)
    for cover in covers:
        rows, columns = (np.arange(len(side.points)) for side in (cover.rows, cover.columns))
        cover.add_routes(rows, columns, radius, spread=1)
    routes = np.hstack([covers[0].within(radius), covers[1].within(radius)[::-1]])
    plan = _least_squares(first, second, np.unique(routes, axis=1), radius)
    # The diagonal is each side's last group, and its members are numbered after the nodes.
    ones = np.ones(len(x) + len(y))
    left = np.concatenate([first_members, len(x) + np.arange(len(y))])
    right = np.concatenate([second_members, len(y) + np.arange(len(x))])
    u, v, _ = spread(plan, (left, ones), (right, ones))
    paired = (u < len(x)) & (v < len(y))
    return u[paired], v[paired]


def _diagram(points: Floats) -> tuple[Diagram, NDArray]:
    """The distinct points, and all points listed by the one that they equal."""
    distinct, which, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    return Diagram(distinct, counts), np.argsort(which.ravel(), kind="stable")


def _least_squares(first: Diagram, second: Diagram, routes: NDArray, radius: float) -> Plan:
    """Of the matchings along `routes` within `radius`, the one of least summed squared moves.

    The bottleneck fixes only the longest move; this makes the other partners the natural ones.
    """
    n, m = len(first.points), len(second.points)
    u, v = routes
    short_u, short_v = (np.flatnonzero(side.to_diagonal <= radius) for side in (first, second))
    unit = radius or 1.0
    costs = [
        (((first.points[u] - second.points[v]) / unit) ** 2).sum(axis=1),
        2 * (first.to_diagonal[short_u] / unit) ** 2,
        2 * (second.to_diagonal[short_v] / unit) ** 2,
        [0.0],
    ]
    rows = np.concatenate([u, short_u, np.full(len(short_v) + 1, n)])
    columns = np.concatenate([v, np.full(len(short_u), m), short_v, [m]])
    plan, _ = optimal_transport(
        np.append(first.counts, second.counts.sum()).astype(np.float64),
        np.append(second.counts, first.counts.sum()).astype(np.float64),
        coo_matrix((np.concatenate(costs), (rows, columns)), shape=(n + 1, m + 1)),
    )
    return Plan.sum_of(Plan(plan.row, plan.col, np.rint(plan.data)))
