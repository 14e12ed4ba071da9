"""`ppg cycles`."""

import io
import json

import jsonschema
import numpy as np
import pytest
import tifffile
from PIL import Image

from ppg_cli.graph.graph import Convention

PANTS, CW_PANTS = "sample_data/pants.csv", "sample_data/pants.yaml"


@pytest.fixture
def schema(samples):
    text = (samples.parent / "schemas" / "cycles.schema.json").read_text()
    return jsonschema.Draft202012Validator(json.loads(text))


def chains(run):
    return {
        cycle["node"]: dict(zip(cycle["cells"], cycle["coefficients"], strict=True))
        for cycle in run.json()["cycles"]
    }


def nodes(run):
    return [cycle["node"] for cycle in run.json()["cycles"]]


# The cloth has the boundary waist − left − right, and the right cap the boundary right.
@pytest.mark.parametrize(
    ("kind", "left", "right"),
    [
        ("birth", {"left": 1}, {"right": 1}),
        ("kernel", {"waist": 2, "left": 1}, {"waist": 2, "left": 1, "right": 1}),
        ("interval", {"waist": 1, "left": 2}, {"waist": 1, "left": 2, "right": 2}),
    ],
)
def test_the_pants(ppg, kind, left, right):
    run = ppg("cycles", CW_PANTS, "--node", 5, "--node", 4, "--kind", kind, "--field", 3)
    assert chains(run) == {4: left, 5: right}


def test_cycles_follow_the_basis(ppg):
    run = ppg("cycles", CW_PANTS, "--node", 5, "--field", 5, "--add-cycle", 5, 3, -2)
    assert chains(run) == {5: {"waist": 3, "right": 1}}
    assert run.json()["basis"] == "custom"


def test_cells_are_coordinates_with_signed_coefficients(ppg):
    image = np.array([[0, 1, 0], [2, 9, 3], [0, 1, 0]])
    np.save("ring.npy", image)
    run = ppg("cycles", "ring.npy", "--dim", 1, "--construction", "V", "--field", 5)
    [loop] = run.json()["cycles"]
    # The last edge, [3, 4], points down and has the coefficient 1, so the loop runs clockwise.
    forward, backward = [[0, 1], [0, 3], [1, 4], [3, 4]], [[1, 0], [3, 0], [4, 1], [4, 3]]
    assert loop["cells"] == sorted(forward + backward)
    assert loop["coefficients"] == [1 if cell in forward else 4 for cell in loop["cells"]]


@pytest.mark.parametrize("kind", ["birth", "kernel", "interval"])
@pytest.mark.parametrize(
    "given",
    [
        [CW_PANTS],
        [PANTS, "--superlevel", "--field", 3],
        ["sample_data/volume.tif", "--construction", "V"],
        ["floats.npy"],
        ["huge.npy"],
        ["masked.npy"],
    ],
)
def test_json_fits_the_schema_and_the_graph(ppg, schema, given, kind):
    np.save("floats.npy", [[-np.inf, 0.25, 0.1], [0.5, np.inf, 0.3], [0.2, 0.7, 0.125]])
    np.save("huge.npy", np.array([1, 9, 3, 7, 5], np.uint64) + 2**63)
    np.save("masked.npy", np.full((2, 2), np.inf))
    run = ppg("cycles", *given, "--kind", kind, "--top", 2)
    schema.validate(run.json())
    graph = ppg("graph", *given).json()
    assert all(run.json()[name] == graph["graph"][name] for name in Convention._fields)
    for cycle in run.json()["cycles"]:
        node = graph["nodes"][cycle["node"]]
        assert all(cycle[name] == node[name] for name in ("dim", "birth", "death", "essential"))
        assert node["birth_cell"] in cycle["cells"]
    ppg("check", "-", input=run.data)


def test_the_schema_tells_ids_from_coordinates(ppg, schema):
    image, complex_ = (ppg("cycles", path).json() for path in (PANTS, CW_PANTS))
    assert not schema.is_valid(image | {"cycles": complex_["cycles"]})
    assert not schema.is_valid(complex_ | {"cycles": image["cycles"]})


@pytest.mark.parametrize("output", ["json", "tiff"])
@pytest.mark.parametrize("kind", ["birth", "kernel", "interval"])
def test_every_stage_gives_the_same_bytes(ppg, kind, output):
    options = ("--kind", kind, "--format", output)
    direct = ppg("cycles", PANTS, *options).data
    for stage in (["filter"], ["reduce"], ["reduce", "--matrices", "compact"]):
        assert ppg("cycles", "-", *options, input=ppg(*stage, PANTS).data).data == direct


