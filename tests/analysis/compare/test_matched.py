"""The bottleneck matching against GUDHI, and the matched-subgraph theorem on perturbed images."""

import math

import gudhi
import numpy as np
import pytest
from skimage import data

from ppg_cli import pairing_graph, select
from ppg_cli.analysis.compare.bottleneck import bottleneck_matching
from ppg_cli.analysis.compare.matched import matched_bound
from ppg_cli.analysis.compare.measured import measure
from ppg_cli.graph.selection import induced
from tests.comparing import adjacency, dense, graph, literal_value, random_graph

INF = math.inf


def assert_optimal_matching(a, b, dim=1):
    a, b = measure(a, dim), measure(b, dim)
    x, y = (np.column_stack([g.birth, g.death]) for g in (a, b))
    distance, left, right = bottleneck_matching(a, b)
    # GUDHI's exact mode (e=0) is slow; its default errs only in the last digits.
    assert distance == pytest.approx(gudhi.bottleneck_distance(x, y), rel=1e-12, abs=1e-300)
    if distance == INF:
        return
    assert len(set(left)) == len(set(right)) == len(left)
    assert np.isclose(x[left], y[right], rtol=0, atol=distance).all()
    for points, matched in ((x, left), (y, right)):
        assert (np.diff(np.delete(points, matched, axis=0)) <= 2 * distance).all()


@pytest.mark.parametrize("seed", range(60))
def test_the_bottleneck_distance_is_gudhis(seed):
    rng = np.random.default_rng(seed)
    options = {"levels": [None, 3, 12][seed % 3], "essential": 0.05 * (seed % 4 == 0)}
    sizes = rng.integers(1, [5, 30, 200][seed // 20], 2)
    assert_optimal_matching(*(random_graph(rng, n, **options) for n in sizes))


@pytest.mark.parametrize("seed", range(4))
def test_crowded_diagrams_far_from_the_diagonal(seed):
    rng = np.random.default_rng(seed)
    a, b = (graph(rng.normal([k, 100], [1, 1 + k], (300, 2))) for k in (0, seed))
    assert_optimal_matching(a, b)


@pytest.mark.parametrize("dim", [0, 1])
def test_the_bottleneck_distance_of_photographs(dim):
    grass, gravel = data.grass()[:96, :96], data.gravel()[:96, :96]
    noisy = grass + np.random.default_rng(0).uniform(-3, 3, grass.shape)
    for other in (gravel, noisy):
        assert_optimal_matching(pairing_graph(grass), pairing_graph(other), dim)


@pytest.mark.parametrize(
    ("first", "second", "distance"),
    [
        ([], [], 0),
        ([(0, 6)], [], 3),
        ([(0, INF), (9, INF)], [(8, INF), (2, INF)], 2),
        ([(0, INF)], [(0, 5)], INF),
        ([(9, 1), (9, -INF)], [(9, 2), (9, -INF), (5, 4)], 1),
        ([(2**62, 2**62 + 50)], [(2**62 + 1, 2**62 + 47)], 3),
    ],
)
def test_known_bottleneck_distances(first, second, distance):
    dtype = object if first and first[0][0] > 2**53 else float
    a, b = (measure(graph(intervals, dtype=dtype), 1) for intervals in (first, second))
    assert bottleneck_matching(a, b).distance == bottleneck_matching(b, a).distance == distance


@pytest.mark.parametrize("seed", range(24))
def test_the_theorem_on_perturbed_images(seed):
    rng = np.random.default_rng(seed)
    f = rng.integers(30, size=[(12, 12), (5, 6, 6)][seed % 2])
    epsilon, alpha, tau = rng.uniform(0.1, 3), rng.random(), rng.choice([0, 2])
    g = f + rng.uniform(-epsilon, epsilon, f.shape)
    options = {"superlevel": seed % 3 == 0, "field": [2, 3][seed % 4 // 2]}
    for dim in (0, 1):
        a, b = (select(pairing_graph(image, **options), dims=[dim]) for image in (f, g))
        match = matched_bound(measure(a, dim), measure(b, dim), alpha, 10, min_persistence=tau)
        assert match.epsilon == match.bottleneck <= epsilon
        u, v = a.positions(match.pairs[:, 0]), b.positions(match.pairs[:, 1])
        assert min(a.persistence[u].min(), b.persistence[v].min()) > tau
        assert set(np.flatnonzero(a.persistence > tau + 2 * epsilon)) <= set(u)
        delta = np.abs(adjacency(a)[np.ix_(u, u)] - adjacency(b)[np.ix_(v, v)]).mean()
        assert match.edge_disagreement == pytest.approx(delta, abs=1e-12)
        assert match.bound == pytest.approx((1 - alpha) * match.epsilon / 10 + alpha * delta)

        a, b = induced(a, np.isin(a.id, a.id[u])), induced(b, np.isin(b.id, b.id[v]))
        T = dense(match.discrepancy.coupling, a, b)
        assert np.allclose([T.sum(axis=0), T.sum(axis=1)], 1 / len(u))
        assert match.discrepancy.value == pytest.approx(literal_value(a, b, T, alpha, 10))
        assert match.discrepancy.value <= match.bound


@pytest.mark.slow
def test_the_theorem_on_a_whole_photograph():
    f = data.moon()
    g = f + np.random.default_rng(0).uniform(-2, 2, f.shape)
    a, b = (measure(pairing_graph(image), 1) for image in (f, g))
    match = matched_bound(a, b, 0.5, 20, min_persistence=3)
    assert match.bottleneck <= 2
    assert set(a.id[a.persistence > 7]) <= set(match.pairs[:, 0])
    assert match.discrepancy.value <= match.bound


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [2.0**1018, 2.0**-1070])
def test_the_ends_of_the_range_of_floats(unit):
    first, second = np.array([(0, 30)] * 9 + [(-20, 30)]), np.array([(1, 28)] * 9 + [(-10, 30)])
    a, b = (measure(graph(intervals * unit), 1) for intervals in (first, second))
    assert bottleneck_matching(a, b).distance == 10 * unit


def test_both_nodes_of_a_pair_weigh_as_the_shorter():
    a = measure(graph([(0, 30), (5, 15), (20, 21)], [(1, 0)]), 1)
    b = measure(graph([(5, 16), (1, 31)]), 1)
    for first, second in ((a, b), (b, a)):
        match = matched_bound(first, second, 0.5, 4, weights="persistence", epsilon=2)
        assert (match.bottleneck, match.epsilon) == (1, 2)
        assert sorted(match.pairs.tolist()) == [[0, 1], [1, 0]]
        assert match.edge_disagreement == pytest.approx(3 / 4 * 1 / 4)
        assert match.bound == pytest.approx(0.5 * 2 / 4 + 0.5 * 3 / 16)
    assert matched_bound(a, b, 0.5, 4, top=1).pairs.tolist() == [[0, 1]]
    assert matched_bound(b, a, 0.5, 4, min_persistence=10).pairs.tolist() == [[1, 0]]
