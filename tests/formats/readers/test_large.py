"""A large volume is read block by block, and no part of it is decoded again for each block."""

import gzip
import os
import pickle
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers import channels, encoded, tiles, values
from tests.formats.readers import files as f
from tests.formats.readers import scans as s

IMAGE = f.values((6, 44, 52), "u2")
SIDE = 8
# Each reaches one pixel into its neighbours.
BLOCKS = [
    tuple(slice(at, at + SIDE + 1) for at in corner)
    for corner in product(*(range(0, n, SIDE) for n in IMAGE.shape))
]


def slices(folder, array):
    folder.mkdir()
    for k, plane in enumerate(array):
        Image.fromarray(plane).save(folder / f"{k}{folder.suffix}")


def tiff(path, array, **options):
    tifffile.imwrite(path, array, compression="zlib", **options)


def holding(encode):
    return lambda path, array: path.write_bytes(encode(array))


# By the shape of the least that the format can decode.
PIECES = {
    "slices.png": (slices, (1, 44, 52)),
    "slices.tif": (slices, (1, 1, 52)),
    "strips.tif": (partial(tiff, rowsperstrip=5), (1, 5, 52)),
    "tiles.tif": (partial(tiff, tile=(48, 32)), (1, 48, 32)),
    "series": (s.write_series, (1, 44, 52)),
    "a.h5": (partial(s.write_hdf5, chunks=(2, 44, 30), compression="gzip"), (2, 44, 30)),
    "a.zarr": (partial(s.write_zarr, chunks=(3, 22, 52)), (3, 22, 52)),
}
STREAMS = {
    "a.nii.gz": holding(lambda array: gzip.compress(f.nifti(array))),
    "a.npz": holding(partial(f.written, np.savez_compressed)),
    "a.nrrd": partial(s.write_nrrd, encoding="bzip2"),
    "a.nhdr": partial(s.write_nrrd, encoding="gzip"),
    "a.mha": partial(s.write_itk, compress=True),
    "a.mhd": partial(s.write_itk, compress=True),
    "a.mat": partial(s.write_matlab, do_compression=True),
}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(tiles, "TILE", 1000)
    for module in (values, encoded):
        monkeypatch.setattr(module, "is_small", lambda *_: False)


@pytest.fixture
def decoded(monkeypatch):
    """The boxes that readers are asked for."""
    boxes, grey = [], channels.GreyImage.decode

    def noting(choice, box):
        if len(box) == IMAGE.ndim:
            boxes.append(box)
        return grey(choice, box)

    monkeypatch.setattr(channels.GreyImage, "decode", noting)
    return boxes


def free_disk(monkeypatch, nbytes):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=nbytes))


def assert_blocks(path, blocks=BLOCKS, **options):
    with s.opened(path, stack="slices" in path.name, **options) as volume:
        pickled = pickle.dumps(volume)
    with pickle.loads(pickled) as volume, ThreadPoolExecutor(3) as threads:
        assert all(threads.map(lambda box: np.array_equal(volume[box], IMAGE[box]), blocks))


