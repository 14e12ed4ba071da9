"""The edges depend on V. The pairs and the barcode do not."""

import itertools

import numpy as np
import pytest

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.reduction.general.basis import change_basis
from ppg_cli.reduction.reduce import reduce_filtration
from tests.specimens import SEEDS, edges_of, every_specimen, specimen


def assert_same_intervals(a, b):
    assert np.array_equal(a.intervals, b.intervals)


@every_specimen
def test_the_interval_basis_is_made_of_reduced_columns_and_has_no_edges(seed):
    case = specimen(seed)
    expected = case.V.copy()
    for i, j in case.pair.items():
        expected[:, i] = case.R[:, j] * pow(int(case.R[i, j]), -1, case.p) % case.p
    assert case.edges_in_basis(expected) == {}
    compact = case.reduce(matrices="compact")
    for adapted in (case.reduce(basis="interval"), change_basis(compact, basis="interval")):
        _, R, V = case.matrices(adapted)
        assert np.array_equal(R, case.R)
        assert np.array_equal(V, expected)
        assert edges_of(adapted.W) == {}
        assert_same_intervals(adapted, compact)


@every_specimen
def test_adding_a_cycle_changes_one_weight_of_its_node(seed):
    case, rng = specimen(seed), np.random.default_rng(seed)
    standard = case.reduce(matrices="full")
    for u, v in rng.permutation(case.admissible())[:3].tolist():
        a = int(rng.integers(1, case.p))
        changed = change_basis(standard, add_cycles=[(u, v, a)])
        _, R, V = case.matrices(changed)
        expected = case.V.copy()
        expected[:, case.births[u]] += a * case.V[:, case.births[v]]
        assert np.array_equal(V, expected % case.p)
        assert np.array_equal(R, case.R)
        assert_same_intervals(changed, standard)
        assert changed.basis == "custom"
        edges = edges_of(changed.W)
        assert edges == case.edges_in_basis(V)
        for r in case.nodes:
            assert edges.get((u, r), 0) == (case.edges.get((u, r), 0) + a * (r == v)) % case.p


@every_specimen
def test_any_admissible_edges_can_be_removed_and_made(seed):
    case, rng = specimen(seed), np.random.default_rng(seed)
    # A change to z_u alters only the rows of later nodes, so the last are done first.
    removals = [(u, v, -w) for (u, v), w in sorted(case.edges.items(), reverse=True)]
    assert edges_of(case.reduce(add_cycles=removals).W) == {}
    wanted = {(u, v): int(rng.integers(1, case.p)) for u, v in case.admissible()[::2].tolist()}
    additions = [(u, v, w) for (u, v), w in sorted(wanted.items())]
    assert edges_of(case.reduce(basis="interval", add_cycles=additions).W) == wanted


@every_specimen
def test_changes_apply_in_the_order_given(seed):
    case, rng = specimen(seed), np.random.default_rng(seed)
    pairs = rng.permutation(np.repeat(case.admissible(), 2, axis=0))[:8].tolist()
    changes = [(u, v, int(rng.integers(1, case.p)) - case.p * (u % 2)) for u, v in pairs]
    expected = case.V.copy()
    for u, v, a in changes:
        i, k = case.births[[u, v]]
        expected[:, i] = (expected[:, i] + a * expected[:, k]) % case.p
    changed = case.reduce(matrices="full", add_cycles=changes)
    assert np.array_equal(case.matrices(changed)[2], expected)
    assert edges_of(changed.W) == case.edges_in_basis(expected)


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_every_other_change_is_refused(seed):
    case = specimen(seed)
    standard, admissible = case.reduce(matrices="full"), case.admissible().tolist()
    for u, v in itertools.product(range(-1, len(case.nodes) + 1), repeat=2):
        if [u, v] not in admissible:
            with pytest.raises(PpgError, match="node"):
                change_basis(standard, add_cycles=[(u, v, 1)])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("u", "v", "reason"),
    [
        (2, 2, "the same node"),
        (5, 0, "dimensions are 0 and 1"),
        (2, 3, "node 3 is born after node 2"),
        (1, 0, "node 1 never dies"),
        (3, 2, "node 2 does not survive"),
        (4, 2, "node 2 does not survive"),
        (6, 0, "no node 6"),
    ],
)
def test_a_refusal_gives_its_reason(u, v, reason, sign):
    # The nodes are H0 [0, ∞), [1, ∞), [2, 7), [3, 7), [4, 8), and the loop H1 [9, ∞).
    x = np.inf
    image = np.array(
        [[1, x, 2, 7, 0, 7, 3], [x, x, x, x, 8, x, 9], [x, x, x, x, 4, 9, 9]],
    )
    filtration = CubicalFiltration(sign * image, "V", superlevel=sign < 0)
    with pytest.raises(PpgError, match=reason):
        reduce_filtration(filtration, add_cycles=[(u, v, 1)])


@every_specimen
def test_the_graph_is_that_of_the_stored_matrices(seed):
    case = specimen(seed)
    R, V = case.random_basis(np.random.default_rng(seed))
    edited = case.with_basis(R, V)
    assert edges_of(edited.W) == case.edges_in_basis(V)
    assert_same_intervals(edited, case.reduce())
    assert case.edges_in_basis(case.V) == case.edges


@every_specimen
def test_matrices_that_are_no_factorization_are_refused(seed):
    case, rng = specimen(seed), np.random.default_rng(seed)
    V = case.V.copy()
    # Any change to a row whose cell has a boundary changes DV, and any other is below the diagonal.
    i = rng.choice([*np.flatnonzero(case.H.D.any(axis=0)), case.size - 1])
    j = rng.integers(case.size if case.H.D[:, i].any() else i + 1)
    V[i, j] = (V[i, j] + 1) % case.p
    with pytest.raises(PpgError, match="V"):
        case.with_basis(case.R, V)
