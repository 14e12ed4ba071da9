import re

import numpy as np
import pytest

from ppg_cli.complexes import cellular
from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from tests import oracle

A, B = ("a", 0, 0, {}), ("b", 0, 0, {})
LOOP = ("loop", 1, 0, {"a": 0})
EDGE = ("ab", 1, 1, {"a": -1, "b": 1})


def complex_of(*cells, superlevel=False):
    """From tuples of id, dimension, value and boundary."""
    ids, dims, values, boundaries = zip(*cells, strict=True)
    entries = [(ids.index(f), j, n) for j, faces in enumerate(boundaries) for f, n in faces.items()]
    boundary = SparseMatrix.from_entries(*np.reshape(entries, (-1, 3)).T, len(ids))
    return CellFiltration.from_cells(ids, dims, values, boundary, superlevel)


def columns(D):
    return [dict(zip(*(a.tolist() for a in D.column(j)), strict=True)) for j in range(D.width)]


def test_cells_enter_by_value_then_dimension_then_as_given():
    filtration = complex_of(EDGE, ("z", 0, 1, {}), LOOP, B, ("y", 0, 1, {}), A)
    assert filtration.ids.tolist() == ["b", "a", "loop", "z", "y", "ab"]
    assert columns(filtration.boundary) == [{}, {}, {1: 0}, {}, {}, {0: 1, 1: -1}]
    assert columns(filtration.ordered(5).D) == [{}, {}, {}, {}, {}, {0: 1, 1: 4}]


def test_superlevel_order_holds_at_the_ends_of_the_integers():
    values = {"least": -(2**63), "zero": 0, "greatest": 2**63 - 1, "next": 2**63 - 2}
    filtration = complex_of(*((name, 0, v, {}) for name, v in values.items()), superlevel=True)
    assert filtration.ids.tolist() == ["greatest", "next", "zero", "least"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cell_at_infinity_never_enters(sign):
    cells = [A, B, ("ab", 1, sign * np.inf, EDGE[3]), ("loop", 1, sign * 2, {"a": 0})]
    filtration = complex_of(*cells, superlevel=sign < 0)
    assert filtration.ids[filtration.ordered(2).cells].tolist() == ["a", "b", "loop"]
    assert [a.tolist() for a in filtration.euler_curve()] == [[0, sign * 2], [2, 1]]


def test_a_skeleton_numbers_its_faces_anew():
    disc = ("disc", 2, 0, {"loop": 1})
    skeleton = complex_of(A, LOOP, disc, ("b", 0, 1, {}), EDGE).ordered(3, max_dim=1)
    assert skeleton.cells.tolist() == [0, 1, 3, 4]
    assert columns(skeleton.D) == [{}, {}, {}, {0: 2, 2: 1}]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([A, A], "the id 'a' is repeated"),
        ([("a\x1b", 0, 0, {})], "'a\\x1b' holds a control character"),
        ([("a", -1, 0, {})], "cell 'a' has dimension -1"),
        ([A, ("b", 0, np.nan, {})], "cell 'b' has the value NaN"),
        ([A, ("f", 2, 1, {"a": 0})], "cell 'f' of dimension 2 has the face 'a' of dimension 0"),
        ([("a", 0, 0, {"a": 1})], "cell 'a' of dimension 0 has the face 'a'"),
        ([A, ("b", 0, 2, {}), EDGE], "cell 'ab' enters at 1, before its face 'b' at 2"),
        ([("a", 0, 1, {}), LOOP], "cell 'loop' enters at 0, before its face 'a' at 1"),
        ([A, ("e", 1, 0, {"a": 1})], "edge 'e' do not cancel in any field"),
        ([A, B, ("c", 0, 0, {}), ("e", 1, 0, {"a": 1, "b": 1, "c": -2})], "edge 'e' has 3 ends"),
        ([A, B, EDGE, ("f", 2, 1, {"ab": 1})], "cell 'f' is not a cycle (∂∂ ≠ 0) in any field"),
    ],
)
def test_what_is_no_filtered_complex_is_refused_by_its_cell(cells, message):
    with pytest.raises(PpgError, match=re.escape(message)):
        complex_of(*cells)


@pytest.mark.parametrize(
    ("cells", "primes", "name"),
    [
        ([A, B, ("e", 1, 0, {"a": 1, "b": 1})], {2}, "edge 'e'"),
        ([A, B, EDGE, ("f", 2, 1, {"ab": 15})], {3, 5}, "cell 'f'"),
    ],
)
def test_a_complex_may_be_one_over_some_fields_only(cells, primes, name):
    filtration = complex_of(*cells)
    for p in primes:
        assert len(filtration.ordered(p).cells) == len(cells)
    for p in {2, 3, 5, 7} - primes:
        with pytest.raises(PpgError, match=f"{name} .* in F_{p}"):
            filtration.ordered(p)


def test_large_incidences_do_not_wrap_round():
    """∂∂ = 16·2³⁰·2³⁰ = 2⁶⁴, which is 0 in 64 bits and 1 in F_3."""
    discs = [(f"d{k}", 2, 0, {"loop": 2**30}) for k in range(16)]
    filtration = complex_of(A, LOOP, *discs, ("ball", 3, 0, {disc[0]: 2**30 for disc in discs}))
    assert len(filtration.ordered(2).cells) == 19
    with pytest.raises(PpgError, match="cell 'ball' is not a cycle"):
        filtration.ordered(3)


@pytest.mark.parametrize("seed", range(10))
def test_one_wrong_sign_is_found_in_whichever_block_it_lies(seed, monkeypatch):
    monkeypatch.setattr(cellular, "_TERMS", 17)
    rng = np.random.default_rng(seed)
    cubes = oracle.cubical(rng.integers(0, 4, (2, 3, 2)))
    cells = [
        (str(j), dim, value, {str(i): n for i, n in faces.items()})
        for j, (dim, value, faces) in enumerate(cubes)
    ]
    expected = [{i: n % 3 for i, n in cube.boundary.items()} for cube in cubes]
    assert columns(complex_of(*cells).ordered(3).D) == expected
    name, _, _, faces = cells[rng.choice([j for j, cube in enumerate(cubes) if cube.dim])]
    faces[next(iter(faces))] *= -1
    with pytest.raises(PpgError, match=f"'{name}' .* in F_3"):
        complex_of(*cells).ordered(3)
