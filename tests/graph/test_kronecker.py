from dataclasses import replace

import numpy as np
import pytest

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import build_graph
from ppg_cli.graph.kronecker import MAX_CELLS, cohomology_bars, kronecker_graph
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Intervals, Transitions
from tests.algebra import dense, echelon, product, rank
from tests.specimens import edges_of, every_specimen, specimen


def assert_methods_agree(reduction):
    direct, paired = build_graph(reduction), kronecker_graph(reduction)
    for name, value in vars(direct).items():
        np.testing.assert_equal(getattr(paired, name), value, err_msg=name)


def cocycles_of(case):
    bars = list(cohomology_bars(case.filtration.ordered(case.p), case.p, None))
    assert [bar.birth for bar in bars] == case.births.tolist()
    return dense([dict(zip(*bar.cocycle, strict=True)) for bar in bars], case.size)


@every_specimen
@pytest.mark.slow
def test_the_active_cocycles_are_a_basis_of_cohomology(seed):
    case = specimen(seed)
    beta = cocycles_of(case)
    for t in np.unique(case.values):
        n = np.sum(case.values <= t)
        for q in np.unique(case.H.dims):
            active = beta[:, (case.q == q) & (case.b <= t) & (t < case.d)].T
            assert not product(active, case.H.boundaries(q, n), case.p).any()
            on_cycles = product(active, case.H.cycles(q, n), case.p)
            assert rank(case.p, on_cycles) == len(active) == case.H.betti(q, n)


@every_specimen
def test_the_dual_basis_gives_the_weights_on_either_side_of_the_inclusion(seed):
    case = specimen(seed)
    beta, z = cocycles_of(case), case.V[:, case.births]
    for q, before, _, dying, survivors in case.deaths():
        t = case.d[dying[0]]
        basis = [*survivors, *case.nodes[(case.q == q) & (case.b == t)]]
        P = product(beta[:, basis].T, z[:, basis], case.p)
        dual = echelon(np.hstack([P, beta[:, basis].T]), case.p)[0][:, len(basis) :]
        expected = [[case.edges.get((u, v), 0) for u in dying] for v in basis]
        assert product(dual, z[:, dying], case.p).tolist() == expected
        assert product(dual[:, :before], z[:before, dying], case.p).tolist() == expected


@every_specimen
def test_both_methods_agree_in_every_basis(seed):
    case, rng = specimen(seed), np.random.default_rng(seed)
    pairs = rng.permutation(case.admissible())[:6].tolist()
    changes = [(u, v, int(rng.integers(1, case.p))) for u, v in pairs]
    assert_methods_agree(case.reduce(matrices="compact"))
    assert_methods_agree(case.reduce(max_dim=seed % 2))
    assert_methods_agree(case.reduce(basis="interval"))
    assert_methods_agree(case.reduce(add_cycles=changes))
    assert_methods_agree(case.reduce(basis="interval", add_cycles=changes))
    assert_methods_agree(case.with_basis(*case.random_basis(rng)))


@every_specimen
def test_it_uses_neither_the_intervals_nor_w_nor_r(seed):
    case = specimen(seed)
    full, nothing = case.reduce(matrices="full"), np.zeros((3, 0), np.int32)
    bare = replace(
        full,
        intervals=Intervals(*nothing),
        W=Transitions(*nothing),
        factorization=full.factorization._replace(R=None),
    )
    assert edges_of(kronecker_graph(bare)) == case.edges


@pytest.mark.parametrize("image", [[[5]], np.ones((3, 4)), np.full((2, 2), np.inf)])
def test_degenerate_images(image):
    assert_methods_agree(reduce_filtration(CubicalFiltration(np.array(image))))


@pytest.mark.parametrize(("shape", "p"), [((70, 70), 3), ((13, 13, 13), 2)])
@pytest.mark.slow
def test_it_serves_its_stated_size(shape, p):
    filtration = CubicalFiltration(np.random.default_rng(p).integers(256, size=shape))
    assert 10_000 <= 0.98 * MAX_CELLS < filtration.size <= MAX_CELLS
    assert_methods_agree(reduce_filtration(filtration, field=p))


def test_it_refuses_more():
    reduction = reduce_filtration(CubicalFiltration(np.zeros(MAX_CELLS // 2)), matrices="compact")
    with pytest.raises(PpgError, match=r"up to 20,000 cells, and this has 20,001; use --method"):
        kronecker_graph(reduction)
