"""Label images, of any result that has one: `formats.labels` writes them, and this verifies."""

from __future__ import annotations

import gzip
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import MAX_AXES
from ppg_cli.formats.archive import NpyHeader
from ppg_cli.formats.header import check_header, malformed, objects, sides
from ppg_cli.formats.kinds import Findings, Kind, facts_of, title
from ppg_cli.formats.labels import ENDINGS, as_label_image, write_label_folder, write_labels
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.output import is_own_zarr
from ppg_cli.formats.source import CHUNK_BYTES, Source
from ppg_cli.graph.invariants import Verdict

_MARK = '{"format": "ppg-'
_NIFTI_2 = (540).to_bytes(4, "little")


class _Contents(NamedTuple):
    legend: dict[str, Any]
    shape: tuple[int, ...]
    pieces: Iterator[NDArray]


def _form_of(source: Source) -> str | None:
    """The format of a label image that has ppg's legend."""
    if folder := source.folder:
        return "Zarr" if is_own_zarr(folder) else None
    start = source.read(6)
    if start.startswith((b"II*\0", b"II+\0")):
        return "TIFF" if _MARK.encode("utf-16-le") in source.read(1 << 16) else None
    if start.startswith(b"NRRD"):
        return "NRRD" if f"\nppg:={_MARK}".encode() in source.read(1 << 12) else None
    # What cannot be read so far is left to the reader of its format, which says why.
    with suppress(Exception), ExitStack() as held:
        stream = _opened(source, held)
        if start == npy.MAGIC_PREFIX:
            stream.seek(NpyHeader.read(stream).nbytes, os.SEEK_CUR)
            return ".npy" if _MARK.encode() in stream.read(256) else None
        head = stream.read(1 << 10)
        is_nifti = b"n+1\0" in head[344:348] or head.startswith(_NIFTI_2)
        return "NIfTI" if is_nifti and _MARK.encode() in head else None
    return None


def _opened(source: Source, held: ExitStack) -> Any:
    stream = held.enter_context(source.open())
    return gzip.GzipFile(fileobj=stream) if source.read(2) == b"\x1f\x8b" else stream


def _values(stream: Any, shape: tuple[int, ...], dtype: np.dtype, last: bool) -> Iterator[NDArray]:
    """If they are `last`, the stream is read to its end, where gzip has its checksum."""
    for left in range(math.prod(shape) * dtype.itemsize, 0, -CHUNK_BYTES):
        if len(data := stream.read(min(left, CHUNK_BYTES))) < min(left, CHUNK_BYTES):
            raise EOFError("it ends before its last label")
        yield np.frombuffer(data, dtype)
    if last and stream.read(1):
        raise ValueError("it goes on after its last label")


def _read_tiff(source: Source, held: ExitStack) -> _Contents:
    import tifffile

    tiff = held.enter_context(tifffile.TiffFile(_opened(source, held)))
    legend = json.loads(tiff.pages.first.tags.valueof("IJMetadata")["Info"])
    shape = tiff.series[0].shape
    if len(tiff.pages) * tiff.pages.first.size != math.prod(shape):
        raise EOFError("some of its planes are missing")
    strips = (strip for page in tiff.pages for strip, _, _ in page.aspage().segments(maxworkers=1))
    return _Contents(legend, shape, (np.asarray(strip) for strip in strips))


def _read_npy(source: Source, held: ExitStack) -> _Contents:
    stream = _opened(source, held)
    header = NpyHeader.read(stream)
    stream.seek(header.nbytes, os.SEEK_CUR)
    legend = json.loads(npy.read_array(stream).item())
    stream.seek(header.start)
    return _Contents(legend, header.shape, _values(stream, header.shape, header.dtype, last=False))


