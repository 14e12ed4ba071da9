"""The value, its coupling and its bound, against the definition, brute force and POT."""

import itertools
import math

import numpy as np
import ot
import pytest
from scipy.optimize import linprog
from skimage import data

from ppg_cli import PpgError, pairing_graph, select
from ppg_cli.analysis.compare import discrepancy, transport
from ppg_cli.analysis.compare.discrepancy import compare_graphs
from tests.comparing import (
    adjacency,
    best_permutation,
    dense,
    graph,
    literal_terms,
    literal_value,
    node_costs,
    random_graph,
    renumbered,
    weighed,
)

INF = math.inf
WEIGHTS = ["uniform", "persistence"]


@pytest.fixture(params=["whole matrix", "groups"])
def solver(request, monkeypatch):
    """Each solver in turn. The one for large graphs gets so few groups that it must round."""
    if request.param == "groups":
        monkeypatch.setattr(discrepancy, "SMALL_PAIRS", 0)
        monkeypatch.setattr("ppg_cli.analysis.compare.grouping.MAX_GROUPS", 6)
        monkeypatch.setattr("ppg_cli.analysis.compare.grouping.BLOCK", 8)


@pytest.fixture(scope="module")
def photographs():
    return {name: pairing_graph(getattr(data, name)()) for name in ("grass", "gravel")}


def random_pair(seed, most):
    rng = np.random.default_rng(seed)
    return [random_graph(rng, n, levels=[None, 3][seed % 2]) for n in rng.integers(1, most + 1, 2)]


@pytest.mark.parametrize("seed", range(12))
def test_the_terms_are_the_four_index_sum(solver, seed):
    a, b = random_pair(seed, 7)
    found = compare_graphs(a, b, dim=1, alpha=0.7, scale=6)
    T, c, A, B = dense(found.coupling, a, b), node_costs(a, b, 6), adjacency(a), adjacency(b)
    pairs = list(np.ndindex(T.shape))
    node_term = sum(T[u, v] * c[u, v] for u, v in pairs)
    edge_term = sum(T[u, v] * T[x, y] * abs(A[u, x] - B[v, y]) for u, v in pairs for x, y in pairs)
    assert (found.node_term, found.edge_term) == pytest.approx((node_term, edge_term), abs=1e-12)
    assert found.value == pytest.approx(0.3 * node_term + 0.7 * edge_term, abs=1e-12)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("alpha", [0, 0.4, 1])
@pytest.mark.slow
def test_the_value_is_that_of_a_true_coupling_whichever_graph_comes_first(solver, alpha, weights):
    for seed in range(6):
        a, b = random_pair(seed, 40)
        found = compare_graphs(a, b, dim=1, alpha=alpha, scale=4, weights=weights)
        T = dense(found.coupling, a, b)
        assert T.min() >= 0
        assert 0 <= found.lower_bound <= found.value
        assert T.sum(axis=1) == pytest.approx(weighed(a, weights), abs=1e-12)
        assert T.sum(axis=0) == pytest.approx(weighed(b, weights), abs=1e-12)
        assert found.value == pytest.approx(literal_value(a, b, T, alpha, 4), abs=1e-12)
        swapped = compare_graphs(b, a, dim=1, alpha=alpha, scale=4, weights=weights)
        assert (swapped.value, swapped.lower_bound) == (found.value, found.lower_bound)
        assert np.array_equal(dense(swapped.coupling, b, a), T.T)


