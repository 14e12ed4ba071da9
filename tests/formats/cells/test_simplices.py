from itertools import combinations

import numpy as np
import pytest
import yaml

from ppg_cli.errors import PpgError
from ppg_cli.formats.cells import cell_complex, read_cells
from ppg_cli.formats.cells.simplices import simplicial_filtration
from ppg_cli.formats.source import Source
from tests.generators import lower_star_cells, random_simplices


def cells_of(simplices, values, superlevel=False):
    """Each id, in cell order, with its value and boundary."""
    filtration = simplicial_filtration(simplices, np.array(values), superlevel)
    cells = {}
    for j, (name, value) in enumerate(zip(filtration.ids, filtration.values, strict=True)):
        faces, incidences = filtration.boundary.column(j)
        cells[name] = value, dict(zip(filtration.ids[faces], incidences, strict=True))
    return cells


def test_simplices_are_oriented_as_their_vertices_first_appear():
    cells = cells_of(["cb", "abc"], [1, 2])
    assert list(cells.items()) == [
        ("c", (1, {})),
        ("b", (1, {})),
        ("c,b", (1, {"b": 1, "c": -1})),
        ("a", (2, {})),
        ("c,a", (2, {"a": 1, "c": -1})),
        ("b,a", (2, {"a": 1, "b": -1})),
        ("c,b,a", (2, {"b,a": 1, "c,a": -1, "c,b": 1})),
    ]


def test_ties_go_by_the_order_in_the_file():
    cells = cells_of(["ab", "cd", "ac", "b"], [0, 0, 0, 0])
    assert list(cells) == ["a", "c", "d", "b", "a,b", "c,d", "a,c"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(15))
def test_a_face_left_out_enters_with_its_earliest_coface(seed, sign):
    rng = np.random.default_rng(seed)
    drawn = [rng.choice(list("abcdefg"), rng.integers(1, 6), replace=False) for _ in range(8)]
    listed = list({frozenset(simplex): list(simplex) for simplex in drawn}.values())
    values = [3 * len(simplex) + rng.integers(3) for simplex in listed]
    appearance = list(dict.fromkeys(vertex for simplex in listed for vertex in simplex))

    expected = {}
    for size in range(1, 6):
        for face in combinations(appearance, size):
            cofaces = [v for s, v in zip(listed, values, strict=True) if set(face) <= set(s)]
            facets = {",".join(face[:k] + face[k + 1 :]): (-1) ** k for k in range(size)}
            if cofaces:
                expected[",".join(face)] = sign * min(cofaces), facets if size > 1 else {}
    assert cells_of(listed, sign * np.array(values), superlevel=sign < 0) == expected


def test_a_vertex_with_a_comma_is_not_taken_for_an_edge():
    assert list(cells_of([["a,b"], ["a", "b"]], [0, 1])) == ['"a,b"', "a", "b", "a,b"]


@pytest.mark.parametrize(
    ("simplices", "values", "message"),
    [
        (["ab", "ba"], [0, 1], "'a,b' is repeated"),
        (["aba"], [0], "'a,a,b' repeats a vertex"),
        (["ab", "a"], [0, 1], "'a,b' enters at 0, before its face 'a' at 1"),
        (["abc", "a"], [0, 1], "enters at 0, before its face 'a' at 1"),
        (["abcdefghijklmnopqrstuvwx"], [0], "at least 16,777,215 cells, over the limit"),
    ],
)
def test_refusals_name_the_simplex(simplices, values, message):
    with pytest.raises(PpgError, match=message):
        cells_of(simplices, values)


def described(filtration):
    return dict(zip(filtration.ids, filtration.values.tolist(), strict=True))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_a_simplex_with_no_value_enters_with_its_last_vertex(seed, sign):
    simplices, values = random_simplices(np.random.default_rng(seed))
    cells, faces = lower_star_cells(simplices, values)
    expected = {",".join(map(str, f)): sign * c.value for f, c in zip(faces, cells, strict=True)}
    document = {
        "simplices": [{"vertices": list(simplex)} for simplex in set(map(frozenset, simplices))],
        "vertices": dict(enumerate((sign * values).tolist())),
    }
    text = Source("x.yaml", yaml.safe_dump(document).encode())
    assert described(read_cells(text, sign < 0)) == expected
    assert described(cell_complex(document, superlevel=sign < 0)) == expected


def test_values_of_vertices_and_of_simplices_mix():
    simplices = [["a", "b"], {"vertices": ["b", "a", "c"], "value": 7}]
    found = described(cell_complex({"vertices": {"a": 0.5, "b": 2}, "simplices": simplices}))
    assert found == {"a": 0.5, "b": 2, "a,b": 2, "c": 7, "a,c": 7, "b,c": 7, "a,b,c": 7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vertices: {a: 0}\nsimplices: [[a, b]]", "line 2, cell 'a,b': its value is missing"),
        ("vertices:\n  a: 0\n  b: x", "line 3, cell 'b': its value is 'x'"),
        ("vertices: {a: 0, a: 1}", "'a' is repeated"),
        ("vertices: [0, 1]", "line 1: 'vertices:' is not followed by a mapping"),
        ("vertices: {a: 0}\ncells: []", "line 2: 'vertices:' goes with 'simplices:'"),
        ("vertices: {a: 3}\nsimplices: [{vertices: [a, b], value: 1}]", "before its face 'a' at 3"),
    ],
)
def test_faulty_vertices_are_refused(text, message):
    with pytest.raises(PpgError, match=message):
        read_cells(Source("x.yaml", text.encode()))
