import json

import h5py
import numpy as np
import pytest

from ppg_cli.formats.readers.recognise import files_of, members_among
from ppg_cli.formats.source import Source
from tests.formats.readers import scans as s
from tests.formats.readers.files import values


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def write(path, **nodes):
    with h5py.File(path, "w") as file:
        for name, node in nodes.items():
            if isinstance(node, h5py.VirtualLayout):
                file.create_virtual_dataset(name, node)
            else:
                file[name] = node
    return path


def virtual(*names):
    layout = h5py.VirtualLayout(s.VOLUME.shape, s.VOLUME.dtype)
    for k, name in enumerate(names):
        layout[2 * k : 2 * k + 2] = h5py.VirtualSource(name, "data", (2, 6, 7))
    return layout


@pytest.mark.parametrize("dtype", [*s.TYPES, "f2", ">i2", "?"])
def test_types(path, dtype):
    array = s.VOLUME > 0 if dtype == "?" else values((3, 4, 5), dtype)
    s.reads_as(s.write_hdf5(path, array, compression="lzf"), array)


def test_the_only_image_is_the_default(path):
    nodes = {"scan/a": s.VOLUME, "angles": np.arange(4), "title": "bone", "count": 3}
    nodes |= {"alias": h5py.SoftLink("/scan/a"), "scan/up": h5py.SoftLink("/")}
    nodes |= {"circle": h5py.SoftLink("/nothing")}
    s.reads_as(write(path, **nodes), s.VOLUME, "of its 2 arrays, alias 4×6×7 is read")
    s.reads_as(path, np.arange(4), key="angles")
    write(path, **nodes, dark=s.VOLUME[0])
    s.refused(path, r"2 arrays \(alias 4×6×7, dark 6×7\); choose one with --key")
    s.reads_as(path, s.VOLUME, key="/scan/up/scan/a")
    s.refused(path, "no array named 'scan'", key="scan")
    s.refused(path, "save one array of integers or floats", key="title")
    s.refused(write(path, title="bone"), "no array of numbers")
    s.refused(write(path, a=h5py.SoftLink("/a")), "circle")


def test_nexus(path):
    with h5py.File(path, "w") as file:
        for name, array in (("first", -s.VOLUME), ("second", s.VOLUME)):
            group = file.create_group(f"entry/{name}")
            group.attrs.update(NX_class="NXdata", signal="counts", axes=["z", "y", "x"])
            group["counts"] = array
            for axis, count, step in zip("zyx", array.shape, (3, 2, 1), strict=True):
                group[axis] = np.arange(count) * step
                group[axis].attrs["units"] = "um"
    s.refused(path, "2 arrays .*entry/first/counts")
    s.reads_as(path, -s.VOLUME, key="entry/first")
    with h5py.File(path, "r+") as file:
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "second"
    assert s.has_size(s.reads_as(path, s.VOLUME, "entry/second/counts"), (3, 2, 1), "µm")


def test_axes_come_from_tags(path):
    array = values((2, 4, 5, 3))
    tags = json.dumps({"axes": [{"key": key, "resolution": 0} for key in "tyxc"]})
    s.write_hdf5(path, array, {"axistags": tags, "element_size_um": [3, 2, 1]})
    s.refused(path, "2 frames.*3 channels")
    assert s.has_size(s.reads_as(path, array[1, ..., 2], frame=1, channel=2), (2, 1), "µm")
    s.reads_as(s.write_hdf5(path, array), array)
    s.reads_as(path, array[..., 1], axes="ZYXC", channel=1)
    with h5py.File(path, "r+") as file:
        file["data"].dims[0].label = "time"
    s.reads_as(path, array[1], frame=1)
    s.reads_as(s.write_hdf5(path, s.VOLUME[None, ..., None]), s.VOLUME, "those of 1 are dropped")


def test_scales_give_the_voxel_size(path):
    with h5py.File(s.write_hdf5(path, s.VOLUME[0]), "r+") as file:
        for k, (name, axis) in enumerate({"y": np.arange(6) * 2, "x": np.arange(7)}.items()):
            file[name] = axis
            file[name].make_scale()
            file["data"].dims[k].attach_scale(file[name])
    assert s.has_size(s.reads_as(path, s.VOLUME[0], key="data"), (2, 1))


def test_scaling_and_no_data(path):
    s.write_hdf5(path, s.VOLUME, {"scale_factor": 0.5, "add_offset": 3, "_FillValue": -10})
    assert s.reads_as(path, s.VOLUME / 2 + 3, "slope 0.5, intercept 3").no_data == -2
    s.write_hdf5(path, s.VOLUME, {"scaling_factor": 0.5, "offset": 3})
    s.reads_as(path, (s.VOLUME + 3.0) / 2, "slope 0.5")


def test_chunks_that_were_never_written_get_a_notice(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (4, 2), "u1", chunks=(1, 2), fillvalue=7)[0] = 1
    s.reads_as(path, np.repeat([[1], [7], [7], [7]], 2, 1), "3 of its 4 chunks are not stored")


def test_an_external_link(path, tmp_path):
    other = s.write_hdf5(tmp_path / "b.h5", s.VOLUME)
    for name in ("b.h5", str(tmp_path / "moved" / "b.h5")):
        write(path, a=h5py.ExternalLink(name, "data"))
        s.reads_as(path, s.VOLUME)
        assert files_of(path) == (path, other)
    assert not members_among([path, other])
    s.refused(Source("pipe", path.read_bytes()), "give the path")
    s.refused(write(path, a=h5py.ExternalLink("b.h5", "lost")), "lost is missing from b.h5")
    s.refused(write(path, a=h5py.ExternalLink("c.h5", "data")), "c.h5, which is missing")
    s.refused(write(path, a=h5py.ExternalLink(s.URL, "data")), "only local files")
    write(path, a=h5py.ExternalLink("c.h5", "data"), dark=s.VOLUME)
    s.refused(path, "2 arrays")
    s.reads_as(path, s.VOLUME, key="dark")


def test_a_virtual_dataset(path, tmp_path):
    parts = [s.write_hdf5(tmp_path / f"{k}.h5", s.VOLUME[2 * k : 2 * k + 2]) for k in range(2)]
    s.reads_as(write(path, a=virtual("0.h5", "1.h5")), s.VOLUME)
    assert files_of(path) == (path, *parts)
    s.cut(parts[1], 10)
    s.refused(path, "truncated")
    parts[1].unlink()
    s.refused(path, "1.h5, which is missing")
    s.refused(write(path, a=virtual("0.h5", s.URL)), "only local files")
    half = np.concatenate([s.VOLUME[:2], 0 * s.VOLUME[2:]])
    s.reads_as(write(path, a=virtual("0.h5")), half, "84 of its voxels have no source")


def test_values_in_a_raw_file(path, tmp_path):
    (raw := tmp_path / "a.raw").write_bytes(b"abc" + s.VOLUME.tobytes())
    with h5py.File(path, "w") as file:
        file.create_dataset("a", s.VOLUME.shape, "<i2", external=[("a.raw", 3, s.VOLUME.nbytes)])
    s.reads_as(path, s.VOLUME)
    assert files_of(path) == (path, raw)
    assert members_among([path, raw]) == {raw}
    s.cut(raw)
    s.refused(path, "in a.raw, .* truncated")


def test_a_missing_filter_is_not_called_damage(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (4, 4), "u1", compression=300, allow_unknown_filter=True)
    s.refused(path, "filter 300, which is not installed")
