"""Where a file's voxels lie, by SimpleITK or the format's own library; and masks by place."""

import itertools

import h5py
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import zarr
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonDataModel import vtkRectilinearGrid

from ppg_cli import load
from ppg_cli.errors import PpgError
from ppg_cli.images import steps
from ppg_cli.runtime.report import collecting_notices
from tests.formats.readers import files as f
from tests.formats.readers import scans as s

IMAGE = np.random.default_rng(0).permutation(5 * 6 * 7).reshape(5, 6, 7).astype("i2")


def placed(array, seed, oblique=True):
    rng = np.random.default_rng(seed)
    image = sitk.GetImageFromArray(array)
    image.SetSpacing(rng.uniform(0.2, 3, 3))
    image.SetOrigin(rng.uniform(-99, 99, 3))
    if oblique:
        image.SetDirection(Rotation.random(rng=rng).as_matrix().ravel())
    return image


def written(path, image):
    if path.suffix:
        sitk.WriteImage(image, str(path))
        return path
    row, column, _ = np.reshape(image.GetDirection(), (3, 3)).T
    for k, plane in enumerate(sitk.GetArrayFromImage(image)):
        tags = {
            "ImageOrientationPatient": [*row, *column],
            "ImagePositionPatient": image.TransformIndexToPhysicalPoint((0, 0, k)),
            "PixelSpacing": image.GetSpacing()[1::-1],
        }
        s.write_dicom(
            path / f"{9 - k}.dcm", plane, **{n: [f"{x:.9f}" for x in v] for n, v in tags.items()}
        )
    return path


def by_simpleitk(path):
    names = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else str(path)
    return sitk.ReadImage(names)


def places_by_value(path, **options):
    """Every value of an image is another, and so marks its voxel."""
    filtration = load(path, **options)
    world = filtration.geometry.world(list(np.ndindex(filtration.shape)))
    return dict(zip(filtration.image.ravel().tolist(), world, strict=True))


