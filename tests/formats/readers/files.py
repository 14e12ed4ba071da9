"""Files made in memory, by other libraries or byte by byte, and ways to read them."""

import io
import struct
import zipfile
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

from ppg_cli.complexes.cubical import check_shape
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
TYPES = [*INTEGERS, "f2", "f4", "f8"]


def read(data, name="file", **options):
    """The array in `data` (bytes, text or a path), and its notices as one text."""
    data = data.encode() if isinstance(data, str) else data
    source = Source(name, data) if isinstance(data, bytes) else data
    with open_volume(source, Recipe(**options)) as volume, blame(volume.name):
        check_shape(volume.shape)
        array, notices = volume.read(), volume.notices
    assert (array.shape, array.dtype) == (volume.shape, volume.dtype)
    assert array.flags.c_contiguous and array.dtype.isnative
    return array, "\n".join(notices)


def reads_as(data, expected, notice="", name="file", **options):
    """Assert the exact values, and that the notices hold `notice`, or are none without one."""
    array, notices = read(data, name, **options)
    assert array.tolist() == np.asarray(expected).tolist()
    assert notice in notices if notice else not notices, notices


def refused(data, pattern, name="file", **options):
    with pytest.raises(PpgError, match=pattern) as caught:
        read(data, name, **options)
    assert caught.value.file


def values(shape, dtype="u1", seed=0):
    """Random values over the whole range of `dtype`, both of its ends among them."""
    rng, native = np.random.default_rng(seed), np.dtype(dtype).newbyteorder("=")
    if native.kind == "f":
        array, limits = rng.normal(size=shape).astype(native), np.finfo(native)
    else:
        limits = np.iinfo(native)
        array = rng.integers(limits.min, limits.max, shape, native)
    array.flat[0], array.flat[-1] = limits.max, limits.min
    return array.astype(dtype)


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def zipped(name, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, data)
    return stream.getvalue()


def npy(array):
    return written(np.save, array)


def npy_header(shape, dtype="|u1"):
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def tiff(array, **options):
    is_tagged = options.get("imagej") or "colormap" in options
    return written(
        tifffile.imwrite, array, **({} if is_tagged else {"photometric": "minisblack"}) | options
    )


def tiff_pages(*pages, **options):
    """A page for each (array, options), with no description of the whole unless asked for."""
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, **options) as writer:
        for array, own in pages:
            writer.write(array, **{"metadata": None} | own)
    return stream.getvalue()


def with_tag(data, name, value):
    stream = io.BytesIO(data)
    with tifffile.TiffFile(stream) as opened:
        opened.pages.first.tags[name].overwrite(value)
    return stream.getvalue()


def pillow(image, form, **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    return written(image.save, form, **options)


def paletted(indices, colours):
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(np.asarray(colours, np.uint8).tobytes())
    return image


def packed_rows(array, bits):
    """Each row's samples at `bits` bits each, highest first, filled up to a whole byte."""
    digits = array.reshape(len(array), -1, 1).astype(np.int64) >> np.arange(bits)[::-1] & 1
    return [np.packbits(row).tobytes() for row in digits]


def png(array, bits, colour_type, size=None, **chunks):
    """From the standard, as no one library writes every depth."""
    height, width = size or array.shape[:2]
    parts = {
        "IHDR": struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, 0),
        **chunks,
        "IDAT": zlib.compress(b"".join(b"\0" + row for row in packed_rows(array, bits))),
        "IEND": b"",
    }
    tagged = (name.encode() + body for name, body in parts.items())
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(part) - 4).to_bytes(4) + part + zlib.crc32(part).to_bytes(4) for part in tagged
    )


def bmp(indices, bits, colours, size=None):
    height, width = size or indices.shape
    palette = b"".join(bytes([blue, green, red, 0]) for red, green, blue in colours)
    rows = b"".join(row + bytes(-len(row) % 4) for row in packed_rows(indices[::-1], bits))
    start = 54 + len(palette)
    header = struct.pack("<IiiHH16xII", 40, width, height, 1, bits, len(colours), 0)
    return b"BM" + struct.pack("<I4xI", start + len(rows), start) + header + palette + rows


def nifti(array, kind=nibabel.Nifti1Header, order="<", **fields):
    header = kind(endianness=order)
    header.set_data_dtype(array.dtype)
    header.set_data_shape(array.shape)
    for name, value in {"vox_offset": kind.single_vox_offset, **fields}.items():
        header[name] = value
    start = header.binaryblock.ljust(int(header["vox_offset"]), b"\0")
    return start + array.astype(header.get_data_dtype()).tobytes("F")


def dipha(array, shape=None):
    shape = shape or array.shape
    header = [8067171840, 1, np.prod(shape), len(shape), *shape]
    return np.array(header, "<i8").tobytes() + array.astype("<f8").tobytes("F")


def perseus(array):
    return "".join(f"{number}\n" for number in (array.ndim, *array.shape, *array.ravel("F")))
