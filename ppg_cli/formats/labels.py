"""Writing a label image a box at a time: as TIFF, .npy, NIfTI, NRRD or OME-Zarr.

Each is indexed as the image that it labels, holds as much of the scan's place as its format can,
and has a legend in JSON, which says what it is.
"""

from __future__ import annotations

import functools
import importlib.util
import io
import json
import math
import shutil
import struct
import tempfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError, not_installed
from ppg_cli.formats.archive import NpyHeader
from ppg_cli.formats.output import PathName, output_folder
from ppg_cli.images.geometry import METRIC, Geometry, convertible
from ppg_cli.images.pixels import Box, Pixels, box_shape, pieces, within
from ppg_cli.runtime import report, threads
from ppg_cli.runtime.boxes import read_box

ENDINGS = {
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
    **{f".{format}": format for format in ("npy", "nii", "nii.gz", "nrrd", "zarr")},
}
# ImageJ has no integers beyond 16 bits, and its floats hold them exactly up to here.
MAX_TIFF_LABELS = 2**24

# Labels come in long runs, so the quickest compression does nearly as well as any.
_LEVEL = 1
_PART_BYTES = 2**18  # compressed by one thread
_CHUNKS = {2: (1024, 1024), 3: (64, 128, 128), 4: (1, 64, 128, 128)}
_NIFTI_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_OME_UNITS = {unit: name for unit, (name, _) in METRIC.items()} | {"inch": "inch"}


@dataclass(frozen=True, eq=False)
class LabelImage:
    """`pixels` holds 0, and labels from 1 to `count`. Each is read once, by the calling thread.

    `legend` begins with a `header`. Temporary files go to the folder `scratch`, if it is given.
    """

    pixels: Pixels
    count: int
    geometry: Geometry
    legend: Mapping[str, Any]
    scratch: str | None = None

    @property
    def dtype(self) -> np.dtype:
        return np.min_scalar_type(self.count).newbyteorder("<")

    @property
    def description(self) -> str:
        own = {"shape": list(map(int, self.pixels.shape)), "count": int(self.count)}
        return json.dumps({**self.legend, **own, **self.geometry.meta()}, allow_nan=False)

    def temporary_file(self) -> BinaryIO:
        if self.scratch:
            Path(self.scratch).mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=self.scratch)


@functools.singledispatch
def as_label_image(result: object) -> LabelImage:
    """A kind whose results have labels registers how they are got."""
    if not isinstance(result, LabelImage):
        raise PpgError(f"a {type(result).__name__} has no label image; write another format")
    return result


def write_label_folder(image: LabelImage, path: PathName) -> None:
    """As Zarr. It appears whole or not at all."""
    _require_room(image.pixels.shape, image.count, "zarr")
    with output_folder(path) as folder:
        _write_zarr(image, folder)


def write_labels(image: LabelImage, stream: BinaryIO, format: str) -> None:
    """In any format but Zarr, which is a folder."""
    assert format != "zarr"
    _require_room(image.pixels.shape, image.count, format)
    if format == "tiff":
        _write_tiff(image, stream)
    elif format == "npy":
        stream.writelines(_npy(image))
    elif format == "nrrd":
        stream.write(_nrrd_header(image))
        stream.writelines(_gzipped(_row_major(image)))
    else:
        stream.writelines(_nifti(image) if format == "nii" else _gzipped(_nifti(image)))


def require_room_for_labels(shape: tuple[int, ...], formats: Collection[str]) -> None:
    """Before the work, refuse a shape that any label image among these formats cannot hold."""
    for format in sorted({*formats} & {*ENDINGS.values()}):
        _require_room(shape, 0, format)


def _require_room(shape: tuple[int, ...], count: int, format: str) -> None:
    if format == "tiff" and count > MAX_TIFF_LABELS:
        raise PpgError(
            f"a TIFF holds up to {MAX_TIFF_LABELS:,} labels, and there are {count:,}; "
            "write .nii.gz, .nrrd, .zarr or .npy, or choose fewer with --top"
        )
    fewest = 2 if format == "zarr" else 1
    if format != "npy" and not fewest <= len(shape) <= 4:
        cause = f"labels as {format} have {fewest} to 4 axes, and these have {len(shape)}"
        raise PpgError(f"{cause}; write .npy")
    if format == "zarr" and not importlib.util.find_spec("zarr"):
        raise not_installed("writing Zarr", "zarr", "formats")


