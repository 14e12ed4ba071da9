"""What a heat map shows, read back from its artists."""

import itertools

import numpy as np
import pytest

from ppg_cli import PpgError
from ppg_cli.view.comparison import comparison_figure, short_names

pytestmark = pytest.mark.slow


def row(a, b, discrepancy, dim=0):
    return {"a": a, "b": b, "dim": dim, "alpha": 0.5, "scale": 8, "discrepancy": discrepancy}


def matrix(axes):
    return axes.images[0].get_array().tolist()


def texts(labels):
    return [label.get_text() for label in labels]


def test_all_pairs_make_a_symmetric_map_for_each_dimension():
    rows = [row("z", "y", 0.1), row("z", "x", 0.2), row("y", "x", None), row("z", "y", 0.7, 2)]
    first, second = comparison_figure(rows).axes
    assert matrix(first) == [[0, 0.1, 0.2], [0.1, 0, None], [0.2, None, 0]]
    assert texts(first.texts) == ["0", "0.1", "0.2", "0.1", "0", "–", "0.2", "–", "0"]
    assert texts(first.get_xticklabels()) == texts(first.get_yticklabels()) == ["z", "y", "x"]
    assert second.get_title("left") == "H₂"
    assert [matrix(axes) for axes in comparison_figure(rows, [2]).axes] == [matrix(second)]


def test_a_reference_makes_one_column():
    (axes,) = comparison_figure([row("a", "r", 0.3), row("r", "r", 0), row("b", "r", 0.6)]).axes
    assert matrix(axes) == [[0.3], [0], [0.6]]
    assert texts(axes.get_xticklabels()) == ["r"]


def test_many_graphs_are_named_by_their_folders():
    names = [f"set/{kind}/{k}.json" for kind, n in (("few", 5), ("many", 31)) for k in range(n)]
    (axes,) = comparison_figure([row(a, b, 1) for a, b in itertools.combinations(names, 2)]).axes
    assert texts(axes.get_yticklabels()) == ["few", "many"]
    assert axes.get_yticks().tolist() == [2, 20]
    assert np.array_equal(matrix(axes), 1 - np.eye(36))


def test_or_else_every_so_many_by_its_own_name():
    (axes,) = comparison_figure([row(str(k), "r", 1) for k in range(100)]).axes
    assert texts(axes.get_yticklabels()) == [str(k) for k in axes.get_yticks()]
    assert 10 <= len(axes.get_yticks()) <= 30


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["/d/ab.graph.json", "/d/ac.graph.json"], ["ab", "ac"]),
        (["d/s1/x.tif", "d/s2/x.tif"], ["s1/x", "s2/x"]),
        (["x.png", "x.tif"], ["x.png", "x.tif"]),
        (["d/x.graph.json", "d/x.json"], ["x.graph", "x"]),
        (["-", "d/x.csv"], ["-", "d/x.csv"]),
    ],
)
def test_names_lose_only_what_they_share(names, short):
    assert list(short_names(names).values()) == short


def test_what_was_not_compared_is_refused():
    with pytest.raises(PpgError, match="dimension 1 was not compared"):
        comparison_figure([row("a", "b", 0)], [0, 1])
    with pytest.raises(PpgError, match="no results"):
        comparison_figure([])


@pytest.mark.parametrize("sizes", [[60], [9] * 7, [1] * 6 + [54], [2] * 30])
def test_sixty_names_do_not_overlap(sizes):
    names = [f"set{s}/specimen{k}" for s, size in enumerate(sizes) for k in range(size)]
    figure = comparison_figure([row(a, b, 1) for a, b in itertools.combinations(names, 2)])
    figure.set_dpi(300)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    for labels in (axes.get_xticklabels(), axes.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
    assert ("one in 2 is named" in axes.get_ylabel()) == ("specimen" in labels[0].get_text())
