import gzip

import numpy as np
import pytest

from ppg_cli.formats.readers.recognise import files_of
from ppg_cli.formats.source import Source
from tests.formats.readers import scans as s
from tests.formats.readers.files import values

START = "NRRD0005\ntype: short\ndimension: 3\nsizes: 7 6 4\nendian: little\n"


def detached(folder, rest, **files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    (path := folder / "a.nhdr").write_text(START + rest, encoding="utf-8")
    return path


@pytest.mark.parametrize("encoding", ["raw", "gzip", "ascii"])
@pytest.mark.parametrize("dtype", [*s.TYPES, ">i2", ">f8"])
def test_types(tmp_path, dtype, encoding):
    array = values((3, 4, 5), dtype)
    if encoding == "ascii" and dtype in ("u8", "i8"):
        array >>= 12  # pynrrd writes 17 digits.
    s.reads_as(s.write_nrrd(tmp_path / "a.nrrd", array, encoding=encoding), array)


def test_the_voxel_size_follows_the_axes(tmp_path):
    volume = s.reads_as(s.write_itk(tmp_path / "a.nrrd", s.VOLUME, spacing=(3, 2, 1)), s.VOLUME)
    assert s.has_size(volume, (3, 2, 1))
    rest = 'encoding: raw\nspacings: 1 2 3\nunits: "µm" "microns" "mm"\ndata file: é\n'
    volume = s.reads_as(detached(tmp_path, rest, é=s.VOLUME.tobytes()), s.VOLUME)
    assert s.has_size(volume, (3000, 2, 1), "µm")


def test_slanted_axes_and_quantized_values_get_a_notice(tmp_path):
    slanted = {"space directions": [[1, 0, 0], [0, 1, 0], [0, 3, 4]], "space dimension": 3}
    volume = s.reads_as(s.write_nrrd(tmp_path / "a.nrrd", s.VOLUME, **slanted), s.VOLUME, "angles")
    assert s.has_size(volume, (5, 1, 1))
    path = s.write_nrrd(tmp_path / "a.nrrd", s.VOLUME, **{"old min": 0, "old max": 0.5})
    s.reads_as(path, s.VOLUME, "quantized from 0 to 0.5")


def test_kinds_of_axes(tmp_path):
    array = values((4, 5, 6, 3))
    path = s.write_itk(tmp_path / "a.nrrd", array, spacing=(3, 2, 1), vectors=True)
    s.refused(path, "3 channels")
    assert s.has_size(s.reads_as(path, array[..., 2], channel=2), (3, 2, 1))
    s.write_nrrd(path, array, kinds=["RGB-color", "domain", "domain", "time"])
    s.refused(path, "4 frames")
    s.refused(path, "in colour", frame=1)
    s.reads_as(path, array[1, ..., 0], frame=1, channel=0)
    s.refused(s.write_nrrd(path, array[0, ..., :2], kinds=["complex", "space", "space"]), "complex")


def test_a_users_key_is_no_field(tmp_path):
    path = s.write_nrrd(tmp_path / "a.nrrd", s.VOLUME)
    s.reads_as(s.edited(path, b"encoding", b"type:=bone\nencoding"), s.VOLUME)


@pytest.mark.parametrize(
    ("rest", "data"),
    [
        ("encoding: raw\nline skip: 2\nbyte skip: 3", b"a\nb\nxyz" + s.VOLUME.tobytes() + b"more"),
        ("encoding: raw\nbyte skip: -1", b"another header" + s.VOLUME.tobytes()),
        (
            "encoding: gz\nlineskip: 1\nbyteskip: 1",
            b"\n" + gzip.compress(b"x" + s.VOLUME.tobytes()),
        ),
    ],
    ids=["raw", "from the end", "gzip"],
)
def test_skips(tmp_path, rest, data):
    s.reads_as(detached(tmp_path, rest + "\ndata file: d\n", d=data), s.VOLUME)


@pytest.mark.parametrize(
    ("field", "count"), [("s%d 3 0 -1", 4), ("LIST\ns3\ns2\ns1\ns0", 4), ("LIST 3\ns1\ns0", 2)]
)
def test_several_data_files(tmp_path, field, count):
    files = {f"s{k}": part.tobytes() for k, part in enumerate(np.split(s.VOLUME, count)[::-1])}
    path = detached(tmp_path, f"encoding: raw\ndata file: {field}\n", **files)
    s.reads_as(path, s.VOLUME)
    assert {file.name for file in files_of(path)} == {"a.nhdr", *files}
    s.cut(tmp_path / "s1")
    s.refused(path, "in s1, the NRRD file is truncated")
    (tmp_path / "s1").unlink()
    s.refused(path, "s1, which is missing")


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (f"encoding: raw\ndata file: {s.URL}", "only local files"),
        ("encoding: raw\ndata file: \\\\scans.invalid\\a", "only local files"),
        ("encoding: raw\ndata file: LIST\nd\nd\nd", "3 data files cannot share"),
        ("encoding: raw\ndata file: d", "take 336 bytes, and it has 400"),
        ("encoding: hex\ndata file: d", "its encoding, hex, is not read"),
        ("data file: d", "gives no encoding"),
        ("encoding: text\n\n" + "1 " * 169, "more than 4×6×7 values"),
        ("encoding: text\n\n" + "40000 " * 168, "out of bounds"),
        ("encoding: text\n\n" + "0.5 " * 168, "0.5 is among its integers"),
    ],
    ids=lambda text: text[:40],
)
def test_refusals(tmp_path, rest, message):
    s.refused(detached(tmp_path, rest, d=bytes(400)), message)


def test_a_piped_header_cannot_find_its_data(tmp_path):
    path = s.write_nrrd(tmp_path / "a.nhdr", s.VOLUME)
    s.refused(Source("pipe", path.read_bytes()), "give the path")


def test_long_text_is_read_across_its_batches(tmp_path):
    array = values((30, 30, 30), "i4")
    s.reads_as(s.write_nrrd(tmp_path / "a.nrrd", array, encoding="ascii"), array)
