"""Cycles as JSON, with their cells and coefficients."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.invariants import ListedCycle, chain_verdicts
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.complexes.cellular import DIMENSIONS
from ppg_cli.complexes.field import characteristic, rational
from ppg_cli.formats.header import malformed, objects
from ppg_cli.formats.kinds import Findings, facts_of, title
from ppg_cli.formats.kinds.cycles.records import (
    Representatives,
    cycles_meta,
    layout_of,
    node_records,
    numbers,
    unclosed,
)

_CHUNK = 2**15


def write_json(found: Representatives, stream: BinaryIO) -> None:
    """A line for each cycle."""
    assert not isinstance(found.shapes, Regions)
    stream.write(unclosed(cycles_meta(found)) + b',\n "cycles": [')
    for k, (record, cycle) in enumerate(zip(node_records(found.graph), found.shapes, strict=True)):
        stream.write(b"," * (k > 0) + b"\n  " + unclosed(record))
        for name, column in (
            (b"cells", found.filtration.cell_names(cycle.cells)),
            (b"coefficients", cycle.coefficients),
        ):
            stream.write(b', "%s": [' % name)
            stream.writelines(_items(column))
            stream.write(b"]")
        stream.write(b"}")
    stream.write(b"]}\n")


def examine(document: dict[str, Any]) -> Findings:
    layout = layout_of(document)
    grid_shape = layout.extents if layout else None
    p, is_simplicial = characteristic(document["field"]), document.get("simplicial") is True
    chains = [_chain(record, grid_shape, p) for record in objects(document, "cycles")]
    facts = facts_of(document) | {"cells": f"{sum(len(chain.cells) for chain in chains):,}"}
    if grid_shape is None and not is_simplicial:
        facts["cells"] += ", by id, so their boundaries are not known here"
    verdicts = chain_verdicts(chains, p, grid_shape, document["kind"] == "short", is_simplicial)
    return Findings(
        title("cycles", document["version"]),
        facts,
        {"cycles": [chain.dim for chain in chains]},
        verdicts,
    )


def _chain(record: dict[str, Any], grid_shape: tuple[int, ...] | None, p: int) -> ListedCycle:
    node, dim, cells = record.get("node"), record.get("dim"), record.get("cells")
    if type(node) is not int or type(dim) is not int or node < 0 or dim not in DIMENSIONS:
        raise malformed("a cycle has no valid node and dim")
    coefficients = _coefficients(record.get("coefficients"), p, f"node {node}'s 'coefficients'")
    if grid_shape:
        cells = numbers(cells, (len(grid_shape),), f"node {node}'s 'cells'")
        if ((cells < 0) | (cells >= grid_shape)).any():
            raise malformed(f"node {node} has a cell outside the image")
    elif not isinstance(cells, list) or not all(isinstance(cell, str) for cell in cells):
        raise malformed(f"node {node}'s 'cells' is not a list of ids")
    if len(cells) != len(coefficients):
        raise malformed(f"node {node} does not have one coefficient for each cell")
    return ListedCycle(node, dim, np.asarray(cells, None if grid_shape else object), coefficients)


def _coefficients(listed: Any, p: int, name: str) -> NDArray:
    if p:
        return numbers(listed, (), name)
    if not isinstance(listed, list) or None in (exact := list(map(rational, listed))):
        raise malformed(f"{name} is not a list of integers and fractions")
    return np.array(exact, object)


def _items(column: NDArray) -> Iterator[bytes]:
    """The inside of a JSON list of ids, of numbers, or of rows of integers."""
    if column.dtype == object:
        yield json.dumps(column.tolist(), default=str)[1:-1].encode()
        return
    # One `%` fills thousands of slots several times faster than json.dumps does nested lists.
    slot = b"%d" if column.ndim == 1 else b"[%s]" % b",".join([b"%d"] * column.shape[1])
    for start in range(0, len(column), _CHUNK):
        chunk = column[start : start + _CHUNK]
        yield b"," * (start > 0) + b",".join([slot] * len(chunk)) % tuple(chunk.ravel().tolist())
