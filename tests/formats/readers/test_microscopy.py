"""TIFF as Fiji, Bio-Formats and Micro-Manager write it."""

import io
import json
import logging
import struct
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.recognise import files_of, members_among
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from tests.formats.readers import files as f
from tests.formats.readers.files import reads_as, refused, tiff, tiff_pages, values
from tests.formats.readers.scans import size_of

GREY, VOLUME = values((5, 7)), values((4, 5, 7), "u2")
RAMP = np.tile(np.arange(256, dtype="u2") * 256, (3, 1))


def voxel(data, **options):
    return size_of(open_volume(Source("a.tif", data), Recipe(**options)))


def described(text, pages=VOLUME, **own):
    first, *rest = pages
    return tiff_pages((first, own | {"description": text}), *((page, own) for page in rest))


def is_read(data):
    try:
        return f.read(data)[0].tolist() == VOLUME.tolist()
    except PpgError as error:
        assert "truncated" in error.message
        return None


def test_a_cut_is_told_without_the_log_and_beside_other_threads():
    whole = tiff_pages(*((page, {}) for page in VOLUME))
    cut = whole[: tifffile.TiffFile(io.BytesIO(whole)).pages[3].offset]
    filters = list(warnings.filters)
    logging.disable()
    try:
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(is_read, [whole, cut] * 30)) == [True, None] * 30
    finally:
        logging.disable(logging.NOTSET)
    assert warnings.filters == filters and not logging.getLogger("tifffile").filters


@pytest.mark.parametrize("own", [{}, {"compression": "zlib"}])
@pytest.mark.parametrize("kind", ["shaped", "imagej", "ome", "plain"])
def test_no_cut_loses_a_value_in_silence(kind, own):
    tags = {"metadata": None} if kind == "plain" else {"metadata": {"axes": "ZYX"}, kind: True}
    data = tiff(VOLUME, **tags, **own)
    assert False not in {is_read(data[:length]) for length in range(8, len(data), 13)}


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_lookup_table_is_for_display(kind):
    reads_as(
        tiff(GREY, colormap=RAMP[:, ::-1], **{kind: True}), GREY, "high is what Fiji shows dark"
    )
    reads_as(tiff(GREY, colormap=values((3, 256), "u2"), **{kind: True}), GREY, "lookup table")
    reads_as(tiff(GREY, colormap=RAMP, **{kind: True}), GREY)


@pytest.mark.parametrize("form", ["TIFF", "PNG", "BMP"])
@pytest.mark.parametrize("colours", [values((4, 3)), [[255] * 3, [0] * 3], [[0] * 3, [255] * 3]])
def test_the_stored_values_of_a_palette_image(form, colours):
    labels = GREY % len(colours)
    data = f.pillow(f.paletted(labels, colours), form)
    reads_as(data, labels, channel="index")
    if len(colours) == 4:
        refused(data, "--channel index")


@pytest.mark.parametrize(
    ("stored", "line", "expected"),
    [
        (VOLUME, {"c0": -32768.0, "c1": 1.0}, VOLUME.astype(int) - 32768),
        (VOLUME, {"c0": 2.5, "c1": -0.5}, 2.5 - VOLUME / 2),
        (GREY, {"c0": -99, "c1": 1, "zeroclip": True}, np.maximum(GREY - 99.0, 0)),
        (VOLUME.view("i2"), {"c0": 0, "c1": 2}, 2.0 * VOLUME.view("i2") + 65536),
    ],
)
def test_a_linear_calibration_is_applied(stored, line, expected):
    metadata = {"axes": "ZYX"[-stored.ndim :], "cf": 0, "vunit": "HU", **line}
    reads_as(tiff(stored, imagej=True, metadata=metadata), expected, "calibration is applied")


def test_another_calibration_is_named():
    reads_as(
        tiff(GREY, imagej=True, metadata={"cf": 7, "c0": 1, "c1": 2}), GREY, "(Rodbard) is not"
    )
    reads_as(tiff(GREY, imagej=True, metadata={"cf": 20, "vunit": "Gray Value"}), GREY)


@pytest.mark.parametrize("own", [{}, {"compression": "lzw"}])
def test_a_count_of_planes_that_differs_from_the_pages(own):
    def imagej(counts):
        return described(f"ImageJ=1.54\n{counts}\n", **own)

    for counts in ("images=3\nslices=3", "images=3", "images=4\nslices=3"):
        reads_as(imagej(counts), VOLUME, "lists 3 planes, and it has 4 pages")
    for counts in ("images=6\nslices=6", "images=6"):
        refused(imagej(counts), "lists 6 planes, and it has 4")
    refused(imagej("images=3\nchannels=3"), "lists 3 planes, and it has 4 pages.*--axes")
    reads_as(imagej("images=3\nchannels=3"), VOLUME, "lists 3 planes", axes="ZYX")
    reads_as(described('{"shape": [3, 5, 7]}', **own), VOLUME, "lists 3 planes, and it has 4")
    refused(described('{"shape": [5, 5, 7]}', **own), "lists 5 planes, and it has 4")
    reads_as(described(ome([{"": 3}]), **own), VOLUME[:3], "lists 3 planes, and it has 4")
    refused(described(ome([{"": 5}]), **own), "lists 5 planes, and it has 4")


