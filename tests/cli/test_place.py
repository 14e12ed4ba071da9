"""A marked voxel lies where SimpleITK has it, in every output."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx
import numpy as np
import pytest
import SimpleITK as sitk
import zarr
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import ppg_cli

SAMPLES = Path(__file__).parents[1] / "formats/readers/samples"
SPOT = ("--kind", "region", "--dim", 0, "--cut", 50)
CLOSE = 1e-3  # NIfTI and DICOM keep about seven digits


class Scan(NamedTuple):
    """`arguments` read it with a crop and bins, which leave the mark as one voxel, at `place`."""

    arguments: list
    place: np.ndarray
    volume: float


def random_directions(rng, is_oblique):
    """A rotation or a reflection, whose columns are the axes."""
    if is_oblique:
        return np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.choice([-1, 1], 3)
    return rng.permutation(np.eye(3)) * rng.choice([-1, 1], 3)


def write_dicom(image, folder):
    Path(folder).mkdir()
    writer = sitk.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    rows_and_columns = np.reshape(image.GetDirection(), (3, 3)).T[:2].ravel()
    for k in range(image.GetDepth()):
        plane = image[:, :, k]
        numbers = {
            "0020|0032": image.TransformIndexToPhysicalPoint((0, 0, k)),
            "0020|0037": rows_and_columns,
        }
        tags = {tag: "\\".join(f"{x:.8f}" for x in listed) for tag, listed in numbers.items()}
        tags |= {"0008|0060": "CT", "0020|000d": "1.2.3", "0020|000e": "1.2.3.4"}
        tags |= {"0008|0018": f"1.2.3.4.{k + 1}", "0020|0013": str(k + 1)}
        for tag, value in tags.items():
            plane.SetMetaData(tag, value)
        writer.SetFileName(f"{folder}/{k:03}.dcm")
        writer.Execute(plane)


def read_dicom(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder))


@pytest.fixture(
    params=[(form, seed) for form in ("nii.gz", "nrrd", "mha", "dicom") for seed in range(3)],
    ids=str,
)
def scan(request, folder):
    form, seed = request.param
    rng = np.random.default_rng([seed, len(form), ord(form[0])])
    # Along x, y and z. The first seed neither crops nor bins.
    start, factor = rng.integers(0, 1 + 3 * (seed > 0), 3), rng.integers(1, 2 + 2 * (seed > 0), 3)
    kept = rng.permutation([4, 5, 6]) * factor
    first = start + rng.permutation([1, 2, 2]) * factor
    values = np.full((start + kept + seed)[::-1], 100, np.int16)
    values[tuple(map(slice, first, first + factor))[::-1]] = 0

    image = sitk.GetImageFromArray(values)
    directions = random_directions(rng, is_oblique=seed != 1)
    if form == "dicom":  # whose slices follow their normal
        directions[:, 2] = np.cross(*directions.T[:2])
    image.SetDirection(directions.ravel().tolist())
    image.SetSpacing(rng.uniform(0.3, 2, 3).round(3).tolist())
    image.SetOrigin(rng.uniform(-200, 200, 3).tolist())
    name = "scan" if form == "dicom" else f"scan.{form}"
    (write_dicom if form == "dicom" else sitk.WriteImage)(image, name)
    read = read_dicom(name) if form == "dicom" else sitk.ReadImage(name)

    order = slice(None, None, 1 if form == "nii.gz" else -1)
    crop = ",".join(f"{a}:{a + n}" for a, n in zip(start[order], kept[order], strict=True))
    options = ["--crop", crop, "--bin", ",".join(map(str, factor[order]))] if seed else []
    place = read.TransformContinuousIndexToPhysicalPoint((first + (factor - 1) / 2).tolist())
    arguments = [name, *options, *["--stack"] * (form == "dicom")]
    return Scan(arguments, np.array(place), np.prod(factor) * np.prod(read.GetSpacing()))


def rows(run):
    return list(csv.DictReader(io.StringIO(run.out)))


def world(row):
    return [float(row[f"world_{axis}"]) for axis in "xyz"]


def mesh(name):
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def points(name):
    return vtk_to_numpy(mesh(name).GetPoints().GetData())


def labelled_place(name):
    labels = sitk.ReadImage(name)
    [index] = np.argwhere(sitk.GetArrayFromImage(labels))
    return labels.TransformIndexToPhysicalPoint(index[::-1].tolist())


def test_tables_of_nodes_by_every_route(ppg, scan):
    direct = ppg("graph", *scan.arguments, "--format", "nodes-csv")
    [node] = rows(direct)
    assert world(node) == pytest.approx(scan.place, abs=CLOSE)
    routes = [("filter", "x.filtration.npz"), ("reduce", "x.reduction.npz")]
    routes += [("graph", f"x.graph.{ending}") for ending in ("json", "npz", "graphml")]
    for command, stored in routes:
        ppg(command, *scan.arguments, "-o", stored)
        assert ppg("graph", stored, "--format", "nodes-csv").out == direct.out
    ppg("check", ".")


def test_regions(ppg, scan):
    [row] = rows(ppg("cycles", *scan.arguments, *SPOT, "--format", "csv"))
    assert world(row) == pytest.approx(scan.place, abs=CLOSE)
    assert float(row["scaled_size"]) == pytest.approx(scan.volume, rel=1e-4)
    ppg("cycles", *scan.arguments, *SPOT, "-o", "x.json")
    [region] = json.loads(Path("x.json").read_text())["regions"]
    assert region["world"] == world(row)
    ppg("check", "x.json")


def test_meshes(ppg, scan):
    ppg("cycles", *scan.arguments, *SPOT, "-o", "outline.vtp")
    corners = points("outline.vtp")
    assert corners.mean(axis=0) == pytest.approx(scan.place, abs=CLOSE)
    squares = vtk_to_numpy(mesh("outline.vtp").GetPolys().GetConnectivityArray()).reshape(-1, 4)
    # The divergence theorem gives the volume only if every face looks outwards.
    enclosed = np.linalg.det((corners - scan.place)[squares[:, :3]]).sum() / 3
    assert enclosed == pytest.approx(scan.volume, rel=1e-3)
    ppg("cycles", *scan.arguments, "--construction", "V", "-o", "vertex.vtp")
    assert points("vertex.vtp")[0] == pytest.approx(scan.place, abs=CLOSE)


def test_label_images(ppg, scan):
    ppg("filter", *scan.arguments, "-o", "x.npz")
    for name in ("x.nii", "x.nii.gz", "x.nrrd", "x.zarr", "x.tif", "x.npy"):
        ppg("cycles", "x.npz", *SPOT, "-o", name)
        assert np.array_equal(ppg_cli.load(name).image, ppg_cli.load("x.npz").image == 0)
    for name in ("x.nii", "x.nii.gz", "x.nrrd"):
        assert labelled_place(name) == pytest.approx(scan.place, abs=CLOSE)


def test_a_segmentation(ppg, scan):
    """The mark is the only basin."""
    ppg("segment", *scan.arguments, "--cut", 50, "-o", "x.segments.npz", "--labels", "x.nii.gz")
    for name in ("x.csv", "x.graphml", "x.vtp"):
        ppg("segment", "x.segments.npz", "-o", name)
    with Path("x.csv").open() as stream:
        [row] = csv.DictReader(stream)
    [(_, node)] = networkx.read_graphml("x.graphml").nodes(data=True)
    found = [world(row), world(node), *points("x.vtp"), labelled_place("x.nii.gz")]
    assert np.array(found) == pytest.approx(np.array([scan.place] * 4), abs=CLOSE)


def test_a_throat(ppg, scan):
    """The mark is the pass between two deeper voxels, beside it along the first axis."""
    ppg("filter", *scan.arguments, "-o", "x.npz")
    marked = ppg_cli.load("x.npz")
    is_mark = marked.image == 0
    beside = np.roll(is_mark, 1, axis=0) | np.roll(is_mark, -1, axis=0)
    ppg_cli.save(replace(marked, image=np.where(beside, -10, marked.image)), "x.npz")
    ppg("segment", "x.npz", "--cut", 50, "--min-persistence", 1, "-o", "x.throats.csv")
    with Path("x.throats.csv").open() as stream:
        [row] = csv.DictReader(stream)
    assert world(row) == pytest.approx(scan.place, abs=CLOSE)


def test_a_matching(ppg, scan):
    """Both images have a deeper voxel in a corner, and only the second has the mark."""
    ppg("filter", *scan.arguments, "-o", "b.npz")
    marked = ppg_cli.load("b.npz")
    other = np.full(marked.shape, 100.0)
    other[0, 0, 0] = -1
    ppg_cli.save(replace(marked, image=other), "a.npz")
    ppg_cli.save(replace(marked, image=np.minimum(other, marked.image)), "b.npz")
    ppg("match", "a.npz", "b.npz", "-o", "x.nodes.csv", "--labels", "x.nrrd")
    with Path("x.nodes.csv").open() as stream:
        [invented] = [row for row in csv.DictReader(stream) if row["label"]]
    assert world(invented) == pytest.approx(scan.place, abs=CLOSE)
    assert labelled_place("x.nrrd") == pytest.approx(scan.place, abs=CLOSE)


@pytest.mark.parametrize("ending", ["nii.gz", "nrrd", "zarr", "tif", "npy"])
def test_labels_serve_as_a_mask_of_their_scan(ppg, ending):
    ppg("cycles", SAMPLES / "spot.nii", *SPOT, "-o", f"x.{ending}")
    [node] = ppg("graph", SAMPLES / "spot.nii", "--mask", f"x.{ending}").json()["nodes"]
    assert node["birth"] < 50


def test_zarr_lies_on_a_scan_whose_axes_it_can_hold(ppg):
    ppg("cycles", SAMPLES / "spot.mha", *SPOT, "--crop", "1:,2:,10:", "-o", "x.zarr")
    labels = zarr.open_group("x.zarr", mode="r")
    [level] = labels.attrs["ome"]["multiscales"][0]["datasets"]
    scale, shift = level["coordinateTransformations"]
    centre = np.argwhere(labels["0"][...]).mean(axis=0) * scale["scale"] + shift["translation"]
    assert centre[::-1] == pytest.approx([107.25, 202.25, 305])


@pytest.mark.parametrize(
    ("arguments", "centre"),
    [
        (["spot.mha"], [107.25, 202.25, 305]),
        (["spot.mha", "--crop", "1:,2:,10:"], [107.25, 202.25, 305]),
        (["spot.mha", "--bin", 2], [107.25, 202.25, 305]),
        (["spot.nii"], [7.25, 2.25, 5]),
    ],
)
def test_the_outline_of_a_spot(ppg, arguments, centre):
    ppg("cycles", SAMPLES / arguments[0], *arguments[1:], *SPOT, "-o", "x.vtp")
    assert points("x.vtp").mean(axis=0) == pytest.approx(centre)


def test_a_scaled_centroid_counts_from_the_scan_s_first_pixel(ppg):
    options = ("--kind", "region", "--dim", 0, "--cut", 100, "--bin", 4, "--format", "csv")
    [row] = rows(ppg("cycles", SAMPLES / "pore.tif", *options))
    assert [float(row[f"scaled_centroid_{axis}"]) for axis in range(3)] == [67.5, 35, 55]
    assert (world(row), row["unit"]) == ([55, 35, 67.5], "µm")
