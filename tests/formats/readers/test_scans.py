"""What holds for every format that scanners and their programs write."""

import gzip
import pickle
import subprocess
import sys
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest
import zarr
from pydicom import uid

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import ReaderBug
from ppg_cli.formats.readers.recognise import files_of
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import PLAIN
from ppg_cli.pipeline.stages import graph_of
from tests.formats.readers import scans as s

# With a checksum, damage that is not refused must leave the values as they were.
CHECKED = {
    "gzip.nrrd": partial(s.write_nrrd, encoding="gzip"),
    "bzip2.nrrd": partial(s.write_nrrd, encoding="bzip2"),
    "zlib.mha": partial(s.write_itk, compress=True),
    "7.mat": partial(s.write_matlab, do_compression=True),
}
FILES = CHECKED | {
    "raw.nrrd": partial(s.write_nrrd, encoding="raw"),
    "text.nrrd": partial(s.write_nrrd, encoding="ascii"),
    "raw.mha": s.write_itk,
    "a.mrc": s.write_mrc,
    "text.vtk": s.write_vtk,
    "binary.vtk": partial(s.write_vtk, binary=True),
    "a.h5": s.write_hdf5,
    "gzip.h5": partial(s.write_hdf5, chunks=(2, 4, 4), compression="gzip"),
    "6.mat": s.write_matlab,
    "73.mat": s.write_matlab_73,
    **{
        f"{name}.dcm": partial(s.write_dicom, syntax=syntax, NumberOfFrames=len(s.VOLUME))
        for name, syntax in {
            "plain": uid.ImplicitVRLittleEndian,
            "deflated": uid.DeflatedExplicitVRLittleEndian,
            "rle": uid.RLELossless,
            "jpeg": uid.JPEGLosslessSV1,
            "jpeg-ls": uid.JPEGLSLossless,
            "jpeg-2000": uid.JPEG2000Lossless,
        }.items()
    },
}
SOURCES = FILES | {
    "a.nhdr": s.write_nrrd,
    "a.mhd": s.write_itk,
    "series": s.write_series,
    "2.zarr": partial(s.write_zarr, zarr_format=2),
    "3.zarr": s.write_zarr,
}

# Shapes and sums are as each format's own library gives them.
PUBLIC = [
    ("dicom/S2010", None, (28, 512, 512), -6_096_677_910),
    ("dicom/CT_small.dcm", None, (128, 128), 14_826_310 - 1024 * 128**2),
    *(
        (f"nrrd/BallBinary30x30x30{end}", None, (30, 30, 30), 3_682_296)
        for end in (".nrrd", ".nhdr", "_gz.nrrd", "_bz2.nrrd")
    ),
    ("nrrd/FruMARCM-F000002_seg001_03-acrop.nrrd", None, (82, 150, 124), 131_835),
    ("nrrd/LHMask.nrrd", None, (50, 50, 50), 28_669),
    ("metaimage/HeadMRVolume.mhd", None, (42, 62, 48), 3_058_332),
    ("metaimage/Gourds.mha", None, (480, 640), 30_178_083.863),
    ("mrc/EMD-3197.map", None, (20, 20, 20), 6_268.896),
    ("mrc/emd_3197.map.gz", None, (20, 20, 20), 6_268.896),
    ("hdf5/3d.h5", None, (50, 60, 55), 29_754_291),
    ("hdf5/3d1c.h5", None, (50, 60, 55), 29_754_291),
    ("hdf5/Sample_Stack_2021-03-16_128.hdf5", None, (4, 50, 50), 8_582_638),
    *((f"mat/{v}/partial.mat", "var1", (128, 128), 8_144.9866) for v in ("v6", "v7", "v7.3")),
    ("omezarr/mni152_axial.ome.zarr", None, (207, 256, 1), 2_364_785.108),
    ("omezarr/image-02.zarr", None, (200, 200), 20_090_445.572),
]


