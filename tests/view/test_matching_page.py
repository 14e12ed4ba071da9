"""The page of a matching, in a browser."""

import numpy as np
import pytest

import ppg_cli
from sample_data.make import CUT, HALVED, membrane

pytestmark = pytest.mark.slow


def test_both_images_show_the_wrong_cells_and_zoom_together(view):
    found = ppg_cli.match(membrane(), membrane(CUT, HALVED), superlevel=True)
    page, labels = view(found), found.labels()
    assert page.text("count") == "10 of 10"
    for panel in "ab":
        for word, own in (("missed", range(1, 6)), ("invented", range(6, 11))):
            assert {labels[y, x] for x, y in page.points(panel, word)} == set(own)
    # The first cut wall is white in A, and black in B.
    assert [page.colours(panel, (8, 4))[0][1] > 128 for panel in "ab"] == [True, False]

    x, y = min(page.points("b", "invented"))
    page.click_at("b", x, y)
    assert "of B: invented loop" in page.text("chosen")
    assert page.facts()["Region"] == "21 pixels"
    assert page.points("a", "chosen") == {(x, y)}

    page.click("#to-birth")
    assert page.points("a", "spot") == page.points("b", "spot") != set()

    for label in range(1, 6):  # anywhere in a missed cell, and not only on its mark
        row, column = np.argwhere(labels == label)[-1]
        page.click_at("a", column, row)
        assert page.points("b", "chosen") <= {(j, i) for i, j in np.argwhere(labels == label)}

    chosen, whole = page.text("chosen"), page.ranges("b")
    page.drag("a", (10, 10), (30, 30))
    assert page.ranges("b")[0][0] > 9
    page.double_click_at("b", 20, 20)
    assert np.allclose(page.ranges("a"), whole) and page.text("chosen") == chosen
    page.click("#dim-0")
    assert page.text("chosen") == "Every node is matched."


def test_a_volume_goes_to_the_slice_of_the_chosen_node(view):
    truth = np.zeros((6, 12, 12), np.uint8)
    truth[1, 2:5, 2:5] = 1
    predicted = truth.copy()
    predicted[4, 7:10, 7:10] = 1
    page = view(ppg_cli.match(truth, predicted, superlevel=True))
    assert (page.text("slice-0-text"), page.facts()["Region"]) == ("4", "9 voxels")
    assert page.points("a", "invented outlines") == {(x, y) for x in (6.5, 9.5) for y in (6.5, 9.5)}
    page.set("slice-0", 1)
    assert not page.points("a", "invented outlines")


def test_a_curve_and_a_matching_without_images_are_shown(view, tmp_path):
    found = ppg_cli.match([0, 9, 1, 9, 9], [0, 9, 9, 9, 2])
    assert view(found).points("b", "missed") == {(2, 9)}
    ppg_cli.save(ppg_cli.match(membrane(), membrane(CUT), superlevel=True), tmp_path / "m.json")
    page = view(tmp_path / "m.json")
    assert len(page.points("a", "missed")) == 5
    assert "holds no pixels" in page.text("notes")