def test_a_large_stack_that_lists_only_its_images():
    data = tiff(VOLUME, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    reads_as(data.replace(b"slices=4", b"unknown="), VOLUME)


def test_axes_say_what_is_stored():
    as_channels = tiff(VOLUME, imagej=True, metadata={"spacing": 3, "unit": "um"})
    refused(as_channels, "4 channels.*--axes ZYX")
    reads_as(as_channels, VOLUME, axes="ZYX")
    assert voxel(as_channels, axes="ZYX") == ((3, 1, 1), "µm")
    reads_as(f.npy(VOLUME), VOLUME[..., 6], axes="YXC", channel=6)
    reads_as(f.npy(VOLUME[None]), VOLUME[1], axes="TYX", frame=1)
    reads_as(tiff(VOLUME[:3], photometric="rgb", planarconfig="separate"), VOLUME[:3], axes="ZYX")
    reads_as(tiff(VOLUME, metadata={"axes": "EYX"}), VOLUME, axes="ZYX")
    refused(as_channels, r"names 2 axes, and it stores 3 \(4×5×7\)", axes="YX")


def test_voxel_sizes():
    metadata = {"axes": "ZYX", "spacing": 500, "unit": "\\u00B5m", "zunit": "nm"}
    fiji = tiff(VOLUME, imagej=True, resolution=(4, 5), metadata=metadata)
    assert voxel(fiji) == ((0.5, 0.2, 0.25), "µm")
    assert voxel(fiji, frame=1) == ((0.2, 0.25), "µm")
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 500}
    metadata = {"axes": "ZCYX", "PhysicalSizeZUnit": "nm", **sizes}
    data = tiff(VOLUME.reshape(2, 2, 5, 7), ome=True, metadata=metadata)
    assert voxel(data, channel=1) == ((0.5, 0.2, 0.25), "µm")
    assert voxel(tiff(GREY, resolution=(4, 5), resolutionunit="CENTIMETER")) == ((0.2, 0.25), "cm")
    for unknown in (tiff(GREY, resolution=(72, 72)), tiff(VOLUME, resolution=(4, 5))):
        assert voxel(unknown) is None
    assert voxel(tiff(VOLUME, imagej=True, metadata={"axes": "ZYX"})) is None


@pytest.mark.parametrize("kind", ["ome", "shaped", "plain"])
def test_the_levels_of_a_pyramid(kind):
    image, stream = values((2, 65, 64)), io.BytesIO()
    image = image[0] if kind == "plain" else image
    sizes = {f"PhysicalSize{axis}": 0.5 for axis in "ZYX"}
    own = {"tile": (16, 16), "photometric": "minisblack"}
    own |= {"metadata": None} if kind == "plain" else {}
    with tifffile.TiffWriter(stream, ome=kind == "ome") as writer:
        writer.write(image, subifds=2, **{"metadata": {"axes": "ZYX", **sizes}} | own)
        for step in (2, 4):
            writer.write(image[..., ::step, ::step], subfiletype=1, **own)
    data = stream.getvalue()
    reads_as(data, image)
    for level in range(3):
        reads_as(data, image[..., :: 2**level, :: 2**level], level=level)
    refused(data, "no level 3.*2: (2×)?17×16", level=3)
    refused(tiff(GREY), "no pyramid", level=1)
    if kind == "ome":
        assert voxel(data, level=2)[0] == (0.5, 2, 2)


def ome(images, own=""):
    """Each image is {file: how many of its slices that holds}. "" is the file itself."""
    parts = []
    for image in images:
        planes, z = "", 0
        for name, count in image.items():
            link = f'<UUID FileName="{name}">urn:{name}</UUID>' if name else ""
            planes += f'<TiffData FirstZ="{z}" PlaneCount="{count}">{link}</TiffData>'
            z += count
        parts.append(
            '<Image><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="7" SizeY="5" '
            f'SizeZ="{z}" SizeC="1" SizeT="1">{planes}</Pixels></Image>'
        )
    return f'<?xml version="1.0"?><OME xmlns="ome" UUID="urn:{own}">{"".join(parts)}</OME>'


