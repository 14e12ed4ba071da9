"""What a page holds. What a browser makes of it is in test_browser.py."""

import base64
import itertools
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import pdist, squareform

from ppg_cli import CubicalFiltration, figure, page, reduce_filtration, save, segment
from ppg_cli.analysis.cycles import guards
from ppg_cli.errors import PpgError
from ppg_cli.images import pixels as reading
from ppg_cli.view.page import basins, picture, shapes
from ppg_cli.view.page.comparison import embedding
from ppg_cli.view.page.picture import Levels
from tests.formats.saving import run
from tests.generators import oracle_graph

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def unpacked(text, dtype=np.uint8):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)


def nodes_of(data):
    return [node | {"dim": layer["dim"]} for layer in data["layers"] for node in layer["nodes"]]


def painted(mask, shape):
    bits = np.unpackbits(unpacked(mask["bits"]), count=np.prod(mask["shape"]), bitorder="little")
    image = np.zeros(shape, bool)
    box = tuple(slice(a, a + n) for a, n in zip(mask["start"], mask["shape"], strict=True))
    image[box] = bits.reshape(mask["shape"])
    return image


@pytest.mark.parametrize("seed", range(16))
def test_nodes_edges_and_regions_are_those_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    construction, sign = "TV"[seed % 2], -1 if seed % 4 > 1 else 1
    image = rng.integers(0, 30, [(30,), (8, 9), (4, 5, 5), (3, 3, 3, 4)][seed // 4])
    filtration = CubicalFiltration(sign * image, construction, sign < 0)
    expected, edges = oracle_graph(filtration, 2)
    data = page(filtration).data
    assert sorted((u, v, str(weight)) for u, v, weight in edges) == sorted(
        (layer["nodes"][edge["source"]]["id"], layer["nodes"][edge["target"]]["id"], edge["weight"])
        for layer in data["layers"]
        for edge in layer["edges"]
    )
    assert len(nodes_of(data)) == len(expected)
    for node in nodes_of(data):
        dim, birth, death = expected[node["id"]]
        ends = [
            float(node[end].replace("−", "-").replace("∞", "inf")) for end in ("birth", "death")
        ]
        assert (node["dim"], *ends) == (dim, birth, death)
        assert ("region" in node["shapes"]) == (dim in (0, image.ndim - 1))
        assert ("short" in node["shapes"]) == (dim == 1) and node["shapes"]
        if region := node["shapes"].get("region"):
            corners = (construction == "T") == (dim == 0)
            near = ndimage.generate_binary_structure(image.ndim, image.ndim if corners else 1)
            labels, _ = ndimage.label(image > sign * birth if dim else image < sign * death, near)
            assert image[tuple(region["at"])] == sign * (death if dim else birth)
            part = labels == labels[tuple(region["at"])]
            assert np.array_equal(painted(region["mask"], image.shape), part)


def column(table, name):
    return unpacked(table[name]["bytes"], table[name]["type"].lower())


@pytest.mark.parametrize("seed", range(12))
def test_each_component_has_the_basin_that_segment_gives_its_node(seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, 6, [(40,), (12, 13), (5, 6, 7)][seed % 3])
    options = {"construction": "TV"[seed % 2], "superlevel": seed % 4 > 1, "cut": 2.5}
    options |= {"min_persistence": 0, "periodic": [0] if seed > 7 else None}
    found, data = segment(image, **options), page(image, **options).data
    labels = {node["id"]: node["label"] for node in nodes_of(data) if "label" in node}
    assert labels == {node: k + 1 for k, node in enumerate(found.node.tolist())}
    held = unpacked(data["picture"]["held"]["labels"], np.uint16)
    assert np.array_equal(held, found.labels().ravel())
    assert np.array_equal(column(data["network"]["throats"], "ends") + 1, found.throat_ends.ravel())


def test_basins_stay_with_their_nodes_when_simplifying_changes_the_ids():
    data = page(np.array([0, 2, 1, 9, 3, 8, 4]), simplify=1.5, min_persistence=0).data
    assert {node["birth"]: node["label"] for node in nodes_of(data)} == {"0": 1, "3": 3, "4": 4}


def test_only_the_largest_basins_are_held_of_too_many(monkeypatch):
    monkeypatch.setattr(basins, "MAX_BASINS", 2)
    data = page(segment([0, 1, 2, 9, 3, 9, 9, 2, 1, 2], min_persistence=0, cut=5)).data
    assert column(data["network"]["basins"], "label").tolist() == [1, 2]
    held = unpacked(data["picture"]["held"]["labels"], np.uint16)
    assert held.tolist() == [1, 1, 1, 0, 3, 0, 0, 2, 2, 2] and "2 of the 3" in data["notes"][0]


def test_the_basins_of_a_thinned_image_keep_their_own_shapes(monkeypatch):
    monkeypatch.setattr(picture, "MAX_BYTES", 0)
    image = np.ones((90, 96))
    image[10, 10], image[40:45, 50:52] = 0, 0
    found = segment(image, cut=1)
    for data in (page(found).data, page(image, cut=1).data):
        for label, mask in data["network"]["masks"].items():
            assert np.array_equal(painted(mask, image.shape), found.labels() == int(label))
        assert len(data["network"]["masks"]) == 2


def test_stored_segments_get_their_pixels_from_their_own_image_alone(samples, tmp_path):
    scan, stored = samples / "volume.tif", tmp_path / "x.segments.npz"
    found = segment(scan, signed_distance=128, spacing=(2, 1, 1), min_persistence=2)
    save(found, stored)
    assert not page(stored).data["hasPixels"]
    held = page(scan, graph=stored).data["picture"]["held"]
    assert held == page(found).data["picture"]["held"]
    with pytest.raises(PpgError, match="no segments of this input"):
        page(scan, graph=stored, signed_distance=100)
    with pytest.raises(PpgError, match="contradicts"):
        page(stored, cut=1)


def test_segment_and_plot_write_pages_that_check_knows(samples, tmp_path):
    first, second, stored = (tmp_path / name for name in ("a.html", "b.html", "x.segments.npz"))
    for output in (first, stored):
        run("segment", samples / "pants.csv", "--min-persistence", 0, "-o", output)
    run("plot", stored, "-o", second)
    assert run("check", first, second).stdout.count("a segmentation into 3 basins") == 2


def test_a_hot_pixels_bar_leaves_the_others_most_of_the_axis():
    image = np.random.default_rng(0).integers(1000, 2000, (40, 40))
    image[5, 5] = 65535
    data = page(image).data
    (strip,), (left, right) = data["axis"]["strips"], data["axis"]["range"]
    hot, *others = data["layers"][1]["nodes"]
    assert hot["to"] == strip[1] and "65535" in data["axis"]["texts"]
    assert all(node["to"] == int(node["death"]) for node in others) and right - left < 1600


def test_a_cut_that_leaves_no_pixel_is_refused():
    with pytest.raises(PpgError, match="no pixel is below the cut"):
        page([3, 5, 4], cut=1)


def test_a_region_across_a_seam_is_on_both_sides():
    image = np.array([[9, 9, 9, 9, 9, 9], [2, 9, 0, 9, 3, 1]])
    _, node, *_ = nodes_of(page(image, periodic=[1]).data)
    assert np.array_equal(
        painted(node["shapes"]["region"]["mask"], (2, 6)), np.isin(image, [1, 2, 3])
    )


def test_a_void_round_masked_pixels_is_marked_within_it():
    image = np.pad([[np.inf]], 2)
    _, void = nodes_of(page(image).data)
    assert void["essential"] and void["shapes"]["region"]["at"] == [2, 2]


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize(
    "values",
    [
        np.arange(256, dtype=np.uint8),
        np.append(np.arange(256.0), [np.inf, -np.inf]),
        np.random.default_rng(0).normal(size=999) * 1e307,
        np.arange(999, dtype=np.uint64) + np.uint64(2**64 - 999),
    ],
)
def test_at_each_stop_just_the_pixels_up_to_it_have_entered(values, falling):
    levels = Levels.of(values, falling)
    entering = levels.entering(values)
    assert entering.max() <= 255 and levels.exact == (values.dtype == np.uint8)
    for k, stop in enumerate(levels.stops):
        assert np.array_equal(entering <= k, values >= stop if falling else values <= stop)


PEAKS = np.array([[0, 0, 0, 0, 2], [0, 3, 0, 2, 1], [0, 0, 0, 0, 2]])


@pytest.mark.parametrize(
    ("image", "death"),
    [
        (PEAKS * 5e307, "1.5e+308"),
        (PEAKS.astype(np.uint64) + np.uint64(2**64 - 4), str(2**64 - 1)),
        (PEAKS + (-(2**63)), f"−{2**63 - 3}"),
        (PEAKS * 2.0**-52 + 1, "1.0000000000000007"),
        (PEAKS.astype(np.float16) * 20000, "60000"),
        (PEAKS.astype(np.float32) / 10, "0.3"),
    ],
)
def test_extreme_values_are_written_so_as_to_be_told_apart(image, death):
    data = json.loads(json.dumps(page(image).data, allow_nan=False))
    loop = data["layers"][1]["nodes"][0]
    assert loop["death"] == data["levels"]["texts"][loop["leaves"]] == death
    assert loop["from"] < loop["to"] == data["levels"]["at"][loop["leaves"]]


@pytest.mark.parametrize(
    ("shape", "steps"),
    [
        ((256, 256, 256), [1, 1, 1]),
        ((1024, 1024, 1024), [4, 4, 4]),
        ((10, 4000, 4000), [1, 4, 4]),
        ((4096, 4096), [2, 2]),
        ((1, 2**20), [1, 32]),
    ],
)
def test_the_least_thinning_that_a_browser_can_take(shape, steps):
    assert next(picture.thinnings(shape)) == steps


def test_an_image_that_packs_badly_is_thinned_further(monkeypatch):
    monkeypatch.setattr(picture, "MAX_BYTES", 2000)
    monkeypatch.setattr(reading, "PIECE", 70)
    image = np.random.default_rng(0).integers(0, 200, (100, 99))
    data = page(image, top=1, dims=[1]).data
    held = data["picture"]["held"]
    assert held["steps"] == [3, 3] and len(held["pixels"]) <= 2000
    values = np.array(data["levels"]["texts"], int)[unpacked(held["pixels"])]
    assert np.array_equal(values.reshape(held["shape"]), image[::3, ::3])


def test_the_longest_nodes_get_the_room_for_shapes(monkeypatch):
    monkeypatch.setattr(shapes, "MAX_BYTES", 3000)
    data = page(np.array([0, *(x for k in range(1, 20) for x in (50, k))])).data
    served = [bool(node["shapes"]) for node in nodes_of(data)]
    assert [has for has, _ in itertools.groupby(served)] == [True, False]
    assert any("no room" in note for note in data["notes"])


def test_a_volume_too_large_for_cycles_is_drawn_without_being_held(monkeypatch):
    class Stored:
        shape, dtype = (3, 5, 5), np.dtype(float)

        def __getitem__(self, box):
            return np.pad([[[7.0]]], [(1, 1), (2, 2), (2, 2)])[box]

    whole = reduce_filtration(CubicalFiltration(Stored()), matrices="compact")
    lazy = CubicalFiltration(Stored())
    reduction = replace(whole, filtration=lazy)
    monkeypatch.setattr(guards, "MAX_PIXELS", 10)
    data = page(reduction).data
    assert nodes_of(data)[1]["shapes"]["region"]["size"] == 1
    assert nodes_of(data)[1]["diesAt"] == [1, 2, 2]
    assert unpacked(data["picture"]["held"]["pixels"]).nonzero()[0].tolist() == [37]
    assert figure(reduction).axes[1].images[0].get_array().max() == 7
    assert not isinstance(lazy.pixels, np.ndarray)


def test_points_of_a_plane_are_embedded_at_their_distances():
    distances = pdist(np.random.default_rng(0).normal(size=(9, 2)))
    found = embedding(squareform(distances))
    assert pdist(np.c_[found["x"], found["y"]]) == pytest.approx(distances, abs=1e-4)
    assert found["share"] == 1


def test_a_plane_holds_two_thirds_of_a_tetrahedron():
    assert embedding(1 - np.eye(4))["share"] == pytest.approx(2 / 3, abs=1e-4)
    assert embedding(np.zeros((2, 2))) == {"x": [0, 0], "y": [0, 0], "share": 1}
    assert embedding(np.array([[0, np.nan], [np.nan, 0]])) is None


def test_the_bonsai_fits_in_25_megabytes(public_data):
    made = page(public_data / "volumes/bonsai.nii.gz")
    assert len(made.html().encode()) < 25e6
    assert made.data["picture"]["held"]["steps"] == [1, 1, 1]
    assert all(node["shapes"] for node in nodes_of(made.data))