def _row_major(image: LabelImage) -> Iterator[NDArray]:
    for box in pieces(image.pixels.shape):
        yield np.ascontiguousarray(image.pixels[box], image.dtype)


def _column_major(image: LabelImage) -> Iterator[NDArray]:
    """A slab across the last axis is strewn over a lazy image. So its pieces are transposed into a
    file, in which each has its part of any such slab in one stretch.
    """
    shape, dtype = image.pixels.shape[::-1], image.dtype
    with image.temporary_file() as file:
        stored = []
        for box, piece in zip(pieces(shape[::-1]), _row_major(image), strict=True):
            stored.append((box[::-1], file.tell()))
            file.write(np.ascontiguousarray(piece.T).data)
        for box in pieces(shape):
            slab = np.empty(box_shape(box), dtype)
            for held, offset in stored:
                if both := _overlap(box, held):
                    part = read_box(file, offset, box_shape(held), dtype, within(both, held))
                    slab[within(both, box)] = part
            yield slab


def _overlap(box: Box, other: Box) -> Box | None:
    pairs = zip(box, other, strict=True)
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return both if min(box_shape(both)) > 0 else None


def _gzipped(contents: Iterable[Any]) -> Iterator[bytes]:
    """One gzip member, as some readers take no more, of parts that are deflated side by side."""

    def deflated(part: memoryview) -> bytes:
        packer = zlib.compressobj(_LEVEL, wbits=-15)
        return packer.compress(part) + packer.flush(zlib.Z_FULL_FLUSH)

    yield b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # with no date
    checksum = length = 0
    for content in contents:
        data = memoryview(content).cast("B")
        starts = range(0, len(data), _PART_BYTES)
        yield from threads.each(deflated, [data[k : k + _PART_BYTES] for k in starts])
        checksum, length = zlib.crc32(data, checksum), length + len(data)
    yield zlib.compress(b"", wbits=-15) + struct.pack("<II", checksum, length % 2**32)


