"""Complexes from arrays have GUDHI's bars and the oracle's edges."""

import re

import gudhi
import numpy as np
import pytest

from benchmarks.simplices import theirs, torus
from ppg_cli import PpgError, build_graph, load, reduce_filtration, save, simplicial_complex
from ppg_cli.complexes.closure import distinct_rows
from ppg_cli.formats.source import Source
from ppg_cli.pipeline.check import examine
from tests import oracle
from tests.formats.saving import edited
from tests.generators import columns, listed, lower_star_cells, numbered, random_simplices


def graph_of(filtration, field=2):
    return build_graph(reduce_filtration(filtration, field=field, matrices="compact"))


def names(filtration):
    return filtration.cell_names(np.arange(filtration.size)).tolist()


def assert_same_bars(graph, tree):
    for dim in range(4):
        expected = tree.persistence_intervals_in_dimension(dim)
        assert sorted(graph.diagram(dim).tolist()) == sorted(expected.tolist())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(20))
def test_cells_and_edges_are_the_oracle_s(seed, sign):
    simplices, values = random_simplices(np.random.default_rng(seed))
    cells, faces = lower_star_cells(simplices, values)
    filtration = simplicial_complex(simplices, sign * values, superlevel=sign < 0)
    assert names(filtration) == [",".join(map(str, face)) for face in faces]
    assert columns(filtration.boundary) == [cell.boundary for cell in cells]
    for p in (2, 5):
        assert listed(graph_of(filtration, p)) == numbered(oracle.pairing_graph(cells, p), sign)


@pytest.mark.parametrize(("side", "axes"), [(40, 2), (8, 3)])
def test_the_bars_of_a_torus_are_gudhi_s(side, axes):
    rng = np.random.default_rng(side)
    simplices, values = rng.permutation(side**axes)[torus(side, axes)], rng.random(side**axes)
    assert_same_bars(graph_of(simplicial_complex(simplices, values)), theirs(simplices, values))


def test_an_alpha_complex_comes_through_gudhi():
    points = np.random.default_rng(0).random((300, 3))
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    tree.compute_persistence(2)
    filtration = simplicial_complex(tree, points=points)
    assert filtration.size == tree.num_simplices()
    assert_same_bars(graph_of(filtration), tree)


def test_a_tree_keeps_its_numbers_and_may_take_other_values():
    tree = gudhi.SimplexTree()
    tree.insert([2_000_000_000, 7], 3)
    tree.insert([9], 1)
    filtration = simplicial_complex(tree)
    assert names(filtration) == ["9", "7", "2000000000", "7,2000000000"]
    with pytest.raises(PpgError, match="must be at least its coface's"):
        tree.assign_filtration([7], 0)
        simplicial_complex(tree, superlevel=True)
    tree = gudhi.SimplexTree()
    tree.insert([0, 1], 9)
    assert simplicial_complex(tree, [5, 4]).values.tolist() == [4, 5, 5]


@pytest.mark.parametrize(
    "simplices",
    [
        [[2, 1, 0], (3, 2)],
        [np.array([[0, 1, 2]], np.uint8), np.array([[2, 3], [3, 2], [0, 1]])],
        iter([{0, 1, 2}, np.array([2.0, 3.0])]),
    ],
)
def test_rows_may_come_in_any_form(simplices):
    expected = ["0", "1", "2", "3", "0,1", "0,2", "1,2", "2,3", "0,1,2"]
    assert names(simplicial_complex(simplices, [True] * 4)) == expected


def test_values_stay_exact_and_infinity_never_enters():
    graph = graph_of(simplicial_complex([[0, 1], [1, 2]], [2**62, 2**62 + 2, 2**62 + 1]))
    assert (graph.birth[1], graph.death[1]) == (2**62 + 1, 2**62 + 2)
    assert graph_of(simplicial_complex([[0, 1], [1, 2]], [0, np.inf, 1])).essential.sum() == 2
    assert len(graph_of(simplicial_complex([], [1.5, 2]))) == 2