@pytest.mark.parametrize(("name", "key", "shape", "total"), PUBLIC)
def test_public_samples(public_data, name, key, shape, total):
    with s.opened(public_data / "formats" / name, key=key) as volume:
        assert volume.shape == shape
        assert volume.read().sum(dtype=float) == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "what"), [("amira/LHMask.zip.am", "Amira"), ("vti/vase.vti", "VTK XML")]
)
def test_public_samples_that_are_not_read_are_named(public_data, name, what):
    s.refused(public_data / "formats" / name, f"{what}.* file, which ppg does not read")


@pytest.mark.parametrize(
    ("name", "start", "what"),
    [
        ("a", b'\xef\xbb\xbf<?xml version="1.0"?>\n<VTKFile type="ImageData">', "VTK XML"),
        ("a", b"# Avizo BINARY-LITTLE-ENDIAN 2.1\n", "Avizo"),
        ("a", b"ZISRAWFILE", "CZI"),
        ("a", b"\xda\xce\xbe\x0a", "ND2"),
        ("old.nd2", b"\0\0\0\x0cjP  ", "ND2"),
        ("a", b"\x70\0\0\0abcd\x2aabcd" + "<LMS".encode("utf-16-le"), "LIF"),
        ("a.ics", b"\t\nics_version\t1.0\n", "ICS"),
        ("a.ids", b"", "ICS"),
        ("a.txm", b"\xd0\xcf\x11\xe0", "Xradia"),
    ],
)
def test_what_is_not_read_is_named_and_never_called_damaged(name, start, what):
    data = start + bytes(range(256)) * (name != "a.ics")
    s.refused(Source(name, data), f"{what} file, which ppg does not read; export")


@pytest.mark.parametrize(
    ("name", "part", "cure"),
    [
        ("a.mhd", "a.raw", "give a.mhd"),
        ("a.nhdr", "a.raw.gz", "give a.nhdr"),
        ("3.zarr", "3.zarr/zarr.json", "give the folder"),
        ("2.zarr", "2.zarr/.zarray", "give the folder"),
    ],
)
def test_a_part_of_a_source_points_to_the_whole(tmp_path, name, part, cure):
    SOURCES[name](tmp_path / name, s.VOLUME)
    with pytest.raises(PpgError, match=cure):
        graph_of(tmp_path / part, PLAIN)


def test_an_address_is_not_opened():
    s.refused(s.URL, "only local files are opened")


@pytest.mark.parametrize("name", SOURCES)
def test_a_round_trip_gives_the_plain_array_and_its_graph(tmp_path, name):
    path = SOURCES[name](tmp_path / name, s.VOLUME)
    with s.opened(path) as volume, pickle.loads(pickle.dumps(volume)) as copy:
        assert copy.read().dtype == s.VOLUME.dtype
        assert np.array_equal(copy.read(), s.VOLUME)
    assert set(files_of(path)) == {file for file in tmp_path.rglob("*") if file.is_file()}
    graph, plain = graph_of(str(path), PLAIN), graph_of(s.VOLUME, PLAIN)
    for attribute in ("dim", "birth", "death", "source", "target"):
        assert np.array_equal(getattr(graph, attribute), getattr(plain, attribute))


@pytest.mark.parametrize("name", FILES)
def test_a_file_may_be_piped_or_gzipped(tmp_path, name):
    data = FILES[name](tmp_path / name, s.VOLUME).read_bytes()
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(data))
    for source in (Source("pipe", data), Source("pipe", gzip.compress(data)), packed):
        with s.opened(source) as volume:
            assert np.array_equal(volume.read(), s.VOLUME)
    assert files_of(packed) == (packed,)


