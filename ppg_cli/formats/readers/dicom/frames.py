"""The stored values of a DICOM file's frames.

pydicom decodes plain pixels. Compressed ones go to imagecodecs, which ppg has already, and which
spares the further libraries that pydicom would need.
"""

from __future__ import annotations

import io
import struct
from itertools import pairwise
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.encaps import get_frame
from pydicom.pixels import apply_color_lut, as_pixel_options, convert_color_space, get_decoder

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line, padded_jpeg
from ppg_cli.formats.readers.dicom.instance import Instance
from ppg_cli.images.pixels import dimensions
from ppg_cli.runtime.memory import require_memory

_JPEG_FAMILY = (
    *uid.JPEGTransferSyntaxes,
    *uid.JPEGLSTransferSyntaxes,
    *uid.JPEG2000TransferSyntaxes,
)
_ITEM_BYTES = 8  # The least that a compressed frame takes.


def frame_layout(instance: Instance) -> tuple[tuple[int, ...], np.dtype]:
    """A frame's shape, which ends with its samples, and its type."""
    tags = instance.tags
    is_signed = tags.get("PixelRepresentation") or 0
    if tags.BitsAllocated not in range(1, 65) or is_signed not in (0, 1):
        raise damaged("DICOM", "the type of its pixels is not valid")
    shape = (int(tags.Rows), int(tags.Columns), int(tags.get("SamplesPerPixel") or 1))
    kind = "ui"[is_signed] if instance.keyword == "PixelData" else "f"
    return shape, np.dtype(f"{kind}{-(-tags.BitsAllocated // 8)}")


def stored_bits(instance: Instance) -> int:
    return int(instance.tags.get("BitsStored") or instance.tags.BitsAllocated)


