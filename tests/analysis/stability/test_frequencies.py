"""Frequencies are probabilities that can be worked out by hand, or counted with the oracle."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from ppg_cli import (
    CubicalFiltration,
    PpgError,
    cell_complex,
    load,
    pairing_graph,
    reduce_filtration,
    select,
    stability,
)
from ppg_cli.runtime.report import collecting_notices
from tests import oracle
from tests.generators import numbered

RUNS = 120


def shares(edges):
    pairs = zip(edges.source.tolist(), edges.target.tolist(), strict=True)
    return dict(zip(pairs, edges.frequency.tolist(), strict=True))


def about(p, runs=RUNS):
    """Within 3.3 standard errors: exact for 0 and 1."""
    return pytest.approx(p, abs=3.3 * math.sqrt(p * (1 - p) / runs))


def rerun(image, runs=RUNS, construction="T", superlevel=False, **options):
    filtration = CubicalFiltration(np.asarray(image), construction, superlevel)
    return stability(filtration, runs=runs, **options)


# Node 2 joins the right-hand minimum. That is node 0 if it is the elder, and else node 1. Of the
# four equal pixels each is the first as often, so it is the elder in 1/4. Mirrors alone give 1/2.
PLATEAU = np.array([0, 0, 0, 3, 0, 2, 1])


@pytest.mark.parametrize(
    ("image", "superlevel"),
    [
        (PLATEAU.astype(np.uint8), False),
        (-PLATEAU, True),
        (PLATEAU + 2**62, False),
        (np.array([0, 2**64 - 3, 2**64 - 2, 2**64 - 1], np.uint64)[PLATEAU], False),
        (np.array([127, 126, -127, -128], np.int8)[PLATEAU], True),
        (1e300 + PLATEAU * np.spacing(1e300), False),
        (np.array([-np.inf, -1e308, 1e308, 1.1e308])[PLATEAU], False),
    ],
)
def test_ties_are_shuffled_and_distinct_values_keep_their_order(image, superlevel):
    graph = rerun(image, superlevel=superlevel)
    assert shares(graph) == {(1, 0): 1, (2, 1): about(3 / 4)}
    assert shares(graph.rivals) == {(2, 0): pytest.approx(1 - graph.frequency[1])}
    assert graph.reruns == {"runs": RUNS, "seed": 0, "noise": 0}


def test_deaths_at_one_value_come_in_either_order():
    # If the right-hand 5 is the first, node 2 joins node 1 while that still lives.
    graph = rerun([0, 5, 1, 5, 2], construction="V")
    assert shares(graph) == {(1, 0): 1, (2, 0): about(1 / 2)}
    assert shares(graph.rivals) == {(2, 1): about(1 / 2)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offset", "noise", "p"), [(0, 1, 7 / 8), (2**60, 2, 23 / 32), (0, 0.5, 1)]
)
def test_noise_is_uniform_within_its_bound(offset, noise, p):
    # The minima, 1 apart, swap if a difference of two uniforms exceeds 1: (2ε − 1)² / 8ε².
    graph = rerun(np.array([0, 50, 1, 30, 10]) + offset, 400, noise=noise)
    assert shares(graph) == {(1, 0): 1, (2, 1): about(p, 400)}


def test_a_partner_is_in_place_if_either_end_is_near():
    # Node 0 is born at the far minimum in 1/2. Node 1 then moves too, but not its death.
    graph = rerun([0, 1, 2, 3, 9, 3, 2, 1, 0])
    assert graph.in_place.tolist() == [about(1 / 2), 1]


@pytest.mark.parametrize("sign", [1, -1])
def test_masked_pixels_stay_out_and_equal_bars_are_told_apart_by_place(sign):
    # Three islands with the same bars. Each child can only ever join its own.
    island = [0, 5, 1, *[np.inf] * 5]
    graph = rerun(sign * np.array(3 * island), 20, superlevel=sign < 0, noise=0.25)
    assert shares(graph) == {(3, 0): 1, (4, 1): 1, (5, 2): 1}
    assert not shares(graph.rivals) and graph.in_place.min() == 1


@pytest.mark.parametrize("construction", ["T", "V"])
def test_reruns_wrap_round_where_the_image_does(construction):
    # Across the seam the 2 joins the 0, well before it could join the 1 beside it.
    image = np.array([[0, 9, 1, 8, 2, 3]] * 2)
    graph = stability(CubicalFiltration(image, construction, periodic=(1,)), dims=[0], runs=20)
    assert shares(graph) == {(1, 0): 1, (2, 0): 1} and not shares(graph.rivals)


def test_distances_wrap_round_too():
    # The essential class is born at either end of the array, and these are neighbours.
    image = np.array([0, 1, 2, 3, 4, 3, 2, 1, 0])
    assert stability(CubicalFiltration(image, periodic=(0,)), runs=20).in_place.min() == 1


def share_of_orientations(image, construction, p, periodic):
    """For each edge, named by its two bars, the share of the grid's symmetries that have it."""
    seen, d = Counter(), image.ndim
    for axes, mirrored in itertools.product(itertools.permutations(range(d)), np.ndindex((2,) * d)):
        turned = np.flip(image, tuple(np.flatnonzero(mirrored))).transpose(axes)
        cells = oracle.cubical(turned, construction, [axes.index(a) for a in periodic])
        nodes, edges = numbered(oracle.pairing_graph(cells, p))
        seen.update((nodes[u], nodes[v]) for u, v, _ in edges)
    return {edge: count / (math.factorial(d) * 2**d) for edge, count in seen.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "construction", "p", "periodic", "seed"),
    [
        ((8, 9), "T", 2, (), 0),
        ((9, 10), "V", 3, (), 3),
        ((4, 4, 5), "V", 3, (), 6),
        ((8, 9), "T", 3, (1,), 0),
    ],
)
def test_without_ties_a_frequency_is_the_share_of_orientations(
    shape, construction, p, periodic, seed
):
    image = np.random.default_rng(seed).permutation(math.prod(shape)).reshape(shape)
    expected = share_of_orientations(image, construction, p, periodic)
    graph = stability(CubicalFiltration(image, construction, periodic=periodic), field=p, runs=RUNS)
    bars = list(zip(graph.dim.tolist(), graph.birth.tolist(), graph.death.tolist(), strict=True))
    assert len(set(bars)) == len(bars) and min(expected.values()) < 1
    found = {(bars[u], bars[v]): f for (u, v), f in (shares(graph) | shares(graph.rivals)).items()}
    assert found.keys() >= {edge for edge, share in expected.items() if share >= 1 / 4}
    assert found == {edge: about(expected[edge]) for edge in found}
    assert graph.in_place.min() == 1


