"""Cycles or regions as a label TIFF, to lay over the image in Fiji or napari."""

from __future__ import annotations

import io
import json
import math
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import label_image
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.complexes.cubical import MAX_AXES, has_pixels
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import check_header, malformed, objects, sides
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.kinds.cycles.records import (
    Representatives,
    cycle_facts,
    cycles_meta,
    node_records,
)
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.images.geometry import Geometry
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory

# ImageJ has no integers beyond 16 bits, and its floats hold them exactly up to here.
MAX_LABELS = 2**24


def write_labels(found: Representatives, stream: BinaryIO, format: str = "tiff") -> None:
    """The label image, with a legend in the JSON text that ImageJ shows under Show Info."""
    filtration, shapes = found.filtration, found.shapes
    if not has_pixels(filtration):
        raise PpgError("a cell complex has no pixels to label; write JSON instead")
    if len(shapes) > MAX_LABELS:
        raise PpgError(f"a label image holds up to {MAX_LABELS:,} labels; choose fewer with --top")
    require_memory(12 * math.prod(filtration.shape), "the label image", "use --crop, or write JSON")
    is_regions = isinstance(shapes, Regions)
    labels = shapes.labels() if isinstance(shapes, Regions) else label_image(filtration, shapes)
    is_shown = np.zeros(len(shapes) + 1, bool)
    is_shown[labels] = True
    if len(hidden := found.graph.id[~is_shown[1:]]):
        report.notice(
            f"others wholly cover {report.plural(len(hidden), 'region' if is_regions else 'cycle')}"
            f", such as that of node {hidden[0]}; --node {hidden[0]} shows it alone"
        )
    legend = [{"label": k} | record for k, record in enumerate(node_records(found.graph), 1)]
    _write_tiff(labels, cycles_meta(found) | {"labels": legend}, found.voxel, stream)


def _write_tiff(
    labels: NDArray, legend: dict[str, Any], voxel: Geometry | None, stream: BinaryIO
) -> None:
    import tifffile

    metadata = {"axes": "TZYX"[-labels.ndim :], "min": 0, "max": max(len(legend["labels"]), 1)}
    resolution, calibration = _calibration(voxel) if voxel else (None, {})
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
        resolution=resolution,
        resolutionunit="none",
        metadata=metadata | calibration,
        extratags=tifffile.imagej_metadata_tag({"Info": json.dumps(legend)}, "<"),
    )
    stream.write(buffer.getbuffer())


def _calibration(voxel: Geometry) -> tuple[tuple[float, float] | None, dict[str, Any]]:
    """The pixels per unit along x and y, and what ImageJ keeps in its ASCII description."""
    x, y, *slower = voxel.lengths[::-1] * (1 + (len(voxel.lengths) == 1))
    # A TIFF holds those two as fractions of 32-bit integers.
    if not all(1e-9 < length < 1e5 for length in (x, y)):
        report.notice("a TIFF's tags cannot hold this voxel size; it is in the legend alone")
        return None, {}
    unit = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in voxel.unit or "unit")
    return (1 / x, 1 / y), dict(zip(("spacing", "finterval"), slower, strict=False), unit=unit)


def _recognises(source: Source) -> bool:
    head = source.read(1 << 16)
    return head.startswith(b"II*\0") and '{"format": "ppg-cycles"'.encode("utf-16-le") in head


def _read(source: Source) -> tuple[NDArray, dict[str, Any]]:
    """The labels and their legend."""
    import tifffile

    with guarded("TIFF"), source.open() as stream, tifffile.TiffFile(stream) as tiff:
        legend = json.loads(tiff.pages.first.tags.valueof("IJMetadata")["Info"])
        check_header(legend, "cycles")
        require_memory(2 * tiff.series[0].nbytes, "reading the labels")
        return tiff.asarray(), legend


def _examine(source: Source) -> Findings:
    labels, legend = _read(source)
    dims = [entry.get("dim") for entry in objects(legend, "labels")]
    if not all(type(q) is int and 0 <= q <= MAX_AXES for q in dims):
        raise malformed("a label in its legend has no dimension")
    used = np.unique(labels[labels != 0])
    fits = list(labels.shape) == legend.get("shape")
    verdicts = [
        Verdict("it has the image's shape", None if fits else f"its own is {sides(labels.shape)}"),
        for_all(
            "every label is in the legend",
            np.isin(used, np.arange(1, len(dims) + 1)),
            lambda k: f"{used[k]} is not",
        ),
    ]
    name = f"label image of {title('cycles')}"
    noun = "regions" if legend.get("kind") == "region" else "cycles"
    return Findings(name, cycle_facts(legend), {noun: np.array(dims)}, verdicts)


KIND = Kind(".cycles", {".tif": "tiff", ".tiff": "tiff"}, write_labels, _examine, None, _recognises)