def require_frames(instance: Instance) -> None:
    """Refuse pixels that cannot be decoded, or whose bytes are not as many as the header says."""
    tags, syntax = instance.tags, instance.syntax
    if syntax not in (*uid.UncompressedTransferSyntaxes, uid.RLELossless, *_JPEG_FAMILY):
        raise PpgError(
            f"its pixels are encoded as {one_line(syntax.name)}, which is not read; "
            "export it uncompressed"
        )
    if tags.get("HighBit") not in (None, stored_bits(instance) - 1):
        raise PpgError("its values are not in the low bits of its pixels; export it again")
    (rows, columns, samples), _ = frame_layout(instance)
    if syntax.is_encapsulated:
        if not 0 < instance.frames * _ITEM_BYTES < instance.length:
            raise damaged("DICOM", f"it cannot hold {instance.frames:,} frames")
        return
    samples -= tags.get("PhotometricInterpretation") == "YBR_FULL_422"
    bits = rows * columns * samples * tags.BitsAllocated
    nbytes = -(-instance.frames * bits // 8)
    # Some writers pad by as much as a row.
    if not 0 < nbytes <= instance.length <= nbytes + bits // (8 * rows) + 1:
        shape = dimensions((instance.frames, rows, columns)[instance.frames == 1 :])
        sizes = f"{shape} pixels take {nbytes:,} bytes, and it has {instance.length:,}"
        raise damaged("DICOM", sizes)


def read_frame(instance: Instance, frame: int) -> np.ndarray:
    """As row, column, sample. Colour is red, green and blue."""
    shape, dtype = frame_layout(instance)
    require_memory(4 * int(np.prod(shape)) * dtype.itemsize, "decoding a frame")
    options = as_pixel_options(instance.tags, pixel_keyword=instance.keyword)
    with instance.open() as stream:
        if instance.syntax in _JPEG_FAMILY:
            return _from_jpeg(instance, _codestream(stream, frame, options))
        if instance.syntax == uid.RLELossless:
            return _from_runs(instance, _codestream(stream, frame, options))
        if instance.tags.BitsAllocated == 1:
            return _from_bits(stream, frame, shape)
        decoder = get_decoder(instance.syntax)
        options |= {"pixel_vr": instance.representation, "bits_stored": stored_bits(instance)}
        return decoder.as_array(stream, index=frame, **options)[0].reshape(shape)


def coloured(indices: np.ndarray, instance: Instance) -> np.ndarray:
    """The colours of a frame that has a palette."""
    return apply_color_lut(indices[..., 0], instance.tags)[..., :3]


def _codestream(stream: BinaryIO, frame: int, options: dict[str, Any]) -> bytes:
    count, offsets = options["number_of_frames"], options.get("extended_offsets")
    return get_frame(stream, frame, number_of_frames=count, extended_offsets=offsets)


def _from_bits(stream: BinaryIO, frame: int, shape: tuple[int, ...]) -> np.ndarray:
    """Frames follow each other without a gap. pydicom fails on one that starts within a byte."""
    count = int(np.prod(shape))
    skipped, start = divmod(frame * count, 8)
    stream.seek(skipped, io.SEEK_CUR)
    data = np.frombuffer(stream.read(-(-(start + count) // 8)), np.uint8)
    return np.unpackbits(data, bitorder="little")[start : start + count].reshape(shape)


def _from_runs(instance: Instance, data: bytes) -> np.ndarray:
    """Each byte of each sample, the highest first, is a plane of its own in PackBits."""
    (rows, columns, samples), dtype = frame_layout(instance)
    count, *starts = struct.unpack_from("<16I", data)
    planes = np.empty((rows * columns, samples * dtype.itemsize), np.uint8)
    if count != planes.shape[1]:
        raise damaged("DICOM", f"a frame has {count} segments, unlike its header")
    for k, (start, stop) in enumerate(pairwise([*starts[:count], len(data)])):
        # Some writers pad a plane by a byte.
        plane = imagecodecs.packbits_decode(data[start:stop], out=len(planes) + 1)
        if len(plane) < len(planes):
            raise EOFError("a frame's data end before its last pixel")
        planes[:, k] = np.frombuffer(plane, np.uint8, len(planes))
    values = planes.view(dtype.newbyteorder(">")).reshape(rows, columns, samples)
    return _in_rgb(_stored_part(values, instance), _is_luma_chroma(instance))


def _from_jpeg(instance: Instance, data: bytes) -> np.ndarray:
    shape, dtype = frame_layout(instance)
    is_luma_chroma = _is_luma_chroma(instance)

    def decoded(decode: Any, data: bytes, **options: Any) -> np.ndarray:
        # With its room given, a frame cannot take more memory than the header said.
        values = decode(data, out=bytearray(int(np.prod(shape)) * dtype.itemsize), **options)
        if np.atleast_3d(values).shape != shape:
            raise damaged("DICOM", f"a frame is {dimensions(values.shape)}, unlike its header")
        return values.reshape(shape)

    if instance.syntax in uid.JPEG2000TransferSyntaxes:
        values = decoded(imagecodecs.jpeg2k_decode, data, planar=False)
        if values.dtype.kind == dtype.kind:
            return _in_rgb(values.astype(dtype), is_luma_chroma)
    elif instance.syntax in uid.JPEGLSTransferSyntaxes:
        values = decoded(imagecodecs.jpegls_decode, data)
    else:
        # The header says what the colours are, so the decoder must not guess and convert them.
        as_stored = {"colorspace": "RGB", "outcolorspace": "RGB"} if shape[2] == 3 else {}
        values = decoded(imagecodecs.jpeg_decode, data, **as_stored)
        again = decoded(imagecodecs.jpeg_decode, padded_jpeg(data), **as_stored)
        if not np.array_equal(values, again):
            raise damaged("DICOM", "a frame's data end before its last pixel")
        is_luma_chroma |= shape[2] == 3 and data[6:10] == b"JFIF"
    return _in_rgb(_stored_part(values, instance), is_luma_chroma)


def _stored_part(values: np.ndarray, instance: Instance) -> np.ndarray:
    """The low bits that count. Most codecs know no sign, which is the highest of them."""
    dtype = frame_layout(instance)[1]
    unused = 8 * dtype.itemsize - stored_bits(instance)
    return values.astype(dtype) << unused >> unused


def _is_luma_chroma(instance: Instance) -> bool:
    return str(instance.tags.get("PhotometricInterpretation")).startswith("YBR_FULL")


def _in_rgb(values: np.ndarray, is_luma_chroma: bool) -> np.ndarray:
    return convert_color_space(values, "YBR_FULL", "RGB") if is_luma_chroma else values
