import gzip
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate, get_frame

from ppg_cli.formats.readers.recognise import is_array_file, is_one_input
from tests.formats.readers import scans as s
from tests.formats.readers.files import values

PLANE = s.VOLUME[0]
OWN_FILES = Path(pydicom.__file__).parent / "data" / "test_files"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "scan"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dcm"


def test_a_series_is_in_order_of_position(folder):
    volume = s.reads_as(s.write_series(folder, s.VOLUME), s.VOLUME)
    assert s.has_size(volume, (2.5, 0.5, 0.25), "mm")
    assert is_one_input(folder) and is_array_file(folder / "I1")
    s.reads_as(folder, s.VOLUME, stack=True)
    s.reads_as(folder / "I4", PLANE)
    # With rows and columns swapped, the normal points the other way.
    s.write_series(folder, s.VOLUME, ImageOrientationPatient=[0, 1, 0, 1, 0, 0])
    s.reads_as(folder, s.VOLUME[::-1])


def test_slices_without_positions_go_by_number(folder):
    s.write_series(folder, s.VOLUME, ImagePositionPatient=None, SliceThickness=2)
    assert s.has_size(s.reads_as(folder, s.VOLUME[::-1], "no positions"), (2, 0.5, 0.25), "mm")
    s.write_series(folder, s.VOLUME, ImagePositionPatient=None, InstanceNumber=None)
    s.refused(folder, "neither positions nor numbers")


def test_uneven_gaps_and_a_tilt_get_a_notice(folder):
    s.write_series(folder, s.VOLUME, [0, 1, 3, 4])
    s.reads_as(folder, s.VOLUME, "uneven: 2 mm from I3 to I2, and usually 1 mm")
    s.reads_as(s.write_series(folder, s.VOLUME, [0, 0.62, 1.25, 1.87]), s.VOLUME)
    s.write_series(folder, s.VOLUME, ImageOrientationPatient=[1, 0, 0, 0, 0.8, 0.6])
    assert s.has_size(s.reads_as(folder, s.VOLUME, "not at right angles"), (2, 0.5, 0.25), "mm")


def test_several_series_are_listed(folder):
    s.write_series(folder, s.VOLUME, SeriesDescription="Bone")
    s.write_series(folder, s.VOLUME[:2], prefix="J", SeriesInstanceUID="1.2.4", SeriesNumber=7)
    s.refused(folder, r"2 series \(1: Bone 4×6×7; 7: 2×6×7\); choose one with --key")
    for key in ("1", "Bone", "1.2.3"):
        s.reads_as(folder, s.VOLUME, key=key)
    s.reads_as(folder, s.VOLUME[:2], key="7")
    s.refused(folder, "no series '3'", key="3")
    s.write_series(folder, s.VOLUME[:1], prefix="K", ImageOrientationPatient=[1, 0, 0, 0, 0, 1])
    s.refused(folder, r"3 series \(1.1: Bone 4×6×7; 1.2: 1×6×7; 7")
    s.reads_as(folder, s.VOLUME, key="1.1")


def test_images_that_are_each_a_series_are_separate_inputs(folder):
    for k in range(3):
        s.write_dicom(folder / f"{k}.dcm", PLANE, SeriesInstanceUID=f"1.2.{k}")
    assert not is_one_input(folder)


