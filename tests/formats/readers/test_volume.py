"""Volumes are lazy: a box is that box of the whole, and costs only what it holds."""

import gzip
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.recognise import files_of, is_array_file, is_one_input
from ppg_cli.formats.readers.registry import Reader
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.prepare import prepared
from ppg_cli.runtime import boxes
from tests.formats.readers import files as f

IMAGE = f.values((5, 37, 41), "u2")
COLOUR = np.stack([IMAGE // 2, IMAGE, IMAGE // 3], -1)
PACKED = {"compression": "zlib"}
FILES = {
    "c.npy": f.npy(IMAGE),
    "fortran.npy": f.npy(np.asfortranarray(IMAGE, ">u2")),
    "a.npz": f.written(np.savez, IMAGE),
    "a.nii": f.nifti(IMAGE),
    "a.nii.gz": gzip.compress(f.nifti(IMAGE)),
    "a.complex": f.dipha(IMAGE),
    "a.raw": IMAGE.tobytes(),
    "a.txt": f.perseus(IMAGE).encode(),
    "run.tif": f.tiff(IMAGE, byteorder=">"),
    "pages.tif": f.tiff_pages(*((page, {"rowsperstrip": 4}) for page in IMAGE)),
    "strips.tif": f.tiff(IMAGE, rowsperstrip=5, predictor=True, **PACKED),
    "tiles.tif": f.tiff(IMAGE, tile=(16, 32)),
    "bricks.tif": f.tiff(IMAGE, tile=(2, 16, 16), volumetric=True, **PACKED),
    "deep.tif": f.tiff(IMAGE, volumetric=True, rowsperstrip=7, **PACKED),
    "rgb.tif": f.tiff(COLOUR, photometric="rgb", tile=(16, 16), **PACKED),
    "apart.tif": f.tiff(np.moveaxis(COLOUR, 3, 1), photometric="rgb", planarconfig=2, **PACKED),
}
RECIPE = Recipe(channel=1)


def random_boxes(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield tuple(slice(*sorted(rng.integers(0, n + 1, 2).tolist())) for n in IMAGE.shape)


def assert_boxes(volume):
    def is_right(box):
        return np.array_equal(volume[box], IMAGE[box]) and volume[box].dtype == volume.dtype

    with ThreadPoolExecutor(3) as threads:
        assert all(threads.map(is_right, [*random_boxes(12), np.s_[:, -3:, :99]]))


@pytest.mark.parametrize("name", FILES)
def test_threads_get_any_box_from_a_pickled_volume(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(FILES[name])
    recipe = Recipe(shape=IMAGE.shape, dtype="u2") if ".raw" in name else RECIPE
    pickled = pickle.dumps(open_volume(name, recipe))
    monkeypatch.chdir(tmp_path.parent)
    volume = pickle.loads(pickled)
    assert len(pickled) < 2000
    assert_boxes(volume)


@pytest.mark.parametrize(("gap", "chunk"), [(0, 2), (0, 200), (50, 5000), (10**6, 10**6)])
def test_values_are_read_in_runs_of_any_length(monkeypatch, gap, chunk):
    monkeypatch.setattr(boxes, "_SHORT_GAP_BYTES", gap)
    monkeypatch.setattr(boxes, "_RUN_BYTES", chunk)
    assert_boxes(open_volume(Source("a", FILES["fortran.npy"])))


def test_a_stack_reads_only_the_slices_of_a_box(tmp_path):
    for k, plane in enumerate(IMAGE):
        (tmp_path / f"{k}.png").write_bytes(f.pillow(plane, "PNG"))
    recipe = Recipe(stack=True)
    assert_boxes(pickle.loads(pickle.dumps(open_volume(tmp_path, recipe))))
    (tmp_path / "4.png").write_bytes(b"lost")
    volume = open_volume(tmp_path, recipe)
    assert volume[1:4, :, :].tolist() == IMAGE[1:4].tolist()
    with pytest.raises(PpgError, match=r"4\.png"):
        volume.read()


def test_what_can_only_be_decoded_whole_is_decoded_once_and_late(monkeypatch):
    import imagecodecs

    calls, decode = [], imagecodecs.png_decode
    monkeypatch.setattr(imagecodecs, "png_decode", lambda data: calls.append(1) or decode(data))
    volume = open_volume(Source("a", f.pillow(IMAGE[0], "PNG")))
    assert not calls
    assert [volume[k : k + 1, :][0].tolist() for k in range(37)] == IMAGE[0].tolist()
    assert calls == [1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, the file may not be sparse")
@pytest.mark.parametrize("name", ["a.raw", "a.npy", "a.tif"])
def test_a_crop_of_27_gb_takes_a_few_mb(tmp_path, name):
    path, shape, options = tmp_path / name, (270, 10000, 10000), {}
    if name == "a.tif":
        start, _ = tifffile.imwrite(path, shape=shape, dtype="u1", returnoffset=True)
    else:
        start = path.write_bytes(f.npy_header(shape) if name == "a.npy" else b"")
        options = {"shape": shape, "dtype": "u1"}
    with path.open("r+b") as stream:
        stream.truncate(max(path.stat().st_size, start + 27 * 10**9))
        stream.seek(start + int(np.ravel_multi_index((201, 202, 203), shape)))
        stream.write(b"\7")
    recipe = Recipe(crop=",".join(["200:250"] * 3), **options)
    tracemalloc.start()
    try:
        image = prepared(open_volume(path, recipe), recipe).image[:, :, :]
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
        path.unlink()
    assert (image.shape, image.sum(), image[1, 2, 3]) == ((50,) * 3, 7, 7)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_raw_shape_in_the_wrong_order(pack):
    noise = np.random.default_rng(0).normal(size=(20, 30, 44)).astype("f4")
    smooth = gaussian_filter(noise, 2)
    raw = {"name": "a.raw", "dtype": "f4"}
    assert "try --shape 20,30,44" in f.read(pack(smooth.tobytes()), shape=(44, 30, 20), **raw)[1]
    for image in (smooth, noise, 0 * noise, np.tile(noise[0, 0, :20], 1320).reshape(20, 30, 44)):
        f.reads_as(pack(image.tobytes()), image, shape=image.shape, **raw)


def test_what_a_batch_asks_of_files_and_folders(tmp_path):
    paths = [tmp_path / name for name in ("1.npy", "2.NPY.GZ", "notes.log")]
    for path in paths:
        path.write_bytes(b"damaged")
    assert [is_array_file(path) for path in paths] == [True, True, False]
    assert not is_one_input(tmp_path) and is_one_input(tmp_path, Recipe(stack=True))
    assert set(files_of(tmp_path, Recipe(stack=True))) == set(paths[:2])
    assert files_of(paths[0], Recipe(mask=paths[1])) == tuple(paths[:2])


def test_a_missing_library_is_named_with_its_extra():
    with pytest.raises(PpgError, match=r"pip install '\.\[formats\]'"):
        Reader("X", "absent.open_x", extra="formats").call("absent.open_x")


@pytest.mark.slow
def test_a_reader_loads_only_when_it_is_used(tmp_path):
    np.save(tmp_path / "a.npy", IMAGE)
    script = (
        "import sys; from ppg_cli.formats.readers.volume import open_volume;"
        "open_volume(sys.argv[1]).read(); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.npy"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "ppg_cli.formats.readers.binary" in loaded
    assert not {"ppg_cli.formats.readers.tiff", "tifffile", "PIL", "nibabel", "h5py"} & set(loaded)
