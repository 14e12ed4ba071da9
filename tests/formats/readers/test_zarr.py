import json

import numcodecs
import numpy as np
import pytest
import zarr
from zarr.codecs import BloscCodec

from ppg_cli.formats.readers.recognise import is_one_input
from tests.formats.readers import scans as s
from tests.formats.readers.files import values

LAYOUTS = {
    "2": {"zarr_format": 2},
    "2, Blosc": {"zarr_format": 2, "compressors": numcodecs.Blosc(), "order": "F"},
    "2, raw": {"zarr_format": 2, "compressors": None},
    "3": {},
    "3, Blosc": {"compressors": BloscCodec()},
    "shards": {"shards": (4, 8, 8)},
    "index first": {"shards": {"shape": (4, 8, 8), "index_location": "start"}},
}
TCZYX = values((2, 3, 4, 6, 8))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.zarr"


def write_ome(path, version=3, **changes):
    """Two levels, laid out as in versions 0.4 and 0.5 of the standard."""
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [
        {"path": str(k), "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        for k, scale in enumerate([[9, 1, 3, 2, 1], [9, 1, 3, 4, 2]])
    ]
    ome = {"multiscales": [{"axes": axes, "datasets": levels} | changes]}
    ome["omero"] = {"channels": [{"label": name} for name in ("DAPI", "GFP", "RFP")]}
    zarr.create_group(path, zarr_format=version, attributes={"ome": ome} if version == 3 else ome)
    for k, array in enumerate([TCZYX, TCZYX[..., ::2, ::2]]):
        s.write_zarr(path / str(k), array, (2, 3, 4, 6, 4), zarr_format=version)
    return path


@pytest.mark.parametrize(("dtype", "version"), [("u1", 2), (">u2", 2), ("i8", 3), ("f4", 3)])
def test_types(path, dtype, version):
    array = values((3, 4, 5), dtype)
    s.reads_as(s.write_zarr(path, array, zarr_format=version), array)
    assert is_one_input(path) and not is_one_input(path.parent)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_cut_chunk_is_refused_by_name(path, capfd, layout):
    s.reads_as(s.write_zarr(path, s.VOLUME, **LAYOUTS[layout]), s.VOLUME)
    chunk = max(file for file in path.rglob("[0-9]*") if file.is_file())
    data = chunk.read_bytes()
    for length in np.linspace(0, len(data) - 1, 8, dtype=int):
        chunk.write_bytes(data[:length])
        s.refused(path, f"in chunk {chunk.relative_to(path)}, .* truncated or damaged")
    assert capfd.readouterr() == ("", "")


def test_a_missing_chunk_has_the_fill_value_or_else_0(path):
    s.write_zarr(path, np.ones((2, 8), "u1"), zarr_format=2, fill_value=7)
    (path / "0.1").unlink()
    s.reads_as(path, np.repeat([[1, 7]] * 2, 4, 1), "1 of its 2 chunks are not stored")
    edit(path / ".zarray", fill_value=None)
    s.reads_as(path, np.repeat([[1, 0]] * 2, 4, 1), "1 of its 2 chunks are not stored")


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_codecs_that_are_not_run(path):
    s.write_zarr(path, s.VOLUME, zarr_format=2)
    edit(path / ".zarray", compressor={"id": "pickle"})
    s.refused(path, "pickles, which are never loaded")
    edit(path / ".zarray", compressor=None, filters=[{"id": "pickle"}])
    s.refused(path, "pickles, which are never loaded")
    edit(path / ".zarray", filters=[{"id": "other"}])
    s.refused(path, "codec that is not installed")
    s.refused(s.cut(path / ".zarray", 9).parent, "damaged")


def test_groups_and_named_axes(path):
    zarr.create_group(path)
    s.write_zarr(path, s.VOLUME, name="scan/a", dimension_names=["time", "y", "x"])
    s.refused(path, "4 frames")
    s.reads_as(path, s.VOLUME[1], frame=1)
    s.write_zarr(path, s.VOLUME, name="b", attributes={"scale_factor": 2})
    s.refused(path, r"2 arrays \(b 4×6×7, scan/a 4×6×7\)")
    s.reads_as(path, s.VOLUME * 2.0, "slope 2", key="b")
    s.refused(path, "no array named 'c'", key="c")
    s.refused(path, "no pyramid", key="b", level=1)


@pytest.mark.parametrize("version", [2, 3])
def test_ome(path, version):
    write_ome(path, version)
    s.refused(path, r"2 frames.*3 channels \(DAPI, GFP, RFP\)")
    assert s.has_size(s.reads_as(path, TCZYX[1, 2], frame=1, channel=2), (3, 2, 1), "µm")
    volume = s.reads_as(path, TCZYX[0, 1, :, ::2, ::2], frame=0, channel=1, level=1)
    assert s.has_size(volume, (3, 4, 2), "µm") and volume.used["level"] == 1
    s.refused(path, "no level 2.*--level 0 to 1", level=2)


def test_ome_images_within_a_group(path):
    zarr.create_group(path)
    whole = [{"type": "scale", "scale": [1, 1, 10, 1, 1]}]
    write_ome(path / "0", coordinateTransformations=whole)
    assert s.has_size(s.reads_as(path, TCZYX[0, 0], frame=0, channel=0), (30, 2, 1), "µm")
    write_ome(path / "1", axes=None)
    s.refused(path, r"2 arrays \(0, 1\)")
    s.reads_as(path, TCZYX[1, 0], key="1", frame=1, channel=0)


@pytest.mark.parametrize(
    ("level", "message"), [(s.URL, "only local files"), ("7", "level 0, 7, is missing")]
)
def test_a_level_that_is_not_there(path, level, message):
    s.refused(write_ome(path, datasets=[{"path": level}]), message)
