"""Label images, held to the library of each format."""

import io
import itertools
import json
import tracemalloc

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr

import ppg_cli
from ppg_cli.errors import PpgError
from ppg_cli.formats import labels
from ppg_cli.formats.header import header
from ppg_cli.formats.labels import LabelImage
from ppg_cli.images import pixels
from ppg_cli.images.geometry import Geometry
from ppg_cli.pipeline.output import Output, write
from ppg_cli.runtime import report, threads

READERS = {
    "tif": tifffile.imread,
    "npy": np.load,
    "nii": lambda path: np.asarray(nibabel.load(path).dataobj),
    "nii.gz": lambda path: np.asarray(nibabel.load(path).dataobj),
    "nrrd": lambda path: nrrd.read(str(path), index_order="C")[0],
    "zarr": lambda path: zarr.open_group(path, mode="r")["0"][...],
}
every_format = pytest.mark.parametrize("ending", READERS)


class Counted:
    """Lazy labels that count how often each is read, and fail at the box `failing`."""

    def __init__(self, array, failing=None):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.reads, self.boxes, self.failing = np.zeros(array.shape, int), 0, failing

    def __getitem__(self, box):
        self.reads[box] += 1
        self.boxes += 1
        if self.boxes == self.failing:
            raise PpgError("stopped")
        return self.array[box]


def save_labels(image, path):
    write(image, [Output.of(str(path), "labels")])


def image_of(array, count=9, geometry=None):
    geometry = geometry or Geometry.unknown(len(array.shape))
    return LabelImage(array, count, geometry, header("cycles") | {"note": "µ\\"})


def random_labels(shape, count=9):
    return np.random.default_rng(0).integers(0, count + 1, shape)


def contents(path):
    files = [path] if path.is_file() else sorted(p for p in path.rglob("*") if p.is_file())
    return [file.read_bytes() for file in files]


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pixels, "PIECE", 40)
    monkeypatch.setattr(labels, "_PART_BYTES", 32)
    monkeypatch.setattr(labels, "_CHUNKS", {2: (4, 4), 3: (2, 4, 4), 4: (1, 2, 4, 4)})


@every_format
@pytest.mark.parametrize(
    ("shape", "count"),
    [
        ((90,), 9),
        ((1, 1), 0),
        ((9, 50), 300),
        ((5, 9, 7), 70_000),
        ((5, 1, 3), 9),
        ((9, 20, 1), 9),
        ((40, 1), 9),
        ((30, 1, 1), 9),
        ((2, 3, 5, 4), 9),
    ],
)
def test_lazy_labels_are_read_once_and_come_back(ending, shape, count, tmp_path, small_pieces):
    array, path = random_labels(shape, count), tmp_path / f"x.{ending}"
    image = image_of(Counted(array), count)
    if ending == "zarr" and len(shape) == 1:
        with pytest.raises(PpgError, match=r"2 to 4 axes, and these have 1; write \.npy"):
            save_labels(image, path)
        return
    save_labels(image, path)
    assert (image.pixels.reads == 1).all()
    is_time_last = "nii" in ending and len(shape) == 4
    assert np.array_equal(READERS[ending](path), array.T if is_time_last else array)
    [checked] = ppg_cli.check(path)
    assert checked.findings.facts["labels"] == f"{count:,}"


@every_format
def test_ppg_reads_its_labels_as_an_image(ending, tmp_path):
    array, geometry = random_labels((4, 5, 6)), Geometry((2, 0.5, 0.25), "µm")
    save_labels(image_of(array, geometry=geometry), path := tmp_path / f"x.{ending}")
    found = ppg_cli.load(path)
    assert np.array_equal(found.image, array)
    if ending != "npy":
        assert (found.geometry.lengths, found.geometry.unit) == (geometry.lengths, "µm")


@every_format
def test_the_bytes_depend_on_no_threads_and_no_earlier_file(ending, tmp_path, small_pieces):
    image, path, found = image_of(random_labels((5, 9, 7))), tmp_path / f"x.{ending}", []
    for count in (1, 3):
        with threads.limited(count):
            save_labels(image, path)
        found.append(contents(path))
    assert found[0] == found[1]
    assert list(tmp_path.iterdir()) == [path]


@every_format
def test_a_failure_leaves_the_earlier_file(ending, tmp_path, small_pieces):
    array, path = random_labels((5, 9, 7)), tmp_path / f"x.{ending}"
    save_labels(image_of(array), path)
    before = contents(path)
    with pytest.raises(PpgError, match="stopped"):
        save_labels(image_of(Counted(9 - array, failing=3)), path)
    assert contents(path) == before
    assert list(tmp_path.iterdir()) == [path]


@every_format
def test_labels_need_not_fit_in_memory(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "PIECE", 2**16)
    monkeypatch.setattr(labels, "_CHUNKS", {3: (32, 64, 64)})
    huge = np.broadcast_to(np.uint32(70_000), (128, 192, 192))
    save_labels(image_of(huge[:2, :2, :2], 70_000), tmp_path / f"x.{ending}")  # for its imports
    tracemalloc.start()
    try:
        save_labels(image_of(huge, 70_000), tmp_path / f"x.{ending}")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < huge.nbytes / 4


def test_a_folder_of_the_user_s_is_never_replaced(tmp_path):
    zarr.create_array(tmp_path / "scan.zarr", data=np.ones((2, 2)))
    with pytest.raises(PpgError, match=r"scan\.zarr: is there already"):
        save_labels(image_of(random_labels((3, 3))), tmp_path / "scan.zarr")
    assert zarr.open_array(tmp_path / "scan.zarr")[...].sum() == 4


