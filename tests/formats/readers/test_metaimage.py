import pytest

from ppg_cli.formats.readers.recognise import files_of
from tests.formats.readers import scans as s
from tests.formats.readers.files import values

START = "NDims = 3\nDimSize = 7 6 4\nElementType = MET_SHORT\n"


def by_hand(folder, rest, data=b""):
    (folder / "d").write_bytes(data)
    (path := folder / "a.mhd").write_text(START + rest + "\n")
    return path


@pytest.mark.parametrize("name", ["a.mha", "a.mhd"])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("dtype", s.TYPES)
def test_types(tmp_path, dtype, compress, name):
    array = values((3, 4, 5), dtype)
    volume = s.reads_as(s.write_itk(tmp_path / name, array, compress, (3, 2, 1)), array)
    assert volume.dtype == dtype and s.has_size(volume, (3, 2, 1))


def test_channels(tmp_path):
    array = values((4, 5, 3))
    path = s.write_itk(tmp_path / "a.mha", array, spacing=(2, 1), vectors=True)
    s.refused(path, "3 channels")
    assert s.has_size(s.reads_as(path, array[..., 1], channel=1), (2, 1))


@pytest.mark.parametrize(
    ("fields", "data"),
    [
        ("ElementByteOrderMSB = True", s.VOLUME.astype(">i2").tobytes()),
        ("HeaderSize = 3", b"abc" + s.VOLUME.tobytes() + b"more"),
        ("HeaderSize = -1", b"another header" + s.VOLUME.tobytes()),
        ("BinaryData = False", " ".join(map(str, s.VOLUME.flat)).encode()),
    ],
    ids=["big-endian", "skip", "from the end", "text"],
)
def test_layouts(tmp_path, fields, data):
    s.reads_as(by_hand(tmp_path, f"{fields}\nElementDataFile = d", data), s.VOLUME)


@pytest.mark.parametrize(
    "field", ["s%02d.raw 0 3 1", "LIST 2D\ns00.raw\ns01.raw\ns02.raw\ns03.raw"]
)
def test_a_file_for_each_slice(tmp_path, field):
    for k, plane in enumerate(s.VOLUME):
        plane.tofile(tmp_path / f"s{k:02}.raw")
    s.reads_as(path := by_hand(tmp_path, f"ElementDataFile = {field}"), s.VOLUME)
    assert len(files_of(path)) == 5


def test_scaling_and_the_size_of_an_element(tmp_path):
    fields = "ElementToIntensityFunctionSlope = 0.5\nElementToIntensityFunctionOffset = -3\n"
    path = by_hand(
        tmp_path, fields + "ElementSize = 1 2 3\nElementDataFile = d", s.VOLUME.tobytes()
    )
    assert s.has_size(s.reads_as(path, s.VOLUME / 2 - 3, "slope 0.5, intercept -3"), (3, 2, 1))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (f"ElementDataFile = {s.URL}", "only local files"),
        ("ElementDataFile = lost.raw", "lost.raw, which is missing"),
        ("ElementDataFile = d", "take 336 bytes, and it has 0"),
        ("ObjectType = Tube", "MetaIO Tube, not an image"),
        ("", "gives no ElementDataFile"),
    ],
)
def test_refusals(tmp_path, rest, message):
    s.refused(by_hand(tmp_path, rest), message)
