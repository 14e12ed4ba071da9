"""Partners are a cheapest assignment, and shaken copies leave every long node one."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ppg_cli.analysis.stability.assignment import FREE, Offers, assign
from ppg_cli.analysis.stability.partners import PlacedBars, partners
from ppg_cli.analysis.stability.shaking import shaker_of
from tests.generators import random_complex


def random_bars(rng, count, spread, side):
    dim, birth = np.sort(rng.integers(0, 2, count)), np.sort(rng.uniform(0, spread, count))
    places = rng.integers(0, side, (2, count, 2)).astype(float)
    return PlacedBars(dim, birth, rng.uniform(20, 20 + spread, count), *places)


@pytest.mark.parametrize("seed", range(12))
def test_partners_are_as_many_and_as_near_as_a_dense_assignment_has_them(seed):
    rng, periods = np.random.default_rng(seed), np.array([np.inf, 50 if seed % 2 else np.inf])
    ours, theirs = (random_bars(rng, count, [1, 3, 9][seed % 3], 50) for count in (30, 70))
    allowed = ours.dim[:, None] == theirs.dim
    for a, b in zip(ours[1:3], theirs[1:3], strict=True):
        allowed &= abs(a[:, None] - b) <= 1
    steps = [abs(a[:, None] - b) for a, b in zip(ours[3:], theirs[3:], strict=True)]
    cost = sum(np.log1p(np.linalg.norm(np.minimum(s, periods - s), axis=2)) for s in steps)
    best = linear_sum_assignment(np.where(allowed, cost, 1e6))

    partner = partners(ours, theirs, periods)
    found = np.flatnonzero(partner >= 0), partner[partner >= 0]
    assert allowed[found].all() and len(set(found[1])) == len(found[1]) == allowed[best].sum()
    if allowed[best].all():
        assert cost[found].sum() == pytest.approx(cost[best].sum(), abs=0.03)


def test_a_crowd_that_wants_the_same_few_is_served_too():
    zeros, places = np.zeros(100), np.arange(100.0)[:, None]
    ours = PlacedBars(zeros.astype(np.int64), zeros, zeros + 9, 0 * places, 0 * places)
    theirs = ours._replace(birth_place=places)
    assert sorted(partners(ours, theirs, np.array([np.inf]))) == list(range(100))


def assigned(prices):
    """Of a matrix in which 0 is no offer."""
    matrix = csr_matrix(prices)
    offers = Offers(*(a.astype(np.int64) for a in (matrix.indptr, matrix.indices, matrix.data)))
    return assign(offers, prices.shape[1])


@pytest.mark.parametrize("seed", range(30))
def test_an_assignment_is_the_cheapest_whatever_its_shape_and_ties(seed):
    rng = np.random.default_rng(seed)
    shape = 70, [50, 70, 90][seed % 3]
    prices = rng.integers(1, [4, 1000][seed % 2], shape) * (rng.random(shape) < 0.05 + seed / 200)
    held, best = assigned(prices), prices[linear_sum_assignment(np.where(prices, prices, 1e6))]
    paid = prices[held != FREE, held[held != FREE]]
    assert paid.all() and len({*held} - {FREE}) == len(paid) == np.count_nonzero(best)
    if len(paid) == len(prices):
        assert paid.sum() == best.sum()


@pytest.mark.parametrize("width", [20, 21, 30])
@pytest.mark.parametrize("seed", range(5))
def test_equally_cheap_assignments_are_chosen_as_the_first_release_did(seed, width):
    prices = np.random.default_rng(seed).integers(1, 40, (20, width))
    assert (assigned(prices) == min_weight_full_bipartite_matching(csr_matrix(prices))[1]).all()


def test_a_long_ladder_of_dead_ends_is_no_hindrance():
    """Each pair of rows can push the next pair on, in 2^60 ways. Only a chain beside it ends."""
    steps = 60
    ladder, n = 2 * steps, 3 * steps + 1
    prices = np.eye(n, dtype=int)
    for row in range(ladder - 2):
        prices[row, row // 2 * 2 + 2 :][:2] = 1
    prices[range(ladder, n - 1), range(ladder + 1, n)] = 1
    prices[-1, [0, 1, ladder, -1]] = 1, 1, 1, 0
    assert assigned(prices).tolist() == [*range(ladder), *range(ladder + 1, n), ladder]


@pytest.mark.parametrize("seed", range(8))
def test_shaken_cells_follow_their_faces_within_the_noise(seed):
    rng = np.random.default_rng(seed)
    shaker = shaker_of(random_complex(rng), noise=seed)
    copy, _ = shaker.shaken(rng)
    assert (copy.values[copy.boundary.indices] <= copy.values[copy.boundary.entry_columns()]).all()
    assert 0.5 < abs(copy.values - shaker.height(copy.ids)).max() <= 1