def complex_of(*rows):
    names = ("id", "dim", "value", "boundary")
    return cell_complex({"cells": [dict(zip(names, row, strict=False)) for row in rows]})


def test_ties_among_cells_are_shuffled():
    # The loop x is born with its one edge, and the other with the later of two: x is the elder in
    # 2/3. The loop w is homologous to x, so it points to whichever node x then is.
    graph = stability(
        complex_of(
            ("a", 0, 0),
            ("b", 0, 1),
            ("x", 1, 2, {"a": 0}),
            ("y", 1, 2, {"a": -1, "b": 1}),
            ("z", 1, 2, {"a": -1, "b": 1}),
            ("w", 1, 3, {"a": 0}),
            ("tube", 2, 4, {"w": 1, "x": -1}),
            ("cloth", 2, 5, {"x": 1, "y": -1, "z": 1}),
        ),
        dims=[1],
        runs=400,
    )
    assert graph.places.birth_cell.tolist() == ["x", "z", "w"]
    assert shares(graph) == {(3, 2): 1, (4, 2): about(2 / 3, 400)}
    assert graph.in_place.tolist() == [about(2 / 3, 400), 1, 1]


def test_equal_bars_of_a_complex_are_told_apart_even_if_their_cells_change():
    # Six islands, each of two flat paths: any of five vertices may be a birth cell.
    rows = []
    for k, (part, value) in itertools.product(range(6), [("p", 0), ("q", 1)]):
        names = [f"{part}{k}.{i}" for i in range(5)]
        rows += [(name, 0, value) for name in names]
        rows += [(a + b, 1, value, {a: -1, b: 1}) for a, b in itertools.pairwise(names)]
    rows += [
        (f"{k}+{i}", 1, 5, {f"p{k}.{i}": -1, f"q{k}.{i}": 1}) for k in range(6) for i in (1, 3)
    ]
    graph = stability(complex_of(*rows), dims=[0], runs=30)
    assert len(graph.source) == 6 and graph.frequency.min() > 0.9


