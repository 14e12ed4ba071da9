"""`--periodic`, in every command."""

import itertools
from pathlib import Path

import gudhi
import numpy as np
import pytest

from benchmarks import peers
from ppg_cli import CubicalFiltration, figure, load, page
from ppg_cli.analysis.cycles import representatives
from ppg_cli.runtime import report
from tests import oracle
from tests.generators import listed, numbered
from tests.images.test_distance import by_definition


@pytest.fixture
def box(folder):
    image = np.random.default_rng(0).integers(0, 30, (7, 8))
    np.save("box.npy", image)
    return image


def graph(ppg, *arguments):
    ppg("graph", *arguments, "-o", "x.graph.npz")
    return load("x.graph.npz")


@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize(("typed", "axes"), [("all", (0, 1)), ("1", (1,))])
def test_every_route_gives_the_oracles_graph(ppg, box, construction, typed, axes):
    expected = numbered(oracle.pairing_graph(oracle.cubical(box, construction, axes), 3))
    options = ("--periodic", typed, "--construction", construction)
    ppg("filter", "box.npy", *options, "-o", "box.filtration.npz")
    for form in ("full", "compact"):
        ppg("reduce", "box.filtration.npz", "--field", 3, "--matrices", form, "-o", f"{form}.npz")
        assert listed(graph(ppg, f"{form}.npz")) == expected
    for route in ((), ("--block", 3), ("--method", "kronecker")):
        assert listed(graph(ppg, "box.npy", *options, "--field", 3, *route)) == expected
    ppg("check", "box.filtration.npz", "full.npz", "compact.npz", "x.graph.npz")


@pytest.mark.parametrize("cells", ["top_dimensional_cells", "vertices"])
@pytest.mark.parametrize("wraps", [(True, True, True), (True, False, True), (False, True, False)])
def test_the_bars_are_gudhis(ppg, cells, wraps):
    np.save("box.npy", image := np.random.default_rng(0).integers(0, 200, (14, 17, 15)))
    complex = gudhi.PeriodicCubicalComplex(**{cells: image}, periodic_dimensions=wraps)
    complex.compute_persistence(homology_coeff_field=5)
    expected = peers.gudhi_barcode(
        complex.persistence_intervals_in_dimension(q).reshape(-1, 2) for q in range(4)
    )
    axes = ",".join(map(str, itertools.compress(range(3), wraps)))
    options = ("--construction", "V" if cells == "vertices" else "T", "--field", 5, "--block", 9)
    found = peers.barcode(graph(ppg, "box.npy", "--periodic", axes, *options))
    np.testing.assert_array_equal(found, expected)


def test_a_perseus_file_says_itself_that_it_is_a_torus(ppg):
    Path("torus.txt").write_text("2\n-3\n-3\n" + "0\n" * 4 + "10\n" + "0\n" * 4)
    nodes, _ = listed(graph(ppg, "torus.txt"))
    assert nodes == [(0, 0, np.inf), (1, 0, np.inf), (1, 0, np.inf), (2, 10, np.inf)]
    assert graph(ppg, "torus.txt", "--crop", ":2,:").preparation["periodic"] == [1]


def test_the_signed_distance_wraps_too(ppg, box):
    ppg("filter", "box.npy", "--signed-distance", 26, "--periodic", 0, "-o", "x.filtration.npz")
    found = load("x.filtration.npz").image
    assert np.array_equal(found, by_definition(box, 26, 1, [0]))
    assert not np.array_equal(found, by_definition(box, 26, 1))


@pytest.mark.parametrize("kind", ["birth", "kernel", "interval", "short", "region"])
def test_cycles_of_each_kind_pass_the_check(ppg, box, kind):
    for ending in ("json", "vtp", "tif"):
        ppg("cycles", "box.npy", "--periodic", "all", "--kind", kind, "-o", f"x.{ending}")
    ppg("check", "x.json", "x.vtp", "x.tif")


def test_a_mesh_passes_over_the_solid_that_is_the_whole_box(ppg, monkeypatch):
    np.save("cube.npy", np.random.default_rng(0).integers(0, 30, (4, 4, 4)))
    command = "cycles", "cube.npy", "--periodic", "all", "-o", "x.vtp"
    assert "passed over 1 node: a mesh cannot hold a solid" in ppg(*command).err
    ppg("check", "x.vtp")
    solid = graph(ppg, "cube.npy", "--periodic", "all").id[-1]
    monkeypatch.setattr(representatives, "_birth_cycle_sums", None)  # it is refused before that
    for asked in (("--dim", 3), ("--node", solid)):
        assert f"node {solid} is a solid" in ppg(*command, *asked, status=1).err


