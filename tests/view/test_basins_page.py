"""Basins in a browser: on the page of a graph, and on that of a segmentation."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import ppg_cli
from tests.view.pores import AS_ROCK, rock

pytestmark = pytest.mark.slow


def test_a_pore_is_its_basin_and_its_throat_birth_and_death_can_be_visited(view):
    found, page = ppg_cli.segment(rock(), **AS_ROCK), view(rock(), **AS_ROCK)
    page.click("#dim-0")
    page.set("node", 0)
    size = int(found.size[0])
    assert 7**3 <= size <= 7**3 + 4 and page.facts()["Size"] == f"{size} voxels"
    assert page.facts()["Volume"] == f"{8 * size:,} units³"
    assert page.facts()["Region"].startswith(f"{7**3 + 5**3 + 4} voxels")
    assert page.points("picture", "outline") == {(x, y) for x in (1, 15) for y in (1, 15)}
    assert page.texts("#picture .xtitle") == ["axis 2 (units)"]
    assert page.rows("#throats") == [["2", "4", f"{found.throat_length[0]:.4g}", "basin 2"]]

    page.click("#throats td:first-child button")
    ((x, y),) = page.points("picture", "spot")
    assert page.text("slice-0-text") == "5" and y == 8 and 16 <= x <= 22
    assert len(page.traces("space", "region")) == 2  # the pores on both sides
    page.click("#throats td:last-child button")
    assert "Node 1" in page.text("chosen") and page.text("slice-0-text") == "6"

    page.set("slice-0", 12)
    page.click_at("picture", 2 * 18, 2 * 14)
    assert page.facts()["Size"] == "27 voxels" and page.facts()["Region"].startswith("27 voxels")
    assert page.text("throat-list") == "Throats: none"

    # A zoomed picture follows to a death far outside it, and back.
    page.drag("picture", (34, 26), (42, 34))
    for event in ("death", "birth"):
        page.click(f"#to-{event}")
        i, j, k = map(int, page.text(f"to-{event}").strip("[]").split(","))
        (left, right), (bottom, top) = page.ranges("picture")
        assert page.text("slice-0-text") == str(i)
        assert page.points("picture", "spot") == {(2 * k, 2 * j)}
        assert left < 2 * k < right < left + 12 and top < 2 * j < bottom


def test_a_basin_whose_node_is_not_listed_can_be_chosen(view):
    page = view(np.array([[0, 9, 1, 8, 4, 4, 9]] * 3), top=2, cut=7)
    page.click_at("picture", 5, 2)
    assert "not in the list" in page.text("chosen") and page.facts()["Size"] == "6 pixels"
    page.click_at("picture", 3, 2)  # beyond the cut, where there is nothing to choose
    assert page.facts()["Persistence"] == "4"


def test_a_click_on_the_middle_of_each_coin_chooses_that_coin(view):
    coins = data.coins()
    is_bright = ndimage.binary_fill_holes(ndimage.white_tophat(coins, 80) > 50)
    is_coin = ndimage.binary_opening(is_bright, iterations=8)
    labels, count = ndimage.label(is_coin)
    assert count == 24
    page = view(coins, superlevel=True)
    for label, (y, x) in enumerate(ndimage.center_of_mass(is_coin, labels, range(1, 25)), 1):
        page.click_at("picture", x, y)
        i, j = map(int, page.text("to-birth").strip("[]").split(","))
        assert ndimage.binary_dilation(labels == label, iterations=6)[i, j]
        assert int(page.facts()["Size"].split()[0].replace(",", "")) > 900


def test_a_segmentation_has_coloured_slices_and_a_network(view):
    found = ppg_cli.segment(rock(), **AS_ROCK)
    page = view(found)
    assert (page.facts()["Basins"], page.facts()["Throats"]) == ("3", "1")
    assert page.facts()["Share in basins (porosity)"] == f"{1 - rock().mean():.1%}"
    first, second, solid = page.colours("picture", (4, 4), (28, 8), (20, 30))
    assert np.ptp(first) > 40 and np.ptp(second) > 40 and solid.min() == 255
    assert np.abs(first - second).max() > 40
    balls = np.array(sorted(page.points("space", "balls", "zyx")))
    assert balls == pytest.approx(2 * found.centroid, abs=1e-4)
    assert tuple(2 * found.throat_pixel[0]) in page.points("space", "sticks", "zyx")

    page.click_at("picture", 28, 8)
    assert page.text("chosen") == "Basin 2, of node 1"
    page.set("order", "Most persistent first")
    assert [text.split(":")[0] for text in page.texts("#list option")] == [
        f"basin {k}" for k in (1, 3, 2)
    ]

    # The closed pore's ball is found on the screen by its colour.
    colour = page.traces("space", "balls")[0]["marker"]["color"][2]
    is_ball = np.abs(page.screen() - np.array(colour[4:-1].split(","), int)).max(axis=2) < 4
    y, x = np.median(np.argwhere(is_ball), axis=0)
    page.tab.mouse.move(x, y, steps=2)
    page.tab.wait_for_selector("#space .hovertext")
    page.tab.mouse.click(x, y)
    page.settle()
    assert page.text("chosen").startswith("Basin 3") and page.text("slice-0-text") == "12"


def test_stored_segments_are_balls_and_say_so(view, tmp_path):
    image = np.ones((30, 40))
    image[5:15, 5:15] = image[18:26, 24:32] = 0
    ppg_cli.save(ppg_cli.segment(image, cut=1), tmp_path / "x.segments.npz")
    page = view(tmp_path / "x.segments.npz")
    assert "--graph" in page.text("notes") and not page.tab.is_visible("#space")
    page.click_at("picture", 27, 21)
    assert page.facts()["Size"] == "64 pixels"


def test_the_basins_of_a_signal_and_of_a_torus(view):
    signal = view(ppg_cli.segment([0, 1, 5, 2, 3, 9], min_persistence=0, cut=8))
    signal.click_at("picture", 4, 3)
    assert signal.points("picture", "region") == {(3, 2), (4, 3)}
    torus = view(ppg_cli.segment([[9] * 5, [0, 9, 9, 9, 1], [9] * 5], cut=8, periodic=[1]))
    assert {x for x, _ in torus.points("picture", "outline")} == {-0.5, 0.5, 3.5, 4.5}
