"""Cycles as a label TIFF, to lay over the image in Fiji or napari."""

from __future__ import annotations

import io
import json
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.support import label_image
from ppg_cli.complexes.cubical import MAX_AXES, has_pixels
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import check_header, malformed, objects, sides
from ppg_cli.formats.kinds.cycles import Representatives, cycle_facts, cycles_meta, node_record
from ppg_cli.formats.kinds.kind import Findings, Kind, title
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory

# ImageJ has no integers beyond 16 bits, and its floats hold them exactly up to here.
MAX_LABELS = 2**24


def write_labels(found: Representatives, stream: BinaryIO, format: str = "tiff") -> None:
    """The label image, with a legend in the JSON text that ImageJ shows under Show Info."""
    filtration, nodes = found.filtration, [cycle.node for cycle in found.cycles]
    if not has_pixels(filtration):
        raise PpgError("a cell complex has no pixels to label; write JSON instead")
    labels = label_image(filtration, found.cycles)
    shown = set(np.unique(labels[labels > 0]).tolist())
    if hidden := [node for k, node in enumerate(nodes, 1) if k not in shown]:
        report.notice(
            f"others wholly cover {report.plural(len(hidden), 'cycle')}, such as that of node "
            f"{hidden[0]}; --node {hidden[0]} shows it alone"
        )
    legend = [{"label": k} | node_record(found.graph, node) for k, node in enumerate(nodes, 1)]
    _write_tiff(labels, cycles_meta(found) | {"labels": legend}, stream)


def _write_tiff(labels: NDArray, legend: dict[str, Any], stream: BinaryIO) -> None:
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
    return Findings(name, cycle_facts(legend), {"cycles": np.array(dims)}, verdicts)


KIND = Kind(".cycles", {".tif": "tiff", ".tiff": "tiff"}, write_labels, _examine, None, _recognises)