def test_a_large_box_is_drawn_without_writing_out_its_cells(monkeypatch):
    image = np.random.default_rng(0).integers(0, 30, (5, 6, 7))
    monkeypatch.setattr(representatives, "CHEAP_CELLS", 8 * image.size - 1)
    monkeypatch.setattr(CubicalFiltration, "ordered", None)
    with report.collecting_notices() as said:
        drawn, data = figure(image, periodic="all"), page(image, periodic="all").data
    assert sum("as the image is periodic" in notice for notice in said) == 2
    panels = [(axes.get_title("left").partition(",")[0], bool(axes.lines)) for axes in drawn.axes]
    assert panels[:3] == [("Birth cycles", True), ("Short cycles", True), ("Image", False)]
    kinds = [{kind for node in each["nodes"] for kind in node["shapes"]} for each in data["layers"]]
    assert kinds == [{"region"}, {"short"}, {"region"}, set()]


def test_a_stripe_is_one_loop_round_its_axis(ppg):
    np.save("stripe.npy", np.array([[9] * 4, [0] * 4, [9] * 4]))
    options = ("--periodic", 1, "--construction", "V", "--dim", 1)
    for kind in ("birth", "short"):
        [loop] = ppg("cycles", "stripe.npy", *options, "--kind", kind).json()["cycles"]
        assert loop["cells"] == [[2, 1], [2, 3], [2, 5], [2, 7]]


def test_a_shifted_box_has_the_same_features_of_bars(ppg, box):
    np.save("shifted.npy", np.roll(box, (3, 2), (0, 1)))
    for periodic in ((), ("--periodic", "all")):
        inputs = ("box.npy", "shifted.npy", "--set", "bars", "--both")
        ppg("features", *inputs, *periodic, "-o", output := f"{len(periodic)}.npz")
        with np.load(output) as table:
            assert np.allclose(*table["features"]) == bool(periodic)


def test_compare_tells_a_periodic_graph_from_a_plain_one(ppg, box):
    ppg("graph", "box.npy", "-o", "plain.json")
    ppg("graph", "box.npy", "--periodic", "all", "-o", "torus.json")
    assert "records no --periodic" in ppg("compare", "plain.json", "torus.json").err
    same = ppg("compare", "box.npy", "torus.json", "--periodic", "all", "--format", "json")
    assert not same.err


def test_stability_follows_the_classes_of_the_torus(ppg, box):
    ppg("stability", "box.npy", "--periodic", "all", "--runs", 3, "-o", "x.graph.json")
    found = load("x.graph.json")
    assert found.dim[found.essential].tolist() == [0, 1, 1, 2]
    ppg("check", "x.graph.json")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("x.png", b"\x89PNG"), ("x.html", b"<!doctype")])
def test_it_can_be_drawn(ppg, box, name, start):
    ppg("plot", "box.npy", "--periodic", "all", "-o", name)
    assert Path(name).read_bytes().lower().startswith(start.lower())


@pytest.mark.parametrize(
    ("given", "typed", "cause"),
    [
        ("box.npy", "2", "no axis 2 for --periodic"),
        ("sample_data/pants.yaml", "all", "--periodic all is for arrays"),
        ("plain.npz", "all", "made without --periodic"),
        ("ring.npz", "all", "made with --periodic 1"),
        ("plain.json", "0", "--periodic"),
    ],
)
def test_where_it_cannot_serve_it_is_refused_by_name(ppg, box, given, typed, cause):
    ppg("filter", "box.npy", "-o", "plain.npz")
    ppg("filter", "box.npy", "--periodic", 1, "-o", "ring.npz")
    ppg("graph", "box.npy", "-o", "plain.json")
    assert cause in ppg("graph", given, "--periodic", typed, status=1).err


def test_the_same_axes_may_be_named_in_any_way(ppg, box):
    made = [ppg("graph", "box.npy", "--periodic", typed).data for typed in ("all", "0,1", "1,0")]
    assert len(set(made)) == 1
    ppg("filter", "box.npy", "--periodic", "all", "-o", "torus.npz")
    assert ppg("graph", "torus.npz", "--periodic", "0,1").data == made[0]
    Path("torus.txt").write_text("2\n-2\n-2\n1\n2\n3\n4\n")
    ppg("filter", "torus.txt", "-o", "perseus.npz")
    ppg("graph", "perseus.npz", "--periodic", "all", "-o", "perseus.json")
    ppg("graph", "perseus.json", "--periodic", "all")