def test_a_cell_lies_at_the_vertex_whose_value_it_carries_or_at_its_centre():
    points, edge = [[0, 0], [4, 2]], np.array([2, -1])
    star = simplicial_complex([[0, 1]], [1, 0], points=points)
    np.testing.assert_array_equal(star.cell_points(edge), [[0, 0, 0], [np.nan] * 3])
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    assert simplicial_complex(tree, points=points).cell_points(edge)[0].tolist() == [2, 1, 0]


@pytest.mark.parametrize("top", [3, 2**31 - 1])
def test_distinct_rows_are_numpy_s(top):
    rng = np.random.default_rng(top)
    rows = rng.choice(rng.integers(0, top, 4), (3000, 5))
    expected = np.unique(rows, axis=0, return_inverse=True)
    for ours, numpy_s in zip(distinct_rows(rows), expected, strict=True):
        np.testing.assert_array_equal(ours, numpy_s)


@pytest.mark.parametrize(
    ("simplices", "values", "points", "message"),
    [
        ([[0, 1], [1, 3]], [0, 0, 0], None, "simplex 1 names the vertex 3, but there are values"),
        ([[0, -1]], [0, 0], None, "simplex 0 names the vertex -1"),
        ([[0, 1, 1]], [0, 0], None, "'0,1,1' repeats a vertex"),
        ([[0, 0.5]], [0, 0], None, "not rows of vertex numbers"),
        ([0, 1], [0, 0], None, "not rows of vertex numbers"),
        ([[0], []], [0], None, "not rows of vertex numbers"),
        (["ab"], [0, 0], None, "not rows of vertex numbers"),
        ([[0, 1]], None, None, "have no values"),
        ([[0, 1]], [0, np.nan], None, "vertex 1 has the value NaN"),
        ([[0, 1]], [[0, 1]], None, "the shape (1, 2)"),
        ([[0, 1]], [0, 1j], None, "not an array of real numbers"),
        ([[0, 1]], np.array([0, 2**63], np.uint64), None, "would be rounded"),
        ([[0, 1]], [0, 1], np.eye(3), "2 values for 3 vertices"),
        ([[0, 1]], [0, 1], np.eye(2, 4), "up to 3 coordinates"),
        ([[0, 1]], [0, 1], [[0], [np.inf]], "vertex 1 lies at [inf]"),
        ([range(40)], range(40), None, "over the limit"),
        ([], [], None, "no cells"),
    ],
)
def test_refusals(simplices, values, points, message):
    with pytest.raises(PpgError, match=re.escape(message)):
        simplicial_complex(simplices, values, points=points)


@pytest.mark.parametrize("matrices", [None, "compact", "full"])
def test_it_is_stored_whole(matrices, tmp_path):
    simplices, values = random_simplices(rng := np.random.default_rng(3))
    points = rng.random((len(values), 3))
    filtration = simplicial_complex(simplices, values, points=points, superlevel=True)
    stored = reduce_filtration(filtration, matrices=matrices) if matrices else filtration
    save(stored, path := tmp_path / "x.npz")
    assert {verdict.fault for verdict in examine(Source.of(path)).verdicts} == {None}
    back = load(path).filtration if matrices else load(path)
    assert back.meta() == filtration.meta()
    np.testing.assert_equal(back.arrays(), filtration.arrays())


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"cell_vertices": [[0, -1], [1, -1], [0, 2]]}, "names the vertex 2"),
        ({"cell_vertices": [[1, -1], [0, -1], [1, 0]]}, "in cell order"),
        ({"cell_vertices": [0, 1, 2]}, "not a row of vertex numbers"),
        ({"cell_values": [0, 2, 1]}, "before its face"),
        ({"cell_dims": [0, 0, 2]}, "'cell_dims' is not"),
        ({"boundary_data": [1, 1]}, "'boundary' is not"),
        ({"points": [1.0, 2.0]}, "the points have the shape"),
    ],
)
def test_an_edited_file_is_refused(arrays, message, tmp_path):
    save(simplicial_complex([[0, 1]], [0, 1], points=np.eye(2)), path := tmp_path / "x.npz")
    with pytest.raises(PpgError, match=message):
        examine(edited(Source.of(path), **arrays))
