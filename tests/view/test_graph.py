"""What the figure of a graph shows, read back from its artists."""

import io
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex

from ppg_cli import CubicalFiltration, build_graph, reduce_filtration
from ppg_cli.view.canvas import save_figure
from ppg_cli.view.graph import graph_figure
from ppg_cli.view.intervals import MAX_ARROWS
from tests.generators import oracle_graph

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def draw(image, construction="T", superlevel=False, field=2, **options):
    """The axes of each row: image, bars and diagram."""
    filtration = CubicalFiltration(np.asarray(image), construction, superlevel)
    reduction = reduce_filtration(filtration, field=field)
    axes = graph_figure(build_graph(reduction), reduction, **options).axes
    rows = len(axes) // 3
    return list(zip(axes[:rows], axes[rows::2], axes[rows + 1 :: 2], strict=True))


def values(axis, positions):
    """What a reader takes these positions to mean, by the ticks for the infinities."""
    ticks = zip(axis.get_ticklocs(), (t.get_text() for t in axis.get_ticklabels()), strict=True)
    ends = {x: {"∞": math.inf, "−∞": -math.inf}[text] for x, text in ticks if "∞" in text}
    return tuple(ends.get(x, x) for x in positions)


def bars_of(axes):
    return [values(axes.xaxis, bar[:, 0]) for bar in axes.collections[0].get_segments()]


def points_of(axes):
    (points,) = (c for c in axes.collections if isinstance(c, PathCollection))
    return [point_of(axes, point) for point in points.get_offsets()[::-1]]


def point_of(axes, point):
    return values(axes.xaxis, point[:1]) + values(axes.yaxis, point[1:])


def arrows_of(axes):
    return [tuple(map(tuple, arrow._posA_posB)) for arrow in axes.patches]


def coloured(axes):
    """The points of each cycle on an image, as (row, column), by colour."""
    return {
        to_hex(line.get_color()): {(y, x) for x, y in line.get_xydata() if not np.isnan(x)}
        for line in axes.lines
        if line.get_color() != "white"
    }


def bar_colours(axes):
    return [to_hex(colour) for colour in axes.collections[0].get_colors()]


@pytest.fixture
def pants(samples):
    return np.loadtxt(samples / "pants.csv", int, delimiter=",")


def test_the_pants_are_the_papers_figure(pants):
    (_, components, _), (_, loops, diagram) = draw(pants, field=3)
    assert bars_of(components) == [(0, math.inf), (10, 30), (20, 30)]
    assert sorted(arrows_of(components)) == [((30, 1), (30, 0)), ((30, 2), (30, 0))]
    assert bars_of(loops) == points_of(diagram) == [(0, 90), (10, 80), (20, 30)]
    assert sorted(arrows_of(loops)) == [((30, 2), (30, 0)), ((30, 2), (30, 1)), ((80, 1), (80, 0))]
    assert [label.get_text() for label in loops.get_yticklabels()] == ["3", "4", "5"]
    (weight,) = loops.texts
    assert weight.get_text() == "2"
    assert tuple(map(tuple, weight.xycoords._posA_posB)) == ((30, 2), (30, 1))


@pytest.mark.parametrize("seed", range(12))
def test_bars_points_and_arrows_are_the_oracles_longest_nodes_and_all_their_edges(seed):
    rng = np.random.default_rng(seed)
    construction, superlevel, top = "TV"[seed % 2], seed % 4 > 1, int(rng.integers(2, 9))
    image = rng.integers(0, 30, [(30,), (8, 9), (4, 5, 5)][seed % 3])
    nodes, edges = oracle_graph(CubicalFiltration(image, construction, superlevel), 2)
    rows = draw(image, construction, superlevel, top=top)
    for q, (_, bars, diagram) in zip(sorted({node[0] for node in nodes}), rows, strict=True):
        ids = [u for u, node in enumerate(nodes) if node[0] == q]
        kept = sorted(ids, key=lambda u: -abs(nodes[u][2] - nodes[u][1]))[:top]
        leaving = [(u, v) for u, v, _ in edges if u in kept]
        assert bars_of(bars) == points_of(diagram) == [nodes[u][1:] for u in kept]
        assert arrows_of(bars) == [
            ((nodes[u][2], kept.index(u)), (nodes[u][2], kept.index(v))) for u, v in leaving
        ]
        assert [[point_of(diagram, end) for end in arrow] for arrow in arrows_of(diagram)] == [
            [nodes[u][1:], nodes[v][1:]] for u, v in leaving
        ]
        assert bars.xaxis_inverted() == diagram.yaxis_inverted() == superlevel
        left_out = len(ids) - len(kept)
        assert bars.get_title("right") == (
            f"the {top} most persistent; {left_out} left out" * bool(left_out)
        )


def test_many_edges_are_all_drawn_as_lines():
    # Each dip is a component, which joins the first at the next rise.
    n = MAX_ARROWS + 1
    signal = [-1, *(x for k in range(n) for x in (n + k, k))]
    ((_, bars, _),) = draw(signal, top=10**6)
    lines = [c for c in bars.collections if isinstance(c, LineCollection)][1].get_segments()
    assert sorted(line.tolist() for line in lines) == [
        [[n + k, k + 1], [n + k, 0]] for k in range(n)
    ]


