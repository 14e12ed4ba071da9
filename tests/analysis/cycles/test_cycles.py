"""Cycles from either form are the oracle's columns of V and R, and sums of them."""

import numpy as np
import pytest

from ppg_cli import CubicalFiltration, PpgError, cycles, reduce_filtration
from tests import oracle
from tests.generators import oracle_cells, random_array, random_axes, random_complex


def expected_cycles(filtration, p):
    """For each kind, the cycle of each node that has one, on positions in the cell order."""
    cells = oracle_cells(filtration)
    found = oracle.pairing_graph(cells, p)
    births = sorted(found.nodes, key=lambda i: (cells[i].dim, i))
    killing = {max(column): column for column in found.R if column}
    kernel = {i: dict(found.V[i]) for i in births if i in killing}
    for (u, v), w in found.edges.items():
        for cell, entry in found.V[v].items():
            kernel[u][cell] = (kernel[u].get(cell, 0) - w * entry) % p
    return {
        "birth": {k: found.V[i] for k, i in enumerate(births)},
        "interval": {k: killing.get(i, found.V[i]) for k, i in enumerate(births)},
        "kernel": {
            k: {cell: entry for cell, entry in kernel[i].items() if entry}
            for k, i in enumerate(births)
            if i in kernel
        },
    }


@pytest.mark.parametrize("p", [2, 3, 2**31 - 1])
@pytest.mark.parametrize("ndim", [None, 1, 2, 3, 4])
def test_cycles_are_the_oracles(ndim, p):
    rng = np.random.default_rng([ndim or 0, p])
    for trial in range(4 if ndim == 4 else 16):
        if ndim is None:
            filtration = random_complex(rng)
        else:
            array = random_array(rng, ndim).astype(float)
            array[rng.random(array.shape) < 0.1 * (trial % 3)] = np.inf
            periodic = random_axes(rng, ndim) if trial >= 12 else ()
            filtration = CubicalFiltration(array, "TV"[trial % 2], periodic=periodic)
        complex = filtration.ordered(p)
        expected = expected_cycles(filtration, p)
        for matrices in ("compact", "full"):
            reduction = reduce_filtration(filtration, field=p, matrices=matrices)
            for kind, chains in expected.items():
                nodes = [node for node in chains if rng.random() < 0.8][::-1]
                found = cycles(reduction, nodes, kind)
                assert [cycle.node for cycle in found] == nodes
                for node, _, cells, coefficients in found:
                    positions = complex.positions(cells).tolist()
                    assert dict(zip(positions, coefficients.tolist(), strict=True)) == chains[node]


def test_a_cycle_larger_than_the_first_room_is_lifted_whole():
    """The one void of a hollow box is born as the box's whole inner or outer wall."""
    n = 120
    box = np.zeros((n, n, n), np.uint8)
    box[1:-1, 1:-1, 1:-1] = 1
    [cycle] = cycles(reduce_filtration(CubicalFiltration(box, "V")), [1])
    assert len(cycle.cells) == 6 * (n - 1) ** 2


@pytest.mark.parametrize(
    ("nodes", "kind", "cause"),
    [
        ([0], "kernel", "never dies"),
        ([2], "birth", "no node 2"),
        ([0], "death", "no 'death' cycle"),
    ],
)
def test_refusals(nodes, kind, cause):
    with pytest.raises(PpgError, match=cause):
        cycles(reduce_filtration(CubicalFiltration(np.array([0, 2, 1]))), nodes, kind)
