"""The unbalanced distance against its definition, written out as an assignment, and GUDHI."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ppg_cli import PpgError, compare_all, compare_graphs, pairing_graph, select
from ppg_cli.analysis.compare import grouping, heirs, unbalanced
from tests.comparing import dense, graph, heir_costs, node_costs, random_graph, renumbered

INF = math.inf


@pytest.fixture(params=["exact", "refined", "groups"])
def solver(request, monkeypatch):
    """Each in turn. Those for large graphs get so few groups that they must round."""
    if request.param != "exact":
        monkeypatch.setattr(heirs, "EXACT_PAIRS", 0)
        monkeypatch.setattr(grouping, "MAX_GROUPS", 6)
        monkeypatch.setattr(grouping, "BLOCK", 8)
    if request.param == "groups":
        monkeypatch.setattr(unbalanced, "REFINED_NODES", 0)
    return request.param


def distance(a, b, dim=1, **options):
    return compare_graphs(a, b, dim=dim, measure="heirs", unbalanced=True, **options)


def assert_is_the_least_matching(a, b, solver, dim, alpha, scale):
    n, m = len(a), len(b)
    c, h = node_costs(a, b, scale), heir_costs(a, b, scale)
    alone_a, alone_b = (np.minimum(abs(g.death - g.birth) / (2 * scale), 1) for g in (a, b))
    costs = np.zeros((n + m, m + n))
    costs[:n, :m] = (1 - alpha) * c + alpha * h
    costs[:n, m:], costs[n:, :m] = (1 - alpha) * alone_a[:, None], (1 - alpha) * alone_b
    least = costs[linear_sum_assignment(costs)].sum()

    found = distance(a, b, dim, alpha=alpha, scale=scale)
    T = dense(found.coupling, a, b)
    assert {*T.ravel(), *T.sum(axis=0), *T.sum(axis=1)} <= {0, 1}
    left_over = alone_a @ (1 - T.sum(axis=1)) + alone_b @ (1 - T.sum(axis=0))
    assert found.node_term == pytest.approx((T * c).sum() + left_over)
    assert found.edge_term == pytest.approx((T * h).sum())
    assert found.lower_bound - 1e-9 <= least <= found.value + 1e-9
    gap = {"exact": 1e-10, "refined": 0.02 * least + 1e-10, "groups": n + m}[solver]
    assert 0 <= found.value - found.lower_bound <= gap
    swapped = distance(b, a, dim, alpha=alpha, scale=scale)
    assert (swapped.value, swapped.lower_bound) == (found.value, found.lower_bound)
    assert np.array_equal(dense(swapped.coupling, b, a), T.T)


@pytest.mark.parametrize("seed", range(24))
def test_made_up_graphs(solver, seed):
    rng = np.random.default_rng(seed)
    a, b = (random_graph(rng, n, levels=[None, 3][seed % 2]) for n in rng.integers(1, 40, 2))
    assert_is_the_least_matching(a, b, solver, 1, [0, 0.2, 0.5][seed % 3], [0.7, 6][seed // 12])


@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.parametrize("dim", [0, 1])
def test_images(solver, dim, superlevel):
    images = np.random.default_rng(dim).integers(12, size=(2, 4, 6, 6))
    a, b = (select(pairing_graph(image, superlevel=superlevel), dims=[dim]) for image in images)
    assert_is_the_least_matching(a, b, solver, dim, 0.3, 4)


@pytest.mark.parametrize("scale", [300, 1e6, 1e12])
@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.parametrize("dim", [0, 1])
def test_without_edges_and_at_a_large_scale_it_is_gudhis_wasserstein(dim, superlevel, scale):
    from gudhi.wasserstein import wasserstein_distance

    rng = np.random.default_rng(dim)
    a, b = (pairing_graph(255 * rng.random((n, n)), superlevel=superlevel) for n in (40, 45))
    theirs = wasserstein_distance(a.diagram(dim), b.diagram(dim), order=1, internal_p=INF)
    assert scale * distance(a, b, dim, alpha=0, scale=scale).value == pytest.approx(theirs, 1e-9)


@pytest.mark.parametrize("alpha", [0, 0.3, 0.8])
@pytest.mark.parametrize("scale", [1, 8])
def test_the_triangle_inequality(alpha, scale):
    rng = np.random.default_rng(0)
    graphs = [graph([])] + [random_graph(rng, n, levels=3) for n in rng.integers(1, 9, 11)]
    d = [[distance(a, b, alpha=alpha, scale=scale).value for b in graphs] for a in graphs]
    for i, j, k in itertools.product(range(len(graphs)), repeat=3):
        assert d[i][k] <= d[i][j] + d[j][k] + 1e-12


def test_forty_equal_loops_are_one_loop_from_forty_one(solver):
    a, b = graph([(1, 7)] * 40), graph([(1, 7)] * 41)
    assert compare_graphs(a, b, dim=1, measure="heirs").value == 0
    found = distance(a, b, scale=12)
    assert (found.value, found.lower_bound) == pytest.approx((0.5 * 6 / 24,) * 2)
    assert len(found.coupling.mass) == 40


def test_against_no_node_each_is_alone():
    a, empty = graph([(0, 2), (0, 50), (3, INF)]), graph([])
    assert distance(a, empty, scale=4).value == distance(empty, a, scale=4).value == 0.5 * 2.25
    assert distance(empty, empty).value == 0


def test_a_renumbered_copy_is_at_zero(solver):
    rng = np.random.default_rng(0)
    a = random_graph(rng, 300, essential=0)
    found = distance(a, renumbered(rng, a))
    assert found.value == 0 and len(found.coupling.mass) == 300


def test_integers_beyond_the_floats_keep_their_differences():
    a, b = (graph([(2**62, 2**62 + length)], dtype=object) for length in (8, 9))
    assert distance(a, b, alpha=0, scale=10).value == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "fused has no --unbalanced"),
        ({"measure": "heirs", "weights": "persistence"}, "every node counts once"),
    ],
)
def test_what_it_does_not_go_with_is_refused_by_name(options, cause):
    a = graph([(0, 1)])
    with pytest.raises(PpgError, match=cause):
        compare_graphs(a, a, dim=1, unbalanced=True, **options)
    with pytest.raises(PpgError, match=cause):
        compare_all([a, a], unbalanced=True, **options)
