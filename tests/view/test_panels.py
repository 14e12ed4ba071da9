"""What the panels of --show hold, read back from their artists."""

import io
import itertools

import numpy as np
import pytest
from matplotlib.colors import to_hex

from ppg_cli import CubicalFiltration, figure, pairing_graph, segment
from ppg_cli.view.canvas import save_figure
from tests.generators import oracle_graph
from tests.view.test_graph import point_of, values

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

PANELS = ("bars", "diagram", "betti", "sizes")
NOISE = np.random.default_rng(0).integers(0, 100, (90, 90))


def draw(content, show, **options):
    (axes,) = figure(content, show=show, **options).axes
    return axes


def key(axes):
    legend = axes.get_legend()
    return dict(zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True))


def notes(axes):
    return axes.texts[-1].get_text().replace("\n", " ")


def dumbbell():
    """Discs of the radii 12 and 8, and a channel whose middle is 3 pixels from the solid."""
    y, x = np.mgrid[-15:16, :70]
    discs = (np.hypot(y, x - 15) < 12) | (np.hypot(y, x - 55) < 8)
    return np.where(discs | ((abs(y) < 3) & (abs(x - 35) < 20)), 0, 1)


@pytest.mark.parametrize("superlevel", [False, True])
def test_bars_points_and_curves_are_the_oracles(superlevel):
    image = NOISE[:9, :9]
    nodes, edges = oracle_graph(CubicalFiltration(image, "T", superlevel), 2)
    bars, diagram, betti = (draw(image, show, superlevel=superlevel) for show in PANELS[:3])
    assert len(bars.patches) == len(diagram.patches) == len(edges) > 0
    for q in (0, 1):
        own = sorted((b, d) for dim, b, d in nodes if dim == q)
        segments = bars.collections[2 * q].get_segments()
        assert sorted(values(bars.xaxis, bar[:, 0]) for bar in segments) == own
        assert {point_of(diagram, at) for at in diagram.collections[q].get_offsets()} == set(own)
        sign = -1 if superlevel else 1
        for t, count in betti.lines[q].get_xydata():
            assert count == sum(sign * b <= sign * t < sign * d for b, d in own)
    assert np.array_equal(
        betti.lines[2].get_ydata(), np.subtract(*(c.get_ydata() for c in betti.lines[:2]))
    )
    assert bars.xaxis_inverted() == betti.xaxis_inverted() == superlevel


def test_edges_can_be_left_out():
    for show in (None, "bars", "diagram"):
        counts = [
            sum(len(axes.patches) for axes in figure(NOISE[:9, :9], show=show, no_edges=bare).axes)
            for bare in (False, True)
        ]
        assert counts[0] > counts[1] == 0


def test_a_dense_diagram_has_every_node_and_is_darker_where_there_are_more():
    graph, axes = pairing_graph(NOISE), draw(NOISE, "diagram", dims=[1])
    (image,) = axes.images
    cells, start = image.get_array(), image.get_extent()[0]
    counts = np.zeros(cells.shape[:2], int)
    np.add.at(counts, tuple((graph.diagram(1) - start).astype(int).T[::-1]), 1)
    assert np.array_equal(cells[..., 3] > 0, counts > 0)
    light = [cells[counts == n][:, :3].sum(axis=1).mean() for n in np.unique(counts)[1:]]
    assert len(light) > 3 and (np.diff(light) < 0).all()
    assert "among the most persistent nodes are drawn" in notes(axes)


def test_shaded_bars_cover_just_the_values_at_which_one_is_alive():
    signal = np.concatenate([np.tile([10, 20], 500), np.tile([60, 70], 500), [70]])
    (image,) = draw(signal, "bars").images
    is_shaded = image.get_array()[..., 3].any(axis=0)
    at = np.linspace(*image.get_extent()[:2], len(is_shaded))
    off = np.minimum(abs(at - 15), abs(at - 65))
    assert is_shaded[off < 4.5].all() and not is_shaded[off > 5.5].any()


def test_a_long_curve_keeps_its_peak():
    signal = np.random.default_rng(0).random(60_000)
    signal[:10_000] = np.tile([0.5, 0.5 + 1e-9], 5000)  # components that live for an instant
    below = signal <= 0.5
    curve = draw(signal, "betti").lines[0].get_ydata()
    assert len(curve) < 10_000
    assert curve.max() == np.count_nonzero(np.diff(below.astype(int), prepend=0) > 0)


@pytest.mark.parametrize("stage", ["image", "graph", "segments"])
def test_the_sizes_of_two_pores_and_their_throat(stage):
    options = {"signed_distance": 0.5, "spacing": 10}
    make = {"image": lambda image, **_: image, "graph": pairing_graph, "segments": segment}[stage]
    axes = draw(make(dumbbell(), **options), "sizes", **options)
    steps = dict(zip(key(axes), (patch.get_data() for patch in axes.patches), strict=True))
    for name, diameters in {
        "pores, inscribed (2)": [160, 240],
        "throats, inscribed (1)": [60],
    }.items():
        shares, edges, _ = steps[name]
        assert np.array_equal(shares, 100 * np.histogram(diameters, edges)[0] / len(diameters))


