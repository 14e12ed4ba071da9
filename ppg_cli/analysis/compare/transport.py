"""Sparse transport plans, and POT's network simplex with its result checked."""

from __future__ import annotations

import importlib
import warnings
from functools import cache, partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.runtime import threads
from ppg_cli.runtime.memory import NEGLIGIBLE, require_memory

# POT's own cap, 100,000 pivots, stops problems of a few thousand nodes short of their optimum.
MAX_PIVOTS = 2**40
# Entries below this share of the whole mass are what rounding leaves of a zero.
SLIVER = 1e-15
MARGINAL_TOLERANCE = 1e-9
# What it takes to solve for each entry of a dense matrix, and for each of a sparse one.
PAIR_BYTES, ROUTE_BYTES = 44, 250
# What the arrays of a comparison take for each node of either graph.
NODE_BYTES = 400
_OPTIMAL = 1
_QUICK = 1500  # nodes
# Thread pools and warning filters belong to the process. If two threads changed them at once, each
# might put back what the other had set.
_SETTINGS = Lock()

Floats = NDArray[np.float64]


class Plan(NamedTuple):
    """The matrix T with T[source[k], target[k]] = mass[k]."""

    source: NDArray[np.integer]
    target: NDArray[np.integer]
    mass: Floats

    @classmethod
    def from_dense(cls, matrix: Floats) -> Plan:
        source, target = np.nonzero(matrix > SLIVER)
        return cls(source, target, matrix[source, target])

    @classmethod
    def sum_of(cls, *plans: Plan) -> Plan:
        """The sum of these matrices, sorted by source and then target."""
        source, target, mass = (np.concatenate(column) for column in zip(*plans, strict=True))
        places, place = np.unique(source.astype(np.int64) << 32 | target, return_inverse=True)
        mass = totals(place, mass)
        return cls(places >> 32, places & 0xFFFFFFFF, mass).take(mass > SLIVER)

    def take(self, entries: NDArray) -> Plan:
        return Plan(self.source[entries], self.target[entries], self.mass[entries])

    def transposed(self) -> Plan:
        return Plan(self.target, self.source, self.mass)

    def misplaced(self, mu: Floats, nu: Floats) -> float:
        """The mass by which the two marginals miss μ and ν."""
        sides = (self.source, mu), (self.target, nu)
        return float(sum(np.abs(totals(nodes, self.mass, len(m)) - m).sum() for nodes, m in sides))


def totals(labels: NDArray, mass: Floats, count: int = 0) -> Floats:
    """The mass under each label, for at least `count` labels."""
    return np.asarray(np.bincount(labels, mass, count), np.float64)