@pytest.mark.slow
def test_hubs_in_both_graphs_are_counted_without_a_dense_product():
    def star(leaves):
        intervals = [(0, 50)] + [(1, 2 + k % 7) for k in range(leaves)]
        return graph(intervals, [(0, k + 1) for k in range(leaves)])

    a, b = star(700), star(750)
    found = compare_graphs(a, b, dim=1, scale=10)
    terms = literal_terms(a, b, dense(found.coupling, a, b), 10)
    assert (found.node_term, found.edge_term) == pytest.approx(terms, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_tiny_graphs_do_no_worse_than_any_permutation(seed):
    rng = np.random.default_rng(seed)
    a, b = (random_graph(rng, 2 + seed % 5, levels=2) for _ in range(2))
    for alpha in (0.1, 0.5, 0.95):
        found = compare_graphs(a, b, dim=1, alpha=alpha, scale=8)
        assert found.lower_bound <= found.value <= best_permutation(a, b, alpha, 8) + 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_enclose_a_search_of_all_couplings(solver, seed):
    """Between 2 and 3 nodes a coupling has two free entries, so a fine grid covers them all."""
    rng = np.random.default_rng(seed)
    a, b = random_graph(rng, 2, levels=3), random_graph(rng, 3, levels=3)
    x, y = np.meshgrid(*2 * [np.linspace(0, 1 / 3, 121)])
    first = np.stack([x, y, 1 / 2 - x - y], axis=-1).reshape(-1, 3)
    T = np.stack([first, 1 / 3 - first], axis=1)
    T = T[(T > -1e-15).all(axis=(1, 2))]
    disagree = np.abs(adjacency(a)[:, None, :, None] - adjacency(b)[None, :, None, :])
    values = 0.2 * np.einsum("kuv,uv", T, node_costs(a, b, 8))
    values += 0.8 * np.einsum("kuv,kxy,uvxy->k", T, T, disagree)
    found = compare_graphs(a, b, dim=1, alpha=0.8, scale=8)
    assert found.lower_bound <= values.min() + 1e-12
    assert found.value >= values.min() - 1e-4
    assert discrepancy.SMALL_PAIRS == 0 or found.value <= values.min() + 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_the_relaxed_linear_program(solver, seed):
    a, b = random_pair(seed, 15)
    mu, nu, A, B = weighed(a, "persistence"), weighed(b, "persistence"), adjacency(a), adjacency(b)
    degrees = np.abs((A @ mu)[:, None] - B @ nu) + np.abs((mu @ A)[:, None] - nu @ B)
    costs = 0.4 * node_costs(a, b, 5) + 0.6 / 2 * degrees
    sums = [np.kron(np.eye(len(a)), np.ones(len(b))), np.kron(np.ones(len(a)), np.eye(len(b)))]
    least = linprog(costs.ravel(), A_eq=np.vstack(sums), b_eq=[*mu, *nu]).fun
    bound = compare_graphs(a, b, dim=1, alpha=0.6, scale=5, weights="persistence").lower_bound
    assert bound <= least + 1e-9
    assert discrepancy.SMALL_PAIRS == 0 or bound >= least - 1e-9


def assert_no_worse_than_pot(a, b, alpha, scale):
    found = compare_graphs(a, b, dim=1, alpha=alpha, scale=scale)
    for x, y in ((a, b), (b, a)):
        matrices = node_costs(x, y, scale), adjacency(x), adjacency(y)
        T = ot.gromov.fused_gromov_wasserstein(*matrices, symmetric=False, alpha=alpha)
        assert found.value <= literal_value(x, y, T, alpha, scale) + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.8, 0.95])
def test_never_worse_than_pot(alpha, photographs):
    for seed in range(6):
        assert_no_worse_than_pot(*random_pair(seed, 60), alpha, 5)
    assert_no_worse_than_pot(
        *(select(g, dims=[1], top=60) for g in photographs.values()), alpha, 90
    )


@pytest.mark.slow
def test_never_worse_than_pot_on_hundreds_of_nodes():
    rng = np.random.default_rng(0)
    assert_no_worse_than_pot(random_graph(rng, 200), random_graph(rng, 260), 0.9, 5)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("n", "levels"), [(6, 1), (40, 2), (300, 1), (300, 3), (400, None)])
def test_a_renumbered_copy_is_at_zero(n, levels, weights):
    for seed, degree in enumerate([0.3, 1, 3]):
        rng = np.random.default_rng(seed)
        a = random_graph(rng, n, levels=levels, degree=degree)
        assert compare_graphs(a, renumbered(rng, a), dim=1, weights=weights).value == 0


def rings(*lengths):
    starts = itertools.accumulate(lengths, initial=0)
    edges = [
        (s + k, s + (k + 1) % n) for s, n in zip(starts, lengths, strict=False) for k in range(n)
    ]
    return graph([(0, 1)] * sum(lengths), edges)


