import gzip
import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.formats.readers.files import (
    TYPES,
    paletted,
    pillow,
    read,
    reads_as,
    refused,
    tiff,
    tiff_pages,
    values,
    with_tag,
)

GREY = values((5, 7))
VOLUME = values((4, 5, 7), "u2")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_arrives_exactly(dtype, order):
    image = values((5, 7), dtype)
    reads_as(tiff(image, byteorder=order), image)
    assert read(tiff(image, byteorder=order))[0].dtype == dtype


@pytest.mark.parametrize("bits", [1, 2, 4, 10, 12, 14, 24])
def test_packed_samples_are_not_stretched(bits):
    image = values((5, 7), "u4") >> (32 - bits)
    reads_as(tiff(image.astype(np.min_scalar_type(2**bits - 1)), bitspersample=bits), image)


@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16)}, {"rowsperstrip": 3}, {"bigtiff": True}])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd", "lzma", "png"])
def test_compressions_and_layouts(compression, layout):
    volume = values((2, 20, 37), "u2")
    reads_as(tiff(volume, compression=compression, **layout), volume)


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4", "f8"])
def test_predictors(dtype):
    image = values((9, 7), dtype)
    reads_as(tiff(image, compression="lzw", predictor=True), image)


@pytest.mark.parametrize("compression", ["raw", "tiff_ccitt", "group3", "group4", "tiff_lzw"])
def test_one_bit_as_libtiff_writes_it(compression):
    mask = values((9, 21)) > 100
    reads_as(pillow(mask, "TIFF", compression=compression), mask)


def test_jpeg_within_tiff():
    flat = np.full((16, 16, 3), (200, 100, 40), np.uint8)
    green, _ = read(tiff(flat, photometric="rgb", compression="jpeg"), channel=1)
    assert np.abs(green - 100.0).max() <= 2


def test_gzipped():
    reads_as(gzip.compress(tiff(VOLUME)), VOLUME)


def test_white_is_zero_is_not_applied():
    reads_as(tiff(GREY, photometric="miniswhite"), GREY, "white-is-zero")


@pytest.mark.parametrize("scale", [256, 257])
def test_a_grey_palette_is_applied(scale):
    greys = np.random.default_rng(0).permutation(256).astype(np.uint16)
    reads_as(tiff(GREY, colormap=np.tile(greys * scale, (3, 1))), greys[GREY])


def test_a_palette_of_16_bits_keeps_them():
    colours = values((3, 256), "u2")
    refused(tiff(GREY, colormap=colours), "in colour.*--channel")
    reads_as(tiff(GREY, colormap=colours), colours[2][GREY], channel=2)


def test_each_page_has_its_own_palette():
    rising = np.arange(256).repeat(3)
    first, second = paletted(GREY, rising), paletted(GREY, rising[::-1])
    reads_as(pillow(first, "TIFF", save_all=True, append_images=[second]), [GREY, 255 - GREY])


@pytest.mark.parametrize("shape", [(3, 5, 7), (4, 5, 7), (5, 7, 3), (5, 7, 4), (3, 3, 3, 3)])
def test_an_axis_of_three_or_four_is_not_taken_for_colour(shape):
    reads_as(tiff(values(shape)), values(shape))


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_colour_is_told_by_its_tag(planar):
    rgb = values((3, 3, 3), "u2")
    data = tiff(rgb, photometric="rgb", planarconfig=planar)
    refused(data, "in colour.*--channel")
    reads_as(data, rgb[..., 1] if planar == "contig" else rgb[1], channel=1)


def test_a_stack_of_colour_pages():
    rgb = values((2, 5, 7, 3))
    reads_as(tiff(rgb, photometric="rgb"), rgb[..., 2], channel=2)
    reads_as(tiff(np.stack([VOLUME] * 3, -1), photometric="rgb"), VOLUME)


