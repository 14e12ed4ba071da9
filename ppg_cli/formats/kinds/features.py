"""A table of features: as CSV, or as an .npz that also says how it was made."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.analysis.features.bars import Ranges
from ppg_cli.analysis.features.invariants import table_verdicts
from ppg_cli.analysis.features.table import LARGEST, FeatureTable, Layout, Provenance
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.archive import read_archive, write_archive
from ppg_cli.formats.header import choice, header, malformed, objects, provenance, recorded
from ppg_cli.formats.kinds import Findings, Kind, convention_in, facts_of, title
from ppg_cli.formats.rows import whole, write_csv
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import csv_rows, first_line
from ppg_cli.options.commands import FEATURE_SETS
from ppg_cli.runtime.kernels import Floats

# Also as a spreadsheet or pandas saves it again.
_HEADER = re.compile(r'[,;\t"]*input"?[,;\t]"?h\d+\.(bars|edges)\.')
_COLUMN = re.compile(r"(other\.)?h(\d{1,9})\.(bars|edges)\.")


def write_features(table: FeatureTable, stream: BinaryIO, format: str) -> None:
    if format == "npz":
        columns = {"names": table.names, "columns": table.layout.columns}
        write_archive(stream, _meta(table), {**columns, "features": table.features})
        return
    numbers = dict(zip(table.layout.columns, map(whole, table.features.T), strict=True))
    write_csv(stream, {"input": table.names} | numbers)


def _meta(table: FeatureTable) -> dict[str, Any]:
    layout = table.layout
    return header("features") | {
        "set": layout.set,
        "both": layout.both,
        "null": table.null,
        "dims": list(layout.dims),
        "ranges": layout.ranges._asdict(),
        **_samples(layout.ranges),
        "made": list(map(provenance_record, table.made)),
        **({"unit": table.unit} if table.unit else {}),
    }


def _samples(ranges: Ranges) -> dict[str, Any]:
    image = {"births": ranges.births.tolist(), "lengths": ranges.lengths.tolist()}
    return {"grid": ranges.grid.tolist(), "image": image | {"bandwidth": ranges.bandwidth}}


def provenance_record(made: Provenance) -> dict[str, Any]:
    return made.convention._asdict() | provenance(made.preparation, made.selection)


def provenance_of(record: dict[str, Any]) -> Provenance:
    options = (recorded(record, name) for name in ("preparation", "selection"))
    return Provenance(convention_in(record), *options)


def read_features(source: Source) -> FeatureTable:
    if _is_csv(source):
        raise PpgError(
            "a CSV table records no ranges; write it as .npz, and give that", source.name
        )
    if not source.is_archive:
        raise PpgError("is no table of features; give an .npz of ppg features", source.name)
    archive = read_archive(source, "features")
    with blame(source.name):
        meta, layout = archive.meta, _layout(archive.meta)
        names, columns, features = map(archive.array, ("names", "columns", "features"))
        if names.dtype.kind != "U" or names.ndim != 1 or not len(names):
            raise malformed("'names' is not a list of names")
        if columns.tolist() != layout.columns:
            raise malformed("its columns are not those that its meta describes")
        if features.dtype != np.float64 or features.shape != (len(names), len(columns)):
            raise malformed("'features' does not hold a float64 for each name and column")
        if (null := meta.get("null")) is not None and type(null) is not int:
            raise malformed("its null is no seed")
        if not (made := list(map(provenance_of, objects(meta, "made")))):
            raise malformed("it does not say how its graphs were made")
        if not isinstance(unit := meta.get("unit"), str | None):
            raise malformed("its unit is no name")
    return FeatureTable(names.tolist(), layout, features, made, null, unit)


def _layout(meta: dict[str, Any]) -> Layout:
    match meta.get("dims"), meta.get("ranges"):
        case list(dims), {"low": float(low), "high": float(high), "longest": float(longest)}:
            ranges = Ranges(low, high, longest)
        case _:
            raise malformed("its dims or ranges are missing")
    if not dims or any(type(q) is not int or q < 0 for q in dims) or dims != sorted(set(dims)):
        raise malformed("its dims are not ascending whole numbers")
    span = high - low
    if ranges != ranges.widened() or not 0 < longest <= span <= 2 * LARGEST:
        raise malformed("its ranges are those of no barcode")
    if any(meta.get(name) != samples for name, samples in _samples(ranges).items()):
        raise malformed("its grid or image is not that of its ranges")
    return Layout(
        tuple(dims), ranges, choice(meta, "set", FEATURE_SETS), choice(meta, "both", (False, True))
    )


def _is_csv(source: Source) -> bool:
    return bool(_HEADER.match(first_line(source)))


def _read_csv(source: Source) -> tuple[list[str], Layout, Floats]:
    """Its layout is told from its header, and has no ranges."""
    if not (rows := csv_rows(source)):
        raise malformed("it has no rows")
    _, *columns = rows[0]
    found = [match.groups() for match in map(_COLUMN.match, columns) if match]
    sets, dims = {set for _, _, set in found}, sorted({int(dim) for _, dim, _ in found})
    both = any(other for other, _, _ in found)
    layout = Layout(tuple(dims), Ranges(), sets.pop() if len(sets) == 1 else "all", both)
    if not columns or list(rows[0]) != ["input", *layout.columns]:
        raise malformed("its columns are not those of ppg features")
    try:
        features = np.array([[float(row[column]) for column in columns] for row in rows])
    except ValueError:
        raise malformed("it holds something other than a number") from None
    return [row["input"] for row in rows], layout, features


def _examine(source: Source) -> Findings:
    if _is_csv(source):
        return _findings("features (CSV)", *_read_csv(source), {})
    table = read_features(source)
    low, high, _ = table.layout.ranges
    facts = {"range": f"{low:g} to {high:g} {table.unit or ''}".rstrip()}
    if len(table.made) == 1:
        facts |= facts_of(provenance_record(table.made[0]))
    if table.null is not None:
        facts["edges"] = f"drawn from the barcode, with the seed {table.null}"
    return _findings(title("features"), table.names, table.layout, table.features, facts)


def _findings(
    heading: str, names: Sequence[str], layout: Layout, features: Floats, facts: dict[str, str]
) -> Findings:
    dims = np.repeat(layout.dims, features.shape[1] // len(layout.dims))
    verdicts = table_verdicts(names, layout, features)
    return Findings(heading, {"rows": f"{len(names):,}"} | facts, {"columns": dims}, verdicts)


KIND = Kind(
    ".features", {".csv": "csv", ".npz": "npz"}, write_features, _examine, read_features, _is_csv
)
