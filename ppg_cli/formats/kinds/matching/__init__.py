"""Matchings: of one pair in JSON or .npz, which read back; and of any number as tables."""

from __future__ import annotations

import math
from typing import Any, BinaryIO

from ppg_cli.analysis.match.matching import SIDES, Matching
from ppg_cli.formats.header import header
from ppg_cli.formats.kinds import Findings, Kind
from ppg_cli.formats.kinds.cycles.writing import node_records
from ppg_cli.formats.kinds.figure import as_drawing
from ppg_cli.formats.kinds.matching import stored, tables
from ppg_cli.formats.labels import LabelImage, as_label_image
from ppg_cli.formats.source import Source
from ppg_cli.images.geometry import Geometry
from ppg_cli.runtime.memory import require_memory


def write_matching(result: Matching | tables.Matchings, stream: BinaryIO, format: str) -> None:
    if not isinstance(result, Matching):
        tables.write_table(result, stream, format)
    elif format == "json":
        stored.write_document(result, stream)
    elif format == "npz":
        stored.write_arrays(result, stream)
    else:
        tables.write_table({result.names: tables.entry_of(result, format)}, stream, format)


@as_label_image.register
def _as_label_image(matching: Matching) -> LabelImage:
    require_memory(
        16 * math.prod(matching.shape), "the label image", "use --crop, or write a table"
    )
    geometry = matching.a.geometry or matching.b.geometry or Geometry.unknown(len(matching.shape))
    nodes = [
        {"side": name} | record
        for side, name in enumerate(SIDES)
        for record in node_records(matching.unmatched(side))
    ]
    legend = header("matching") | {"inputs": matching.names} | matching.a.convention._asdict()
    legend["labels"] = [{"label": k} | node for k, node in enumerate(nodes, 1)]
    return LabelImage(matching.labels(), len(nodes), geometry, legend)


@as_drawing.register
def drawing_of(matching: Matching, interactive: bool) -> Any:
    from ppg_cli.view.matching import matching_figure
    from ppg_cli.view.page.matching import matching_page

    return matching_page(matching) if interactive else matching_figure(matching)


def _examine(source: Source) -> Findings:
    return tables.examine(source) if tables.is_table(source) else stored.examine(source)


KIND = Kind(
    ".matching",
    {".json": "json", ".npz": "npz", ".nodes.csv": "nodes-csv", ".csv": "csv", ".txt": "table"},
    write_matching,
    _examine,
    stored.read_matching,
    tables.is_table,
    also=("labels", "figure"),
)