def test_samples_that_are_not_red_green_and_blue_have_no_luma():
    cmyk = values((5, 7, 4))
    refused(tiff(cmyk, photometric="separated"), "4 channels.*--channel 0 to 3", channel="luma")
    reads_as(tiff(cmyk, photometric="separated"), cmyk[..., 3], channel=3)


def test_alpha_is_ignored():
    data = tiff(np.stack([GREY, GREY[::-1]], -1), extrasamples=["unassalpha"])
    reads_as(data, GREY, "alpha")


@pytest.mark.parametrize("own", [{}, {"metadata": {}}, {"compression": "lzw"}])
def test_plain_pages_are_slices(own):
    data = tiff_pages(*((page, own) for page in VOLUME))
    reads_as(data, VOLUME)
    reads_as(data, VOLUME[2], frame=2)
    refused(data, "no frame 4.*--frame 0 to 3", frame=4)


def test_pages_in_several_compressions_keep_their_order():
    compressions = [None, "lzw", None, "zlib"]
    pages = ((page, {"compression": c}) for page, c in zip(VOLUME, compressions, strict=True))
    reads_as(tiff_pages(*pages), VOLUME)


@pytest.mark.parametrize("odd", [GREY.T, GREY.astype("i1")])
def test_a_page_unlike_the_rest_is_named(odd):
    data = tiff_pages(*((odd if k == 4 else GREY, {}) for k in range(12)))
    refused(data, "pages differ.*page 4.*--frame 0 to 11")
    reads_as(data, odd, frame=4)


def test_a_thumbnail_is_skipped():
    reads_as(tiff_pages((GREY, {}), (GREY[::2, ::2], {"subfiletype": 1})), GREY, "thumbnail")


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
def test_a_hyperstack_lists_its_channels_and_frames(kind):
    film = values((3, 4, 2, 5, 7), "u2")
    data = tiff(film, metadata={"axes": "TZCYX"}, **{kind: True})
    refused(data, "3 frames.*--frame 0 to 2.*2 channels.*--channel 0 to 1")
    refused(data, "2 channels", frame=0, channel="luma")
    refused(data, "no channel 2", frame=0, channel=2)
    reads_as(data, film[2, :, 1], frame=2, channel=1)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
@pytest.mark.parametrize(("axis", "option"), [("T", "frame"), ("C", "channel")])
def test_one_shape_is_depth_time_or_colour_by_its_tags(kind, axis, option):
    reads_as(tiff(VOLUME, metadata={"axes": "ZYX"}, **{kind: True}), VOLUME)
    data = tiff(VOLUME, metadata={"axes": axis + "YX"}, **{kind: True})
    refused(data, f"4 {option}s.*--{option}")
    reads_as(data, VOLUME[3], **{option: 3})


def test_a_large_imagej_stack_describes_its_first_page_only():
    data = tiff(VOLUME, imagej=True, truncate=True, byteorder=">", metadata={"axes": "ZYX"})
    reads_as(data, VOLUME)
    refused(data[:-20], "truncated")


def test_ome_names_its_channels():
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    refused(tiff(VOLUME[:2], ome=True, metadata=metadata), r"2 channels \(DAPI, GFP\)")


def test_ome_with_several_images_asks_for_one():
    images = [(VOLUME, {"metadata": {"axes": "ZYX"}, "photometric": "minisblack"})]
    data = tiff_pages(*images, (GREY, {"metadata": {"Name": "map"}}), ome=True)
    refused(data, "2 separate images.*--key 0 to 1")
    reads_as(data, VOLUME, key="0")
    reads_as(data, GREY, key="map")


def ome_xml(planes, listed):
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="7" SizeY="5" SizeZ="{planes}" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{listed}</Pixels></Image></OME>'
    )


def ome_pages(pages, xml):
    return tiff_pages((pages[0], {"description": xml}), *((page, {}) for page in pages[1:]))