def _read_nifti(source: Source, held: ExitStack) -> _Contents:
    import nibabel

    stream = _opened(source, held)
    version = nibabel.Nifti2Header if stream.read(4) == _NIFTI_2 else nibabel.Nifti1Header
    stream.seek(0)
    header = version.from_fileobj(stream, check=False)
    legend = json.loads(header.extensions[0].get_content())
    shape = tuple(map(int, header.get_data_shape()))
    stream.seek(header.get_data_offset())
    values = _values(stream, shape, header.get_data_dtype(), last=True)
    is_reversed = len(shape) == 4 and list(shape[::-1]) == legend.get("shape")
    return _Contents(legend, shape[::-1] if is_reversed else shape, values)


def _read_nrrd(source: Source, held: ExitStack) -> _Contents:
    stream = _opened(source, held)
    lines = takewhile(str.strip, map(bytes.decode, stream))
    fields = dict(re.findall(r"(?m)^([\w ]+):[ =](.*)", "".join(lines)))
    legend = json.loads(fields["ppg"].replace("\\\\", "\\"))
    shape, dtype = tuple(map(int, fields["sizes"].split()))[::-1], np.dtype(fields["type"])
    unpacked = gzip.GzipFile(fileobj=stream) if fields["encoding"] == "gzip" else stream
    return _Contents(legend, shape, _values(unpacked, shape, dtype.newbyteorder("<"), last=True))


def _read_zarr(source: Source, held: ExitStack) -> _Contents:
    assert isinstance(source.content, Path)
    legend = json.loads((source.content / "zarr.json").read_bytes())["attributes"]["ppg"]
    import zarr

    array = zarr.open_array(zarr.storage.LocalStore(source.content / "0", read_only=True), mode="r")
    if lost := array.nchunks - array.nchunks_initialized:
        raise EOFError(f"{lost:,} of its {array.nchunks:,} chunks are missing")
    chunks = (np.asarray(array.blocks[place]) for place in np.ndindex(array.cdata_shape))
    return _Contents(legend, array.shape, chunks)


_READERS = {
    "TIFF": _read_tiff,
    ".npy": _read_npy,
    "NIfTI": _read_nifti,
    "NRRD": _read_nrrd,
    "Zarr": _read_zarr,
}


def _examine(source: Source) -> Findings:
    form = str(_form_of(source))
    with guarded(form), ExitStack() as held:
        legend, shape, pieces = _READERS[form](source, held)
        check_header(legend, kind := str(legend["format"]).removeprefix("ppg-"))
        dims = [entry.get("dim") for entry in objects(legend, "labels", default=[])]
        if not all(type(q) is int and 0 <= q <= MAX_AXES for q in dims):
            raise malformed("a label in its legend has no dimension")
        count = legend.get("count", len(dims))
        if type(count) is not int or (dims and count != len(dims)):
            raise malformed("its count is not that of its labels")
        strays = [stray for piece in pieces for stray in _strays(piece, count)[:1]]
    # Axes of length 1 do not count, since a slice in space is written as a volume.
    own = legend.get("shape")
    fits = isinstance(own, list) and [n for n in own if n != 1] == [n for n in shape if n != 1]
    verdicts = [
        Verdict("it has the image's shape", None if fits else f"its own is {sides(shape)}"),
        Verdict("every label is in the legend", f"{strays[0]} is not" if strays else None),
    ]
    noun = "regions" if legend.get("kind") == "region" else kind
    facts = facts_of(legend) | {"labels": f"{count:,}"}
    counts = {noun: np.array(dims)} if dims else {}
    return Findings(f"label image of {title(kind, legend['version'])}", facts, counts, verdicts)


def _strays(labels: NDArray, count: int) -> NDArray:
    is_label = (labels >= 0) & (labels <= count)
    return labels[
        ~(is_label & (labels == np.floor(labels)) if labels.dtype.kind == "f" else is_label)
    ]


KIND = Kind(
    ".labels",
    ENDINGS,
    lambda result, stream, format: write_labels(as_label_image(result), stream, format),
    _examine,
    recognises=lambda source: _form_of(source) is not None,
    write_folder=lambda result, path: write_label_folder(as_label_image(result), path),
)
