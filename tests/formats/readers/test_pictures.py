import io

import numpy as np
import pytest
from PIL import Image

from tests.formats.readers.files import (
    bmp,
    paletted,
    pillow,
    png,
    read,
    reads_as,
    refused,
    tiff,
    values,
)

GREY = values((5, 7))
RGB = values((5, 7, 3))
LOSSLESS = ["PNG", "BMP", "TIFF"]


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_grey_png_is_not_stretched(bits):
    image = values((5, 7), "u2") >> (16 - bits)
    reads_as(png(image, bits, 0), image)
    reads_as(png(image, bits, 0, tRNS=b"\0\0"), image, "alpha")


def test_16_bits_survive_alpha_and_colour():
    pixels = values((5, 7, 4), "u2")
    reads_as(png(pixels[..., :2], 16, 4), pixels[..., 0], "alpha")
    reads_as(png(pixels[..., :3], 16, 2), pixels[..., 1], channel=1)
    reads_as(png(pixels, 16, 6), pixels[..., 3], channel=3)
    reads_as(png(pixels[..., [0, 0, 0, 3]], 16, 6), pixels[..., 0], "alpha")


def test_gamma_and_significant_bits_are_not_applied():
    reads_as(png(GREY, 8, 0, gAMA=(100000).to_bytes(4), sBIT=b"\4"), GREY)


def test_an_opaque_image_needs_no_notice():
    reads_as(pillow(Image.fromarray(GREY).convert("RGBA"), "PNG"), GREY)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_png_palettes(bits):
    indices, colours = GREY >> (8 - bits), values((2**bits, 3), seed=1)
    reads_as(png(indices, bits, 3, PLTE=colours.tobytes()), colours[indices, 2], channel=2)
    greys = colours[:, 0]
    reads_as(png(indices, bits, 3, PLTE=greys.repeat(3).tobytes()), greys[indices])


def test_a_colour_beyond_the_palette_is_not_black():
    indices = np.array([[0, 1, 2]])
    refused(png(indices, 8, 3, PLTE=bytes([9] * 6)), "colour 2 of a palette of 2")
    refused(bmp(indices, 8, [(9, 9, 9)] * 2), "colour 2 of a palette of 2")


@pytest.mark.parametrize("bits", [1, 4, 8])
@pytest.mark.parametrize("greys", [(0, 255), (255, 0), (0, 1), (7, 3)])
def test_bmp_palettes(bits, greys):
    indices = GREY >> 7
    reads_as(bmp(indices, bits, [(g, g, g) for g in greys]), np.array(greys)[indices])


@pytest.mark.parametrize("form", LOSSLESS)
def test_colour_follows_one_rule_in_every_format(form):
    reads_as(pillow(GREY, form), GREY)
    reads_as(pillow(np.stack([GREY] * 3, -1), form), GREY)
    colours = values((256, 3))
    for image, rgb in ((RGB, RGB), (paletted(GREY, colours), colours[GREY])):
        data = pillow(image, form)
        refused(data, "in colour.*--channel luma.*--channel 0, 1 or 2")
        refused(data, "no channel 3", channel=3)
        for channel in range(3):
            reads_as(data, rgb[..., channel], channel=channel)
        reads_as(data, rgb @ [299, 587, 114] / 1000, channel="luma")


def test_colours_of_equal_luma_tie():
    # 299·15 + 114·7 = 587·9
    rgb = np.array([[[15, 0, 7], [0, 9, 0], [77, 77, 77]]], np.uint8)
    reads_as(pillow(rgb, "PNG"), [[5.283, 5.283, 77]], channel="luma")


def test_options_that_do_not_apply_get_a_notice():
    for option, value in {"channel": 1, "key": "a", "shape": (35,), "dtype": "f4"}.items():
        reads_as(pillow(GREY, "PNG"), GREY, f"--{option} is ignored", **{option: value})
    refused(pillow(GREY, "PNG"), "only one frame", frame=1)


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_jpeg(mode, options):
    # Flat blocks of 8×8 pixels are stored without loss.
    blocks = GREY.repeat(8, 0).repeat(8, 1)
    data = pillow(Image.fromarray(blocks).convert(mode), "JPEG", quality=100, **options)
    reads_as(data, blocks)
    reads_as(data + b"what a camera appends", blocks)


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("end", [b"", b"\xff\xd9"])
def test_a_truncated_jpeg_is_not_painted_grey(end, options):
    data = pillow(values((64, 64)), "JPEG", **options)
    refused(data[:-300] + end, "truncated")


@pytest.mark.parametrize("form", ["PNG", "JPEG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_not_applied_in_any_format(form, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    stored = np.array(Image.open(io.BytesIO(pillow(GREY, form))))
    notice = f"EXIF {orientation}" if orientation > 1 else ""
    reads_as(pillow(GREY, form, exif=exif), stored, notice)


def test_faulty_exif_does_no_harm():
    reads_as(png(GREY, 8, 0, eXIf=b"MM\0*\xff\xff"), GREY)


def test_an_animation_is_not_cut_to_its_first_frame():
    frames = {"save_all": True, "append_images": [Image.fromarray(255 - GREY)]}
    refused(pillow(GREY, "PNG", **frames), "animated")


@pytest.mark.parametrize("name", ["a.PNG", "a.jpg", "a.csv", "a.npy", "a"])
def test_content_counts_before_the_name(name):
    reads_as(pillow(GREY, "PNG"), GREY, name=name)
    assert read(tiff(GREY), name)[0].tolist() == GREY.tolist()


@pytest.mark.parametrize(("form", "name"), [("GIF", "GIF"), ("WEBP", "WebP"), ("PPM", "Netpbm")])
def test_other_formats_are_refused_by_name(form, name):
    refused(pillow(GREY, form), f"is a {name} image.*export it")