@pytest.mark.parametrize(
    "alike",
    [
        rings(6),
        rings(3, 3, 6, 4, 12, 3, 6),
        rings(*range(3, 25)),
        graph([(0, 1)] * 255, [(k, (k - 1) // 2) for k in range(1, 255)]),
        graph([(0, 1)] * 300, [(k, k + 1) for k in range(0, 300, 2)]),
    ],
)
def test_nodes_with_equal_intervals_and_degrees_are_told_apart(alike):
    assert compare_graphs(alike, renumbered(np.random.default_rng(0), alike), dim=1).value == 0


def test_graphs_that_only_look_alike_locally_are_not_at_zero():
    a, b = rings(6), rings(3, 3)
    found = compare_graphs(a, b, dim=1)
    assert 0 < found.value <= best_permutation(a, b, 0.5, 1) + 1e-12


@pytest.mark.slow
def test_the_heirs_of_whole_photographs(photographs):
    found = compare_graphs(*photographs.values(), dim=1, measure="heirs")
    assert 0 <= found.value - found.lower_bound <= 0.01


@pytest.mark.slow
def test_whole_photographs(photographs):
    grass, gravel = (select(g, dims=[1]) for g in photographs.values())
    assert (len(grass), len(gravel)) == (30_616, 18_470)
    found = compare_graphs(grass, gravel, dim=1)
    assert 0 <= found.value - found.lower_bound <= 0.005
    source, target, mass = found.coupling
    u, v = grass.positions(source), gravel.positions(target)
    assert np.bincount(u, mass) == pytest.approx(weighed(grass, "uniform"), abs=1e-12)
    assert np.bincount(v, mass) == pytest.approx(weighed(gravel, "uniform"), abs=1e-12)
    apart = np.maximum(abs(grass.birth[u] - gravel.birth[v]), abs(grass.death[u] - gravel.death[v]))
    assert found.node_term == pytest.approx(mass @ np.minimum(apart / found.scale, 1))
    assert compare_graphs(grass, grass, dim=1).value == 0


def test_large_graphs_enclose_the_exact_transport():
    rng = np.random.default_rng(0)
    a, b = random_graph(rng, 1500, essential=0), random_graph(rng, 1100, essential=0)
    apart = np.maximum(abs(a.birth[:, None] - b.birth), abs(a.death[:, None] - b.death))
    exact = ot.emd2([], [], np.minimum(apart / 5, 1), numItermax=10**8)
    found = compare_graphs(a, b, dim=1, alpha=0, scale=5)
    assert exact - 0.005 <= found.lower_bound <= exact + 1e-12
    assert exact - 1e-12 <= found.value <= exact + 0.005


@pytest.mark.parametrize(
    ("first", "second", "cost"),
    [
        ((0, 5), (1, 8), 0.3),
        ((0, 5), (4, 6), 0.4),
        ((0, 5), (0, 50), 1),
        ((0, INF), (2, INF), 0.2),
        ((0, INF), (20, INF), 1),
        ((0, INF), (0, 1), 1),
        ((9, -INF), (7, -INF), 0.2),
        ((-INF, 3), (-INF, 4), 0.1),
        ((-1e308, 1e308), (-1e308, 1e308 / 2), 1),
    ],
)
def test_the_node_cost(solver, first, second, cost):
    found = compare_graphs(graph([first]), graph([second]), dim=1, alpha=0, scale=10)
    assert (found.value, found.lower_bound) == pytest.approx((cost, cost))


def test_huge_integers_are_not_rounded(solver):
    a, b = (graph([(2**62 + k, 2**62 + 9)], dtype=object) for k in (0, 1))
    assert compare_graphs(a, b, dim=1, alpha=0, scale=4).value == 0.25


@pytest.mark.parametrize("alpha", [0, 0.3, 1])
def test_empty_graphs(alpha):
    nothing, something = graph([]), graph([(0, 1)])
    for a, b, value in [(nothing, nothing, 0), (nothing, something, 1), (something, nothing, 1)]:
        found = compare_graphs(a, b, dim=1, alpha=alpha)
        assert (found.value, found.lower_bound) == (value, value)


def test_multiplicity_alone_costs_nothing(solver):
    assert compare_graphs(graph([(0, 1)]), graph([(0, 1)] * 5), dim=1).value == 0


@pytest.mark.filterwarnings("ignore:numItermax")
def test_a_solve_that_stops_early_is_no_result(solver, monkeypatch):
    monkeypatch.setattr(transport, "MAX_PIVOTS", 1)
    rng = np.random.default_rng(0)
    with pytest.raises(PpgError, match="stopped short"):
        compare_graphs(random_graph(rng, 50), random_graph(rng, 60), dim=1)


def test_a_plan_that_loses_mass_is_no_result(monkeypatch):
    half = transport.Plan(np.array([0]), np.array([0]), np.array([0.5]))
    monkeypatch.setattr(discrepancy, "solve_small", lambda objective: (half, 0.0))
    with pytest.raises(PpgError, match="misplaces"):
        compare_graphs(graph([(0, 1)]), graph([(0, 2)]), dim=1)


@pytest.mark.parametrize(("excess", "shown"), [(1e-14, 0), (1e-10, 1e-10), (0.5, 0.5)])
def test_only_rounding_is_taken_off_a_bound_that_is_too_high(monkeypatch, excess, shown):
    whole = transport.Plan(np.array([0]), np.array([0]), np.array([1.0]))
    monkeypatch.setattr(discrepancy, "solve_small", lambda objective: (whole, 0.25 + excess))
    found = compare_graphs(graph([(0, 1)]), graph([(0, 2)]), dim=1, alpha=0, scale=4)
    assert (found.value, found.lower_bound) == (0.25, 0.25 + shown)


@pytest.mark.parametrize(
    "bad",
    [
        {"alpha": 1.5},
        {"alpha": math.nan},
        {"scale": 0},
        {"scale": INF},
        {"weights": "area"},
        {"measure": "gromov"},
    ],
)
def test_bad_parameters_are_refused(bad):
    with pytest.raises(PpgError, match=next(iter(bad))):
        compare_graphs(graph([(0, 1)]), graph([(0, 2)]), dim=1, **bad)
