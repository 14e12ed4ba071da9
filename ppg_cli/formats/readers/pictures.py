"""PNG, JPEG and BMP."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, padded_jpeg
from ppg_cli.formats.readers.channels import apply_palette, fewest_samples, require_colours
from ppg_cli.formats.readers.header import Header, Index, Opened, orientation_notices
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.memory import require_memory

_ORIENTATION = 274
# The bits of a PNG's colour type.
_PALETTE, _COLOUR, _ALPHA = 1, 2, 4


def open_png(file: Opened, recipe: Recipe) -> Header:
    """libpng decodes it, since Pillow cuts 16-bit colour and alpha to 8 bits."""
    from PIL.PngImagePlugin import PngImageFile

    data = _contents(file.stream)
    chunks = _png_chunks(data)
    width, height, bits, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    if b"acTL" in chunks and int.from_bytes(chunks[b"acTL"][:4]) > 1:
        raise PpgError("it is an animated PNG; save its frames apart, or as a TIFF stack")
    if colour_type & _PALETTE and recipe.channel == "index":
        return _indices("PNG", (height, width), lambda: PngImageFile(io.BytesIO(data)))
    rgb = bool(colour_type & _COLOUR)
    alpha = bool(colour_type & _ALPHA) or b"tRNS" in chunks
    shape = (height, width, (3 if rgb else 1) + alpha)

    def decode(index: Index) -> np.ndarray:
        import imagecodecs

        pixels = imagecodecs.png_decode(data).reshape(height, width, -1)
        if colour_type & _PALETTE and (colours := len(chunks[b"PLTE"]) // 3) < 2**bits:
            # libpng paints black what the palette lacks.
            require_colours(np.array(PngImageFile(io.BytesIO(data))), colours, "PNG")
        # libpng passes over a tRNS chunk that is not valid.
        header.alpha = pixels.shape[-1] in (2, 4)
        if bits < 8 and not colour_type & _PALETTE:
            pixels //= 255 // (2**bits - 1)  # It stretches 1, 2 and 4 bits to 8.
        return pixels[index[:2]]

    dtype = np.dtype(np.uint16 if bits == 16 else np.uint8)
    header = Header("PNG", shape, dtype, decode, "..S", rgb=rgb, alpha=alpha)
    header.palette = bool(colour_type & _PALETTE)
    if b"eXIf" in chunks:
        header.notices += _exif_notices(bytes(chunks[b"eXIf"]))
    return header


def open_jpeg(file: Opened, recipe: Recipe) -> Header:
    # Image.open would apply Pillow's own limit on pixels, which is not ours.
    from PIL.JpegImagePlugin import JpegImageFile

    data = _contents(file.stream)
    image = JpegImageFile(io.BytesIO(data))
    shape = (image.height, image.width, len(image.getbands()))

    def decode(index: Index) -> np.ndarray:
        pixels = np.array(image)
        if not np.array_equal(pixels, np.array(JpegImageFile(io.BytesIO(padded_jpeg(data))))):
            raise damaged("JPEG", "its data end before its last pixel")
        return pixels.reshape(shape)[index]

    return Header(
        "JPEG",
        shape,
        np.dtype(np.uint8),
        decode,
        "..S",
        rgb=image.mode == "RGB",
        notices=_exif_notices(image.info.get("exif", b"")),
    )


def open_bmp(file: Opened, recipe: Recipe) -> Header:
    from PIL.BmpImagePlugin import BmpImageFile

    data = bytearray(_contents(file.stream))
    start = 14 + int.from_bytes(data[14:18], "little")
    palette = None
    if BmpImageFile(io.BytesIO(data)).mode in ("1", "L", "P"):
        # Pillow takes the bit depth from a palette that is grey, and misreads the pixels if that
        # is not the file's. So it is shown a palette whose first colour is not black.
        blue, data[start] = data[start], 1
        image = BmpImageFile(io.BytesIO(data))
        if recipe.channel == "index":
            return _indices("BMP", (image.height, image.width), lambda: image)
        assert image.palette is not None
        entry = len(image.palette.rawmode or "")
        table = np.frombuffer(bytes([blue, *image.palette.palette[1:]]), np.uint8)
        if len(table) % entry:
            raise EOFError("it ends within its palette")
        palette = fewest_samples(table.reshape(-1, entry)[:, 2::-1])
    else:
        image = BmpImageFile(io.BytesIO(data))
    samples = len(image.getbands()) if palette is None else palette.shape[1]

    def decode(index: Index) -> np.ndarray:
        pixels = np.array(image)
        return (pixels if palette is None else apply_palette(pixels, palette, "BMP"))[index]

    shape = (image.height, image.width, samples)
    dtype = np.dtype(np.uint8)
    header = Header("BMP", shape, dtype, decode, "..S", rgb=samples > 1, alpha=samples == 4)
    header.palette = palette is not None
    return header


def _indices(form: str, shape: tuple[int, int], image: Callable[[], Any]) -> Header:
    """The numbers that a palette image stores."""

    def decode(index: Index) -> np.ndarray:
        return np.array(image())[index]

    return Header(form, shape, np.dtype(np.uint8), decode, used_options=("channel",))


def _contents(stream: BinaryIO) -> bytes:
    require_memory(3 * stream.seek(0, io.SEEK_END), "reading the file")
    stream.seek(0)
    return stream.read()


def _png_chunks(data: bytes) -> dict[bytes, memoryview]:
    """The first chunk of each type. libpng would stop before the end, and miss a truncation."""
    chunks: dict[bytes, memoryview] = {}
    view, start = memoryview(data), 8
    while b"IEND" not in chunks:
        end = start + 8 + int.from_bytes(view[start : start + 4])
        if end + 4 > len(data):
            raise damaged("PNG", "it ends too early")
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise damaged("PNG", f"the checksum of the chunk at byte {start} is wrong")
        chunks.setdefault(data[start + 4 : start + 8], view[start + 8 : end])
        start = end + 4
    return chunks


def _exif_notices(data: bytes) -> list[str]:
    from PIL.Image import Exif

    exif = Exif()
    try:
        exif.load(data)
        return orientation_notices(exif.get(_ORIENTATION))
    except (SyntaxError, ValueError, OSError, struct.error):
        return []  # Cameras write faulty EXIF, and the pixels do not depend on it.