def test_the_sizes_of_other_nodes_are_their_persistences():
    axes = draw(pairing_graph([0, 50, 10, 50, 10, 50, 45]), "sizes")
    shares, edges, _ = axes.patches[0].get_data()
    assert np.allclose(shares, 100 / 3 * np.histogram([40, 40, 5], edges)[0])
    assert axes.get_xlabel() == "persistence"


@pytest.mark.parametrize("show", PANELS)
def test_a_hot_pixel_leaves_the_other_values_most_of_the_axis(show):
    image = NOISE.copy()
    image[40, 40] = 65535
    axes = draw(pairing_graph(image), show)
    assert axes.get_xlim()[1] < 150 and "squeezed" in notes(axes)
    assert (
        max(float(t.get_text()) for t in axes.get_xticklabels() if "∞" not in t.get_text()) > 65000
    )
    assert "squeezed" not in notes(draw(pairing_graph(NOISE), show))


def test_nor_does_it_turn_a_picture_black():
    image = NOISE.copy()
    image[40, 40] = 65535
    for drawn in (figure(image, top=1), figure(segment(image, top=3))):
        assert drawn.axes[0].images[0].get_clim() == (0, 99)


@pytest.mark.parametrize("show", PANELS)
@pytest.mark.parametrize("folders", [7, 20, 1])
def test_sixty_inputs_keep_their_colours_and_a_key_that_can_be_read(show, folders):
    graph = pairing_graph(NOISE[:6, :6])
    axes = draw({f"_{k % folders}/_{k}": graph for k in range(60)}, show, dims=[0])
    named = {name: line for name, line in key(axes).items() if name.startswith("_")}
    assert len({to_hex(line.get_color()) for line in named.values()}) == (7 if folders == 7 else 10)
    assert ("10 of" in axes.get_legend().get_title().get_text()) == (folders != 7)
    axes.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.get_legend().get_texts()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_contours_of_several_inputs_lie_where_their_nodes_do():
    axes = draw([NOISE, NOISE + 200], "diagram", dims=[0], no_edges=True)
    for contours, shift in zip(axes.collections, (0, 200), strict=True):
        points = pairing_graph(NOISE + shift).diagram(0)
        shares = [path.contains_points(points).mean() for path in contours.get_paths()]
        assert shares == pytest.approx([0.95, 0.5], abs=0.07)


@pytest.mark.parametrize("show", PANELS)
@pytest.mark.parametrize(
    "image",
    [
        [7],
        [np.inf, np.inf],
        [-np.inf, 3, -np.inf, np.inf, 0],
        [-1e300, 1e300, 0, 1e299, 5],
        [1e-310, 3e-310, 2e-310],
        [2**62, 2**62 + 2, 2**62 + 1],
    ],
    ids=str,
)
def test_extreme_values_and_nothing_at_all_are_drawn(image, show):
    drawn = figure(pairing_graph(np.array(image)), show=show)
    save_figure(drawn, io.BytesIO(), "svg")
    assert 0 < np.ptp(drawn.axes[0].get_xlim()) < 1e6


def test_slices_and_balls_have_their_basins_colours():
    found = segment(dumbbell(), signed_distance=0.5)
    picture, network = figure(found).axes
    colours, labels = picture.images[1].get_array(), found.labels()
    sticks, balls = network.collections
    assert np.array_equal(colours[..., 3] > 0, labels > 0)
    assert np.allclose(balls.get_offsets(), found.centroid[:, ::-1] + 0.5)
    assert np.allclose(sticks.get_segments(), [balls.get_offsets()])
    for k, colour in enumerate(balls.get_facecolors(), start=1):
        assert np.allclose(colours[labels == k][:, :3], 255 * colour[:3], atol=1)
    assert not figure(found, no_edges=True).axes[1].collections[0].get_segments()


@pytest.mark.parametrize(
    ("shape", "panels"),
    [
        ((1,), 2),
        ((30,), 2),
        ((1, 30), 2),
        ((2, 900), 2),
        ((1, 9, 9), 2),
        ((5, 6, 7), 4),
        ((3, 4, 5, 4), 4),
    ],
)
def test_a_segmentation_of_any_shape_is_drawn(shape, panels):
    found = segment(np.random.default_rng(0).random(shape), min_persistence=0)
    for options in ({}, {"show": "sizes"}):
        save_figure(drawn := figure(found, **options), io.BytesIO(), "svg")
        assert len(drawn.axes) == (1 if options else panels)


def test_of_a_crowded_volume_the_middle_is_drawn_and_the_figure_says_so():
    found = segment(np.random.default_rng(0).random((36, 36, 36)), min_persistence=0)
    drawn = figure(found)
    balls = len(drawn.axes[-1].collections[-1].get_offsets())
    assert 400 < balls < 600 < len(found)
    assert f"holds the {balls} basins in the middle" in notes(drawn.axes[0])
