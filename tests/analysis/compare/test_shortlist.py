"""The shortlist of routes, against the definition and the solvers that use every route."""

import numpy as np
import ot
import pytest

from ppg_cli import pairing_graph, select
from ppg_cli.analysis.compare import discrepancy, shortlist
from ppg_cli.analysis.compare.discrepancy import compare_graphs
from tests.comparing import adjacency, dense, graph, literal_value, node_costs, random_graph


@pytest.fixture
def only_shortlist(monkeypatch):
    """Graphs of any size take it, and no other solver can stand in."""
    monkeypatch.setattr(discrepancy, "THOROUGH", 0)
    monkeypatch.setattr(shortlist, "MAX_SHARE", 1)
    monkeypatch.delattr(discrepancy, "solve_small")
    monkeypatch.delattr(discrepancy, "solve_large")


def random_pair(seed):
    rng = np.random.default_rng(seed)
    return [random_graph(rng, n, levels=[None, 3][seed % 2]) for n in rng.integers(1, 70, 2)]


def noise_pair(side, dim):
    images = np.random.default_rng(side).normal(0, 8, (2, side, side)).round()
    return [select(pairing_graph(image), dims=[dim]) for image in images]


@pytest.mark.parametrize("seed", range(12))
def test_the_coupling_is_true_and_the_bound_is_that_of_all_routes(
    only_shortlist, monkeypatch, seed
):
    monkeypatch.setattr(shortlist, "SPARE", 2)
    monkeypatch.setattr(discrepancy, "SMALL_PAIRS", 10**6 * (seed % 3 > 0))
    (a, b), alpha = random_pair(seed), [0.5, 0, 0.9, 1][seed // 3]
    found = compare_graphs(a, b, dim=1, alpha=alpha, scale=4)
    T, A, B = dense(found.coupling, a, b), adjacency(a), adjacency(b)
    assert T.min() >= 0
    assert T.sum(axis=1) == pytest.approx(1 / len(a), abs=1e-12)
    assert T.sum(axis=0) == pytest.approx(1 / len(b), abs=1e-12)
    assert found.value == pytest.approx(literal_value(a, b, T, alpha, 4), abs=1e-12)
    degrees = sum(abs(A.mean(axis)[:, None] - B.mean(axis)) for axis in (0, 1))
    least = ot.emd2([], [], (1 - alpha) * node_costs(a, b, 4) + alpha / 2 * degrees)
    assert found.lower_bound == pytest.approx(least, abs=1e-12)
    swapped = compare_graphs(b, a, dim=1, alpha=alpha, scale=4)
    assert (swapped.value, swapped.lower_bound) == (found.value, found.lower_bound)
    assert np.array_equal(dense(swapped.coupling, b, a), T.T)


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_on_the_list_is_the_whole_objective(only_shortlist, monkeypatch, seed):
    search, ends = shortlist._search, []
    monkeypatch.setattr(shortlist, "_search", lambda *x: ends.append(search(*x)) or ends[0])
    found = compare_graphs(*random_pair(seed), dim=1, alpha=0.7, scale=4)
    assert ends[0].value == pytest.approx(found.value, abs=1e-12)


def test_graphs_without_edges_get_their_exact_transport(only_shortlist):
    a, b = graph([(0, 1), (0, 3)]), graph([(0, 1), (0, 2), (0, 3)])
    found = compare_graphs(a, b, dim=1, scale=4)
    assert (found.value, found.lower_bound) == pytest.approx((1 / 24, 1 / 24))


@pytest.mark.parametrize(
    ("limits", "weights"),
    [({name: 0}, "uniform") for name in ("MAX_SHARE", "MAX_ROUTES", "MAX_LINKS")]
    + [({}, "persistence")],
)
def test_a_long_list_or_unequal_masses_leave_it_to_the_plain_solver(monkeypatch, limits, weights):
    a, b = random_pair(0)
    plain = compare_graphs(a, b, dim=1, weights=weights)
    monkeypatch.setattr(discrepancy, "THOROUGH", 0)
    monkeypatch.delattr(shortlist, "_search")
    for name, limit in ({"MAX_SHARE": 1} | limits).items():
        monkeypatch.setattr(shortlist, name, limit)
    found = compare_graphs(a, b, dim=1, weights=weights)
    assert (found.value, found.lower_bound) == (plain.value, plain.lower_bound)


@pytest.mark.slow
@pytest.mark.parametrize(("side", "dim"), [(66, 0), (74, 1)])
def test_it_does_better_than_the_plain_solvers_on_images(monkeypatch, side, dim):
    a, b = noise_pair(side, dim)
    found = compare_graphs(a, b, dim=dim)
    monkeypatch.setattr(discrepancy, "SHORTLIST_PAIRS", 0)
    plain = compare_graphs(a, b, dim=dim)
    assert found.value < plain.value
    assert found.lower_bound >= plain.lower_bound - 1e-12
