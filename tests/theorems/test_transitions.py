"""The transition coefficients, and the cycles that a compact reduction gives without V."""

import math

import networkx as nx
import numpy as np
import pytest

from ppg_cli.graph.graph import build_graph
from tests.algebra import product
from tests.specimens import edges_of, every_specimen, specimen

standard_and_random = pytest.mark.parametrize("basis", ["standard", "random"])


def reduced(seed, basis):
    case = specimen(seed)
    if basis == "standard":
        return case, case.reduce(matrices="compact")
    return case, case.with_basis(*case.random_basis(np.random.default_rng(seed)))


def weights(case, edges):
    W = np.zeros((len(case.nodes), len(case.nodes)), np.int64)
    for (u, v), w in edges.items():
        W[u, v] = w
    return W


@every_specimen
@standard_and_random
def test_the_survivors_are_a_basis_of_the_image_in_which_w_gives_coordinates(seed, basis):
    case, reduction = reduced(seed, basis)
    z, W = case.cycles(reduction, case.nodes, "birth"), weights(case, edges_of(reduction.W))
    for q, before, after, dying, survivors in case.deaths():
        assert case.H.are_cycles(z[:, survivors], q, before)
        assert case.H.are_independent(z[:, survivors], q, after)
        assert case.H.rank(case.H.cycles(q, before), q, after) == len(survivors)
        images = product(z[:, survivors], W[np.ix_(dying, survivors)].T, case.p)
        assert case.H.rank(z[:, dying] - images, q, after) == 0
        assert not np.delete(W[dying], survivors, axis=1).any()


@every_specimen
@standard_and_random
def test_the_kernel_cycles_are_a_basis_of_the_kernel_at_each_death_value(seed, basis):
    case, reduction = reduced(seed, basis)
    for q, before, after, dying, _ in case.deaths():
        kappa = case.cycles(reduction, dying, "kernel")
        assert case.H.are_independent(kappa, q, before)
        assert case.H.rank(kappa, q, after) == 0
        image = case.H.rank(case.H.cycles(q, before), q, after)
        assert len(dying) == case.H.betti(q, before) - image


@every_specimen
@standard_and_random
def test_an_edge_points_to_an_older_interval_that_contains_its_source(seed, basis):
    case, reduction = reduced(seed, basis)
    graph = build_graph(reduction)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(list(edges_of(graph))))
    for u, v in edges_of(graph):
        assert case.q[u] == case.q[v]
        assert case.births[v] < case.births[u]
        assert case.b[v] <= case.b[u] < case.d[u] < case.d[v]


@every_specimen
@pytest.mark.parametrize("max_dim", [None, 1])
def test_lifted_birth_cycles_are_the_oracles_columns_of_v(seed, max_dim):
    case = specimen(seed)
    nodes = case.nodes[case.q <= (max_dim or math.inf)]
    z = case.cycles(case.reduce(matrices="compact", max_dim=max_dim), nodes, "birth")
    assert np.array_equal(z, case.V[:, case.births[nodes]])
