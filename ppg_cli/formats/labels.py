"""Cycles as a label TIFF, to lay over the image in Fiji or napari."""

from __future__ import annotations

import io
import json
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.formats.header import check_header
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.runtime.memory import require_memory

# ImageJ has no integers beyond 16 bits, and its floats hold them exactly up to here.
MAX_LABELS = 2**24


def write_labels(labels: NDArray, legend: dict[str, Any], stream: BinaryIO) -> None:
    """Write `labels`, with `legend` as the JSON text that ImageJ shows under Show Info."""
    import tifffile

    count = len(legend["labels"])
    if count > MAX_LABELS:
        raise PpgError(f"a label image holds up to {MAX_LABELS:,} cycles; choose fewer with --top")
    # Readers drop the axes of length 1 from ImageJ's layout, but keep them in tifffile's own.
    imagej = labels.ndim > 1 and 1 not in labels.shape
    # A TIFF is written out of order, which a pipe does not allow.
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        labels if labels.itemsize <= 2 else labels.astype(np.float32),
        byteorder="<",
        imagej=imagej,
        photometric="minisblack" if labels.ndim > 1 else None,  # which a single row cannot take
        compression="zlib",
        software="ppg",
        metadata={"axes": "TZYX"[-labels.ndim :], "min": 0, "max": max(count, 1)},
        extratags=tifffile.imagej_metadata_tag({"Info": json.dumps(legend)}, "<"),
    )
    stream.write(buffer.getbuffer())


def read_labels(source: Source) -> tuple[NDArray, dict[str, Any]] | None:
    """The labels and their legend, or None if this is not a TIFF that `write_labels` wrote."""
    if source.read(4) != b"II*\0":
        return None
    import tifffile

    with guarded("TIFF"), source.open() as stream, tifffile.TiffFile(stream) as tiff:
        info = tiff.pages.first.tags.valueof("IJMetadata", {}).get("Info", "")
        if not info.startswith('{"format": "ppg-cycles"'):
            return None
        legend = json.loads(info)
        check_header(legend, "cycles")
        require_memory(2 * tiff.series[0].nbytes, "reading the labels")
        return tiff.asarray(), legend
