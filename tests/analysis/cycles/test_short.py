"""Short cycles are cycles through the birth edge, as long as networkx's shortest path and one."""

from collections import Counter

import networkx
import numpy as np
import pytest

from ppg_cli import CubicalFiltration, PpgError, cell_complex, cycles, reduce_filtration
from ppg_cli.analysis.cycles.short import lattice
from tests.generators import oracle_cells, random_axes, random_complex


def count_checked_loops(filtration, cells, p):
    reduction, complex = reduce_filtration(filtration, field=p), filtration.ordered(p)
    loops = np.flatnonzero(reduction.intervals.dim == 1)
    ends = [[face for face, c in cell.boundary.items() if c % p] for cell in cells]
    for node, _, edges, coefficients in cycles(reduction, loops, "short"):
        [birth] = complex.positions(reduction.intervals.birth_cell[[node]])
        earlier = networkx.Graph(ends[j] for j in range(birth) if cells[j].dim == 1 and ends[j])
        way = networkx.shortest_path_length(earlier, *ends[birth]) if ends[birth] else 0
        chain = dict(zip(complex.positions(edges).tolist(), coefficients.tolist(), strict=True))
        assert len(chain) == len(edges) == way + 1
        assert max(chain) == birth and chain[birth] == 1 and all(0 < c < p for c in chain.values())
        boundary = Counter()
        for edge, c in chain.items():
            boundary.update({face: c * sign for face, sign in cells[edge].boundary.items()})
        assert not any(total % p for total in boundary.values())
    return len(loops)


@pytest.mark.parametrize("p", [2, 2**31 - 1])
@pytest.mark.parametrize("shape", [None, (14, 15), (5, 6, 5), (3, 3, 3, 3)])
def test_short_cycles_are_shortest(shape, p):
    rng, count = np.random.default_rng(p), 0
    for trial in range(12):
        if shape is None:
            filtration = random_complex(rng)
        else:
            image = rng.integers(0, rng.choice([3, 1000]), shape).astype(float)
            image[rng.random(shape) < 0.1 * (trial % 3)] = np.inf
            sign = -1 if trial & 2 else 1
            periodic = random_axes(rng, len(shape)) if trial >= 8 else ()
            filtration = CubicalFiltration(
                sign * image, "TV"[trial % 2], sign < 0, periodic=periodic
            )
        count += count_checked_loops(filtration, oracle_cells(filtration), p)
    assert count > 10


@pytest.mark.parametrize("seed", range(24))
def test_a_window_that_grows_finds_the_same_loops(seed, monkeypatch):
    rng, shape = np.random.default_rng(seed), [(24, 21), (9, 10, 8)][seed % 2]
    image = rng.integers(0, rng.choice([3, 1000]), shape).astype(float)
    image[rng.random(shape) < 0.1 * (seed % 3)] = np.inf
    periodic = random_axes(rng, len(shape)) if seed >= 12 else ()
    filtration = CubicalFiltration(image, "TV"[seed // 2 % 2], periodic=periodic)
    reduction = reduce_filtration(filtration, field=3, matrices="compact")
    loops = np.flatnonzero(reduction.intervals.dim == 1)[::3]
    expected = cycles(reduction, loops, "short")
    monkeypatch.setattr(lattice, "_MOST_SHARED", 0)
    monkeypatch.setattr(lattice, "_FIRST_WINDOW", 8)
    assert len(loops)
    for ours, whole in zip(cycles(reduction, loops, "short"), expected, strict=True):
        assert all(map(np.array_equal, ours, whole))


def test_incidences_other_than_one_are_divided_out():
    rows = [("a", 0, {}), ("b", 0, {}), ("x", 1, {"a": -2, "b": 2}), ("y", 1, {"a": 3, "b": -3})]
    cells = [{"id": name, "dim": q, "value": 0, "boundary": faces} for name, q, faces in rows]
    [loop] = cycles(reduce_filtration(cell_complex({"cells": cells}), field=7), [1], "short")
    assert loop.coefficients.tolist() == [5, 1]  # 5·2 = 3 modulo 7


def test_only_loops_have_one():
    with pytest.raises(PpgError, match="node 0 has dimension 0"):
        cycles(reduce_filtration(CubicalFiltration(np.zeros((2, 2)))), [0], "short")