def distinct_points(points: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The distinct rows in order, and which of them each row is."""
    order = np.lexsort(points.T[::-1])
    is_new = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
    return points[order[is_new]], (np.cumsum(is_new) - 1)[np.argsort(order)]


def distinct_routes(source: NDArray, target: NDArray) -> NDArray[np.int64]:
    """These two rows, sorted and without repeats."""
    places = np.unique(source.astype(np.int64) << 32 | target)
    return np.array([places >> 32, places & 0xFFFFFFFF])


def require_room(nbytes: float) -> None:
    """Refuse a step of a comparison. A smaller problem in its place would give another value."""
    if nbytes > NEGLIGIBLE:
        importlib.import_module("ot")  # now, as it takes memory too
    require_memory(nbytes, "comparing them", "allow more, or compare fewer nodes with --top")


def optimal_transport(mu: Floats, nu: Floats, cost: Any) -> tuple[Any, Floats]:
    """The T of least ⟨cost, T⟩ with marginals μ and ν, and the dual potential of its columns.

    A sparse `cost` forbids the routes that it lacks, and gives a sparse T.
    """
    from ot import emd

    solve = partial(
        emd, mu, nu, cost, MAX_PIVOTS, log=True, center_dual=False, check_marginals=False
    )
    # A large problem may take minutes, and the thread that solves it hears no signal.
    plan, log = threads.uninterrupted(solve) if len(mu) + len(nu) > _QUICK else solve()
    if log["result_code"] != _OPTIMAL:
        raise PpgError("the transport solver stopped short of its optimum; try --top")
    return plan, log["v"]


def partial_matching(
    groups: tuple[NDArray, NDArray], routes: NDArray, costs: Floats, alone: tuple[Floats, Floats]
) -> tuple[Plan, Floats]:
    """The cheapest matching of nodes, each of which is in one of its side's `groups`.

    Two groups' nodes can be paired along a route, at its cost. A node may also go to the diagonal,
    at what its group costs `alone`, unless that is inf. In the plan, the diagonal is each side's
    last node. Also returns what a node of each of the second side's groups adds to the cost.
    """
    from scipy.sparse import coo_matrix

    (n, m), (u, v) = map(len, alone), routes
    require_room(ROUTE_BYTES * (len(u) + sum(map(len, groups))))
    from_diagonal = np.append(alone[1], 0)
    rows = np.concatenate([u, np.arange(n), np.full(m + 1, n)])
    columns = np.concatenate([v, np.full(n, m), np.arange(m + 1)])
    costs = np.concatenate([costs, alone[0], from_diagonal])
    allowed = np.isfinite(costs)
    # Each diagonal can take all the nodes of the other side.
    sides = list(zip(groups, map(len, groups[::-1]), strict=True))
    mu, nu = (np.append(np.bincount(own), others).astype(np.float64) for own, others in sides)
    matrix = coo_matrix((costs[allowed], (rows[allowed], columns[allowed])))
    plan, potential = optimal_transport(mu, nu, matrix)
    left, right = (
        (np.append(np.argsort(own, kind="stable"), len(own)), np.append(np.ones(len(own)), others))
        for own, others in sides
    )
    between = Plan.sum_of(Plan(plan.row, plan.col, np.rint(plan.data)))
    return spread(between, left, right), potential[:-1] + (from_diagonal - potential).min()


def fused_plan(
    costs: Floats, A: Floats, B: Floats, mu: Floats, nu: Floats, alpha: float
) -> Floats | None:
    """The coupling that POT's dense fused solver finds, unless that has lost mass."""
    from ot.gromov import fused_gromov_wasserstein

    with (
        _SETTINGS,
        _thread_pools().limit(limits=1, user_api="blas"),  # or the rounding depends on the cores
        warnings.catch_warnings(action="ignore"),
    ):
        plan = fused_gromov_wasserstein(costs, A, B, mu, nu, symmetric=False, alpha=alpha)
    misplaced = np.abs(plan.sum(axis=1) - mu).sum() + np.abs(plan.sum(axis=0) - nu).sum()
    return plan if misplaced < MARGINAL_TOLERANCE / 100 and plan.min() > -SLIVER else None


def monotone_plan(mu: Floats, nu: Floats) -> Plan:
    """The coupling that keeps the order of both sides: the north-west corner rule."""
    left, right = np.cumsum(mu), np.cumsum(nu)
    cuts = np.union1d(left, right)
    cuts = cuts[cuts <= min(left[-1], right[-1])]
    return Plan(np.searchsorted(left, cuts), np.searchsorted(right, cuts), np.diff(cuts, prepend=0))


def spread(plan: Plan, left: tuple[NDArray, Floats], right: tuple[NDArray, Floats]) -> Plan:
    """Share out a plan between groups among their members, and keep it sparse.

    `left` and `right` list each side's members by ascending group, with their masses.
    """

    def shares(own: NDArray, other: NDArray, members: NDArray, mass: Floats) -> Plan:
        entries = np.lexsort((other, own))
        cut = monotone_plan(plan.mass[entries], mass)
        by_entry = np.argsort(entries[cut.source], kind="stable")
        return Plan(entries[cut.source], members[cut.target], cut.mass).take(by_entry)

    sent = shares(plan.source, plan.target, *left)
    received = shares(plan.target, plan.source, *right)
    joined = monotone_plan(sent.mass, received.mass)
    return Plan.sum_of(
        Plan(sent.target[joined.source], received.target[joined.target], joined.mass)
    )


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
