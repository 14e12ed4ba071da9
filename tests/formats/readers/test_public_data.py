"""Other people's files, each held to a reader that ppg does not use for it."""

import zlib

import gudhi
import nibabel
import numpy as np
import pytest
from imagecodecs import jpeg8_decode
from PIL import Image, ImageSequence

from ppg_cli.formats.readers.volume import open_volume
from tests.formats.readers.files import read, reads_as, refused


def by_pillow(path, mode=None):
    with Image.open(path) as image:
        pages = [
            np.array(page.convert(mode) if mode else page)
            for page in ImageSequence.all_frames(image)
        ]
    return pages[0] if len(pages) == 1 else pages


def png_of_16_bits(path):
    """By the standard's five filters, for a file of 32×32 pixels in one IDAT chunk."""
    packed = zlib.decompressobj().decompress(path.read_bytes().partition(b"IDAT")[2])
    rows = np.frombuffer(packed, np.uint8).reshape(32, -1).tolist()
    step = len(rows[0]) // 32
    out = np.zeros((33, 33 * step), int)
    for y, (method, *row) in enumerate(rows, 1):
        for x, byte in enumerate(row, step):
            a, b, c = out[y, x - step], out[y - 1, x], out[y - 1, x - step]
            nearest = min((a, b, c), key=lambda v, p=a + b - c: abs(p - v))
            out[y, x] = (byte + (0, a, b, (a + b) // 2, nearest)[method]) % 256
    return out[1:, step:].reshape(32, 32, -1, 2) @ [256, 1]


@pytest.mark.parametrize(
    "name",
    [
        "images/10ct_32bit_128.tiff",
        "images/12bit.cropped.tif",
        "images/16bit.MM.cropped.tif",
        "images/16bit.MM.deflate.tif",
        "images/16bit.s.tif",
        "images/basi0g16.png",
        "images/basn0g01.png",
        "images/basn0g16.png",
        "images/coffee.tif",
        "images/input3_uint16_zyx.tiff",
        "volumes/electrode.tiff",
    ],
)
def test_grey(public_data, name):
    array, notices = read(public_data / name)
    assert np.array_equal(array, by_pillow(public_data / name))
    assert not notices


@pytest.mark.parametrize(
    "name", ["basn3p08.png", "tbbn3p08.png", "hopper_bigtiff.tif", "shapes_lzw_tiled.tif"]
)
def test_colour(public_data, name):
    path = public_data / "images" / name
    refused(path, "in colour")
    for channel in range(3):
        assert np.array_equal(read(path, channel=channel)[0], by_pillow(path, "RGBA")[..., channel])


def test_png_with_alpha_or_16_bits_of_colour(public_data):
    images = public_data / "images"
    reads_as(images / "basn4a08.png", by_pillow(images / "basn4a08.png")[..., 0], "alpha")
    reads_as(images / "basn4a16.png", png_of_16_bits(images / "basn4a16.png")[..., 0], "alpha")
    for channel, expected in enumerate(np.moveaxis(png_of_16_bits(images / "basn2c16.png"), 2, 0)):
        reads_as(images / "basn2c16.png", expected, channel=channel)


def test_white_is_zero(public_data):
    """Pillow gives what is shown, stretched to 8 bits, and ppg what is stored."""
    images = public_data / "images"
    shown = by_pillow(images / "hopper4.tif") // 17
    reads_as(images / "hopper4.tif", shown)
    reads_as(images / "hopper4I.tif", 15 - shown, "white-is-zero")
    reads_as(images / "hopper_g4.tif", ~by_pillow(images / "hopper_g4.tif"), "white-is-zero")


def test_jpeg(public_data):
    grey, turned = (public_data / f"images/hopper_{n}.jpg" for n in ("gray", "orientation_6"))
    reads_as(grey, jpeg8_decode(grey.read_bytes()))
    reads_as(turned, jpeg8_decode(turned.read_bytes())[..., 1], "EXIF 6", channel=1)


def test_the_float_predictor(public_data):
    """The same picture is there in bytes."""
    floats = public_data / "images/shapes_lzw_predictor3.tif"
    twin = by_pillow(public_data / "images/shapes_lzw_tiled.tif")
    for channel in range(3):
        assert np.allclose(read(floats, channel=channel)[0], twin[..., channel] / 255, atol=1e-4)


def test_stacks(public_data):
    ome = public_data / "images/z-series.ome.tif"
    reads_as(ome, np.array(by_pillow(ome)).view(np.int8))
    hyperstack = public_data / "images/input7_uint8_zcyx.tif"
    refused(hyperstack, "2 channels")
    reads_as(hyperstack, by_pillow(hyperstack)[1::2], channel=1)


def test_pages_of_unequal_size(public_data):
    path = public_data / "images/multipage.tiff"
    refused(path, "page 0 is 10×10.*page 2 is 20×20.*--frame")
    for frame, rgb in enumerate(by_pillow(path, "RGB")):
        reads_as(path, rgb @ [299, 587, 114] / 1000, frame=frame, channel="luma")


@pytest.mark.parametrize("name", ["T1", "bonsai", "engine"])
def test_nifti(public_data, name):
    path = public_data / f"volumes/{name}.nii.gz"
    assert np.array_equal(read(path)[0], nibabel.load(path).dataobj)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("noise_3_16", (16,) * 3),
        ("noise_4_8", (8,) * 4),
        ("ramp_3_16", (16,) * 3),
        ("smooth_16", (16,) * 3),
    ],
)
def test_dipha(public_data, name, shape):
    path = public_data / f"dipha/{name}.complex"
    stored = np.fromfile(path, "<f8")[4 + len(shape) :]
    reads_as(path, stored.reshape(shape[::-1]).T, "DIPHA")
    refused(next(path.parent.glob(f"{name[:6]}*.diagram")), "DIPHA persistence diagram")


@pytest.mark.parametrize(
    "name", ["CubicalOneSphere", "CubicalTwoSphere", "cubicalcomplexdoc", "sinusoid"]
)
def test_perseus(public_data, name):
    path = public_data / f"perseus/{name}.txt"
    cubes = gudhi.CubicalComplex(perseus_file=str(path)).top_dimensional_cells()
    reads_as(path, cubes, "Perseus")


def test_periodic_perseus(public_data):
    assert open_volume(public_data / "perseus/2d_torus.txt").periodic == (0, 1)
