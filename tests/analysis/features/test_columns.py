"""The columns, against peers, their definitions and cases worked by hand."""

import collections
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from ppg_cli import PpgError, build_graph, pairing_graph, reduce_filtration, select
from ppg_cli.analysis.features.bars import Ranges
from ppg_cli.analysis.features.edges import Subgraph, random_edges
from ppg_cli.analysis.features.statistics import QUANTILES, quantiles
from ppg_cli.analysis.features.table import Layout, summarise
from tests.generators import random_array, random_complex


def row(graph, ranges=None, set="all", null=None):
    summary = summarise(graph, set, null)
    layout = Layout.fitted(summary.scope, set, False)
    layout = replace(layout, ranges=ranges or layout.ranges)
    return dict(zip(layout.columns, layout.row([summary]), strict=True))


def under(columns, prefix):
    return np.array([x for name, x in columns.items() if name.startswith(prefix)])


def sample(seed):
    """Some have ties, some lie on the grid, some have holes, and half are superlevel."""
    rng, superlevel = np.random.default_rng(seed), bool(seed % 2)
    image = rng.integers(0, 34, (20, 22)) * 1.0 if seed % 4 < 2 else rng.normal(size=(7, 8, 9))
    if seed > 3:
        image[rng.random(image.shape) < 0.1] = -np.inf if superlevel else np.inf
    return pairing_graph(image, superlevel=superlevel)


def ends(graph, dim):
    return np.column_stack([graph.birth, graph.death])[graph.dim == dim]


def finite(diagram):
    return diagram[np.isfinite(diagram[:, 1])]


def expected_statistics(values, weights):
    mean = np.average(values, weights=weights)
    variance, third = (np.average((values - mean) ** k, weights=weights) for k in (2, 3))
    skews = (stats.skew(values), third / variance**1.5) if np.ptp(values) else (0, 0)
    plain = [values.mean(), values.std(), skews[0]]
    spread = np.quantile(values, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1])
    return pytest.approx([*plain, *spread, mean, variance**0.5, skews[1]])


@pytest.mark.parametrize("ranges", [Ranges(0, 33, 33), Ranges(-1.5, 1, 2)])
@pytest.mark.parametrize("seed", range(8))
def test_curves_equal_gudhis(seed, ranges):
    from gudhi import representations as gudhi

    graph = sample(seed)
    found, sign = row(graph, ranges), -1 if graph.convention.superlevel else 1
    for dim in (0, 1):
        diagram, grid = ends(graph, dim), ranges.grid
        betti = gudhi.BettiCurve(predefined_grid=(sign * grid)[::sign])(sign * diagram)[::sign]
        assert under(found, f"h{dim}.bars.betti.").tolist() == betti.tolist()

        bars = np.sort(finite(diagram))
        landscape = gudhi.Landscape(3, 32, grid[[0, -1]])(bars)
        assert under(found, f"h{dim}.bars.landscape.") == pytest.approx(landscape, abs=1e-12)
        assert found[f"h{dim}.bars.entropy"] == pytest.approx(gudhi.Entropy()(bars).item())
        longest = gudhi.PersistenceLengths(5)(bars)
        assert under(found, f"h{dim}.bars.longest.").tolist() == longest.tolist()

        box = [ranges.low, ranges.high, 0, ranges.longest]
        image = gudhi.PersistenceImage(ranges.bandwidth, lambda x: x[1], [10, 10], box)
        birth = finite(diagram)[:, 0]
        expected = image(np.column_stack([birth, birth + np.ptp(bars, axis=1)]))
        assert under(found, f"h{dim}.bars.image.") == pytest.approx(expected, 1e-10, 1e-90)


