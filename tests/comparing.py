"""Made-up graphs, and the discrepancy's objective written out as the paper has it."""

import itertools
import math

import numpy as np

from ppg_cli.graph.graph import Convention, PairingGraph


def graph(intervals, edges=(), *, dim=1, dtype=float, **convention):
    """A graph of one dimension. Its edges need not be ones that a filtration could give."""
    birth, death = np.array(intervals, dtype).reshape(-1, 2).T
    source, target = np.array(sorted(map(tuple, edges)), np.int32).reshape(-1, 2).T
    return PairingGraph(
        Convention(**convention),
        id=np.arange(len(birth), dtype=np.int32),
        dim=np.full(len(birth), dim, np.int32),
        birth=birth,
        death=death,
        essential=np.abs(death) == math.inf,
        source=source,
        target=target,
        weight=np.ones(len(source), np.int32),
    )


def random_graph(rng, n, *, levels=None, degree=1.5, essential=0.1):
    """Intervals within [0, 20], with ends on so many `levels` if given, and random edges."""
    if levels:
        ends = rng.integers(levels, size=(n, 2)) * 10 / levels + [0, 1]
    else:
        ends = rng.uniform(0, 10, (n, 2))
    intervals = ends.cumsum(axis=1)
    intervals[rng.random(n) < essential, 1] = math.inf
    pairs = rng.integers(n, size=(int(degree * n), 2))
    return graph(intervals, {(u, v) for u, v in pairs.tolist() if u != v})


def renumbered(rng, g):
    new = rng.permutation(len(g))
    intervals = np.column_stack([g.birth, g.death])[np.argsort(new)]
    return graph(intervals, zip(new[g.source], new[g.target], strict=True))


def node_costs(a, b, scale):
    def apart(x, y):
        return 0 if x == y else abs(x - y)

    def cost(u, v):
        if a.essential[u] != b.essential[v]:
            return 1
        deaths = 0 if a.essential[u] else apart(a.death[u], b.death[v])
        return min(max(apart(a.birth[u], b.birth[v]), deaths) / scale, 1)

    return np.array([[cost(u, v) for v in range(len(b))] for u in range(len(a))], float)


def heir_costs(a, b, scale):
    def heirs(g):
        sign = -1 if g.convention.superlevel else 1
        targets = (np.flatnonzero(row) for row in adjacency(g))
        return [min(t, key=lambda v: (sign * g.death[v], -v), default=None) for t in targets]

    c, theirs = node_costs(a, b, scale), heirs(b)
    return np.array([[u != v if None in (u, v) else c[u, v] for v in theirs] for u in heirs(a)])


def adjacency(g):
    matrix = np.zeros((len(g), len(g)))
    matrix[g.positions(g.source), g.positions(g.target)] = 1
    return matrix


def dense(coupling, a, b):
    T = np.zeros((len(a), len(b)))
    np.add.at(T, (a.positions(coupling.source), b.positions(coupling.target)), coupling.mass)
    return T


def literal_terms(a, b, T, scale):
    """The node term, and the edge term as a sum over (u, v) and (u′, v′) wherever T has mass."""
    u, v = np.nonzero(T)
    disagree = np.abs(adjacency(a)[np.ix_(u, u)] - adjacency(b)[np.ix_(v, v)])
    return (T * node_costs(a, b, scale)).sum(), (np.outer(T[u, v], T[u, v]) * disagree).sum()


def literal_value(a, b, T, alpha, scale):
    node_term, edge_term = literal_terms(a, b, T, scale)
    return (1 - alpha) * node_term + alpha * edge_term


def weighed(g, weights):
    """The measure, in which an essential class weighs as much as the longest finite interval."""
    if weights == "uniform" or g.essential.all():
        return np.full(len(g), 1 / len(g))
    lifetimes = np.abs(g.death - g.birth)
    lifetimes[g.essential] = lifetimes[~g.essential].max()
    return lifetimes / lifetimes.sum()


def best_permutation(a, b, alpha, scale):
    n, costs, A, B = len(a), node_costs(a, b, scale), adjacency(a), adjacency(b)
    return min(
        (1 - alpha) * costs[range(n), p].mean() + alpha * np.abs(A - B[np.ix_(p, p)]).mean()
        for p in itertools.permutations(range(n))
    )
