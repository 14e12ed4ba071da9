"""The measures of regions, as JSON or CSV: in pixels, and `scaled` if the voxel size is known."""

from __future__ import annotations

from typing import Any, BinaryIO

from numpy.typing import NDArray

from ppg_cli.analysis.cycles.invariants import Measures, region_verdicts, scaling_verdict
from ppg_cli.analysis.cycles.regions.measures import scaled
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.complexes.cubical import MAX_AXES
from ppg_cli.formats.header import malformed, objects, recorded
from ppg_cli.formats.kinds import Findings, facts_of, title
from ppg_cli.formats.kinds.cycles.records import (
    Representatives,
    cycles_meta,
    layout_of,
    numbers,
)
from ppg_cli.formats.kinds.graph.tables import interval_table
from ppg_cli.formats.rows import write_csv, write_json
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows, first_line, has_columns, naturals, parsed

COLUMNS = ("node", "dim", "birth", "death", "essential", "size")
_NAMES = ("size", "centroid", "box")


def write(found: Representatives, stream: BinaryIO, format: str) -> None:
    regions, table = found.shapes, interval_table(found.graph, "node")
    assert isinstance(regions, Regions)
    measures = [regions.size, regions.centroid, regions.box]
    form = _nested if format == "json" else _flat
    table |= form(measures)
    if found.voxel:
        in_units = form(scaled(regions.size, regions.centroid, regions.box, found.voxel.lengths))
        flat = {f"scaled_{name}": column for name, column in in_units.items()}
        table |= {"scaled": in_units} if format == "json" else flat
    if format == "json":
        write_json(stream, cycles_meta(found), regions=table)
    else:
        write_csv(stream, table)


def _nested(measures: list[NDArray]) -> dict[str, NDArray]:
    return dict(zip(_NAMES, measures, strict=True))


def _flat(measures: list[NDArray]) -> dict[str, NDArray]:
    size, centroid, box = measures
    d = centroid.shape[1]
    columns = [size, *centroid.T, *box.reshape(len(box), 2 * d).T]
    return dict(zip(_measure_names(d), columns, strict=True))


def _measure_names(d: int) -> list[str]:
    box = [f"{end}_{axis}" for axis in range(d) for end in ("start", "stop")]
    return ["size", *(f"centroid_{axis}" for axis in range(d)), *box]


def examine(document: dict[str, Any]) -> Findings:
    if (layout := layout_of(document)) is None:
        raise malformed("it has regions, but no image")
    records, d = objects(document, "regions"), len(layout.shape)
    node, dim = (numbers([r.get(n) for r in records], (), f"its {n}s") for n in ("node", "dim"))
    found = Measures(node, dim, *_measures(records, d, "i"))
    verdicts = list(region_verdicts(found, layout.shape, layout.periodic))
    if voxel := recorded(document, "voxel"):
        [lengths] = numbers([voxel.get("lengths")], (d,), "its voxel's lengths", "if")
        listed = _measures([recorded(record, "scaled") for record in records], d, "if")
        verdicts.append(scaling_verdict(found, listed, lengths))
    return Findings(title("cycles"), facts_of(document), {"regions": dim}, verdicts)


def _measures(records: list[dict[str, Any]], d: int, kinds: str) -> list[NDArray]:
    forms = zip(_NAMES, ((), (d,), (d, 2)), (kinds, "if", kinds), strict=True)
    return [
        numbers([record.get(name) for record in records], row, f"the regions' {name!r}", allowed)
        for name, row, allowed in forms
    ]


def is_table(source: Source) -> bool:
    return has_columns(source, COLUMNS)


def examine_table(source: Source) -> Findings:
    rows, header = csv_rows(source), first_line(source).strip().split(",")
    d = sum(name.startswith("centroid_") for name in header)
    names = _measure_names(d)
    if not 0 < d <= MAX_AXES or not set(names) <= set(header):
        raise malformed("it lacks a column of the centroids or the boxes")
    values = [parsed(row, header[2:], k) for k, row in enumerate(rows)]
    listed = [[row[name] for name in names] for row in values]
    table = numbers(listed, (len(names),), "the regions' measures", "if")
    size, centroid, box = table[:, 0], table[:, 1 : 1 + d], table[:, 1 + d :].reshape(-1, d, 2)
    found = Measures(naturals(rows, "node"), naturals(rows, "dim"), size, centroid, box)
    facts = {"regions": f"{len(rows):,}"}
    return Findings("regions (CSV)", facts, {"regions": found.dim}, region_verdicts(found))
