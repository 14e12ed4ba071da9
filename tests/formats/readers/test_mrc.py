import struct

import mrcfile
import numpy as np
import pytest

from tests.formats.readers import scans as s
from tests.formats.readers.files import values


@pytest.mark.filterwarnings("ignore")  # mrcfile's statistics overflow.
@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", "f4", ">i2", ">f4"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 4, 5)])
def test_types(tmp_path, dtype, shape):
    array = values(shape, dtype)
    s.reads_as(s.write_mrc(tmp_path / "a.mrc", array), array)


@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
def test_an_old_file_has_no_signature_or_stamp(tmp_path, dtype):
    s.reads_as(s.write_mrc(tmp_path / "a.rec", s.VOLUME.astype(dtype), map=b"", machst=0), s.VOLUME)


def test_the_voxel_size_follows_the_stored_axes(tmp_path):
    with mrcfile.new(path := tmp_path / "a.mrc", s.VOLUME) as file:
        file.voxel_size = (1, 2, 3)
        file.set_extended_header(np.zeros(80, "V1"))
    assert s.has_size(s.reads_as(path, s.VOLUME), (3, 2, 1), "Å")
    with mrcfile.open(path, "r+") as file:
        file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
    assert s.has_size(s.reads_as(path, s.VOLUME, "as stored: y, x, z"), (2, 1, 3), "Å")
    assert s.size_of(s.reads_as(s.write_mrc(path, s.VOLUME), s.VOLUME)) is None
    s.reads_as(s.write_mrc(path, s.VOLUME, cellb=(90, 90, 120)), s.VOLUME, "not at right angles")


@pytest.mark.parametrize(
    ("fields", "imod_flags", "dtype", "notice"),
    [
        ({}, 0, "u1", ""),
        ({}, 1, "i1", ""),
        ({"dmin": 0, "dmax": 255}, None, "u1", "read as unsigned"),
        ({"dmin": 0, "dmax": 0, "nversion": 0}, None, "i1", "read as signed"),
    ],
)
def test_the_sign_of_bytes(tmp_path, fields, imod_flags, dtype, notice):
    array = values((3, 4, 5), "i1")
    data = bytearray(s.write_mrc(path := tmp_path / "a.mrc", array, **fields).read_bytes())
    if imod_flags is not None:
        struct.pack_into("<4si", data, 152, b"IMOD", imod_flags)
    path.write_bytes(data)
    s.reads_as(path, array.view(dtype), notice)


def test_stacks(tmp_path):
    path = s.write_mrc(tmp_path / "a.mrcs", s.VOLUME, ispg=0)
    s.reads_as(path, s.VOLUME, "stack of 4 images")
    s.reads_as(path, s.VOLUME[2], frame=2)
    volumes = values((2, 3, 4, 5), "i2")
    s.reads_as(s.write_mrc(path, volumes), volumes[1], frame=1)


def test_refusals(tmp_path):
    path = tmp_path / "a.mrc"
    s.refused(s.write_mrc(path, np.ones((2, 2), "c8")), "complex numbers")
    s.refused(s.write_mrc(path, s.VOLUME, nx=6), "take 288 bytes, and it has 336")
    s.refused(s.write_mrc(path, s.VOLUME, mode=77), "header is not valid")