def test_ome_planes_come_in_the_order_of_the_metadata():
    listed = "".join(f'<TiffData IFD="{3 - z}" FirstZ="{z}" PlaneCount="1"/>' for z in range(4))
    reads_as(ome_pages(VOLUME, ome_xml(4, listed)), VOLUME[::-1])


@pytest.mark.parametrize(
    ("pages", "listed"),
    [
        (3, '<TiffData PlaneCount="4"/>'),
        (3, "<TiffData/>"),
        (1, '<TiffData PlaneCount="4"/>'),
        (1, '<TiffData PlaneCount="1"/>'),
        (3, '<TiffData PlaneCount="2"/><TiffData IFD="2" FirstZ="3" PlaneCount="1"/>'),
        (3, '<TiffData FirstZ="1" PlaneCount="3"/>'),
    ],
)
def test_a_missing_ome_plane_is_refused(pages, listed):
    refused(ome_pages(VOLUME[:pages], ome_xml(4, listed)), "missing")


@pytest.mark.parametrize("lost", ["</OME>", "</Pixels>"])
def test_broken_ome_metadata_does_not_turn_channels_into_depth(lost):
    data = tiff(VOLUME, ome=True, metadata={"axes": "CYX"})
    refused(data.replace(lost.encode(), b" " * len(lost)), "OME")


def test_an_ome_set_is_read_across_its_files(tmp_path):
    listed = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID>'
        "</TiffData>"
        for z in range(4)
    )
    for z, plane in enumerate(VOLUME):
        xml = ome_xml(4, listed).replace("<OME ", f'<OME UUID="urn:uuid:{z}" ')
        (tmp_path / f"z{z}.ome.tif").write_bytes(ome_pages([plane], xml))
    reads_as(tmp_path / "z1.ome.tif", VOLUME)
    (tmp_path / "z2.ome.tif").unlink()
    refused(tmp_path / "z1.ome.tif", "missing.*one folder")


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("pages", [1, 3])
def test_imagej_with_fewer_pages_than_it_lists(pages, compression):
    description = tifffile.imagej_description(VOLUME.shape, axes="ZYX")
    own = {"compression": compression}
    rest = ((page, own) for page in VOLUME[1:pages])
    refused(tiff_pages((VOLUME[0], own | {"description": description}), *rest), "truncated")


def test_a_description_that_an_editor_left_behind():
    """Pillow and ImageMagick copy the description when they crop."""
    stale = pillow(Image.fromarray(GREY), "TIFF", description='{"shape": [50, 70]}')
    reads_as(stale, GREY, "description is ignored")


@pytest.mark.parametrize("tag", ["TileOffsets", "TileByteCounts"])
def test_an_absent_tile_is_not_filled_with_zeros(tag):
    data = tiff(values((16, 32)), tile=(16, 16), compression="zlib")
    refused(with_tag(data, tag, (256, 0)), "part of page 0 is missing")


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits", "group3", "group4", "jpeg"])
def test_a_strip_that_ends_early_is_not_filled(compression):
    image = values((32, 32))
    data = pillow(image > 99 if "group" in compression else image, "TIFF", compression=compression)
    refused(with_tag(with_tag(data, "RowsPerStrip", 64), "ImageLength", 64), "damaged")
    refused(with_tag(data, "StripByteCounts", 200), "damaged")


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("pages", [1, 3, 120])
def test_pages_that_run_in_a_loop(pages, bigtiff):
    data = bytearray(tiff_pages(*[(GREY, {})] * pages, bigtiff=bigtiff, byteorder="<"))
    with tifffile.TiffFile(io.BytesIO(data)) as opened:
        last, pointer = opened.pages[-1].offset, opened.pages.next_page_offset
    data[pointer : pointer + 4] = last.to_bytes(4, "little")
    refused(bytes(data), "loop")


def test_what_cannot_be_decoded_is_named():
    refused(tiff(GREY.astype("c8")), "complex")
    refused(with_tag(tiff(GREY), "Compression", 32809), r"compression \(THUNDERSCAN\)")