@pytest.mark.slow
def test_entropy_equals_persims():
    from persim.persistent_entropy import persistent_entropy

    graph = sample(6)
    expected = persistent_entropy([ends(graph, dim) for dim in range(3)])
    assert [row(graph)[f"h{dim}.bars.entropy"] for dim in range(3)] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_the_bars_statistics_equal_numpys(seed):
    graph = sample(seed)
    found, (birth, death) = row(graph), finite(ends(graph, 1)).T
    length = abs(death - birth)
    samples = {"birth": birth, "death": death, "middle": (birth + death) / 2, "length": length}
    for name, values in samples.items():
        assert under(found, f"h1.bars.{name}.") == expected_statistics(values, length)
    assert found["h1.bars.count"] == len(length)
    assert found["h1.bars.total_length"] == pytest.approx(length.sum())
    assert found["h1.bars.essential.count"] == len(ends(graph, 1)) - len(length)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("dim", [0, 1])
def test_the_edges_columns_equal_a_walk_in_networkx(seed, dim):
    graph = select(sample(seed), top=60)
    found, network = row(graph), nx.DiGraph()
    b, d = (dict(zip(graph.id, x, strict=True)) for x in (graph.birth, graph.death))
    network.add_nodes_from(graph.id[graph.dim == dim])
    network.add_edges_from(
        e for e in zip(graph.source, graph.target, strict=True) if e[0] in network
    )
    length = {u: 0 if math.isinf(d[u]) else abs(d[u] - b[u]) for u in network}
    depth = {}
    for u in reversed(list(nx.topological_sort(network))):
        depth[u] = max((depth[v] + 1 for v in network[u]), default=0)
    for name, counts, bins in [
        ("out_degree", dict(network.out_degree), [0, 1, 2, 3, 999]),
        ("in_degree", dict(network.in_degree), [0, 1, 2, 4, 8, 16, 999]),
        ("depth", depth, [0, 1, 2, 3, 4, 5, 999]),
    ]:
        assert found[f"h{dim}.edges.{name}.max"] == max(counts.values())
        for label, weights in ("share", None), ("weighted_share", [length[u] for u in counts]):
            totals, _ = np.histogram(list(counts.values()), bins, weights=weights)
            expected = pytest.approx(totals / totals.sum())
            assert under(found, f"h{dim}.edges.{name}.{label}.") == expected

    mortal = [(u, v) for u, v in network.edges if length[v]]
    for name, edges, gap in [
        ("birth_gap", network.edges, lambda u, v: abs(b[u] - b[v])),
        ("death_gap", mortal, lambda u, v: abs(d[u] - d[v])),
        ("length_ratio", mortal, lambda u, v: length[u] / length[v]),
    ]:
        values, weights = np.array([(gap(u, v), length[u]) for u, v in edges]).T
        assert under(found, f"h{dim}.edges.{name}.") == expected_statistics(values, weights)