def outcome(name, data):
    """The array, or None for a refusal in one line."""
    try:
        with s.opened(Source(name, bytes(data))) as volume:
            return volume.read() if np.prod(volume.shape, dtype=float) < 1e7 else None
    except PpgError as error:
        assert error.file == name and str(error).isprintable()
        assert not isinstance(error, ReaderBug), error
        return None


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused(tmp_path, capfd, name):
    data = FILES[name](tmp_path / name, s.VOLUME).read_bytes()
    # Text cut within its last number looks whole, and a closing mark of 8 bytes holds no value.
    last = data.rstrip().rfind(b" ") if name.startswith("text") else len(data) - 9
    for length in np.linspace(0, last, 30, dtype=int):
        assert outcome(name, data[:length]) is None, length
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_an_array_or_a_refusal(tmp_path, capfd, name):
    data = FILES[name](tmp_path / name, s.VOLUME).read_bytes()
    rng, refusals = np.random.default_rng(0), 0
    for place in rng.integers(len(data), size=60):
        changed = bytearray(data)
        changed[place] ^= rng.integers(1, 256)
        array = outcome(name, changed)
        refusals += array is None
        if name in CHECKED and array is not None and place > len(data) - s.VOLUME.nbytes:
            assert np.array_equal(array, s.VOLUME)
    assert refusals and capfd.readouterr() == ("", "")


def write_sparse(path, header, shape, box, block):
    with path.open("wb") as stream:
        stream.write(header)
        stream.truncate(len(header) + np.prod(shape))
        for z, y in np.ndindex(block.shape[:2]):
            corner = np.add([part.start for part in box], (z, y, 0))
            stream.seek(len(header) + np.ravel_multi_index(corner, shape))
            stream.write(block[z, y])


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files")
@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.vtk", "a.mrc", "a.h5", "b.h5", "a.zarr"])
def test_a_box_of_27_gigabytes_takes_little_memory(tmp_path, name):
    path, shape, box = tmp_path / name, (3000,) * 3, np.s_[1500:1550, 70:120, 2950:3000]
    block = np.random.default_rng(0).integers(100, size=(50,) * 3, dtype="u1")
    headers = {
        "a.nrrd": b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 3000 3000 3000\nencoding: raw\n\n",
        "a.mha": b"NDims = 3\nDimSize = 3000 3000 3000\nElementType = MET_UCHAR\n"
        b"ElementDataFile = LOCAL\n",
        "a.vtk": b"# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\n"
        b"DIMENSIONS 3000 3000 3000\nPOINT_DATA 27000000000\nCOLOR_SCALARS a 1\n",
    }
    if name == "a.mrc":
        s.write_mrc(path, block.view("i1"), nx=3000, ny=3000, nz=3000)
        headers[name] = path.read_bytes()[:1024]
    if name in headers:
        write_sparse(path, headers[name], shape, box, block)
    elif name == "a.zarr":
        zarr.create_array(path, shape=shape, dtype="u1", chunks=(64,) * 3)[box] = block
    else:
        with h5py.File(path, "w") as file:
            chunks = (64,) * 3 if name == "b.h5" else None
            file.create_dataset("a", shape, "u1", chunks=chunks)[box] = block
    s.opened(path).close()  # Its reader is imported.
    tracemalloc.start()
    try:
        with s.opened(path) as volume:
            assert np.array_equal(volume[box], block)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_size_is_judged_before_anything_is_unpacked(tmp_path):
    path = s.write_nrrd(tmp_path / "a.nrrd", s.VOLUME, encoding="gzip")
    s.refused(s.edited(path, b"7 6 4", b"70000 60000 4000"), "needs .* GB")


@pytest.mark.slow
def test_without_the_extra_the_message_gives_the_command(tmp_path):
    names = ["raw.nrrd", "a.mrc", "a.h5", "73.mat", "plain.dcm", "series", "3.zarr"]
    plain = ["raw.mha", "text.vtk", "7.mat"]
    program = """
import sys
sys.modules.update(dict.fromkeys(["nrrd", "mrcfile", "h5py", "pydicom", "zarr"]))
from ppg_cli.formats.readers.volume import open_volume
for path in sys.argv[1:]:
    try:
        print(open_volume(path).read().shape)
    except ValueError as error:
        print(error)
"""
    paths = [SOURCES[name](tmp_path / name, s.VOLUME) for name in names + plain]
    lines = subprocess.check_output([sys.executable, "-c", program, *paths], text=True).splitlines()
    assert all(line.endswith("pip install '.[formats]'") for line in lines[: len(names)]), lines
    assert lines[len(names) :] == [str(s.VOLUME.shape)] * len(plain)