def test_selection(ppg):
    assert nodes(ppg("cycles", PANTS)) == [0, 1, 2, 3, 4, 5]
    assert nodes(ppg("cycles", PANTS, "--top", 1)) == [0, 3]
    assert nodes(ppg("cycles", PANTS, "--dim", 1, "--min-persistence", 10)) == [3, 4]
    assert nodes(ppg("cycles", PANTS, "--node", 4, "--node", 1, "--node", 4)) == [1, 4]
    kernel = ppg("cycles", PANTS, "--top", 1, "--kind", "kernel")
    assert nodes(kernel) == [1, 3]
    assert "passed over 1 essential node" in kernel.err
    assert "no node is selected" in ppg("cycles", PANTS, "--dim", 2).err


def test_the_default_is_the_twenty_longest_and_says_so(ppg):
    np.save("teeth.npy", [k // 2 if k % 2 == 0 else 99 for k in range(60)])
    run = ppg("cycles", "teeth.npy")
    assert nodes(run) == list(range(20))
    assert "20 of 30" in run.err


def test_the_label_image_of_a_ring(ppg):
    image = np.pad([[9, 9]], 1)
    np.save("ring.npy", np.pad(image, 1, constant_values=9))
    ppg("cycles", "ring.npy", "--construction", "V", "--dim", 1, "-o", "ring.TIF")
    assert np.array_equal(Image.open("ring.TIF"), np.pad(image == 0, 1))
    with tifffile.TiffFile("ring.TIF") as tiff:
        legend = json.loads(tiff.imagej_metadata["Info"])
    assert legend["labels"] == [
        {"label": 1, "node": 1, "dim": 1, "birth": 0, "death": 9, "essential": False}
    ]


@pytest.mark.parametrize(
    "shape",
    [(1, 1), (9,), (1, 9), (6, 7), (5, 6, 3), (3, 5, 4), (5, 1, 4), (4, 5, 1), (3, 4, 3, 3)],
)
def test_a_label_image_has_the_inputs_shape(ppg, shape):
    np.save("x.npy", np.random.default_rng(0).random(shape))
    options = ("x.npy", "--dim", 0, "--construction", "V")
    written = ppg("cycles", *options, "--format", "tiff").data
    expected = np.zeros(shape, int)
    for label, node in enumerate(ppg("graph", *options, "--top", 20).json()["nodes"], 1):
        expected[tuple(node["birth_pixel"])] = label
    with tifffile.TiffFile(io.BytesIO(written)) as tiff:
        assert tiff.pages.first.samplesperpixel == 1
        assert np.array_equal(tiff.asarray(), expected)
    ppg("check", "-", input=written)


def test_labels_beyond_a_byte_stay_distinct(ppg):
    np.save("teeth.npy", np.arange(600).reshape(1, -1) % 2)
    ppg("cycles", "teeth.npy", "--top", 300, "-o", "teeth.tif")
    assert tifffile.imread("teeth.tif")[0, ::2].tolist() == list(range(1, 301))


def test_a_hidden_cycle_is_reported(ppg):
    np.save("noise.npy", np.random.default_rng(0).random((20, 20)))
    options = ("noise.npy", "--top", 1000)
    run = ppg("cycles", *options, "-o", "x.tif")
    shown = np.unique(tifffile.imread("x.tif"))
    hidden = [u for k, u in enumerate(nodes(ppg("cycles", *options)), 1) if k not in shown]
    assert f"wholly cover {len(hidden)} cycles, such as that of node {hidden[0]};" in run.err
    assert not ppg("cycles", "noise.npy", "--node", hidden[0], "-o", "x.tif").err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([PANTS, "--node", 6], 1, "no node 6"),
        ([PANTS, "--node", -1], 2, "whole number"),
        ([PANTS, "--node", 0, "--kind", "kernel"], 1, "node 0 never dies"),
        ([PANTS, "--node", 4, "--top", 1], 2, "Choose by --node, or"),
        ([PANTS, "--max-dim", 0, "--dim", 1], 1, "left out"),
        ([CW_PANTS, "--format", "tiff"], 1, "no pixels"),
        (["pants.graph.json"], 1, "past this stage"),
    ],
)
def test_refusals_leave_an_earlier_output(ppg, folder, arguments, status, cause):
    ppg("graph", PANTS, "-o", "pants.graph.json")
    (folder / "out").write_text("earlier")
    assert cause in ppg("cycles", *arguments, "-o", "out", status=status).err
    assert (folder / "out").read_text() == "earlier"
