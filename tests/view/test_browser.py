"""Pages, clicked through and read back."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import ppg_cli
from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.graph.graph import Rivals
from ppg_cli.view.page import picture

pytestmark = pytest.mark.slow

MARKUP = "<b>a</b> </script><!-- &amp; %{x} $y$"


def is_orange(colour):
    return colour[..., 0] > colour[..., 2] + 40


def is_blue(colour):
    return colour[..., 2] > colour[..., 0] + 40


def corners(*sides):
    return set(itertools.product(*sides))


def test_a_click_anywhere_chooses_the_node_everywhere(view, samples):
    pants = view(samples / "pants.csv", field=3)
    assert pants.text("name") == "pants.csv" and "Node 3" in pants.text("chosen")
    assert not pants.tab.is_visible("#frequency") and not pants.tab.is_visible("#space")

    pants.click_at("diagram", 20, 30)
    assert pants.facts()["Region"] == "36 pixels" and pants.facts()["Persistence"] == "10"
    assert pants.texts("#targets button") == ["3", "4 ×2"] and pants.text("sources") == "none"
    assert pants.points("diagram", "target") == {(0, 90), (10, 80)}
    assert pants.points("bars", "chosen") == {(20, 2)}
    cloth, leg, frame = pants.colours("picture", (3, 5), (2, 8), (0, 5))
    assert is_orange(cloth) and not is_orange(leg) and not is_orange(frame)

    pants.click_at("bars", 60, 1)
    assert "Node 4" in pants.text("chosen") and pants.points("diagram", "chosen") == {(10, 80)}
    assert pants.points("diagram", "source") == {(20, 30)}
    assert pants.points("diagram", "target") == {(0, 90)}

    pants.click("#sources button")
    assert "Node 5" in pants.text("chosen")
    pants.set("kind", "short")  # round the lower cap, which is two pixels
    assert pants.points("picture", "cycle here") == corners((2.5, 3.5, 4.5), (7.5, 8.5))

    pants.click("#dim-0")
    pants.set("kind", "region")
    pants.click_at("picture", 5, 9)  # in the lower ring, which is also within node 0's region
    assert "Node 2" in pants.text("chosen") and pants.facts()["Region"] == "10 pixels"
    pants.click_at("picture", 5, 9)
    assert "Node 0" in pants.text("chosen")
    pants.click_at("picture", 2, 2)  # on the upper ring's mark
    assert "Node 1" in pants.text("chosen")


def test_all_can_be_done_by_keyboard(view, samples):
    pants = view(samples / "pants.csv")
    pants.press("Tab", "ArrowLeft")
    assert pants.texts("#node option")[0] == "node 0: 0 to ∞"
    pants.press("Tab", "ArrowRight", "ArrowRight")
    assert pants.text("value-text") == "≤ 10; 2 alive"
    pants.press("Tab", "Tab", "End")
    assert "Node 2" in pants.text("chosen")
    frame, upper, cloth = pants.colours("picture", (0, 5), (5, 4), (3, 5))
    assert is_blue(frame) and is_blue(upper) and not is_blue(cloth)
    pants.press("Tab", "Tab", "Enter")
    assert pants.traces("picture", "spot")[0]["text"] == ["death"]
    pants.tab.focus("#targets button")
    pants.press("Enter")
    assert "Node 0" in pants.text("chosen") and pants.facts()["Dies"] == "never"
    pants.press("Shift+Tab", "ArrowRight")
    assert pants.text("persistence-text") == "20" and pants.text("count") == "2 of 3"
    assert pants.traces("bars", "bars")[0]["base"] == [0, 10]
    assert pants.texts("#sources button") == ["1"]


def test_a_zoom_outlasts_a_choice_until_a_double_click(view, samples):
    pants = view(samples / "pants.csv")
    whole = pants.spot("diagram", 10, 80)
    pants.drag("diagram", (-2, 95), (30, 60))
    pants.set("node", 4)
    assert pants.spot("diagram", 10, 80)[0] > whole[0] + 50
    assert "∞" not in pants.texts("#diagram .ytick")
    pants.double_click_at("diagram", 0, 90)  # on node 3
    assert pants.spot("diagram", 10, 80) == pytest.approx(whole, abs=1)

    for panel, start, end in (("picture", (1, 4), (5, 10)), ("bars", (5, 0), (60, 2))):
        whole = pants.ranges(panel)
        pants.drag(panel, start, end)
        pants.double_click_at(panel, *{"picture": (3, 5), "bars": (25, 1.8)}[panel])
        assert np.allclose(pants.ranges(panel), whole) and "Node 4" in pants.text("chosen")


def test_a_cut_list_of_sources_says_how_many_there_are(view):
    signal = view(np.array([0, *(x for k in range(54) for x in (100 + k, 90))]), top=3)
    signal.set("node", 0)
    assert signal.text("sources-count") == "2 of 54" and "52" in signal.text("omissions")
    signal.set("persistence", 2)
    assert signal.text("sources-count") == "0 of 54" and "hide 2" in signal.text("omissions")
    assert signal.text("sources") == "" and signal.text("targets") == "none"


def test_a_hot_pixel_leaves_the_picture_its_greys_and_the_slider_its_stops(view):
    image = np.arange(1000, 1000 + 40 * 40, dtype=np.uint16).reshape(40, 40)
    image[5, 5] = 65535
    hot = view(image)
    greys = [colour[0] for colour in hot.colours("picture", (20, 1), (20, 20), (20, 38))]
    assert greys == pytest.approx([255 * (40 * row + 20) / 1599 for row in (1, 20, 38)], abs=3)
    assert int(hot.tab.get_attribute("#value", "max")) > 250 and "1 pixel far" in hot.text("notes")


def test_rare_edges_are_fainter_and_go_with_the_slider(view, samples):
    graph = ppg_cli.build_graph(ppg_cli.reduce_filtration(ppg_cli.load(samples / "pants.csv")))
    rival = Rivals(np.array([2]), np.array([1]), np.array([0.4]))
    graph = replace(graph, frequency=np.array([1, 0.6, 1, 0.29, 1]), rivals=rival)
    pants = view(samples / "pants.csv", graph=graph)
    pants.set("node", 5)
    assert pants.texts("#targets button") == ["3 (29%)", "4 (100%)"]
    leaving = [trace for trace in pants.traces("diagram", "edges") if trace["y"][0] == 30]
    opacity = {trace["y"][1]: trace["opacity"] for trace in leaving}
    assert 0 < opacity[90] < opacity[80] / 2
    pants.set("frequency", 29)
    assert pants.text("frequency-text") == "29%; 3 edges"
    pants.set("frequency", 30)
    assert pants.texts("#targets button") == ["4 (100%)"]
    assert pants.points("diagram", "target") == {(10, 80)}
    pants.click("#dim-0")
    pants.set("node", 2)
    assert pants.texts("#rivals button") == ["1 (40%)"]
    assert pants.points("diagram", "rivals") == {(20, 30), (10, 30)}


def test_a_volume_goes_to_the_nodes_slice_and_shows_it_in_space(view):
    image = np.zeros((8, 10, 12))
    image[1:3, 2:5, 3:7], image[2, 3, 4], image[6, 7, 9] = 5, 9, 4
    volume = view(image)
    assert volume.text("chosen").endswith("a void") and volume.text("slice-0-text") == "2"
    assert volume.facts()["Region"] == "24 voxels"
    assert volume.points("picture", "outline") == corners((2.5, 6.5), (1.5, 4.5))
    surface = np.array(list(volume.points("space", "region", "zyx")))
    assert [*surface.min(axis=0), *surface.max(axis=0)] == [0.5, 1.5, 2.5, 2.5, 4.5, 6.5]
    space = volume.screen("#space")
    reds, areas = np.unique(space[is_orange(space), 0], return_counts=True)
    assert np.ptp(reds[areas > 300]) > 50  # its sides are shaded differently

    volume.click("#keep")
    volume.click_at("diagram", 0, 4)
    assert volume.text("slice-0-text") == "6" and len(volume.traces("space", "region")) == 2
    assert volume.points("picture", "outline") == corners((8.5, 9.5), (6.5, 7.5))
    volume.set("plane", "0,1")
    assert volume.text("slice-2-text") == "9" and not volume.tab.is_visible("#slice-0")
    volume.set("slice-2", 3)
    assert volume.points("picture", "outline") == corners((1.5, 4.5), (0.5, 2.5))
    volume.click("#clear")
    assert not volume.points("picture", "outline") and len(volume.traces("space", "region")) == 1


def test_a_loop_in_four_axes_under_superlevel(view):
    image = np.zeros((2, 3, 5, 6))
    image[1, 2, 1:4, 1:4], image[1, 2, 2, 2] = 7, 0
    loop = view(image, superlevel=True, construction="V")
    assert [loop.text(f"slice-{axis}-text") for axis in (0, 1)] == ["1", "2"]
    ring = corners((1, 2, 3), (1, 2, 3)) - {(2, 2)}
    assert loop.points("picture", "cycle here") == ring
    assert loop.points("space", "cycle", "xyz") == {(*point, 2) for point in ring}
    loop.set("slice-0", 0)
    assert not loop.points("picture", "cycle here") and loop.points("picture", "cycle") == ring
    loop.set("value", 1)
    assert loop.text("value-text") == "≥ 7; 1 alive"


def test_a_signal_is_a_curve(view):
    signal = view(np.array([[4, 1, 5, 2, 3, np.inf]]), periodic=[1])
    assert signal.points("picture", "slice") == {(0, 4), (1, 1), (2, 5), (3, 2), (4, 3)}
    assert signal.points("picture", "region") == {(3, 2), (4, 3)}
    signal.click_at("picture", 1, 1)
    assert signal.facts()["Region"] == "5 pixels, with all that merges into it"


def test_a_thinned_signal_keeps_its_peaks_and_its_dips(view):
    signal = np.zeros(100_000)
    signal[[1001, 50_003, 70_002, 70_003]] = 7, -3, 9, np.inf
    shown = view(signal)
    extremes = {point for point in shown.points("picture", "slice") if point[1]}
    assert extremes == {(1000, 7), (50_000, -3), (70_000, 9)}
    assert "every 4 samples" in shown.text("notes")


def test_a_thinned_image_says_so_and_keeps_its_place(view, monkeypatch):
    monkeypatch.setattr(picture, "MAX_BYTES", 0)
    image = np.zeros((90, 96))
    image[30:60, 60:90], image[:15] = 9, np.inf
    thinned = view(image)
    assert "thinned from 90 × 96 to 30 × 32" in thinned.text("notes")
    assert thinned.points("picture", "outline") == corners((59.5, 89.5), (29.5, 59.5))
    inside, outside, masked = thinned.colours("picture", (62, 57), (57, 57), (57, 12))
    assert inside.min() > 100 and outside.max() == 0 and masked.tolist() == [243, 227, 207]


def test_a_cell_complex_names_its_cells_as_text(view):
    cells = [{"id": MARKUP, "dim": 0, "value": 0}, {"id": "<i>", "dim": 1, "value": 1}]
    circle = view(ppg_cli.cell_complex({"cells": cells}))
    assert circle.facts()["Born"] == f"0 at {MARKUP}" and not circle.tab.is_visible("#picture")
    circle.click("#dim-1")
    assert circle.facts()["Birth cycle"] == "<i>"


def test_a_graph_alone_and_an_empty_one(view):
    alone = view(ppg_cli.pairing_graph([0, 5, 2]))
    assert "--graph" in alone.text("notes") and alone.points("diagram", "chosen") == {(2, 5)}
    empty = view(np.full((2, 3, 4), np.inf))
    empty.set("value", 1)
    assert empty.text("chosen") == "No nodes" and empty.text("count") == "0 of 0"


def comparison(rows):
    common = {"alpha": 0.5, "scale": 1}
    named = [dict(zip(("a", "b", "dim", "discrepancy"), row, strict=True)) | common for row in rows]
    return Comparison(named, [], {"measure": "fused"})


def test_a_comparison_links_its_map_and_its_embedding(view):
    pairs = list(itertools.combinations([MARKUP, "b", "c"], 2))
    sides = {0: (3, 4, 5), 1: (1, None, 1)}
    shown = view(comparison([(*pairs[k], q, sides[q][k]) for q in sides for k in range(3)]))
    assert shown.facts() == {"b": "3", "c": "4"} and MARKUP in shown.text("chosen")
    assert shown.texts("#map .ytick")[0].startswith("<b>a</b>")
    shown.point_at("map", 1, 0)
    assert shown.texts("#map .hovertext .line") == [MARKUP, "b", "3"]
    shown.click_at("map", 0, 2)
    assert shown.facts() == {MARKUP: "4", "b": "5"}
    (points,) = shown.traces("embedding", ".")  # the slashes put the first name in a folder
    b, c = np.c_[points["x"], points["y"]]
    assert np.linalg.norm(b - c) == pytest.approx(5, abs=1e-4)
    shown.click_at("embedding", *b)
    assert shown.text("chosen") == "Nearest to b"
    shown.click('#facts button:text-is("c")')
    assert shown.text("chosen") == "Nearest to c"
    shown.click("#dim-1")
    assert not shown.tab.is_visible("#embedding") and "every pair" in shown.text("notes")


def overlap(viewer, selector):
    boxes = [each.bounding_box() for each in viewer.tab.locator(selector).all()]
    assert boxes
    sides = (("x", "width"), ("y", "height"))
    return any(
        all(min(a[at] + a[n], b[at] + b[n]) - max(a[at], b[at]) > 1 for at, n in sides)
        for a, b in itertools.combinations(boxes, 2)
    )


@pytest.mark.parametrize(("folders", "remark"), [(7, "Only folders"), (60, "One name in")])
def test_many_graphs_in_many_folders_can_be_told_apart(view, folders, remark):
    names = [f"kind {k * folders // 60:02}/sample {k:02}" for k in range(60)]
    pairs = itertools.combinations(range(60), 2)
    shown = view(comparison([(names[i], names[j], 0, j - i) for i, j in pairs]))
    marks = [shown.traces("embedding", f"kind {k:02}")[0]["marker"] for k in range(folders)]
    assert len({(mark["color"], mark["symbol"]) for mark in marks}) == min(folders, 56)
    assert ("look alike" in shown.text("notes")) == (folders > 56)
    assert remark in shown.text("map-text") and len(shown.facts()) == 59
    assert not overlap(shown, "#map .ytick text") and not overlap(shown, "#map .xtick text")
    shown.drag("map", (9.5, 9.5), (19.5, 19.5))
    assert set(shown.texts("#map .ytick")) >= set(names[11:19])
    assert not overlap(shown, "#map .ytick text")
