"""R = DV and its cycles: what the paper proves before it defines the graph."""

import math

import numpy as np

from tests.algebra import Homology, product
from tests.oracle import Cell
from tests.specimens import SEEDS, every_specimen, specimen


def bases(case, seed):
    """The theorems hold for any R = DV, so the seed picks one."""
    if seed % 3 == 0:
        return case.reduce(matrices="full")
    if seed % 3 == 1:
        return case.reduce(basis="interval")
    return case.with_basis(*case.random_basis(np.random.default_rng(seed)))


def lows(matrix):
    return [np.flatnonzero(column).max(initial=-1) for column in matrix.T]


def test_the_specimens_have_what_the_theorems_are_about():
    cases = [specimen(seed) for seed in SEEDS]
    for p in {case.p for case in cases}:
        assert {case.q[u] for case in cases if case.p == p for u, _ in case.edges} >= {0, 1}
    assert any(case.q[u] == 2 for case in cases for u, _ in case.edges)
    assert any(1 < w < case.p - 1 for case in cases for w in case.edges.values())
    assert any(q and len(dying) > 1 for case in cases for q, _, _, dying, _ in case.deaths())


def test_the_algebra_tells_a_basis_from_what_is_none():
    # A vertex, two loops a and b, and a disc on a + 2b.
    H = Homology([Cell(0, 0, {}), Cell(1, 0, {}), Cell(1, 0, {}), Cell(2, 0, {1: 1, 2: 2})], 3)
    _, a, b, disc = np.eye(4, dtype=int)[:, :, None]
    assert [H.are_basis(np.hstack([a, b]), 1, n) for n in (2, 3, 4)] == [False, True, False]
    assert [H.are_basis(a + k * b, 1, 4) for k in range(3)] == [True, True, False]
    assert not H.are_basis(a, 1, 3)
    assert not H.are_cycles(disc, 2, 4)


@every_specimen
def test_a_low_is_a_positive_cell_of_one_dimension_less(seed):
    case = specimen(seed)
    D, R, V = case.matrices(bases(case, seed))
    assert np.array_equal(D, case.H.D)
    assert np.array_equal(R, product(D, V, case.p))
    assert np.array_equal(np.tril(V), np.eye(case.size))
    assert lows(product(V, R, case.p)) == lows(R)
    assert {i: j for j, i in enumerate(lows(R)) if i >= 0} == case.pair
    for i, j in case.pair.items():
        assert not R[:, i].any()
        assert case.H.dims[j] == case.H.dims[i] + 1


@every_specimen
def test_the_active_birth_cycles_are_a_basis_of_homology_at_every_stage(seed):
    case = specimen(seed)
    _, R, V = case.matrices(bases(case, seed))
    positive = np.flatnonzero(~R.any(axis=0))
    for n, dim in enumerate(case.H.dims, 1):
        active = [i for i in positive if i < n <= case.pair.get(i, math.inf)]
        # The n-th cell changes nothing in the other dimensions.
        for q in (dim - 1, dim):
            assert case.H.are_basis(V[:, [i for i in active if case.H.dims[i] == q]], q, n)


@every_specimen
def test_a_reduced_column_spans_the_kernel_as_its_cell_enters(seed):
    case = specimen(seed)
    _, R, _ = case.matrices(bases(case, seed))
    for i, j in case.pair.items():
        q, killed = case.H.dims[i], R[:, [j]]
        assert case.H.are_cycles(killed, q, i + 1)
        assert (case.H.rank(killed, q, j), case.H.rank(killed, q, j + 1)) == (1, 0)


@every_specimen
def test_an_interval_cycle_lives_exactly_as_long_as_its_interval(seed):
    case = specimen(seed)
    rho = case.cycles(bases(case, seed), case.nodes, "interval")
    for u, i in enumerate(case.births):
        q, cycle, j = case.q[u], rho[:, [u]], case.pair.get(i, case.size)
        assert case.H.are_cycles(cycle, q, i + 1)
        older = case.H.cycles(q, i)
        for n in (i + 1, j):
            assert case.H.rank(np.hstack([older, cycle]), q, n) == case.H.rank(older, q, n) + 1
        if j < case.size:
            assert case.H.rank(cycle, q, j + 1) == 0


@every_specimen
def test_the_interval_cycles_decompose_the_module(seed):
    case = specimen(seed)
    rho = case.cycles(bases(case, seed), case.nodes, "interval")
    for t in np.unique(case.values):
        for q in np.unique(case.H.dims):
            alive = (case.q == q) & (case.b <= t) & (t < case.d)
            assert case.H.are_basis(rho[:, alive], q, np.sum(case.values <= t))