def _write_tiff(image: LabelImage, stream: BinaryIO) -> None:
    """In ImageJ's layout, with the legend as the text that it shows under Show Info."""
    import tifffile

    shape = image.pixels.shape
    dtype = image.dtype if image.dtype.itemsize <= 2 else np.dtype("<f4")
    # tifffile's planes leave out the last axes if these have the length 1.
    axes = max([min(len(shape), 2), *(a + 1 for a, n in enumerate(shape) if n > 1)])
    height, width = (1, *shape[:axes])[-2:]
    rows = min(max(_PART_BYTES // (width * dtype.itemsize), 1), height)
    metadata = {"axes": "TZYX"[-len(shape) :], "min": 0, "max": max(image.count, 1)}
    resolution, calibration = _imagej_calibration(image.geometry)
    # The strips' total size decides the kind of TIFF; and that is written out of order.
    with image.temporary_file() as strips, image.temporary_file() as file:
        lengths = [strips.write(strip) for strip in _strips(image.pixels, axes, dtype, rows)]
        is_big = strips.tell() > 4e9
        strips.seek(0)
        tifffile.imwrite(
            tifffile.FileHandle(file, "w", name="labels"),
            map(strips.read, lengths),
            shape=shape,
            dtype=dtype,
            bigtiff=is_big,
            byteorder="<",
            # Readers drop the axes of length 1 from ImageJ's layout, but keep them in tifffile's.
            imagej=len(shape) > 1 and 1 not in shape and not is_big,
            photometric="minisblack" if len(shape) > 1 else None,  # which one row cannot take
            compression="zlib",
            rowsperstrip=rows,
            software="ppg",
            resolution=resolution,
            resolutionunit="none",
            metadata=metadata | calibration,
            extratags=tifffile.imagej_metadata_tag({"Info": image.description}, "<"),
        )
        file.seek(0)
        shutil.copyfileobj(file, stream)


def _strips(pixels: Pixels, axes: int, dtype: np.dtype, rows: int) -> Iterator[bytes]:
    """So many rows of a plane at a time, compressed. The planes lie in the first `axes`."""
    from imagecodecs import deflate_encode

    def packed(strip: NDArray) -> bytes:
        return bytes(deflate_encode(np.asarray(strip, dtype).tobytes(), level=_LEVEL))

    strip = (*[1] * axes, rows, *pixels.shape[axes - 1 :])[-len(pixels.shape) :]
    for box in pieces(pixels.shape, strip):
        piece = np.atleast_2d(pixels[box].reshape(box_shape(box)[:axes]))
        planes = piece.reshape(-1, *piece.shape[-2:])
        starts = range(0, piece.shape[-2], rows)
        yield from threads.each(packed, [plane[k : k + rows] for plane in planes for k in starts])


def _imagej_calibration(geometry: Geometry) -> tuple[tuple[float, float] | None, dict[str, Any]]:
    """The pixels per unit along x and y, and what ImageJ keeps in its ASCII description."""
    if geometry == Geometry.unknown(len(geometry.lengths)):
        return None, {}
    x, y, *slower = geometry.lengths[::-1] * (1 + (len(geometry.lengths) == 1))
    # A TIFF holds those two as fractions of 32-bit integers.
    if not all(1e-9 < length < 1e5 for length in (x, y)):
        report.notice("a TIFF's tags cannot hold this voxel size; it is in the legend alone")
        return None, {}
    unit = geometry.unit or ("unit" if geometry.has_size else "pixel")
    fields: dict[str, Any] = dict(zip(("spacing", "finterval"), slower, strict=False))
    fields["unit"] = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in unit)
    # ImageJ's origin is the index at which a coordinate is 0.
    origin = zip("xyz", _translation(geometry, "a TIFF")[::-1], (x, y, *slower), strict=False)
    return (1 / x, 1 / y), fields | {f"{a}origin": -at / side for a, at, side in origin if at}


def _translation(geometry: Geometry, form: str) -> list[float]:
    """The first pixel's place along each axis, for a format whose axes are z, y and x."""
    axes = len(geometry.lengths)
    if geometry.directions == Geometry.unknown(axes).directions:
        return np.pad(geometry.origin, (0, 1))[:axes][::-1].tolist()
    report.notice(
        f"{form} cannot hold the directions of the scan's axes; "
        "for labels that lie on it in any viewer, write .nii.gz or .nrrd"
    )
    return [0.0] * axes  # any other would claim a place where the scan is not


def _npy(image: LabelImage) -> Iterator[Any]:
    """The legend follows as a second array, which `numpy.load` of a name passes over."""
    legend = np.array(image.description.encode())
    yield NpyHeader(image.pixels.shape, image.dtype).encoded()
    yield from _row_major(image)
    yield NpyHeader((), legend.dtype).encoded() + legend.tobytes()


def _nifti(image: LabelImage) -> Iterator[Any]:
    """Its first index varies fastest. If that is time, which must come last, all are reversed."""
    import nibabel

    geometry = image.geometry
    if geometry.unit not in _NIFTI_UNITS and convertible(geometry.unit, "mm"):
        geometry = geometry.in_unit("µm" if geometry.unit in ("nm", "Å", "pm") else "mm")
    is_reversed = len(geometry.lengths) == 4 and not any(geometry.directions[0])
    order = slice(None, None, -1 if is_reversed else 1)
    shape, steps = image.pixels.shape[order], _spanning(geometry.steps[order][:3], 3)
    shape += (1,) * (_dimension_of_space(geometry) - len(shape))
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, geometry.origin]) * [[-1], [-1], [1]] + 0  # LPS to RAS

    fields = nibabel.Nifti1Header if max(shape) < 2**15 else nibabel.Nifti2Header
    header = fields(endianness="<")
    header.set_data_shape(shape)
    header.set_data_dtype(image.dtype)
    header.set_intent("label")
    header.set_xyzt_units(_NIFTI_UNITS.get(geometry.unit or ""))
    # Only the sform can hold slanted axes.
    ways = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    is_square = np.allclose(ways @ ways.T, np.eye(3), atol=1e-4)
    header.set_qform(affine, "scanner" if is_square else "unknown")
    header.set_sform(affine, "scanner")
    header["pixdim"][1 : 1 + len(geometry.lengths)] = geometry.lengths[order]
    header["cal_max"] = image.count
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", image.description.encode()))
    header.write_to(held := io.BytesIO())
    yield held.getvalue()
    yield from _row_major(image) if is_reversed else _column_major(image)