def test_too_many_labels_for_a_tiff_are_refused(tmp_path):
    image = image_of(np.array([[0, 2**24 + 1]]), 2**24 + 1)
    with pytest.raises(PpgError, match=r"up to 16,777,216 labels.*\.nrrd"):
        save_labels(image, tmp_path / "x.tif")
    save_labels(image, tmp_path / "x.nrrd")
    assert READERS["nrrd"](tmp_path / "x.nrrd").tolist() == [[0, 2**24 + 1]]


def test_a_side_too_long_for_nifti_1_gets_nifti_2(tmp_path):
    array = random_labels((2, 2**15))
    save_labels(image_of(array), tmp_path / "x.nii")
    assert np.array_equal(READERS["nii"](tmp_path / "x.nii"), array)
    ppg_cli.check(tmp_path / "x.nii")


@pytest.mark.parametrize("ending", ["nii", "nii.gz", "nrrd"])
@pytest.mark.parametrize(("axes", "seed"), list(itertools.product((2, 3), range(3))))
def test_simpleitk_finds_a_label_where_the_geometry_has_it(ending, axes, seed, tmp_path):
    rng = np.random.default_rng(seed)
    directions = np.pad(np.linalg.qr(rng.normal(size=(axes, axes)))[0], [(0, 0), (0, 3 - axes)])
    origin = np.pad(rng.normal(size=axes) * 50, (0, 3 - axes))
    geometry = Geometry(rng.uniform(0.5, 2, axes), "mm", origin, directions, has_place=True)
    array = np.zeros((4, 5, 6)[:axes], int)
    array[index := (3, 1, 4)[:axes]] = 1
    save_labels(image_of(array, 1, geometry), path := tmp_path / f"x.{ending}")
    read = sitk.ReadImage(path)
    [found] = np.argwhere(sitk.GetArrayFromImage(read))
    expected = origin + np.multiply(index, geometry.lengths) @ directions
    assert read.TransformIndexToPhysicalPoint(found[::-1].tolist()) == pytest.approx(
        expected[:axes], abs=1e-4
    )


@pytest.mark.parametrize("ending", ["nii", "nrrd"])
def test_a_slice_in_space_is_a_volume_of_one_slice(ending, tmp_path):
    geometry = Geometry((2, 0.5), "mm", (10, 20, 30), [(0, 0, -1), (0.6, 0.8, 0)], has_place=True)
    save_labels(
        image_of(np.pad([[1]], [(3, 0), (5, 1)]), 1, geometry), path := tmp_path / f"x.{ending}"
    )
    read = sitk.ReadImage(path)
    [found] = np.argwhere(sitk.GetArrayFromImage(read))
    assert read.TransformIndexToPhysicalPoint(found[::-1].tolist()) == pytest.approx([11.5, 22, 24])
    ppg_cli.check(path)


def test_nifti_gets_a_unit_that_it_knows(tmp_path):
    geometry = Geometry((500, 250, 250), "nm")
    save_labels(image_of(random_labels((2, 3, 4)), 9, geometry), tmp_path / "x.nii")
    fields = nibabel.load(tmp_path / "x.nii").header
    assert (fields.get_zooms(), fields.get_xyzt_units()[0]) == ((0.5, 0.25, 0.25), "micron")


def test_zarr_and_tiff_hold_an_origin_and_say_that_they_hold_no_directions(tmp_path):
    array, geometry = random_labels((2, 3, 4)), Geometry((2, 1, 0.5), "µm", (10, 20, 30))
    turned = Geometry((2, 1, 0.5), "µm", (10, 20, 30), np.eye(3))
    for ending in ("zarr", "tif"):
        with report.collecting_notices() as notices:
            save_labels(image_of(array, 9, geometry), tmp_path / f"x.{ending}")
            assert not notices
            save_labels(image_of(array, 9, turned), tmp_path / f"turned.{ending}")
        assert "cannot hold the directions" in notices[0]
    [image] = zarr.open_group(tmp_path / "x.zarr").attrs["ome"]["multiscales"]
    assert image["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
    assert image["datasets"][0]["coordinateTransformations"] == [
        {"type": "scale", "scale": [2, 1, 0.5]},
        {"type": "translation", "translation": [30, 20, 10]},
    ]
    with tifffile.TiffFile(tmp_path / "x.tif") as tiff:
        assert [tiff.imagej_metadata[f"{axis}origin"] for axis in "xyz"] == [-20, -20, -15]


def test_the_legend_follows_the_labels_in_an_npy():
    labels.write_labels(image_of(random_labels((2, 3))), stream := io.BytesIO(), "npy")
    stream.seek(0)
    assert np.load(stream).shape == (2, 3)
    assert json.loads(np.load(stream).item())["note"] == "µ\\"


@every_format
def test_check_finds_a_stray_label_and_a_cut_file(ending, tmp_path):
    path = tmp_path / f"x.{ending}"
    save_labels(image_of(np.full((30, 40), 10)), path)
    with pytest.raises(PpgError, match="in the legend: 10 is not"):
        ppg_cli.check(tmp_path)
    save_labels(image_of(random_labels((30, 40))), path)
    assert [each.file for each in ppg_cli.check(tmp_path)] == [str(path)]
    file = path / "0/c/0/0" if ending == "zarr" else path
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(PpgError, match="truncated or damaged"):
        ppg_cli.check(path)
    if ending == "zarr":
        file.unlink()
        with pytest.raises(PpgError, match="1 of its 1 chunks are missing"):
            ppg_cli.check(path)