def test_cycles_lie_on_their_cells_in_their_bars_colours():
    # Under V the only loops that are there before the peaks are the rings around them.
    image = np.zeros((3, 7))
    image[1, 1], image[1, 5], image[0, 3], image[1, 3] = 5, 9, 1, 1
    _, (picture, bars, _) = draw(image, "V")
    ring = {(y, x) for y in range(3) for x in range(3)} - {(1, 1)}
    assert bars_of(bars) == [(0, 9), (0, 5)]
    high, low = bar_colours(bars)
    assert coloured(picture) == {high: {(y, x + 4) for y, x in ring}, low: ring}


def test_under_t_a_cycle_runs_along_the_pixels_borders():
    (dots, _, _), (loops, _, _) = draw([[7, 7, 7, 7], [7, 8, 7, 2], [7, 7, 7, 7]])
    assert list(coloured(dots).values()) == [{(0.5, 2.5)}]  # the darkest pixel's first corner
    (loop,) = coloured(loops).values()
    assert {(1.5, 0.5), (1.5, 1.5), (0.5, 0.5), (0.5, 1.5)} <= loop
    assert all(y % 1 == x % 1 == 0.5 for y, x in loop)


@pytest.mark.parametrize("axis", range(3))
def test_a_volume_is_cut_through_its_longest_void_across_its_shortest_axis(axis):
    volume = np.full((7, 8, 9), np.inf)
    volume[3:6, 1:4, 2:5] = 0
    volume[4, 2, 3] = 6
    _, (picture, bars, _) = draw(np.moveaxis(volume, 0, axis), "V")
    assert bars.get_title("left") == "H₂"
    index = ", ".join("4" if k == axis else ":" for k in range(3))
    assert picture.get_title("left").endswith(f"slice [{index}]")
    assert np.array_equal(picture.images[0].get_array().filled(np.inf), volume[4])
    ring = {(y, x) for y in (1, 2, 3) for x in (2, 3, 4)} - {(2, 3)}
    assert list(coloured(picture).values()) == [ring]


@pytest.mark.parametrize("shape", [(5,), (1, 5), (5, 1, 1)])
def test_a_signal_is_a_curve_with_its_minima_marked(shape):
    ((picture, bars, _),) = draw(np.reshape([4, 1, 5, 2, 3], shape))
    assert picture.lines[0].get_ydata().tolist() == [4, 1, 5, 2, 3]
    assert [coloured(picture)[colour] for colour in bar_colours(bars)] == [{(1, 1)}, {(2, 3)}]


def test_a_birth_at_infinity_has_its_own_tick():
    ((_, bars, diagram),) = draw([-np.inf, 3, 1, 4, -np.inf])
    assert bars_of(bars) == points_of(diagram) == [(-math.inf, math.inf), (-math.inf, 4), (1, 3)]


PEAKS = np.array([[0, 0, 0, 0, 2], [0, 3, 0, 2, 1], [0, 0, 0, 0, 2]])


@pytest.mark.parametrize(
    ("image", "label", "end"),
    [
        (PEAKS * 5e307, "filtration value / 1e308", 1.5),
        (PEAKS * 1e-310, "filtration value / 1e-310", 3),
        (PEAKS.astype(np.uint64) + np.uint64(2**64 - 4), f"filtration value − {2**64 - 4}", 3),
        (PEAKS + (-(2**63)), f"filtration value + {2**63}", 3),
        (PEAKS * 2.0**-52 + 1, "(filtration value − 1.0) / 1e-16", 3e16 * 2.0**-52),
        (PEAKS.astype(np.float16) * 20000, "filtration value", 60000),
    ],
)
def test_extreme_values_are_told_apart_and_the_axis_says_how(image, label, end):
    _, (picture, bars, _) = draw(image)
    assert bars.get_xlabel() == label
    assert bars_of(bars)[0] == pytest.approx((0, end))
    shown = picture.images[0]
    assert np.allclose(shown.norm(shown.get_array()), PEAKS / 3)
    save_figure(bars.figure, io.BytesIO(), "svg")


@pytest.mark.parametrize("count", [3, MAX_ARROWS + 1])
def test_doubtful_edges_are_fainter(count):
    signal = np.array([-1, *(x for k in range(count) for x in (count + k, k))])
    graph = build_graph(reduce_filtration(CubicalFiltration(signal)))
    frequency = np.random.default_rng(0).permutation(np.linspace(0, 1, count))
    bars, _ = graph_figure(replace(graph, frequency=frequency), top=10**6).axes
    opacity = [arrow.get_alpha() for arrow in bars.patches] or bars.collections[2].get_color()[:, 3]
    assert min(opacity) > 0
    assert (np.diff(np.array(opacity)[np.argsort(frequency)]) > 0).all()


def test_a_loop_round_a_periodic_axis_stays_within_the_image():
    image = np.array([[9, 9, 9], [0, 0, 0], [9, 9, 9]])
    reduction = reduce_filtration(CubicalFiltration(image, "V", periodic=(1,)))
    picture = graph_figure(build_graph(reduction), reduction).axes[1]
    assert list(coloured(picture).values()) == [{(1, x) for x in (-0.5, 0, 1, 2, 2.5)}]
