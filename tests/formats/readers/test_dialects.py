"""What particular programs mean by their files. The samples are made up, with their writers."""

import base64
import struct
from pathlib import Path

import h5py
import numpy as np
import pydicom
import pytest
import scipy.sparse

from ppg_cli import GraphFeatures, load, pairing_graph
from ppg_cli.errors import PpgError
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import graph_of
from ppg_cli.runtime.report import collecting_notices
from tests.formats.readers import files as f
from tests.formats.readers import scans as s

SAMPLES = Path(__file__).with_name("samples")
UNSIGNED = f.values((3, 4, 5), "u2")


def loaded(path, **options):
    with collecting_notices() as notices:
        return load(SAMPLES / path, **options), "\n".join(notices)


def bars_of(graph):
    return sorted(zip(graph.dim.tolist(), graph.birth.tolist(), graph.death.tolist(), strict=True))


def bars(name, **options):
    return bars_of(graph_of(SAMPLES / name, Recipe(**options)))


@pytest.mark.parametrize(
    ("scan", "mask"), [("scan.nii.gz", "mask.nrrd"), ("short.nii.gz", "short.nrrd")]
)
def test_a_mask_of_another_program(scan, mask):
    assert bars(scan, mask=SAMPLES / mask) == [(0, 10, np.inf), (0, 20, 100)]


def test_a_mask_that_keeps_every_pixel():
    assert "imod.mrc keeps every pixel" in loaded("tomogram.mrc", mask=SAMPLES / "imod.mrc")[1]
    mask = np.ones((12, 12, 12))
    mask[-1, -1, -1] = 0
    assert not loaded("tomogram.mrc", mask=mask)[1]
    assert not loaded("tomogram.mrc", mask=mask, crop=":5,:,:")[1]


def test_a_spacing_is_that_of_the_binned_voxel():
    options = {"phase": 1, "spacing": 5}
    assert bars("five.tif", bin=2, **options) == [(0, -10, np.inf)]
    notices = loaded("five.tif", bin=2, **options)[1]
    assert "--spacing 5 is taken as the size of a voxel after" in notices
    assert "give --spacing 10" in notices and not loaded("five.tif", **options)[1]
    assert "give --spacing 5,10,5" in loaded("five.tif", crop=":,::2,:", **options)[1]


@pytest.mark.parametrize(
    ("name", "lengths", "unit"),
    [
        ("sem.tif", (5, 5), "nm"),
        ("cm.tif", (2, 0.5, 0.5), "µm"),
        ("zyx.zarr", (2, 0.5, 0.5), "µm"),
        ("packed.nc", (250, 250), "m"),
        ("nano", (6.4e-5,) * 3, "mm"),
    ],
)
def test_voxels(name, lengths, unit):
    assert s.size_of(loaded(name)[0]) == (lengths, unit)


def test_dots_per_inch_are_no_size(tmp_path):
    assert bars("sem.tif", signed_distance=100, spacing="header")[0][1] == -25
    for options in (
        {"resolution": (64, 64), "resolutionunit": "INCH"},
        {"resolution": (118.11, 118.11), "resolutionunit": "CENTIMETER"},
        {"resolution": (150, 150), "imagej": True, "metadata": {"unit": "inch"}},
    ):
        (tmp_path / "a.tif").write_bytes(f.tiff(UNSIGNED[0], **options))
        with pytest.raises(PpgError, match="does not give its voxels' size"):
            load(tmp_path / "a.tif", signed_distance=9, spacing="header")


@pytest.mark.parametrize(
    ("name", "shape", "notice"),
    [
        ("tilt.nii", (4, 6, 8), "not at right angles"),
        ("fill.nc", (6, 8), "9.969209968386869e+36 stands for no data"),
        ("blanked.vtk", (8, 8, 8), "voxels have no data"),
        ("seg.zarr", (8, 8, 8), "7 of its 8 chunks are not stored"),
        ("seg.dcm", (4, 187, 239), "4 frames"),
        ("nano", (10, 14, 20), ""),
        ("pad.mrc", (4, 6, 8), "256 bytes after its last value"),
        ("cells.ims", (5, 10, 12), ""),
    ],
)
def test_shapes_and_notices(name, shape, notice):
    filtration, notices = loaded(name)
    assert filtration.shape == shape and (notice in notices if notice else not notices)


def test_values():
    for name, ends in {"unsigned.nc": (0, 58_000), "scaled.nxs": (1.5, 61)}.items():
        image = loaded(name)[0].image
        assert (image.min(), image.max()) == ends
    assert bars("cells.ims") == [(0, 50, np.inf)]
    bits = np.frombuffer(pydicom.dcmread(SAMPLES / "seg.dcm").PixelData, "u1")
    expected = np.unpackbits(bits, count=4 * 187 * 239, bitorder="little")
    assert np.array_equal(loaded("seg.dcm")[0].image.ravel(), expected)


def test_netcdf_s_default_is_named_only_where_it_is_met():
    assert "no data" not in loaded("packed.nc")[1]
    filtration, notices = loaded("fill.nc", mask_value=9.969209968386869e36)
    assert "no data" not in notices and np.isinf(filtration.image).any()


def test_colours_must_be_chosen(tmp_path):
    for name in ("cyx.zarr", "rgb.h5"):
        s.refused(SAMPLES / name, "--channel")
    assert s.size_of(loaded("cyx.zarr", channel=1)[0]) == ((0.5, 0.5), "µm")
    path = s.write_hdf5(tmp_path / "a.h5", UNSIGNED, {"INTERLACE_MODE": "INTERLACE_PLANE"})
    s.reads_as(path, UNSIGNED[2], channel=2)