def times_decoded(boxes, piece):
    counts = np.zeros([-(-n // k) for n, k in zip(IMAGE.shape, piece, strict=True)], int)
    for box in boxes:
        sides = zip(box, piece, strict=True)
        counts[tuple(slice(part.start // k, -(-part.stop // k)) for part, k in sides)] += 1
    return counts


@pytest.mark.parametrize("name", PIECES)
def test_a_piece_is_not_decoded_for_each_block(tmp_path, decoded, name):
    write, piece = PIECES[name]
    write(tmp_path / name, IMAGE)
    assert_blocks(tmp_path / name, scratch=str(tmp_path / "scratch"))
    assert times_decoded(decoded, piece).mean() <= 2 < 7 <= times_decoded(BLOCKS, piece).mean()
    assert not list((tmp_path / "scratch").iterdir())


def test_nor_is_a_file_in_column_order_read_for_each_slab(tmp_path, decoded):
    (tmp_path / "a.nii").write_bytes(f.nifti(IMAGE))
    assert_blocks(tmp_path / "a.nii", [np.s_[k : k + 1, :, :] for k in range(len(IMAGE))])
    assert times_decoded(decoded, (len(IMAGE), 1, 1)).max() == 2


def test_one_crop_needs_no_scratch(tmp_path):
    slices(tmp_path / "slices.png", IMAGE)
    assert_blocks(tmp_path / "slices.png", BLOCKS[:1], scratch=str(tmp_path / "scratch"))
    assert not (tmp_path / "scratch").exists()


@pytest.mark.parametrize("free", [0, IMAGE.nbytes // 2])
def test_without_room_pieces_are_decoded_again(tmp_path, monkeypatch, free):
    free_disk(monkeypatch, free)
    tiff(tmp_path / "a.tif", IMAGE)
    assert_blocks(tmp_path / "a.tif")


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_is_unpacked_once(tmp_path, monkeypatch, name):
    calls, unpack = [], values._in_scratch
    monkeypatch.setattr(values, "_in_scratch", lambda *given: calls.append(1) or unpack(*given))
    STREAMS[name](tmp_path / name, IMAGE)
    assert_blocks(tmp_path / name)
    assert calls == [1]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_every_block_of_a_cut_stream_is_refused_alike(tmp_path, name):
    STREAMS[name](tmp_path / name, IMAGE)
    messages = set()
    with s.opened(s.cut(tmp_path / name, 2)) as volume:
        for box in BLOCKS[:3]:
            with pytest.raises(PpgError, match="truncated or damaged") as caught:
                volume[box]
            messages.add(str(caught.value))
    assert len(messages) == 1


def test_the_room_for_a_stream_is_judged_from_its_header(tmp_path, monkeypatch):
    path = s.write_nrrd(tmp_path / "a.nrrd", s.VOLUME, encoding="gzip")
    s.edited(path, b"7 6 4", b"3000 3000 3000")
    free_disk(monkeypatch, 10**9)
    with pytest.raises(PpgError, match=r"unpacking it needs 54\.0 GB .* 1\.0 GB is free"):
        s.opened(path)[:5, :5, :5]
    with pytest.raises(PpgError, match=r"cannot be unpacked into .*--scratch"):
        s.opened(path, scratch=str(path))[:5, :5, :5]


def test_a_crop_of_a_stream_takes_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(values, "CHUNK_BYTES", 1 << 16)
    array = np.zeros((200,) * 3, "u1")
    array[150, 151, 152] = 7
    np.savez_compressed(tmp_path / "a.npz", array)
    with s.opened(tmp_path / "a.npz") as volume:
        tracemalloc.start()
        try:
            assert volume[150:, 150:, 150:][0, 1, 2] == 7
            assert tracemalloc.get_traced_memory()[1] < array.nbytes / 8
        finally:
            tracemalloc.stop()


WRITERS = {name: write for name, (write, _) in PIECES.items()} | {
    "a.npy": np.save,
    "a.nhdr": partial(s.write_nrrd, encoding="raw"),
    "a.nii.gz": STREAMS["a.nii.gz"],
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_overwritten_gives_no_new_pixels(tmp_path, name):
    old, new = tmp_path / "old", tmp_path / "new"
    for folder, image in ((old, IMAGE), (new, ~IMAGE)):
        folder.mkdir()
        WRITERS[name](folder / name, image)
    files = [file for file in old.rglob("*") if file.is_file()]
    for file in files:
        os.utime(file, (1, 1))
    with s.opened(old / name, stack="slices" in name) as volume:
        pickled = pickle.dumps(volume)
        # Of several files, one that holds pixels.
        file = max(file for file in files if file.suffix != ".json")
        file.write_bytes((new / file.relative_to(old)).read_bytes())
        with pytest.raises(PpgError, match=f"{name}.*was changed"):
            volume.read()
    with pytest.raises(PpgError, match="was changed"):
        pickle.loads(pickled)


def test_an_open_file_outlives_its_name_and_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", IMAGE)
    np.save("b.npy", ~IMAGE[1:])
    slices(tmp_path / "slices.png", IMAGE)
    with s.opened("a.npy") as volume, s.opened("slices.png", stack=True) as stack:
        (tmp_path / "b.npy").replace("a.npy")
        monkeypatch.chdir(tmp_path.parent)
        assert np.array_equal(volume.read(), IMAGE) and np.array_equal(stack.read(), IMAGE)
