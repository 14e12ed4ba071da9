"""Cycles and regions: as JSON, for ParaView, and regions as CSV. `labels` writes their image."""

from __future__ import annotations

from typing import BinaryIO

from ppg_cli.formats.header import choice, read_document
from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.cycles import chains, regions, vtp
from ppg_cli.formats.kinds.cycles.records import Representatives
from ppg_cli.formats.source import Source
from ppg_cli.options.cycles import KINDS


def _write(found: Representatives, stream: BinaryIO, format: str) -> None:
    as_json = regions.write_json if found.kind == "region" else chains.write_json
    {"json": as_json, "csv": regions.write_csv, "vtp": vtp.write}[format](found, stream)


def _examine(source: Source) -> Findings:
    if vtp.recognises(source):
        return vtp.examine(source)
    if regions.is_table(source):
        return regions.examine_table(source)
    document = read_document(source, "cycles")
    return (regions if choice(document, "kind", KINDS) == "region" else chains).examine(document)


KIND = Kind(
    ".cycles",
    {".json": "json", ".csv": "csv", ".vtp": "vtp"},
    _write,
    _examine,
    recognises=lambda source: vtp.recognises(source) or regions.is_table(source),
)
