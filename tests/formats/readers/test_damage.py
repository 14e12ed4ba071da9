"""Damaged files end in an array or in one clear line: never in another error, or in a warning."""

import gzip
import io
import itertools

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile

from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.libraries import ReaderBug
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.prepare import prepared_layout
from tests.formats.readers import files as f

TRIALS = 100
GREY, RGB, VOLUME = f.values((20, 18)), f.values((20, 18, 3)), f.values((3, 20, 18), "u2")
PALETTED = f.paletted(GREY >> 5, f.values((8, 3)))
HYPERSTACK = {"metadata": {"axes": "ZCYX"}}

# With a checksum, damage that is not refused must leave the values as they were.
CHECKED = {
    "a.png": f.pillow(VOLUME[0], "PNG"),
    "palette.png": f.pillow(PALETTED, "PNG"),
    "a.npz": f.written(np.savez, VOLUME),
    "deflated.npz": f.written(np.savez_compressed, VOLUME),
    "a.npy.gz": gzip.compress(f.npy(VOLUME), mtime=0),
    "a.nii.gz": gzip.compress(f.nifti(VOLUME), mtime=0),
    "a.raw.gz": gzip.compress(GREY.tobytes(), mtime=0),
    "a.tif.gz": gzip.compress(f.tiff(GREY), mtime=0),
}
BINARY = CHECKED | {
    "a.npy": f.npy(VOLUME),
    "a.raw": GREY.tobytes(),
    "a.complex": f.dipha(GREY[:4]),
    "1.nii": f.nifti(VOLUME[:, :3], scl_slope=2, scl_inter=1),
    "2.nii": f.nifti(VOLUME[:, :3], nibabel.Nifti2Header, ">"),
    "a.jpg": f.pillow(RGB, "JPEG"),
    "progressive.jpg": f.pillow(GREY, "JPEG", progressive=True),
    "a.bmp": f.pillow(RGB, "BMP"),
    "palette.bmp": f.pillow(PALETTED, "BMP"),
    "a.tif": f.tiff(VOLUME),
    "pages.tif": f.tiff_pages(*((page, {"compression": "lzw"}) for page in VOLUME)),
    "tiles.tif": f.tiff(GREY / 7, tile=(16, 16), compression="zlib", predictor=True, bigtiff=True),
    "packbits.tif": f.pillow(RGB, "TIFF", compression="packbits"),
    "palette.tif": f.pillow(PALETTED, "TIFF"),
    "fax3.tif": f.pillow(GREY > 99, "TIFF", compression="group3"),
    "fax4.tif": f.pillow(GREY > 99, "TIFF", compression="group4"),
    "jpeg.tif": f.pillow(GREY, "TIFF", compression="jpeg"),
    "imagej.tif": f.tiff(VOLUME.reshape(3, 2, 10, 18), imagej=True, **HYPERSTACK),
    "a.ome.tif": f.tiff(VOLUME.reshape(3, 2, 10, 18), ome=True, **HYPERSTACK),
}
TEXT = {
    "a.csv": pd.DataFrame(GREY[:4, :5] / 4).to_csv().encode(),
    "utf-16.csv": pd.DataFrame(GREY[:4, :5] / 4).to_csv(sep=";", decimal=",").encode("utf-16"),
    "a.txt": f.written(np.savetxt, GREY[:4, :5], "%d", header="a title"),
    "perseus.txt": f.perseus(GREY[:4, :5]).encode(),
}
GOOD = BINARY | TEXT


@pytest.fixture(autouse=True)
def silence(recwarn, capfd):
    yield
    assert not recwarn.list
    assert capfd.readouterr() == ("", "")


def outcome(name, data):
    """The values, or None for a refusal."""
    options = {"shape": GREY.shape, "dtype": "u1"} if ".raw" in name else {"channel": 0}
    try:
        kind_of(Source(name, data))
        layout = prepared_layout(Source(name, data), Recipe(**options))
        array, _ = f.read(data, name, **options)
    except PpgError as error:
        assert error.file == name
        assert error.message.isprintable() and len(error.message) < 400, error.message
        assert not isinstance(error, ReaderBug), error
        return None
    assert layout is None or layout[0] == array.shape
    return array


def damage(data, rng):
    """Change, remove, insert or zero a few bytes, mostly near the ends, where headers are."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.beta(0.5, 0.7)) % len(data)
        span = slice(at, at + rng.integers(1, 9))
        match rng.integers(6):
            case 0:
                data[at] ^= 1 << rng.integers(8)
            case 1:
                data[at] = rng.choice(list(b'\0\x7f\xff\n\t ,;."#-e9'))
            case 2:
                data[span] = bytes(len(data[span]))
            case 3:
                data[span] = rng.bytes(len(data[span]))
            case 4:
                del data[span]
            case 5:
                data[at:at] = data[span]
    return bytes(data)


@pytest.mark.parametrize("name", GOOD)
def test_random_damage(name):
    rng = np.random.default_rng(list(name.encode()))
    whole = outcome(name, GOOD[name])
    assert whole is not None
    for _ in range(TRIALS):
        array = outcome(name, damage(GOOD[name], rng))
        if array is not None and name in CHECKED:
            assert np.array_equal(array, whole)


@pytest.mark.parametrize("name", [name for name in BINARY if name.endswith(".tif")])
def test_absurd_numbers_in_the_tags_of_a_tiff(name):
    """The fax decoder, for one, may never return if it is asked for 0 rows."""
    with tifffile.TiffFile(io.BytesIO(GOOD[name])) as tiff:
        tags = [tag.code for tag in tiff.pages[0].tags if isinstance(tag.value, int)]
    for tag, value in itertools.product(tags, (0, 1, 3, 65535)):
        outcome(name, f.with_tag(GOOD[name], tag, value))


@pytest.mark.parametrize("name", BINARY)
def test_truncation_is_refused_unless_no_value_is_lost(name):
    data, whole = GOOD[name], outcome(name, GOOD[name])
    lengths = np.linspace(8, len(data) - 1, TRIALS // 2, dtype=int)
    for length in [*lengths, *range(len(data) - 10, len(data))]:
        array = outcome(name, data[:length])
        assert array is None or np.array_equal(array, whole), length
    f.refused(data[: len(data) // 2], "truncated", name, channel=0, shape=GREY.shape, dtype="u1")


@pytest.mark.parametrize("bug", [TypeError, KeyError, IndexError, ValueError, AssertionError])
@pytest.mark.parametrize("place", ["binary.stored_values", "values.without_fixed"])
def test_a_bug_of_ours_is_not_called_damage(monkeypatch, bug, place):
    def fail(*_, **__):
        raise bug("a slip")

    monkeypatch.setattr(f"ppg_cli.formats.readers.{place}", fail)
    module = place.partition(".")[0]
    with pytest.raises(ReaderBug, match=rf"a\.npy: .*{bug.__name__} in .*{module}, line") as caught:
        f.read(GOOD["a.npy"], "a.npy")
    assert "damaged" not in str(caught.value) and isinstance(caught.value.__cause__, bug)
