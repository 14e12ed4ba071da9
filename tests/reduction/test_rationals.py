"""Over Q, every route gives the oracle's exact result."""

from fractions import Fraction

import numpy as np
import pytest

from ppg_cli import (
    CubicalFiltration,
    PpgError,
    build_graph,
    cell_complex,
    change_basis,
    cycles,
    kronecker_graph,
    reduce_filtration,
    select,
    simplicial_complex,
)
from ppg_cli.complexes.field import legible
from ppg_cli.graph.invariants import reduction_verdicts
from tests import oracle
from tests.generators import (
    columns,
    listed,
    numbered,
    oracle_cells,
    random_array,
    random_axes,
    random_complex,
    random_simplices,
    wound,
)


def filtrations(seed):
    rng = np.random.default_rng(seed)
    array = random_array(rng, 1 + seed % 3)
    yield CubicalFiltration(array, "TV"[seed % 2], superlevel=seed % 4 > 1)
    yield CubicalFiltration(array, "VT"[seed % 2], periodic=random_axes(rng, array.ndim))
    yield simplicial_complex(*random_simplices(rng))
    yield from (random_complex(rng) for _ in range(6))


def summed(terms):
    total = {}
    for factor, chain in terms:
        for cell, coefficient in chain.items():
            total[cell] = total.get(cell, 0) + factor * coefficient
    return {cell: coefficient for cell, coefficient in total.items() if coefficient}


@pytest.mark.parametrize("seed", range(12))
def test_the_graph_and_the_matrices_are_the_oracle_s(seed):
    for filtration in filtrations(seed):
        expected = oracle.pairing_graph(oracle_cells(filtration), 0)
        graph = numbered(expected, -1 if filtration.superlevel else 1)
        reduction = reduce_filtration(filtration, field="Q")
        assert listed(build_graph(reduction)) == listed(kronecker_graph(reduction)) == graph
        assert [columns(M) for M in reduction.factorization[1:]] == [expected.R, expected.V]
        assert {verdict.fault for verdict in reduction_verdicts(reduction)} == {None}
        interval = build_graph(change_basis(reduction, basis="interval"))
        assert listed(interval) == (graph[0], [])


def test_the_seeds_have_fractional_weights():
    graphs = (
        build_graph(reduce_filtration(filtration, field="Q", matrices="compact"))
        for seed in range(12)
        for filtration in filtrations(seed)
    )
    assert any((graph.denominator > 1).any() for graph in graphs)


@pytest.mark.parametrize("matrices", ["compact", "full"])
@pytest.mark.parametrize("seed", range(12))
def test_cycles_are_the_oracle_s(seed, matrices):
    for filtration in filtrations(seed):
        cells = oracle_cells(filtration)
        _, edges, R, V = oracle.pairing_graph(cells, 0)
        reduction = reduce_filtration(filtration, field="Q", matrices=matrices)
        positions = filtration.ordered(0).positions
        dim, birth, death = reduction.intervals
        birth, mortal = positions(birth).tolist(), np.flatnonzero(death >= 0)

        def found(nodes, kind, reduction=reduction, positions=positions):
            chains = [(positions(c.cells), c.coefficients) for c in cycles(reduction, nodes, kind)]
            return [dict(zip(*chain, strict=True)) for chain in chains]

        assert found(range(len(birth)), "birth") == [V[i] for i in birth]
        assert found(mortal, "interval") == [R[j] for j in positions(death[mortal])]
        for u, kernel in zip(mortal, found(mortal, "kernel"), strict=True):
            heirs = [(-w, V[j]) for (i, j), w in edges.items() if i == birth[u]]
            assert kernel == summed([(1, V[birth[u]]), *heirs])
        for loop in found(np.flatnonzero(dim == 1), "short"):
            assert loop[max(loop)] == 1
            assert not summed((c, cells[edge].boundary) for edge, c in loop.items())


def test_a_loop_may_be_minus_half_of_another():
    reduction = reduce_filtration(cell_complex(wound(2)), field="Q")
    graph = build_graph(reduction)
    assert graph.convention.field == reduction.field == "Q"
    assert (graph.weight.tolist(), graph.denominator.tolist()) == ([-1], [2])
    assert graph.to_networkx().edges[2, 1]["weight"] == Fraction(-1, 2)
    assert len(select(graph, dims=[0]).denominator) == 0
    added = build_graph(change_basis(reduction, add_cycles=[(2, 1, 2**70)]))
    assert added.exact_weight.tolist() == [2**70 - Fraction(1, 2)]


def test_no_weight_is_too_large():
    graph = build_graph(reduce_filtration(cell_complex(wound(2**31 - 1, times=3)), field="Q"))
    assert graph.exact_weight.tolist() == [Fraction(-1, (2**31 - 1) ** k) for k in (1, 2, 3)]


def test_what_is_no_complex_over_q_or_too_large_is_refused():
    vertices = [{"id": name, "dim": 0, "value": 0} for name in "ab"]
    edge = {"id": "e", "dim": 1, "value": 0, "boundary": ["a", "b"]}
    with pytest.raises(PpgError, match="do not cancel in Q"):
        reduce_filtration(cell_complex({"cells": [*vertices, edge]}), field="Q")
    with pytest.raises(PpgError, match="serves up to 1,000,000 cells, and this has 1,002,001"):
        reduce_filtration(CubicalFiltration(np.zeros((500, 500))), field="Q")


def test_a_person_reads_minus_one():
    assert legible(np.array([1, 2, 2**31 - 2], np.int32), 2**31 - 1) == ["1", "2", "-1"]
    assert legible(np.array([2]), 3) == ["2"]
    assert legible(np.array([Fraction(-1, 2), 7]), "Q") == ["-1/2", "7"]