def _dimension_of_space(geometry: Geometry) -> int:
    """ITK wants as many axes. So a slice that lies somewhere in space is a volume of one slice."""
    axes = len(geometry.lengths)
    return 3 if geometry.steps[:, axes:].any() or geometry.origin[axes:].any() else axes


def _spanning(steps: NDArray, size: int) -> NDArray:
    """A square matrix, with a unit vector across the others for each axis that is not in space."""
    rows = np.pad(steps, [(0, size - n) for n in steps.shape])
    for k in np.flatnonzero(~rows.any(axis=1)):
        across = np.round(np.eye(size) - np.linalg.pinv(rows) @ rows, 12)
        way = across[across.diagonal().argmax()]
        rows[k] = way / math.hypot(*way)
    return rows


def _nrrd_header(image: LabelImage) -> bytes:
    geometry, size = image.geometry, _dimension_of_space(image.geometry)
    sizes = (*image.pixels.shape[::-1], 1, 1)[:size]
    steps = _spanning(geometry.steps[::-1, :size], size)
    for axis in np.flatnonzero(~geometry.steps[::-1].any(axis=1)):  # such as time
        steps[axis] *= geometry.lengths[::-1][axis]

    def vector(numbers: NDArray) -> str:
        return "(" + ",".join(map(repr, (numbers + 0).tolist())) + ")"

    fields = {
        "type": f"uint{8 * image.dtype.itemsize}",
        "dimension": size,
        **({"space": "left-posterior-superior"} if size == 3 else {"space dimension": size}),
        "sizes": " ".join(map(str, sizes)),
        "space directions": " ".join(map(vector, steps)),
        "kinds": " ".join(["domain"] * size),
        "endian": "little",
        "encoding": "gzip",
        "space origin": vector(np.append(geometry.origin, 0)[:size]),
    }
    if geometry.unit in _OME_UNITS:
        unit = {"µm": "um", "Å": "angstrom"}.get(geometry.unit, geometry.unit)
        fields["space units"] = " ".join([f'"{unit}"'] * size)
    lines = "".join(f"{name}: {value}\n" for name, value in fields.items())
    legend = image.description.replace("\\", "\\\\")
    return f"NRRD0004\n{lines}ppg:={legend}\n\n".encode()


def _write_zarr(image: LabelImage, folder: Path) -> None:
    """OME-Zarr 0.5, of one level. Blank chunks are written too, so that a lost one is noticed."""
    import zarr
    from zarr.codecs import ZstdCodec

    shape, geometry = tuple(map(int, image.pixels.shape)), image.geometry
    names = "tzyx"[-len(shape) :]
    unit = {"unit": _OME_UNITS[geometry.unit]} if geometry.unit in _OME_UNITS else {}
    axes = [
        {"name": a, "type": "time"} if a == "t" else {"name": a, "type": "space"} | unit
        for a in names
    ]
    placing: list[dict[str, Any]] = [{"type": "scale", "scale": geometry.lengths}]
    if any(translation := _translation(geometry, "OME-Zarr 0.5")):
        placing.append({"type": "translation", "translation": translation})
    level = {"path": "0", "coordinateTransformations": placing}
    ome = {
        "version": "0.5",
        "multiscales": [{"name": "labels", "axes": axes, "datasets": [level]}],
        "image-label": {},
    }
    attributes = {"ppg": json.loads(image.description), "ome": ome}
    group = zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3, attributes=attributes)
    chunks = tuple(map(min, shape, _CHUNKS[len(shape)]))
    array = group.create_array(
        "0",
        shape=shape,
        dtype=image.dtype,
        chunks=chunks,
        compressors=ZstdCodec(level=_LEVEL, checksum=True),
        dimension_names=list(names),
        config={"write_empty_chunks": True},
    )
    for box in pieces(shape, chunks):
        array[box] = image.pixels[box].astype(image.dtype, copy=False)