def test_the_pants_by_hand(samples):
    """H1 has [0, 90), [10, 80) and [20, 30), and an edge from each to all before it."""
    found = row(pairing_graph(np.loadtxt(samples / "pants.csv", delimiter=",")))
    expected = {
        "h0.bars.count": 2,
        "h0.bars.essential.count": 1,
        "h0.bars.total_length": 30,
        "h0.edges.to_essential": 1,
        "h0.edges.birth_gap.mean": 15,
        "h0.edges.death_gap.max": 0,
        "h1.edges.count": 3,
        "h1.edges.per_node": 1,
        "h1.edges.depth.mean": 1,
        "h1.edges.out_degree.weighted_share.02": 10 / 170,
        "h1.edges.death_gap.median": 50,
        "h1.edges.source_birth.weighted_mean": (70 * 10 + 20 * 20) / 90,
        "h1.edges.source_death.weighted_mean": (70 * 80 + 20 * 30) / 90,
        "h1.edges.target_birth.weighted_mean": 10 * 10 / 90,
        "h1.edges.target_death.weighted_mean": (80 * 90 + 10 * 80) / 90,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("superlevel", [False, True])
def test_bars_and_drawn_edges_depend_on_the_barcode_alone_to_the_last_bit(superlevel):
    image = np.random.default_rng(0).integers(0, 20, (30, 30)) / 7
    a, b = (pairing_graph(x, superlevel=superlevel) for x in (image, image.T[::-1]))
    assert row(a) != row(b)
    assert row(a, set="bars") == row(b, set="bars")
    assert row(a, null=3) == row(b, null=3) != row(b, null=4)
    assert row(a, set="bars") | row(a, set="edges") == row(a)


@pytest.mark.parametrize("sign", [1, -1])
def test_every_bar_that_contains_another_is_drawn_equally_often(sign):
    bars = [(0, np.inf), (0, 9), (1, 5), (1, 9), (1, 9.5), (2, 4), (2, 5), (3, 10)]
    none = np.zeros(0, np.int64)
    layer, seen = Subgraph(*(sign * np.array(bars)).T, none, none), collections.Counter()
    for seed in range(600):
        birth, death, source, target = random_edges(layer, seed, sign < 0)
        nodes = list(zip(sign * birth, sign * death, strict=True))
        seen.update((nodes[u], nodes[v]) for u, v in zip(source, target, strict=True))
        assert (target < source).all()
    for u in bars:
        around = [v for v in bars if v[0] <= u[0] and v[1] > u[1]]
        counts = [seen.pop((u, v)) for v in around]
        assert sum(counts) == 600 * bool(around)
        assert len(around) < 2 or stats.chisquare(counts).pvalue > 1e-3
    assert not seen


@pytest.mark.filterwarnings("error")
def test_no_value_is_nan_or_infinite():
    rng = np.random.default_rng(0)
    noise = rng.random((9, 9))
    images = [np.zeros((3, 3)), np.full(2, 1e200), noise * 1e289, noise * 1e-310, noise + 1e15]
    images += [(noise * 2**62).astype(np.int64), *(random_array(rng) for _ in range(10))]
    images += [np.where(noise < 0.3, -np.inf, noise), np.full(2, -np.inf), np.full(2, np.inf)]
    graphs = [*map(pairing_graph, images), select(pairing_graph(noise), top=0)]
    graphs += [build_graph(reduce_filtration(random_complex(rng), field=3)) for _ in range(10)]
    for graph in graphs:
        for ranges, null in (None, None), (Ranges(0, 1e-299, 1e-300), 0):
            assert np.isfinite(list(row(graph, ranges, null=null).values())).all()


def test_an_empty_graph_is_all_zeros_in_the_columns_of_its_image():
    whole = pairing_graph(np.eye(3))
    assert row(select(whole, top=0)) == dict.fromkeys(row(whole), 0)


def test_equal_values_have_no_spread_or_skew():
    found = row(pairing_graph(np.array([0.1, 0.3, 0, 0.4, 0.2, 0.9, 0.7])))  # each 0.2 long
    assert found["h0.bars.length.std"] < 1e-15
    assert found["h0.bars.length.skew"] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_what_is_born_at_infinity_is_born_at_the_first_finite_value(sign):
    image = np.array([-np.inf, 7, -np.inf, 9, 2, 5, 3])
    graphs = (pairing_graph(sign * x, superlevel=sign < 0) for x in (image, np.maximum(image, 2)))
    assert row(next(graphs)) == row(next(graphs))


def test_what_cannot_be_summed_or_walked_is_refused():
    with pytest.raises(PpgError, match="too large to add up"):
        summarise(pairing_graph(np.array([0, 1.7e308, 1])))
    graph = pairing_graph(np.array([0, 5, 1]))
    with pytest.raises(PpgError, match="no pairing graph can have"):
        summarise(replace(graph, target=graph.source))


@pytest.mark.parametrize("size", [1, 2, 3, 7, 40, 3000])
@pytest.mark.parametrize("scale", [1, 1e-310, 1e280])
def test_quantiles_equal_numpys_however_the_values_crowd(size, scale):
    rng = np.random.default_rng(size)
    for values in rng.normal(size=size), rng.pareto(0.5, size), rng.integers(0, 3, size) * 1.0:
        for times in np.ones(size, np.int64), rng.integers(1, 50, size):
            expected = np.quantile(np.repeat(scale * values, times), list(QUANTILES.values()))
            found = list(quantiles("", scale * values, times).values())
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-320)
