"""NumPy's files, raw bytes, DIPHA and NIfTI."""

import gzip
import pickle

import nibabel
import numpy as np
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.options.recipe import Recipe
from tests.formats.readers.files import (
    TYPES,
    dipha,
    nifti,
    npy,
    read,
    reads_as,
    refused,
    values,
    written,
    zipped,
)

VOLUME = values((3, 4, 5), "i2")


@pytest.mark.parametrize("dtype", [order + dtype for order in "<>" for dtype in TYPES])
def test_every_type_arrives_exactly(dtype):
    volume = values((3, 4, 5), dtype)
    for array in (volume, np.asfortranarray(volume)):
        reads_as(npy(array), volume)
        reads_as(written(np.savez, array), volume)
        reads_as(written(np.savez_compressed, array), volume)
    reads_as(volume.tobytes(), volume, shape=(3, 4, 5), dtype=dtype)
    if not dtype.endswith("f2"):
        reads_as(nifti(volume, order=dtype[0]), volume)


def test_booleans():
    mask = np.asfortranarray(VOLUME > 0)
    reads_as(npy(mask), mask)
    array, _ = read(bytes([0, 255, 2]), shape=(3,), dtype="bool")
    assert array.view(np.uint8).tolist() == [0, 1, 1]


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_versions(version):
    reads_as(written(np.lib.format.write_array, VOLUME, version), VOLUME)


def test_an_archive_of_several_arrays_asks_for_one():
    data = written(np.savez, scan=VOLUME, mask=VOLUME > 0, meta=np.array({"a": 1}))
    refused(data, r"3 arrays \(scan, mask, meta\).*--key")
    refused(data, "no array named 'x'.*scan, mask", key="x")
    reads_as(data, VOLUME > 0, key="mask")


def test_pickles_never_load(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    array = np.array([Trap()])
    for data in (npy(array), written(np.savez, array), pickle.dumps(array)):
        refused(data, "pickle.*never loaded", name="a.npy")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones(3, complex), "complex"),
        (np.array(["a"]), "text"),
        (np.zeros(3, "i4,f4"), "records"),
        (np.zeros(3, "M8[s]"), "datetime"),
        (np.zeros((0, 3)), "empty"),
        (np.array(5), "0 axes"),
        (np.zeros((2,) * 5), "5 axes"),
    ],
)
def test_what_is_no_image_is_refused_by_its_cause(array, cause):
    refused(npy(array), cause)


@pytest.mark.parametrize(("member", "cause"), [("xl/workbook.xml", "CSV"), ("a.png", "unpack")])
def test_other_zip_files(member, cause):
    refused(zipped(member, b""), cause)


def test_a_second_array_in_an_npy_is_not_passed_over():
    refused(npy(VOLUME) * 2, "120 bytes, and it has 368")


@pytest.mark.parametrize("name", ["a.raw", "a.RAW.GZ", "a.vol", "a.dat", "standard input"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_raw_bytes(name, pack):
    data = pack(VOLUME.astype("<i2").tobytes())
    reads_as(data, VOLUME, name=name, shape=(3, 4, 5), dtype="int16")
    refused(data, "--shape and --dtype", name=name)
    refused(data, "give --dtype", name=name, shape=(3, 4, 5))
    refused(data, "144 bytes, and it has 120; check --shape", name, shape=(3, 4, 6), dtype="i2")
    refused(data, "60 bytes, and it has 120; check --shape", name, shape=(3, 4, 5), dtype="u1")


@pytest.mark.parametrize("name", ["a.raw", "a.vol"])
@pytest.mark.parametrize("start", [b"\x1f\x8b\x08", b"\xff\xd8\xff", b"II*\0", b"1001101"])
def test_raw_bytes_may_begin_like_anything(start, name):
    data = start.ljust(64, b"\n")
    reads_as(data, list(data), name=name, shape=(64,), dtype="uint8")


def test_a_raw_type_must_be_a_number():
    with pytest.raises(PpgError, match="not a type such as"):
        Recipe(shape=(1,), dtype="O")


def test_dipha_has_its_first_axis_fastest():
    reads_as(dipha(VOLUME), VOLUME, "--construction V")


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("name", ["a.nii", "A.NII.GZ"])
def test_nifti_as_nibabel_scales_and_writes_it(tmp_path, kind, name):
    image = kind(VOLUME / 7 + 900, np.diag([-1, 2, 3, 1]), dtype=np.int16)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    image.to_filename(tmp_path / name)
    loaded = nibabel.load(tmp_path / name)
    assert loaded.dataobj.slope != 1
    reads_as(tmp_path / name, loaded.get_fdata())


@pytest.mark.parametrize(
    ("slope", "intercept", "expected"),
    [
        (-0.5, 3, VOLUME * -0.5 + 3),
        (1, -1024, VOLUME - 1024.0),
        (0, 9, VOLUME),
        (np.nan, 9, VOLUME),
    ],
)
def test_nifti_scaling(slope, intercept, expected):
    reads_as(nifti(VOLUME, scl_slope=slope, scl_inter=intercept), expected)


def test_the_later_axes_of_nifti():
    reads_as(nifti(VOLUME[..., None, None]), VOLUME)
    film = values((3, 4, 5, 2))
    reads_as(nifti(film), film, "2 volumes")
    reads_as(nifti(film), film[..., 1], frame=1)
    vectors = nifti(film[:, :, :, None])
    refused(vectors, "2 channels")
    reads_as(vectors, film[..., 1], channel=1)


def test_colour_nifti():
    rgb = values((3, 4, 5, 3))
    data = nifti(rgb.view([(colour, "u1") for colour in "RGB"])[..., 0])
    refused(data, "in colour")
    reads_as(data, rgb[..., 1], channel=1)


def test_half_of_a_nifti_pair():
    refused(nifti(VOLUME, magic=b"ni1")[:348], r"\.hdr and \.img pair")
