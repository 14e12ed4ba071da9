"""The heirs' distance against its definition, written out as a linear program."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from ppg_cli import (
    build_graph,
    change_basis,
    compare_graphs,
    load,
    pairing_graph,
    reduce_filtration,
    select,
)
from ppg_cli.analysis.compare import heirs
from ppg_cli.analysis.compare.matched import matched_bound
from ppg_cli.analysis.compare.measured import measure
from ppg_cli.graph.selection import induced
from tests.comparing import dense, graph, heir_costs, node_costs, random_graph, renumbered, weighed

INF = math.inf


@pytest.fixture(params=["exact", "groups"])
def exact(request, monkeypatch):
    """Each solver in turn. The one for large graphs gets so few groups that it must round."""
    if request.param == "groups":
        monkeypatch.setattr(heirs, "EXACT_PAIRS", 0)
        monkeypatch.setattr("ppg_cli.analysis.compare.grouping.MAX_GROUPS", 6)
        monkeypatch.setattr("ppg_cli.analysis.compare.grouping.BLOCK", 8)
    return request.param == "exact"


def distance(a, b, dim=1, **options):
    return compare_graphs(a, b, dim=dim, measure="heirs", **options)


def assert_solves_the_linear_program(a, b, exact, dim, alpha, scale, weights="uniform"):
    found = distance(a, b, dim, alpha=alpha, scale=scale, weights=weights)
    mu, nu, T = weighed(a, weights), weighed(b, weights), dense(found.coupling, a, b)
    c, h = node_costs(a, b, scale), heir_costs(a, b, scale)
    sums = [np.kron(np.eye(len(a)), np.ones(len(b))), np.kron(np.ones(len(a)), np.eye(len(b)))]
    costs = (1 - alpha) * c + alpha * h
    least = linprog(costs.ravel(), A_eq=np.vstack(sums), b_eq=[*mu, *nu]).fun
    assert [*T.sum(axis=1), *T.sum(axis=0)] == pytest.approx([*mu, *nu], abs=1e-12)
    assert (found.node_term, found.edge_term) == pytest.approx(((T * c).sum(), (T * h).sum()))
    assert found.edge_term <= found.edge_reach + 1e-12
    assert found.lower_bound - 1e-9 <= least <= found.value + 1e-9
    assert 0 <= found.value - found.lower_bound <= (1e-12 if exact else 1)
    swapped = distance(b, a, dim, alpha=alpha, scale=scale, weights=weights)
    assert (swapped.value, swapped.lower_bound) == (found.value, found.lower_bound)


@pytest.mark.parametrize("seed", range(18))
def test_made_up_graphs(exact, seed):
    rng = np.random.default_rng(seed)
    a, b = (random_graph(rng, n, levels=[None, 3][seed % 2]) for n in rng.integers(1, 20, 2))
    weights = ["uniform", "persistence"][seed // 9]
    assert_solves_the_linear_program(a, b, exact, 1, [0, 0.4, 1][seed % 3], 6, weights)


@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.parametrize("dim", [0, 1])
def test_images(exact, dim, superlevel):
    images = np.random.default_rng(dim).integers(12, size=(2, 4, 6, 6))
    a, b = (select(pairing_graph(image, superlevel=superlevel), dims=[dim]) for image in images)
    assert_solves_the_linear_program(a, b, exact, dim, 0.5, 7)


def test_the_pants_are_a_third_from_their_bare_nodes():
    """Two of the three nodes have an heir, and lose it."""
    pants = reduce_filtration(load(Path(__file__).parents[3] / "sample_data/pants.csv"))
    found = distance(build_graph(pants), build_graph(change_basis(pants, basis="interval")))
    assert (found.value, found.lower_bound) == pytest.approx((1 / 3, 1 / 3))
    assert (found.node_term, found.edge_term) == pytest.approx((0, 2 / 3))


@pytest.mark.parametrize(
    ("targets", "superlevel", "heir"),
    [
        ([(0, 9), (1, 7), (2, 8)], False, 1),
        ([(0, 7), (1, 7), (2, 8)], False, 1),
        ([(0, 9), (1, INF), (2, INF)], False, 0),
        ([(0, INF), (1, INF), (2, INF)], False, 2),
        ([(9, 0), (8, 2), (7, 1)], True, 1),
        ([(9, -5), (8, -INF), (7, -INF)], True, 0),
        ([(0, 2**62 + 1), (1, 2**62), (2, 2**62 + 2)], False, 1),
        ([(2**63, 2**62), (2**63, 2**62 + 1), (2**63, -INF)], True, 1),
    ],
)
def test_the_heir_dies_first_and_of_equals_comes_last(targets, superlevel, heir):
    dtype = object if 2**53 < max(targets[0]) < INF else float
    g = graph([*targets, (4, 5)], [(3, k) for k in range(3)], dtype=dtype, superlevel=superlevel)
    assert measure(g, 1).heir.tolist() == [-1, -1, -1, heir]
    backwards = measure(g, 1).take(np.arange(4)[::-1], np.full(4, 1 / 4))
    assert backwards.heir.tolist() == [3 - heir, -1, -1, -1]


@pytest.mark.parametrize("selection", [{"top": 30}, {"min_persistence": 1}])
def test_a_selection_by_length_keeps_every_heir(selection):
    whole = pairing_graph(np.random.default_rng(0).integers(12, size=(6, 8, 8)))
    for dim in (0, 1):
        g, part = measure(whole, dim), measure(select(whole, **selection), dim)
        expected = np.append(g.id, -1)[g.heir][np.isin(g.id, part.id)]
        assert expected.max() >= 0
        assert np.array_equal(np.append(part.id, -1)[part.heir], expected)


@pytest.mark.parametrize("weights", ["uniform", "persistence"])
def test_the_triangle_inequality(weights):
    rng = np.random.default_rng(0)
    graphs = [graph([])] + [random_graph(rng, n, levels=3) for n in rng.integers(1, 9, 11)]
    d = [[distance(a, b, scale=8, weights=weights).value for b in graphs] for a in graphs]
    for i, j, k in itertools.product(range(len(graphs)), repeat=3):
        assert d[i][k] <= d[i][j] + d[j][k] + 1e-12


@pytest.mark.parametrize("weights", ["uniform", "persistence"])
def test_a_renumbered_copy_is_at_zero(exact, weights):
    rng = np.random.default_rng(0)
    a = random_graph(rng, 300, essential=0)  # No two deaths tie, so the order chooses no heir.
    assert distance(a, renumbered(rng, a), weights=weights).value == 0


def test_edges_count_at_any_size():
    whole = select(pairing_graph(np.random.default_rng(0).random((50, 50))), dims=[1])
    bare = graph(np.column_stack([whole.birth, whole.death]))
    assert distance(whole, bare).value == pytest.approx(len(set(whole.source)) / len(whole) / 2)


@pytest.mark.parametrize("seed", range(6))
def test_the_matched_bound(seed):
    rng = np.random.default_rng(seed)
    f = rng.integers(30, size=(12, 12))
    images = f, f + rng.uniform(-2, 2, f.shape)
    a, b = (select(pairing_graph(x, superlevel=seed % 2 == 1), dims=[1]) for x in images)
    match = matched_bound(measure(a, 1), measure(b, 1), 0.4, 10, min_persistence=2, measure="heirs")
    u, v = match.pairs.T
    a, b = induced(a, np.isin(a.id, u)), induced(b, np.isin(b.id, v))
    delta = heir_costs(a, b, 10)[a.positions(u), b.positions(v)].mean()
    assert match.edge_disagreement == pytest.approx(delta)
    assert match.bound == pytest.approx(0.6 * match.bottleneck / 10 + 0.4 * delta)
    assert match.discrepancy.value == pytest.approx(distance(a, b, alpha=0.4, scale=10).value)
    assert match.discrepancy.value <= match.bound
