"""Cycles and regions: as JSON, for ParaView, and regions as CSV. `labels` writes their image."""

from __future__ import annotations

from typing import BinaryIO

from ppg_cli.formats.header import choice, read_document
from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.cycles import chains, mesh, regions
from ppg_cli.formats.kinds.cycles.records import Representatives
from ppg_cli.formats.source import Source
from ppg_cli.formats.vtp import is_vtp
from ppg_cli.options.commands import CYCLE_KINDS


def _write(found: Representatives, stream: BinaryIO, format: str) -> None:
    if format == "vtp":
        mesh.write(found, stream)
    elif found.kind == "region":
        regions.write(found, stream, format)
    else:
        chains.write_json(found, stream)


def _examine(source: Source) -> Findings:
    if is_vtp(source, "cycles"):
        return mesh.examine(source)
    if regions.is_table(source):
        return regions.examine_table(source)
    document = read_document(source, "cycles")
    return (regions if choice(document, "kind", CYCLE_KINDS) == "region" else chains).examine(
        document
    )


KIND = Kind(
    ".cycles",
    {".json": "json", ".csv": "csv", ".vtp": "vtp"},
    _write,
    _examine,
    recognises=lambda source: is_vtp(source, "cycles") or regions.is_table(source),
    also=("labels",),
)