@pytest.mark.parametrize("stored", ["<i2", ">i2"])
def test_unsigned_values_that_are_stored_as_signed(tmp_path, stored):
    signed, marks = UNSIGNED.astype(stored), {"_Unsigned": "true", "_FillValue": -1}
    assert s.reads_as(s.write_hdf5(tmp_path / "a.h5", signed, marks), UNSIGNED).no_data == 65535
    s.reads_as(s.write_zarr(tmp_path / "a.zarr", signed, attributes=marks), UNSIGNED)
    for named, expected in (({}, UNSIGNED), ({"dataType": "int16"}, signed)):
        with h5py.File(tmp_path / "viewer.h5", "w") as file:
            file["t00000/s00/0/cells"], file["s00/resolutions"] = signed, [[1.0, 1, 1]]
            file["s00"].attrs.update(named)
        s.reads_as(tmp_path / "viewer.h5", expected, "t00000/s00/0/cells")


@pytest.mark.parametrize(
    ("fields", "slope", "intercept"),
    [({"a_offset": 3}, 1, 3), ({"scaling_factor": 2, "offset": 3}, 2, 6), ({"b_offset": 3}, 1, 0)],
)
def test_nexus_scales_in_fields_beside(tmp_path, fields, slope, intercept):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        group = file.create_group("data")
        group.attrs.update(NX_class="NXdata", signal="a", axes=["y", "x"])
        group.update(
            fields | {"a": UNSIGNED[0], "y": range(4), "x": range(5), "x_scaling_factor": 7}
        )
    volume = s.reads_as(tmp_path / "a.nxs", UNSIGNED[0] * float(slope) + intercept, "is read")
    assert s.has_size(volume, (1, 7))


@pytest.mark.parametrize("write", [s.write_matlab, s.write_matlab_73])
def test_a_matlab_image_that_cannot_be_seen(tmp_path, write):
    s.refused(SAMPLES / "cell.mat", "slices is a cell array.* voxel 1×3")
    cells, row = np.empty(2, object), np.ones((1, 3))
    cells[:] = list(UNSIGNED[:2])
    structs = np.array([(plane,) for plane in UNSIGNED], [("image", object)])
    unseen = {"a cell array": cells, "an array of structs": structs}
    unseen |= {"sparse": scipy.sparse.eye_array(4, format="csc")} if write is s.write_matlab else {}
    for kind, variable in unseen.items():
        path = write(tmp_path / "a.mat", {"a": variable, "row": row})
        s.refused(path, f"is {kind}, which is not read")
        s.reads_as(path, row, key="row")
    s.reads_as(write(path, {"a": cells, "b": UNSIGNED}), UNSIGNED, "skipped what is no plain array")


@pytest.mark.parametrize(
    ("name", "text", "what"),
    [
        ("a.xyz", "0 0 0\n1 0.5 0\n0 1 3\n", "point cloud"),
        ("a.xyz", "3\nwater\nO 0 0 0\nH 1 0 0\nH 0 1 0\n", "point cloud"),
        ("a.pts", "2\n0 0 0 9\n1 0.5 0 9\n", "point cloud"),
        ("a.csv", "x,y,z\n0,0,0\n1,0.5,0\n0,1,3\n", "point cloud"),
        ("a.txt", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "mesh"),
        ("a.node", "3 2 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n", "mesh"),
        ("a", "LASF\0\0\0\0", "point cloud"),
    ],
)
def test_points_and_meshes_are_no_tables(name, text, what):
    f.refused(text, what, name)


RGB = np.zeros((8, 8, 3), "u1")
RGB[1:6, 1:6, 0], RGB[3, 3, 0] = 200, 0
RING = [(0, 200, -np.inf), (1, 200, 0)]


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (RGB, {"axes": "YXC", "channel": 0}),
        (RGB.T[::-1], {"axes": "TYX", "frame": 2}),
        (RGB.ravel(), {"shape": RGB.shape, "axes": "YXC", "channel": 0}),
        (RGB[..., 0].ravel(), {"shape": (8, 8)}),
    ],
)
def test_reading_keywords_work_on_an_array(array, options):
    assert bars_of(pairing_graph(array, superlevel=True, **options)) == RING
    plain = GraphFeatures(superlevel=True).fit_transform([RGB[..., 0]])
    assert np.array_equal(GraphFeatures(superlevel=True, **options).fit_transform([array]), plain)


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"axes": "YXC"}, "3 channels"),
        ({"axes": "YX"}, "names 2 axes"),
        ({"frame": 1}, "no frame 1"),
        ({"level": 1}, "no level 1"),
        ({"shape": (5, 5)}, "192 values"),
    ],
)
def test_reading_keywords_that_do_not_fit_an_array(options, pattern):
    with pytest.raises(PpgError, match=pattern):
        pairing_graph(RGB, **options)


@pytest.mark.parametrize(
    "options", [{"channel": 1}, {"key": "a"}, {"dtype": "u2"}, {"stack": True}]
)
def test_a_keyword_that_an_array_has_no_use_for_is_named(options):
    with collecting_notices() as notices:
        pairing_graph(RGB, **options)
    assert [notice.partition(":")[0] for notice in notices] == [f"--{min(options)} is ignored"]


def test_xarray_s_no_data_value_in_zarr_3(tmp_path):
    encoded = base64.b64encode(struct.pack("<d", -9999)).decode()
    path = s.write_zarr(tmp_path / "a.zarr", np.ones((2, 2)), attributes={"_FillValue": encoded})
    assert "-9999 stands for no data" in loaded(path)[1]
