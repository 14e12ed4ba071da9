"""Graphs of 400 to 1,400 nodes of equal mass: the fused objective on a shortlist of routes.

Let f be the potential of the best transport under the metric d. The *detour* of a route,
d(u,v) − f(u) + f(v), is never negative, and its *reach*, α·(min(out u, out v) + min(in u, in v)),
is the most that its pull can be. For every coupling,

    F(T) = lower bound + ⟨detour + reach − pull(T), T⟩.

So a route whose detour is several times its reach will not repay it. At this size a shared edge is
worth little, and that leaves a few routes in a hundred. The bound is that of all routes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from ppg_cli.analysis.compare.fused import TOLERANCE, Fused, Minimum, Routes
from ppg_cli.analysis.compare.grouping import MIN_GROUPS, transport_by_groups
from ppg_cli.analysis.compare.transport import (
    PAIR_BYTES,
    ROUTE_BYTES,
    SLIVER,
    Floats,
    Plan,
    distinct_points,
    optimal_transport,
    require_room,
    totals,
)

# A route is listed if its detour is at most this many times its reach plus one shared edge.
WIDTH = 3
# Of the listed routes that can share no edge, a node keeps about this many.
SPARE = 20
# A list is not short if it has a greater share of all routes, or more routes once it is thinned.
# Such lists come of many ties, among which a descent on all routes does as well.
MAX_SHARE, MAX_ROUTES = 0.15, 45_000
# How many pairs of edges may be looked at, to find the routes that can share one.
MAX_LINKS = 300_000
# Temperatures and noise are in units of what a shared edge gains.
QUICK_COOLING = np.geomspace(0.4, 0.07, 16)
SLOW_COOLINGS = np.geomspace(0.4, 0.07, 30), np.geomspace(1, 0.03, 30)
NOISES = 1, 0.5
# A very short list goes through the noises up to four times, for the work of so many routes.
SHAKEN_ROUTES = 22_500
SINKHORN_STEPS = 5


def solve_by_shortlist(objective: Fused, thorough: bool) -> tuple[Plan, float] | None:
    """A good coupling and a lower bound for every one, or None if a shortlist will not do."""
    (mu, nu), n = objective.masses, len(objective.a)
    centres, group = distinct_points(np.concatenate(objective.points))
    if np.ptp(mu) or np.ptp(nu) or len(centres) > MIN_GROUPS:
        return None
    require_room(PAIR_BYTES * n * len(nu) + ROUTE_BYTES * MAX_ROUTES)
    first, f = transport_by_groups(objective, np.argsort(group, kind="stable"), group, centres)
    f_a, f_b = np.split(f[group], [n])
    bound = float((mu * f_a).sum()) - float((nu * f_b).sum())
    if min(objective.value(first) - bound, objective.alpha * objective.edge_reach) <= TOLERANCE:
        return first, bound
    if (routes := _shortlist(objective, first, f_a, f_b, bound)) is None:
        return None
    found = (_search if thorough else _glance)(routes, bound).plan
    plan = Plan(routes.source, routes.target, found).take(found > SLIVER)
    return min(plan, first, key=objective.value), bound


def _glance(routes: Shortlist, bound: float) -> Minimum:
    return routes.descend(_propagate_beliefs(routes, QUICK_COOLING), bound, least_gain=1e-2)


def _search(routes: Shortlist, bound: float) -> Minimum:
    """The best descent from each cooling, and then from vertices found near it under noise."""
    descend, value = partial(routes.descend, bound=bound, least_gain=1e-4), attrgetter("value")
    best = min((descend(_propagate_beliefs(routes, each)) for each in SLOW_COOLINGS), key=value)
    random = np.random.default_rng(0)
    for size in NOISES * int(np.clip(SHAKEN_ROUTES // len(routes.costs), 1, 4)):
        noise = size * _edge_gain(routes.objective) * random.random(len(routes.costs))
        best = min(best, descend(routes.vertex(routes.gradient(best.plan) + noise)), key=value)
    return best


@dataclass(eq=False)
class Shortlist(Routes):
    """Routes in order of source and target. Each column of `links` is two that share an edge."""

    objective: Fused
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    links: NDArray[np.intp]
    costs: Floats
    offset: float

    def pull(self, plan: Floats) -> Floats:
        return self.objective.alpha * self.received(plan[self.links[::-1]])

    def received(self, messages: Floats) -> Floats:
        """For each route, the sum of the figures at its places in `links`."""
        return totals(self.links.ravel(), messages.ravel(), len(self.costs))

    def vertex(self, gradient: Floats) -> Floats:
        mu, nu = self.objective.masses
        costs = coo_array((gradient - gradient.min(), (self.source, self.target)))
        plan, _ = optimal_transport(mu, nu, costs)
        return csr_array(plan)[self.source, self.target]


def _shortlist(
    objective: Fused, first: Plan, f_a: Floats, f_b: Floats, bound: float
) -> Shortlist | None:
    x, y = objective.points
    detour = objective.metric(x, y)
    detour -= f_a[:, None]
    detour += f_b
    reach = np.minimum(x[:, 2, None], y[:, 2])
    reach += np.minimum(x[:, 3, None], y[:, 3])
    reach *= objective.alpha
    listed = detour <= WIDTH * (reach + _edge_gain(objective))
    listed[first.source, first.target] = True  # so that the list holds a coupling
    if listed.mean() > MAX_SHARE:
        return None
    u, v = np.nonzero(listed)
    if (links := _links(objective, u, v)) is None:
        return None
    kept = _spares(u, v)
    kept[links] = True
    kept[np.searchsorted(u * len(y) + v, first.source * len(y) + first.target)] = True
    if np.count_nonzero(kept) > MAX_ROUTES:
        return None
    u, v, links = u[kept], v[kept], (np.cumsum(kept) - 1)[links]
    return Shortlist(objective, u, v, links, detour[u, v] + reach[u, v], bound)


def _links(objective: Fused, u: NDArray, v: NDArray) -> NDArray[np.intp] | None:
    """All k and l with an edge from u[k] to u[l], and one from v[k] to v[l]."""
    A, B = objective.a.adjacency, objective.b.adjacency
    out_v = np.diff(B.indptr)[v].astype(np.int64)
    counts = np.diff(A.indptr)[u] * out_v
    if counts.sum() > MAX_LINKS:
        return None
    tail = np.repeat(np.arange(len(u)), counts)
    i, j = np.divmod(np.arange(len(tail)) - (np.cumsum(counts) - counts)[tail], out_v[tail])
    number = np.full((A.shape[0], B.shape[0]), -1, np.int32)
    number[u, v] = np.arange(len(u))
    head = number[A.indices[A.indptr[u[tail]] + i], B.indices[B.indptr[v[tail]] + j]]
    return np.array([tail, head])[:, head >= 0]


def _spares(u: NDArray, v: NDArray) -> NDArray[np.bool_]:
    """A sample of the routes. Ties give some nodes hundreds, of which any few would serve."""
    from_u, to_v = np.bincount(u), np.bincount(v)
    if len(u) <= SPARE * min(len(from_u), len(to_v)):
        return np.ones(len(u), bool)
    return np.random.default_rng(0).random(len(u)) * np.minimum(from_u[u], to_v[v]) < SPARE


def _propagate_beliefs(routes: Shortlist, temperatures: Floats) -> Floats:
    """A good vertex, found by cooling a blurred coupling.

    A route's share of the mass that it could carry is read as the chance that it is used. Along
    each link it tells the other route what using both would gain. Belief propagation leaves out of
    that message what came from the other route, so two routes cannot talk each other into a plan,
    as they do in a plain descent. Sinkhorn's steps keep the marginals.
    """
    (mu, nu), u, v, links = routes.objective.masses, routes.source, routes.target, routes.links
    costs, capacity = routes.costs / _edge_gain(routes.objective), min(mu[0], nu[0])
    weights = csr_array((np.ones(len(u)), (u, v)))
    plan, messages, potential = np.zeros(len(u)), np.zeros(links.shape), np.zeros(len(nu))
    for temperature in temperatures:
        used = np.clip(plan[links] / capacity, 0, 1 - 1e-9)
        odds = (used / (1 - used) * np.exp(-messages / temperature))[::-1]
        news = temperature * np.log1p(odds / (1 + odds) * np.expm1(1 / temperature))
        messages = (messages + news) / 2  # Undamped, they swing to and fro.
        reduced = costs - routes.received(messages) - potential[v]
        reduced -= np.minimum.reduceat(reduced, weights.indptr[:-1])[u]
        weights.data = np.exp(-np.minimum(reduced / temperature, 60))
        columns, transposed = nu, weights.T
        for _ in range(SINKHORN_STEPS):
            rows = mu / (weights @ columns)
            columns = nu / (transposed @ rows)
        plan = rows[u] * weights.data * columns[v]
        potential += temperature * np.log(columns / nu)
    return routes.vertex(routes.gradient(plan))


def _edge_gain(objective: Fused) -> float:
    """What a shared edge takes off the gradient, if both of its routes are full."""
    return 2 * objective.alpha / max(len(objective.a), len(objective.b))