def test_linked_slices_are_one_input(tmp_path):
    paths = [tmp_path / f"{name}.ome.tif" for name in "badc"]
    for path, plane in zip(paths, VOLUME, strict=True):
        path.write_bytes(described(ome([{p.name: 1 for p in paths}], path.name), [plane]))
    reads_as(tmp_path, VOLUME, stack=True)
    assert set(files_of(paths[2])) == set(paths)
    assert set(files_of(tmp_path, Recipe(stack=True))) == set(paths)
    assert members_among(paths) == set(paths) - {tmp_path / "a.ome.tif"}
    paths[3].write_bytes(paths[3].read_bytes()[:100])
    refused(paths[0], r"truncated.*c\.ome\.tif")


def test_each_position_of_a_set_is_an_input(tmp_path):
    paths = [tmp_path / f"{name}.ome.tif" for name in "ab"]
    for k, path in enumerate(paths):
        path.write_bytes(described(ome([{p.name: 4} for p in paths], path.name), VOLUME >> k))
    reads_as(paths[1], VOLUME >> 1, "image 1 of its set")
    reads_as(paths[1], VOLUME, key="0")
    assert not members_among(paths) and set(files_of(paths[1])) == set(paths)


def micromanager(planes, **summary):
    """{(channel, slice, frame, position): image}, laid out as its file format's page says."""
    planned = {"MicroManagerVersion": "2", "Channels": 1, "Slices": 1, "Frames": 1, "Positions": 1}
    text = json.dumps(planned | summary).encode().ljust(300)
    body, index = b"", b""
    for k, (place, image) in enumerate(planes.items()):
        at = 340 + len(body)
        end = at + 162 + image.nbytes
        numbers = {254: 0, 256: 7, 257: 5, 258: 16, 259: 1, 262: 1, 273: at + 162, 277: 1}
        numbers |= {278: 5, 279: image.nbytes, 284: 1, 296: 1}
        tags = b"".join(struct.pack("<HHII", code, 4, 1, n) for code, n in numbers.items())
        tags += struct.pack("<HHII", 51123, 2, 8, end)
        following = end + 8 if k < len(planes) - 1 else 0
        body += struct.pack("<H156sI", 13, tags, following) + image.tobytes() + b'{"a": 1}'
        index += struct.pack("<5I", *place, at)
    marks = (54773648, 340 + len(body), 483765892, 0, 99384722, 0, 2355492, 300)
    start = b"II*\0" + struct.pack("<9I", 340, *marks) + text
    return start + body + struct.pack("<II", 3453623, len(planes)) + index


def test_micro_manager_with_several_positions(tmp_path):
    plan = {"Slices": 4, "Positions": 2, "PixelSize_um": 0.5, "z-step_um": -2}
    stacks = [{(0, z, 0, k): VOLUME[z] >> k for z in range(4)} for k in range(2)]
    in_one = micromanager(stacks[0] | stacks[1], **plan)
    refused(in_one, "2 positions.*--key 0 to 1")
    reads_as(in_one, VOLUME >> 1, key="1")
    assert voxel(in_one, key="1") == ((2, 0.5, 0.5), "µm")
    paths = [tmp_path / f"run_MMStack_Pos{k}.ome.tif" for k in range(2)]
    for path, stack in zip(paths, stacks, strict=True):
        path.write_bytes(micromanager(stack, **plan))
    reads_as(paths[1], VOLUME >> 1, "position 1, which is this file's")
    reads_as(paths[1], VOLUME, key="0")
    assert not members_among(paths) and set(files_of(paths[0])) == set(paths)


def test_micro_manager_after_an_early_stop():
    film = {(0, z, t, 0): VOLUME[z] >> t for t in range(3) for z in range(4)}
    stopped = micromanager(dict(list(film.items())[:10]), Slices=4, Frames=9)
    reads_as(stopped, VOLUME >> 1, "planned 36 planes, and it has 10", frame=1)
    refused(stopped, "no frame 2", frame=2)
    in_first = micromanager(dict(list(film.items())[:3]), Slices=4)
    reads_as(in_first, VOLUME[:3], "planned 4 planes, and it has 3")
    refused(stopped[:1500], "truncated", frame=0)
    del film[0, 1, 1, 0]
    refused(micromanager(film, Slices=4, Frames=3), "plane 5 is missing", frame=1)


@pytest.mark.parametrize(
    ("name", "total"), [("glialcells", 1253835), ("labels__five_objects", 3008)]
)
def test_fiji_s_own_files(public_data, name, total):
    image, notices = f.read(public_data / f"imagej/xy_8bit_{name}.tif")
    assert image.sum() == total and notices
