"""`ppg cycles --kind region`, `--kind short` and `-o X.vtp`."""

import base64
import csv
import io
import json
from pathlib import Path

import jsonschema
import nibabel
import numpy as np
import pytest
import tifffile

from ppg_cli.options.recipe import PLAIN
from ppg_cli.pipeline.inputs import inputs_in

PANTS, CW_PANTS = "sample_data/pants.csv", "sample_data/pants.yaml"
VOID = ("box.nii", "--kind", "region", "--dim", 2)


@pytest.fixture
def box(folder):
    """A block of 2×3×4 voxels of 3×2×0.5 µm, in a solid."""
    image = np.zeros((5, 6, 8), np.uint8)
    image[1:3, 2:5, 3:7] = 9
    scan = nibabel.Nifti1Image(image, np.diag([3, 2, 0.5, 1]))
    scan.header.set_xyzt_units("micron")
    nibabel.save(scan, "box.nii")
    return image


def read_mesh(path):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLPolyDataReader()
    reader.SetFileName(path)
    reader.Update()
    assert not reader.GetErrorCode()
    return reader.GetOutput()


def cells_of(mesh):
    """Each cell's corners, and the arrays that have an entry per cell."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    corners = [
        vtk_to_numpy(mesh.GetCell(k).GetPoints().GetData()).copy()
        for k in range(mesh.GetNumberOfCells())
    ]
    names = ("node", "dim", "birth", "death", "coefficient")
    return corners, {name: vtk_to_numpy(mesh.GetCellData().GetArray(name)) for name in names}


def test_a_void_is_measured_in_pixels_and_in_the_scans_units(ppg, box, samples):
    document = ppg("cycles", *VOID).json()
    jsonschema.validate(
        document, json.loads((samples.parent / "schemas/cycles.schema.json").read_text())
    )
    assert document["voxel"]["lengths"] == [3, 2, 0.5]
    del document["regions"][0]["world"]  # which is held to SimpleITK elsewhere
    assert document["regions"] == [
        {"node": 1, "dim": 2, "birth": 0, "death": 9, "essential": False}
        | {"size": 24, "centroid": [1.5, 3, 4.5], "box": [[1, 3], [2, 5], [3, 7]]}
        | {
            "scaled": {
                "size": 72,
                "centroid": [4.5, 6, 2.25],
                "box": [[1.5, 7.5], [3, 9], [1.25, 3.25]],
            }
        }
    ]
    [row] = csv.DictReader(io.StringIO(ppg("cycles", *VOID, "--format", "csv").out))
    names = ("size", "centroid_2", "start_1", "stop_1", "scaled_size", "scaled_stop_0")
    assert [float(row[name]) for name in names] == [24, 4.5, 2, 5, 72, 7.5]


def test_spacing_is_given_or_stored(ppg, box):
    def volume(*arguments, input=None):
        run = ppg("cycles", *arguments, "--kind", "region", "--dim", 2, input=input)
        return run.json()["regions"][0]["scaled"]["size"]

    assert volume("box.nii", "--spacing", 2) == 24 * 8
    assert volume("-", input=ppg("reduce", "box.nii").data) == 72
    distance = ("box.nii", "--signed-distance", 5, "--spacing", "1,1,1")
    assert volume("-", input=ppg("filter", *distance).data) == volume(*distance)


def test_the_pants_regions_nest_in_their_label_image(ppg):
    """Node 3's void is all within the waist. Node 4's is that, less the upper leg and its hole."""
    ppg("cycles", PANTS, "--kind", "region", "--node", 3, "--node", 4, "-o", "x.tif")
    image = np.loadtxt(PANTS, delimiter=",")
    assert np.array_equal(tifffile.imread("x.tif"), 1 * (image > 0) + np.isin(image, [20, 30, 80]))


@pytest.mark.parametrize("kind", ["region", "birth"])
def test_a_label_image_keeps_the_voxel_size(ppg, box, kind):
    ppg("cycles", "box.nii", "--kind", kind, "-o", "x.tif")
    with tifffile.TiffFile("x.tif") as tiff:
        assert tiff.pages.first.resolution == (2, 0.5)
        assert tiff.imagej_metadata["spacing"] == 3
        assert tiff.imagej_metadata["unit"] == "\\u00B5m"


def test_a_regions_mesh_encloses_its_volume(ppg, box):
    ppg("cycles", *VOID, "-o", "x.vtp")
    mesh = read_mesh("x.vtp")
    # The first axis runs along x, and NIfTI's x and y are the reverse of the world's.
    assert mesh.GetBounds() == (-7.5, -1.5, -9, -3, 1.25, 3.25)
    corners, _ = cells_of(mesh)
    assert len(corners) == mesh.GetNumberOfPolys() == 2 * (6 + 8 + 12)
    # By the divergence theorem, if every face looks outwards.
    assert sum(np.dot(a, np.cross(b - a, d - a)) for a, b, _, d in corners) / 3 == pytest.approx(72)


@pytest.mark.parametrize("construction", ["T", "V"])
@pytest.mark.parametrize(
    ("kind", "shape"), [("birth", (9,)), ("kernel", (5, 6, 7)), ("short", (7, 8))]
)
def test_vtk_reads_the_cells_that_the_json_lists(ppg, kind, shape, construction):
    np.save("x.npy", np.random.default_rng(0).integers(0, 99, shape))
    spacing = np.array([0.5, 2, 3])[: len(shape)]
    options = ["x.npy", "--kind", kind, "--construction", construction, "--field", 3, "--top", 3]
    options += ["--spacing", ",".join(map(str, spacing))]
    ppg("cycles", *options, "-o", "x.vtp")
    corners, data = cells_of(read_mesh("x.vtp"))
    expected = [
        (cycle, np.array(cell), c)
        for cycle in ppg("cycles", *options).json()["cycles"]
        for cell, c in zip(cycle["cells"], cycle["coefficients"], strict=True)
    ]
    assert len(corners) == len(expected) > 0
    for k, (cycle, cell, coefficient) in enumerate(expected):
        points = corners[k][:, : len(shape)][:, ::-1] / spacing
        assert len(points) == 2 ** cycle["dim"]
        assert np.allclose(points.mean(axis=0), (cell - (construction == "T")) / 2)
        assert np.allclose(np.ptp(points, axis=0), cell % 2)
        assert [data[n][k] for n in ("node", "dim", "birth")] == [
            cycle[n] for n in ("node", "dim", "birth")
        ]
        assert data["coefficient"][k] == coefficient
    ppg("check", "x.vtp")


def test_short_cycles_are_for_loops(ppg):
    run = ppg("cycles", PANTS, "--kind", "short", "--construction", "V")
    # The rings' sides: 7 by 11 for the waist, and 3 by 2 for each leg.
    assert [len(cycle["cells"]) for cycle in run.json()["cycles"]] == [36, 10, 10]
    assert "passed over 3 nodes" in run.err


@pytest.mark.parametrize("selection", [[], ["--top", 0]])
@pytest.mark.parametrize("image", ["box.nii", "odd.npy", PANTS])
def test_every_file_checks_and_none_is_taken_for_an_image(ppg, box, image, selection):
    np.save("odd.npy", [[-np.inf, 0.25, 0.1], [0.5, np.inf, 0.3], [0.2, 0.7, 0.125]])
    Path("out").mkdir()
    for name in (
        "region.json",
        "region.csv",
        "region.vtp",
        "region.tif",
        "short.json",
        "short.vtp",
    ):
        ppg("cycles", image, *selection, "--kind", name.split(".")[0], "-o", f"out/{name}")
        assert f"out/{name}" in ppg("check", "out").out
    np.save("out/x.npy", box)
    assert inputs_in("out", ["array"], PLAIN) == ["out/x.npy"]


@pytest.mark.parametrize(
    ("format", "old", "new", "fault"),
    [
        ("json", '"size": 24', '"size": 25', "no more than fill it"),
        ("json", '"size": 72.0', '"size": 73', "scaled measures"),
        ("json", "[1.5, 3.0, 4.5]", "[0.5, 3.0, 4.5]", "centroid lies in its box"),
        ("json", "[3, 7]", "[3, 9]", "box lies in the image"),
        ("json", '"dim": 2', '"dim": 1', "a component's or a void's"),
        ("json", "[3, 7]", "[3]", "not a list of rows"),
        ("csv", ",24,", ",2,", "span its box"),
        ("csv", ",24,", ",many,", "not a number"),
        ("csv", "stop_1,", "end_1,", "lacks a column"),
        ("vtp", "</VTKFile>", "", "damaged"),
        ("vtp", 'NumberOfPolys="52"', 'NumberOfPolys="51"', "does not have 51"),
        ("vtp", 'ppg-cycles", "version": 1', 'ppg-cycles", "version": 99', "upgrade"),
    ],
)
def test_check_finds_damage(ppg, box, format, old, new, fault):
    text = ppg("cycles", *VOID, "--format", format).out
    assert old in text
    assert fault in ppg("check", "-", input=text.replace(old, new, 1).encode(), status=1).err


def test_check_finds_a_torn_mesh(ppg, box):
    head, mark, rest = ppg("cycles", *VOID, "--format", "vtp").data.rpartition(b'"connectivity"')
    start, stop = rest.index(b">") + 1, rest.index(b"<")
    numbers = np.frombuffer(base64.b64decode(rest[start:stop]), "<i8").copy()
    for corner, fault in ((numbers[-1], "loose end"), (10**6, "no point 1000000")):
        numbers[1] = corner
        torn = head + mark + rest[:start] + base64.b64encode(numbers.tobytes()) + rest[stop:]
        assert fault in ppg("check", "-", input=torn, status=1).err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([CW_PANTS, "--kind", "region"], 1, "no regions"),
        ([CW_PANTS, "--format", "vtp"], 1, "no pixels"),
        ([CW_PANTS, "--spacing", 2], 1, "for arrays"),
        ([PANTS, "--format", "csv"], 2, "--kind region"),
        ([PANTS, "--spacing", "1,2,3"], 1, "3 sizes, and the image has 2 axes"),
        ([PANTS, "--spacing", "header"], 1, "no voxel size"),
        ([PANTS, "--kind", "short", "--node", 0], 1, "only a loop"),
        (["four.npy", "--format", "vtp"], 1, "at most 3 axes"),
    ],
)
def test_refusals_leave_no_file(ppg, arguments, status, cause):
    np.save("four.npy", np.zeros((2, 2, 2, 2)))
    assert cause in ppg("cycles", *arguments, "-o", "out", status=status).err
    assert not Path("out").exists()


def test_a_cut_at_0_keeps_a_signed_distances_regions_to_their_phase(ppg, box):
    command = "cycles", "box.nii", "--signed-distance", 1, "--kind", "region"
    done = ppg(*command, "--cut", 0, "--spacing", "header", "-o", "cut.json")
    document = json.loads(Path("cut.json").read_text())
    assert [region["size"] for region in document["regions"] if region["dim"]] == [24]
    assert max(region["size"] for region in document["regions"]) == 5 * 6 * 8 - 24
    assert document["selection"]["cut"] == 0 and "in voxels" not in done.err
    ppg("check", "cut.json")
    assert "births and deaths are in voxels" in ppg(*command).err
    assert "add --kind region" in ppg("cycles", "box.nii", "--cut", 0, status=2).err