def test_repeated_positions_are_frames(folder):
    s.write_series(folder, s.VOLUME, AcquisitionNumber=2)
    s.write_series(folder, s.VOLUME // 2, prefix="J", AcquisitionNumber=1)
    s.refused(folder, "2 frames")
    s.reads_as(folder, s.VOLUME, frame=1)
    (folder / "J2").unlink()
    s.refused(folder, "but 1 where I2 does")
    shutil.copy(folder / "I2", folder / "I2 copy")
    s.refused(folder, "I2 and I2 copy are the same slice")


def test_strays_are_skipped_and_damaged_members_are_not(folder):
    s.write_series(folder, s.VOLUME)
    (folder / "notes.txt").write_text("a phantom")
    shutil.copy(OWN_FILES / "test-SR.dcm", folder / "report")
    shutil.copy(OWN_FILES / "dicomdirtests" / "DICOMDIR", folder)
    s.reads_as(folder, s.VOLUME, "not a slice: DICOMDIR, notes.txt, report")
    s.refused(folder / "DICOMDIR", "give the folder of a series")
    assert not is_array_file(folder / "DICOMDIR")
    data = (folder / "I1").read_bytes()
    for length in [0, 50, 132, *range(140, len(data), 23)]:
        (folder / "I1").write_bytes(data[:length])
        s.refused(folder, "in I1, the DICOM file is truncated")


def test_members_may_be_gzipped(folder):
    for member in list(s.write_series(folder, s.VOLUME).iterdir()):
        member.with_suffix(".dcm.gz").write_bytes(gzip.compress(member.read_bytes()))
        member.unlink()
    s.reads_as(folder, s.VOLUME)


@pytest.mark.parametrize(
    ("slope", "intercept", "dtype"), [(1, -1024, "i4"), (-3, 0, "i4"), (0.5, 2, "f8")]
)
def test_rescaling(path, slope, intercept, dtype):
    s.write_dicom(path, PLANE, RescaleSlope=slope, RescaleIntercept=intercept)
    expected = PLANE.astype(float) * slope + intercept
    assert s.reads_as(path, expected, f"slope {slope}, intercept {intercept}").dtype == dtype


def test_each_slice_has_its_own_scale(folder):
    s.write_series(folder, s.VOLUME)
    image = pydicom.dcmread(folder / "I1")
    image.RescaleSlope = 0.5
    image.save_as(folder / "I1")
    s.reads_as(folder, s.VOLUME * np.reshape([1, 1, 1, 0.5], (4, 1, 1)), "its own slope")


@pytest.mark.parametrize(
    "syntax", [uid.ExplicitVRLittleEndian, uid.JPEGLosslessSV1, uid.JPEGLSLossless]
)
def test_the_sign_is_the_highest_stored_bit(path, syntax):
    twelve = PLANE >> 4
    s.reads_as(s.write_dicom(path, twelve & 0xFFF, syntax, BitsStored=12, HighBit=11), twelve)


def test_padding_and_what_is_not_applied(path):
    image = pydicom.dcmread(s.write_dicom(path, PLANE, RescaleIntercept=-24))
    image.add_new("PixelPaddingValue", "US", 2**16 - 2000)
    image.save_as(path)
    assert s.opened(path).no_data == -2024
    s.reads_as(s.write_dicom(path, PLANE, colours="MONOCHROME1"), PLANE, "high values are dark")
    s.reads_as(s.write_dicom(path, PLANE, ImageType=["ORIGINAL", "MOSAIC"]), PLANE, "a mosaic")
    s.write_dicom(path, PLANE, ModalityLUTSequence=[s.dataset(ModalityLUTType="HU")])
    s.reads_as(path, PLANE, "lookup table is not applied")


def test_frames_of_one_file(path):
    s.reads_as(s.write_dicom(path, s.VOLUME), s.VOLUME, "4 frames have no positions")
    s.reads_as(path, s.VOLUME[2], frame=2)
    shared = s.dataset(
        PlaneOrientationSequence=[s.dataset(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[s.dataset(PixelSpacing=[2, 1])],
        PixelValueTransformationSequence=[s.dataset(RescaleSlope=2, RescaleIntercept=0)],
    )
    order = [2, 0, 3, 1]
    each = [
        s.dataset(PlanePositionSequence=[s.dataset(ImagePositionPatient=[0, 0, 3 * k])])
        for k in order
    ]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    s.write_dicom(path, s.VOLUME[order], **groups)
    assert s.has_size(s.reads_as(path, s.VOLUME * 2.0, "slope 2"), (3, 2, 1), "mm")


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        *((f"MR_small_{end}", "MR_small") for end in ("RLE", "jp2klossless", "jpeg_ls_lossless")),
        *((f"MR_small_{end}", "MR_small") for end in ("bigendian", "implicit", "padded")),
        ("SC_rgb_jpeg_gdcm", "SC_rgb_rle"),
        *((name, name) for name in ("SC_rgb_jpeg_dcmtk", "SC_jpeg_no_color_transform")),
        *((name, name) for name in ("SC_ybr_full_422_uncompressed", "examples_jpeg2k")),
        *((name, name) for name in ("J2K_pixelrep_mismatch", "image_dfl", "liver_1frame")),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_pydicoms_own_files_read_as_it_reads_them(name, twin):
    image = pydicom.dcmread(OWN_FILES / f"{twin}.dcm")
    expected = pydicom.pixels.apply_rescale(image.pixel_array, image)
    with s.opened(OWN_FILES / f"{name}.dcm", channel=0) as volume:
        assert np.array_equal(volume.read(), np.atleast_3d(expected)[..., 0])


def test_a_palette():
    image = pydicom.dcmread(path := OWN_FILES / "examples_palette.dcm")
    s.reads_as(path, image.pixel_array, channel="index")
    s.reads_as(path, pydicom.pixels.apply_color_lut(image.pixel_array, image)[..., 1], channel=1)


@pytest.mark.parametrize(
    "syntax", [uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.JPEG2000Lossless]
)
def test_a_frame_that_is_cut_or_of_another_size_is_refused(path, capfd, syntax):
    image = pydicom.dcmread(s.write_dicom(path, values((20, 20), "u2"), syntax))
    frame = get_frame(image.PixelData, 0, number_of_frames=1)
    image.PixelData = encapsulate([frame[:-200] + b"\xff\xd9"])
    image.save_as(path)
    s.refused(path, "truncated or damaged")
    for rows in (19, 21):
        image.PixelData, image.Rows = encapsulate([frame]), rows
        image.save_as(path)
        s.refused(path, "truncated or damaged")
    assert capfd.readouterr() == ("", "")


def test_video_is_not_called_damaged(path):
    image = pydicom.dcmread(s.write_dicom(path, PLANE, uid.RLELossless))
    image.file_meta.TransferSyntaxUID = uid.MPEG2MPML
    image.save_as(path)
    s.refused(path, "MPEG2.*which is not read")