def assert_as_simpleitk(path, **options):
    image = by_simpleitk(path)
    array = sitk.GetArrayFromImage(image)
    for value, place in places_by_value(path, **options).items():
        index = np.argwhere(array == value)[0, ::-1].tolist()
        expected = image.TransformIndexToPhysicalPoint(index)[:3]
        assert place[: len(expected)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["a.nii", "a.nii.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "series"]
)
@pytest.mark.parametrize("seed", range(3))
def test_oblique_scans(tmp_path, name, seed):
    path = written(tmp_path / name, placed(IMAGE, seed))
    assert_as_simpleitk(path)
    assert_as_simpleitk(path, crop="1:,2::2,-3:")


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd", "a.mha"])
def test_planes_and_mirrored_scans(tmp_path, name):
    assert_as_simpleitk(written(tmp_path / name, sitk.DICOMOrient(placed(IMAGE, 0), "SPL")))
    assert_as_simpleitk(written(tmp_path / name, placed(IMAGE, 1, oblique=False)[::-1, :, 2]))


@pytest.mark.parametrize("name", ["a.mrc", "a.vtk"])
def test_formats_with_an_origin_alone(tmp_path, name):
    assert_as_simpleitk(written(tmp_path / name, placed(IMAGE, 0, oblique=False)))


@pytest.mark.parametrize("codes", list(itertools.product(range(3), repeat=2)))
def test_nifti_s_two_affines(tmp_path, codes):
    image = nibabel.Nifti1Image(IMAGE, None)
    for seed, (set_form, code) in enumerate(
        zip((image.set_qform, image.set_sform), codes, strict=True)
    ):
        turn = Rotation.random(rng=seed).as_matrix() * [0.5, 2, -3]
        set_form(nibabel.affines.from_matvec(turn, [seed, 20, -5]), code)
    (path := tmp_path / "a.nii").write_bytes(
        f.nifti(
            IMAGE, **{n: image.header[n] for n in image.header if n[0] in "qsp" and "scl" not in n}
        )
    )
    assert_as_simpleitk(path)
    assert load(path).geometry.has_place == any(codes)


def test_a_series_of_volumes_has_a_place_though_no_size(tmp_path):
    affine = nibabel.affines.from_matvec(np.diag([2, -3, 4]), [7, 8, 9])
    series = np.stack([IMAGE, IMAGE + 1000], axis=3)
    nibabel.save(nibabel.Nifti1Image(series, affine), path := tmp_path / "a.nii")
    assert_as_simpleitk(path)
    assert_as_simpleitk(path, frame=1)
    assert not load(path).geometry.has_size and load(path, frame=1).geometry.lengths == (2, 3, 4)


@pytest.mark.parametrize(
    "fields",
    [
        {
            "space": space,
            "space directions": [[0, 2, 0], [0, 0, -3], [1, 0, 0]],
            "space origin": [4, 5, 6],
        }
        for space in ("right-anterior-superior", "LAS", "left-posterior-superior", "scanner-xyz")
    ]
    + [
        {"spacings": [1, 2, 3], **more}
        for more in (
            {},
            {"axis mins": [4, 5, 6]},
            {"axis mins": [4, 5, 6], "centerings": ["node"] * 3},
        )
    ],
)
def test_nrrd_s_spaces(tmp_path, fields):
    assert_as_simpleitk(s.write_nrrd(tmp_path / "a.nrrd", IMAGE, **fields))


@pytest.mark.parametrize(
    "name",
    [
        *(f"formats/{name}" for name in ("dicom/S2010", "dicom/CT_small.dcm", "nrrd/LHMask.nrrd")),
        "formats/nrrd/FruMARCM-F000002_seg001_03-acrop.nrrd",
        "formats/metaimage/HeadMRVolume.mhd",
        *(f"volumes/{name}.nii.gz" for name in ("T1", "engine")),
    ],
)
def test_public_scans(public_data, name):
    image = by_simpleitk(public_data / name)
    with s.opened(public_data / name) as volume:
        for corner in itertools.product(*((0, n - 1) for n in volume.shape)):
            index = [*(corner if ".nii" in name else corner[::-1]), 0][:3]
            expected = image.TransformIndexToPhysicalPoint(index)
            assert volume.geometry.world(corner) == pytest.approx(expected, abs=1e-3)


def test_slices_of_a_tilted_gantry_lie_at_their_own_positions(tmp_path):
    s.write_series(tmp_path / "a", IMAGE, ImageOrientationPatient=[1, 0, 0, 0, 0.8, 0.6])
    assert places_by_value(tmp_path / "a")[IMAGE[3, 2, 4]] == pytest.approx([-2, 8.8, 4.1])


def test_vtk_s_points_cells_and_coordinates(tmp_path):
    image = s.vtk_image(IMAGE)
    image.SetExtent(2, 8, -1, 4, 0, 4)
    image.SetOrigin(4, 5, 6)
    image.SetSpacing(1, 2, 3)
    image.GetCellData().AddArray(s.vtk_array("cells", IMAGE[1:, 1:, 1:]))
    path = s.write_vtk(tmp_path / "a.vtk", image)
    points, cells = places_by_value(path), places_by_value(path, key="cells")
    assert points[IMAGE.flat[99]] == pytest.approx(image.GetPoint(99), abs=1e-4)
    corners = [points[value] for value in IMAGE[:2, :2, :2].flat]
    assert cells[IMAGE[1, 1, 1]] == pytest.approx(np.mean(corners, axis=0))

    grid = vtkRectilinearGrid()
    grid.SetDimensions(IMAGE.shape[::-1])
    for axis, n, step in zip("XYZ", IMAGE.shape[::-1], (1, -2, 3), strict=True):
        getattr(grid, f"Set{axis}Coordinates")(s.vtk_array(axis, 10.0 + step * np.arange(n)))
    grid.GetPointData().SetScalars(s.vtk_array("a", IMAGE))
    assert places_by_value(s.write_vtk(path, grid))[IMAGE.flat[99]] == pytest.approx(
        grid.GetPoint(99)
    )


def test_ome_zarr_s_transformations_apply_in_their_order(tmp_path):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    own = [
        {"type": "scale", "scale": [3, 2, 1]},
        {"type": "translation", "translation": [30, 20, 10]},
    ]
    pyramid = {
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": own}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 5]}],
    }
    zarr.create_group(tmp_path, attributes={"ome": {"multiscales": [pyramid]}})
    s.write_zarr(tmp_path / "0", IMAGE)
    assert places_by_value(tmp_path)[IMAGE[1, 2, 3]].tolist() == [65, 24, 33]


def test_maps_lie_at_their_coordinates(tmp_path):
    (esri := tmp_path / "a.asc").write_text(
        "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\n1 2 3\n4 5 6\n"
    )
    rows = [(105 + 10 * (k % 3), 215 - 10 * (k // 3), k + 1) for k in range(6)]
    np.savetxt(points := tmp_path / "a.xyz", rows, "%d", header="x y z", comments="")
    with h5py.File(netcdf := tmp_path / "a.nc", "w") as file:
        file["a"], file["x"], file["y"] = [[1, 4], [2, 5], [3, 6]], [105, 115, 125], [215, 205]
        for axis, name in zip(file["a"].dims, "xy", strict=True):
            file[name].make_scale()
            axis.attach_scale(file[name])
    for path in (esri, points, netcdf):
        places = places_by_value(path)
        assert [places[value].tolist() for *_, value in rows] == [[x, y, 0] for x, y, _ in rows]


def test_sizes_that_were_meant_to_be_equal_are_so(tmp_path):
    image = placed(IMAGE, 0)
    image.SetSpacing(np.float32([0.9, 0.9, 0.3]).tolist())
    for name in ("a.nrrd", "a.mha", "a.mrc", "series"):
        assert load(written(tmp_path / name, image)).geometry.lengths == (0.3, 0.9, 0.9)
    fiji = {"imagej": True, "metadata": {"axes": "ZYX", "spacing": 5.345, "unit": "um"}}
    (path := tmp_path / "a.tif").write_bytes(
        f.tiff(IMAGE, resolution=[(187090, 10**6)] * 2, **fiji)
    )
    assert load(path).geometry.lengths == (5.345,) * 3


INSIDE = (IMAGE % 3 > 0).astype("u1")


def masked(scan, mask, **options):
    """The values that are left, and the notices."""
    with collecting_notices() as notices:
        image = load(scan, mask=mask, **options).image
    return sorted(image[np.isfinite(image)]), "\n".join(notices)


@pytest.mark.parametrize("scan", ["a.nii", "a.nrrd", "series"])
@pytest.mark.parametrize(("mask", "way"), [("m.nii", "RAS"), ("m.nrrd", "ILA"), ("m.mha", "PSR")])
def test_a_mask_is_turned_onto_the_scan(tmp_path, monkeypatch, scan, mask, way):
    monkeypatch.setattr(steps, "_PIECE", 20)
    scan = written(tmp_path / scan, placed(IMAGE, 0))
    mask = written(tmp_path / mask, sitk.DICOMOrient(placed(INSIDE, 0), way))
    values, notices = masked(scan, mask)
    assert values == sorted(IMAGE[INSIDE > 0]) and f"{mask.name} is turned" in notices
    cropped = load(scan, crop="1:,:-2,::2").image
    assert masked(scan, mask, crop="1:,:-2,::2")[0] == sorted(cropped[cropped % 3 > 0])


def test_a_mask_on_the_same_grid_or_without_a_place_is_taken_as_it_is(tmp_path):
    scan, expected = written(tmp_path / "a.mha", placed(IMAGE, 0)), (sorted(IMAGE[INSIDE > 0]), "")
    assert masked(scan, written(tmp_path / "m.nrrd", placed(INSIDE, 0))) == expected
    assert masked(scan, s.write_nrrd(tmp_path / "bare.nrrd", INSIDE)) == expected


def test_a_mask_in_another_unit_or_of_one_slice(tmp_path):
    scan = written(tmp_path / "series", placed(IMAGE[:1], 0)) / "9.dcm"
    image = placed(INSIDE[:1], 0)
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    fields = {
        "space directions": 1000 * steps.T,
        "space origin": 1000 * np.array(image.GetOrigin()),
    }
    fields |= {"space": "LPS", "space units": ["um"] * 3}
    mask = s.write_nrrd(tmp_path / "m.nrrd", INSIDE[:1], **fields)
    assert masked(scan, mask)[0] == sorted(IMAGE[:1][INSIDE[:1] > 0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda image: image.SetOrigin((0.5, 0, 0)), "shifted by 0.5, 0, 0 in"),
        (lambda image: image.SetDirection((-1, 0, 0, 0, 1, 0, 0, 0, 1)), "shifted by -6, 0, 0 in"),
        (lambda image: image.SetSpacing((1, 1.1, 1)), "axis 1 its voxels are 1.1 long, and not 1"),
        (lambda image: image.SetDirection((0.8, -0.6, 0, 0.6, 0.8, 0, 0, 0, 1)), "angle of 36.9°"),
        (lambda image: image[1:, :, :], "it is 5×6×6.* and the scan is 5×6×7"),
    ],
)
def test_a_mask_on_another_grid_is_refused_with_the_cause(tmp_path, change, cause):
    scan, mask = s.write_itk(tmp_path / "a.mha", IMAGE), sitk.GetImageFromArray(INSIDE)
    changed = change(mask)
    with pytest.raises(PpgError, match=rf"a\.mha: the mask m\.mha does not lie on .*{cause}"):
        load(scan, mask=written(tmp_path / "m.mha", mask if changed is None else changed))


def test_a_mask_whose_axes_run_the_other_way_is_named_if_the_scan_has_no_place(tmp_path):
    np.save(scan := tmp_path / "a.npy", IMAGE)
    nibabel.save(nibabel.Nifti1Image(INSIDE, np.eye(4)), mask := tmp_path / "m.nii")
    values, notices = masked(scan, mask)
    assert values == sorted(IMAGE[INSIDE > 0])
    assert "m.nii has the axes x, y, z, and the scan z, y, x; it is not turned" in notices
