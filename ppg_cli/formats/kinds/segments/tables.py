"""The tables of basins and of throats; and a batch's summary, with a row for each input."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.invariants import extent_verdicts, order_verdicts, pair_verdict
from ppg_cli.basins.segments import Segments
from ppg_cli.formats.kinds import Findings
from ppg_cli.formats.rows import of_records, whole, world_columns, write_csv
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import Row, columns_of, csv_rows, has_columns, numbers_in
from ppg_cli.graph.invariants import Verdict, for_all

_BASINS = ("label", "node", "birth", "death", "size")
_THROATS = ("source", "target", "value", "area", "length")
_SUMMARY = ("input", "basins", "throats", "porosity")
_SCALED = ("volume", "surface", "inscribed_diameter", "equivalent_diameter")


class Summary(NamedTuple):
    rows: list[dict[str, Any]]


def basin_table(found: Segments) -> dict[str, Any]:
    """Each column holds plain numbers or truth values."""
    return {
        "label": np.arange(1, len(found) + 1),
        "node": found.node,
        "birth": found.birth,
        "death": found.death,
        "size": found.size,
        **_by_axis(found.centroid, "centroid"),
        **_by_axis(found.box, "start", "stop"),
        **{name: getattr(found, name) for name in (*_SCALED, "grey_mean", "grey_min", "grey_max")},
        "neighbours": found.neighbours,
        **_by_axis(found.touches, "touches_start", "touches_stop"),
        **_by_axis(found.connected, "connected"),
    }


def throat_table(found: Segments) -> dict[str, Any]:
    columns = (*found.throat_ends.T, found.throat_value, found.throat_area, found.throat_length)
    return dict(zip(_THROATS, columns, strict=True)) | _by_axis(found.throat_pixel, "pixel")


def _by_axis(array: NDArray, *names: str) -> dict[str, NDArray]:
    columns = array.reshape(*array.shape[:2], len(names))
    return {
        f"{name}_{axis}": columns[:, axis, k]
        for axis in range(array.shape[1])
        for k, name in enumerate(names)
    }


def write_basins(found: Segments, stream: BinaryIO) -> None:
    table = basin_table(found) | world_columns(found.geometry, found.centroid)
    values = ("birth", "death", "grey_min", "grey_max")
    write_csv(stream, table | {name: whole(table[name]) for name in values})


def write_throats(found: Segments, stream: BinaryIO) -> None:
    table = throat_table(found) | world_columns(found.geometry, found.throat_pixel)
    write_csv(stream, table | {"value": whole(found.throat_value)})


def summary_row(found: Segments) -> dict[str, Any]:
    """An input's place is its middle, so that the rows of tiles can be drawn as a map."""
    middle = found.geometry.world((np.array(found.shape) - 1) / 2)
    return {
        "basins": len(found),
        "throats": len(found.throat_ends),
        "porosity": found.porosity,
        "connected_porosity": found.connected_porosity.tolist(),
        "percolation": found.percolation.tolist(),
        "median_diameter": float(np.median(found.equivalent_diameter)),
        "mean_neighbours": 2 * len(found.throat_ends) / len(found),
        "min_persistence": found.selection.get("min_persistence"),
        **{f"world_{axis}": x for axis, x in zip("xyz", middle.tolist(), strict=True)},
        "unit": found.geometry.unit,
    }


def write_summary(summary: Summary, stream: BinaryIO) -> None:
    """A list has a column for each axis that any input has."""
    axes = range(max(len(row["percolation"]) for row in summary.rows))

    def flat(row: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for name, value in row.items():
            if isinstance(value, list):
                yield from ((f"{name}_{a}", value[a] if a < len(value) else None) for a in axes)
            else:
                yield name, value

    records = [dict(flat(row)) for row in summary.rows]
    write_csv(stream, of_records(records, records[0]))


def is_table(source: Source) -> bool:
    return has_columns(source, _BASINS, _THROATS, _SUMMARY)


def examine(source: Source) -> Findings:
    rows, header = csv_rows(source), columns_of(source)
    if header[0] == _SUMMARY[0]:
        return Findings(
            "segments' summary (CSV)",
            {"inputs": f"{len(rows):,}"},
            {},
            _summary_verdicts(rows, header),
        )
    noun, verdicts = (
        ("basins", _basin_verdicts) if header[0] == _BASINS[0] else ("throats", _throat_verdicts)
    )
    return Findings(f"{noun} (CSV)", {noun: f"{len(rows):,}"}, {}, verdicts(rows, header))


def _basin_verdicts(rows: list[Row], header: list[str]) -> Iterator[Verdict]:
    label, node, birth, death, size = numbers_in(rows, _BASINS).T
    axes = range(max(sum(name.startswith("centroid_") for name in header), 1))
    centroid, start, stop = (
        numbers_in(rows, [f"{name}_{axis}" for axis in axes])
        for name in ("centroid", "start", "stop")
    )
    in_order = label == np.arange(1, len(rows) + 1)
    yield for_all("row k has the label k", in_order, lambda k: f"not row {k + 1}")
    sign = -1 if len(rows) and death[0] < birth[0] else 1  # a table does not record its direction
    yield from order_verdicts(node, sign * birth, sign * death)
    yield from extent_verdicts(size, centroid, np.stack([start, stop], axis=2))


def _throat_verdicts(rows: list[Row], _: list[str]) -> Iterator[Verdict]:
    table = numbers_in(rows, _THROATS)
    yield pair_verdict(table[:, :2], math.inf)
    is_valid = (table[:, 3:] >= 0).all(axis=1)
    yield for_all("no area or length is negative", is_valid, lambda k: f"not in row {k + 1}")


def _summary_verdicts(rows: list[Row], header: list[str]) -> Iterator[Verdict]:
    porosity = numbers_in(rows, ["porosity"])
    connected = numbers_in(rows, [name for name in header if name.startswith("connected_")], "0")
    holds = ((connected >= 0) & (connected <= porosity) & (porosity <= 1)).all(axis=1)
    claim = "connected porosity is part of the porosity, and that of the whole"
    yield for_all(claim, holds, lambda k: f"not in row {k + 1}")