@pytest.mark.parametrize(("field", "edges"), [(3, 1), (2, 0)])
def test_reruns_are_in_the_graphs_field(field, edges):
    graph = stability(load("sample_data/moebius.yaml"), field=field, dims=[1], runs=10, noise=0.1)
    assert graph.frequency.tolist() == [1] * edges and not shares(graph.rivals)


def test_the_nodes_are_the_graphs_longest_above_the_noise():
    image = np.random.default_rng(0).integers(0, 50, (50, 50))
    whole = pairing_graph(image)
    assert rerun(image, 1).id.tolist() == select(whole, top=100).id.tolist()
    with collecting_notices() as notices:
        graph = rerun(image, 2, noise=14, dims=[1])
    expected = select(whole, top=100, dims=[1], min_persistence=28)
    for name in ("id", "birth", "death", "source", "target", "weight"):
        assert np.array_equal(getattr(graph, name), getattr(expected, name))
    assert f"left out {100 - len(expected)} node" in notices[-1]


@pytest.mark.parametrize("options", [{"top": 0}, {"dims": [1]}])
def test_no_nodes_give_no_frequencies(options):
    graph = rerun([0, 1], **options)
    assert len(graph.frequency) == len(graph.in_place) == len(graph.rivals.source) == 0


def test_the_seed_decides_and_the_jobs_do_not():
    image = np.random.default_rng(1).integers(0, 9, (120, 120))
    one, two, other = (rerun(image, 6, jobs=j, seed=s) for j, s in [(1, 0), (2, 0), (2, 1)])
    assert shares(one) == shares(two) != shares(other)
    assert shares(one.rivals) == shares(two.rivals)


def test_selections_carry_the_frequencies():
    graph = rerun(PLATEAU, 40)
    fewer = select(graph, top=2)
    assert shares(fewer) == {(1, 0): 1} and not shares(fewer.rivals)
    assert fewer.in_place.tolist() == graph.in_place[:2].tolist()
    at_least = select(graph, min_frequency=graph.frequency[1])
    assert shares(at_least) == shares(graph) and not shares(at_least.rivals)
    sure = select(select(graph, min_frequency=1), min_frequency=0.5)
    assert shares(sure) == {(1, 0): 1} and len(sure) == 3 and sure.selection["min_frequency"] == 1
    assert shares(rerun(PLATEAU, 40, min_frequency=0.9)) == {(1, 0): 1}


def test_refusals():
    filtration = CubicalFiltration(PLATEAU)
    with pytest.raises(PpgError, match=r"no frequencies.*ppg stability"):
        select(pairing_graph(PLATEAU), min_frequency=0.5)
    with pytest.raises(PpgError, match="standard basis"):
        stability(reduce_filtration(filtration, basis="interval"))
    for options in ({"noise": -1}, {"noise": np.nan}, {"runs": 0}, {"min_frequency": 2}):
        with pytest.raises(PpgError, match="Invalid value"):
            stability(filtration, **options)
