"""Segments: the stored form, the tables, and the network. `labels` writes their image."""

from __future__ import annotations

from typing import Any, BinaryIO

from ppg_cli.basins.segments import Segments
from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.figure import as_drawing
from ppg_cli.formats.kinds.segments import network, stored, tables
from ppg_cli.formats.labels import LabelImage, as_label_image
from ppg_cli.formats.source import Source
from ppg_cli.formats.vtp import is_vtp

_WRITERS = {
    "npz": stored.write,
    "csv": tables.write_basins,
    "throats-csv": tables.write_throats,
    "graphml": network.write_as_graphml,
    "vtp": network.write_balls_and_sticks,
    "openpnm": network.write_openpnm,
}


def _write(found: Segments | tables.Summary, stream: BinaryIO, format: str) -> None:
    if isinstance(found, tables.Summary):
        tables.write_summary(found, stream)
    else:
        _WRITERS[format](found, stream)


@as_label_image.register
def _as_label_image(found: Segments) -> LabelImage:
    legend = stored.meta_of(found)
    return LabelImage(found.label_source(), len(found), found.geometry, legend, found.scratch)


@as_drawing.register
def drawing_of(found: Segments, interactive: bool, name: str = "") -> Any:
    from ppg_cli.view.page.segments import segments_page
    from ppg_cli.view.segments import segments_figure

    return segments_page(found, name) if interactive else segments_figure(found)


def _examine(source: Source) -> Findings:
    if is_vtp(source, "segments"):
        return network.examine_balls_and_sticks(source)
    if network.is_openpnm(source):
        return network.examine_openpnm(source)
    if tables.is_table(source):
        return tables.examine(source)
    return (stored.examine if source.read(2) == b"PK" else network.examine_graphml)(source)


def _recognises(source: Source) -> bool:
    return is_vtp(source, "segments") or network.is_openpnm(source) or tables.is_table(source)


KIND = Kind(
    ".segments",
    {
        ".npz": "npz",
        ".csv": "csv",
        ".throats.csv": "throats-csv",
        ".graphml": "graphml",
        ".vtp": "vtp",
        ".openpnm.csv": "openpnm",
    },
    _write,
    _examine,
    stored.read,
    _recognises,
    also=("labels", "figure"),
)
