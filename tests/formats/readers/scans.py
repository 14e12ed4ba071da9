"""Scans written to disk by each format's own library, and ways to read them."""

import h5py
import imagecodecs
import mrcfile
import nrrd
import numpy as np
import pydicom
import pytest
import scipy.io
import SimpleITK
import zarr
from pydicom import uid
from pydicom.encaps import encapsulate
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.options.recipe import Recipe
from tests.formats.readers.files import INTEGERS, values

TYPES = [*INTEGERS, "f4", "f8"]
VOLUME = values((4, 6, 7), "i2")
# A name that is reserved never to resolve.
URL = "https://scans.invalid/a"


def opened(path, **options):
    return open_volume(path, Recipe(**options))


def reads_as(path, expected, notice="", **options):
    """Assert the values, whole and in boxes, and that the notices hold `notice`, or are none."""
    rng = np.random.default_rng(0)
    with opened(path, **options) as volume:
        assert volume.shape == expected.shape
        for _ in range(3):
            box = tuple(slice(*sorted(rng.choice(n + 1, 2, replace=False))) for n in volume.shape)
            assert volume[box].tolist() == expected[box].tolist()
        assert volume.read().tolist() == expected.tolist()
        notices = "\n".join(volume.notices)
        assert notice in notices if notice else not notices, notices
        return volume


def refused(path, pattern, **options):
    with pytest.raises(PpgError, match=pattern) as caught, opened(path, **options) as volume:
        volume.read()
    assert caught.value.file


def size_of(volume):
    geometry = volume.geometry
    return (geometry.lengths, geometry.unit) if geometry.has_size else None


def has_size(volume, lengths, unit=None):
    return size_of(volume) == (pytest.approx(lengths), unit)


def edited(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


def cut(path, count=1):
    path.write_bytes(path.read_bytes()[:-count])
    return path


def write_nrrd(path, array, **fields):
    nrrd.write(str(path), array, fields, index_order="C")
    return path


def write_itk(path, array, compress=False, spacing=None, vectors=False):
    image = SimpleITK.GetImageFromArray(array, isVector=vectors)
    if spacing:
        image.SetSpacing(spacing[::-1])
    SimpleITK.WriteImage(image, str(path), compress)
    return path


def write_mrc(path, array, **fields):
    with mrcfile.new(path, array, overwrite=True) as file:
        for name, value in fields.items():
            file.header[name] = value
    return path


def vtk_array(name, array, components=1):
    converted = numpy_to_vtk(array.reshape(-1, components), deep=True)
    converted.SetName(name)
    return converted


def vtk_image(array, components=1):
    image = vtkImageData()
    image.SetDimensions(array.shape[2::-1])
    image.GetPointData().SetScalars(vtk_array("grey value", array, components))
    return image


def write_vtk(path, data, binary=False):
    writer = vtkDataSetWriter()
    writer.SetInputData(vtk_image(data) if isinstance(data, np.ndarray) else data)
    writer.SetFileName(str(path))
    writer.SetFileType(2 if binary else 1)
    assert writer.Write()
    return path


def write_hdf5(path, array, attributes=(), **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=array, **options).attrs.update(attributes)
    return path


def write_matlab(path, array, **options):
    scipy.io.savemat(path, array if isinstance(array, dict) else {"a": array}, **options)
    return path


def write_matlab_73(path, array):
    import hdf5storage

    path.unlink(missing_ok=True)
    hdf5storage.savemat(str(path), array if isinstance(array, dict) else {"a": array})
    return path


def write_zarr(path, array, chunks=None, **options):
    chunks = chunks or (4,) * array.ndim
    zarr.create_array(path, shape=array.shape, dtype=array.dtype, chunks=chunks, **options)[...] = (
        array
    )
    return path


_ENCODERS = {
    uid.JPEGLosslessSV1: lambda frame: imagecodecs.jpeg8_encode(
        frame.view(f"u{frame.itemsize}"), lossless=True, bitspersample=8 * frame.itemsize
    ),
    uid.JPEGLSLossless: lambda frame: imagecodecs.jpegls_encode(frame.view(f"u{frame.itemsize}")),
    uid.JPEG2000Lossless: lambda frame: imagecodecs.jpeg2k_encode(
        frame, codecformat="j2k", reversible=True
    ),
}


def dataset(**tags):
    made = pydicom.Dataset()
    made.update(tags)
    return made


def write_dicom(path, array, syntax=uid.ExplicitVRLittleEndian, colours="MONOCHROME2", **tags):
    image = dataset(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.3", SeriesNumber=1)
    image.set_pixel_data(array, colours, 8 * array.itemsize)
    image.SOPInstanceUID = uid.generate_uid(entropy_srcs=[path.name])
    image.update(tags)
    if syntax == uid.RLELossless:
        image.compress(syntax, generate_instance_uid=False)
    elif syntax in _ENCODERS:
        frames = array.reshape(-1, *array.shape[-2:])
        image.PixelData = encapsulate([*map(_ENCODERS[syntax], frames)], has_bot=False)
        image["PixelData"].VR = "OB"
    image.file_meta.TransferSyntaxUID = syntax
    path.parent.mkdir(exist_ok=True)
    image.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, array, heights=None, prefix="I", **tags):
    """The names and the numbers of the files run against their positions."""
    for k, plane in enumerate(array):
        own = {
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "ImagePositionPatient": [-3, 8, heights[k] if heights else 2.5 * k - 4],
            "InstanceNumber": len(array) - k,
            "PixelSpacing": [0.5, 0.25],
        }
        write_dicom(folder / f"{prefix}{len(array) - k}", plane, **own | tags)
    return folder
