"""Cycles as JSON. `labels` writes them as an image."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.invariants import Chain, chain_verdicts
from ppg_cli.analysis.cycles.representatives import KINDS, Cycle
from ppg_cli.complexes.cellular import DIMENSIONS
from ppg_cli.complexes.cubical import check_shape
from ppg_cli.complexes.field import check_field
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.formats.header import (
    BASES,
    CONSTRUCTIONS,
    choice,
    convention_in_words,
    header,
    malformed,
    objects,
    provenance,
    read_document,
    recorded,
    sides,
)
from ppg_cli.formats.kinds.kind import Findings, Kind, provenance_facts, title
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph

_CHUNK = 2**15


class Representatives(NamedTuple):
    """The cycles of one `kind` for the nodes of `graph` that the options in `selection` chose."""

    filtration: Filtration
    graph: PairingGraph
    kind: str
    selection: dict[str, Any]
    cycles: Sequence[Cycle]


def write_cycles(found: Representatives, stream: BinaryIO, format: str = "json") -> None:
    """A line for each cycle."""
    filtration, graph = found.filtration, found.graph
    stream.write(_unclosed(cycles_meta(found)) + b',\n "cycles": [')
    for k, cycle in enumerate(found.cycles):
        stream.write(b"," * (k > 0) + b"\n  " + _unclosed(node_record(graph, cycle.node)))
        for name, column in (
            (b"cells", filtration.cell_names(cycle.cells)),
            (b"coefficients", cycle.coefficients),
        ):
            stream.write(b', "%s": [' % name)
            stream.writelines(_items(column))
            stream.write(b"]")
        stream.write(b"}")
    stream.write(b"]}\n")


def cycles_meta(found: Representatives) -> dict[str, Any]:
    """What a file of cycles says of itself."""
    return {
        **header("cycles"),
        **found.graph.convention._asdict(),
        "kind": found.kind,
        "shape": found.filtration.shape,
        **provenance(found.graph.preparation, {**found.graph.selection, **found.selection}),
    }


def cycle_facts(meta: dict[str, Any]) -> dict[str, str]:
    facts = {"convention": convention_in_words(meta), "kind": f"{meta.get('kind')} cycles"}
    facts |= provenance_facts(recorded(meta, "preparation"), recorded(meta, "selection"))
    return facts | {"image": sides(meta["shape"])} if isinstance(meta.get("shape"), list) else facts


def node_record(graph: PairingGraph, node: int) -> dict[str, Any]:
    """A node's interval, as the graph's JSON has it."""
    [k] = graph.positions(np.array([node]))
    number = int if graph.integral else float
    birth, death = (
        None if abs(value) == math.inf else number(value)
        for value in (graph.birth[k], graph.death[k])
    )
    return {
        "node": int(node),
        "dim": int(graph.dim[k]),
        "birth": birth,
        "death": death,
        "essential": bool(graph.essential[k]),
    }


def _parse(document: dict[str, Any]) -> tuple[list[Chain], int, tuple[int, ...] | None]:
    """The chains in a file of cycles, its field, and its doubled grid's shape if it has one."""
    p = check_field(document.get("field"))
    for name, choices in (("superlevel", (False, True)), ("basis", BASES), ("kind", KINDS)):
        choice(document, name, choices)
    grid_shape = None
    if construction := choice(document, "construction", CONSTRUCTIONS):
        shape = _integers(document.get("shape"), (), "its shape").tolist()
        check_shape(shape)
        grid_shape = tuple(2 * n + (1 if construction == "T" else -1) for n in shape)
    return [_chain(record, grid_shape) for record in objects(document, "cycles")], p, grid_shape


def _chain(record: dict[str, Any], grid_shape: tuple[int, ...] | None) -> Chain:
    node, dim, cells = record.get("node"), record.get("dim"), record.get("cells")
    if type(node) is not int or type(dim) is not int or node < 0 or dim not in DIMENSIONS:
        raise malformed("a cycle has no valid node and dim")
    coefficients = _integers(record.get("coefficients"), (), f"node {node}'s 'coefficients'")
    if grid_shape:
        cells = _integers(cells, (len(grid_shape),), f"node {node}'s 'cells'")
        if ((cells < 0) | (cells >= grid_shape)).any():
            raise malformed(f"node {node} has a cell outside the image")
    elif not isinstance(cells, list) or not all(isinstance(cell, str) for cell in cells):
        raise malformed(f"node {node}'s 'cells' is not a list of ids")
    if len(cells) != len(coefficients):
        raise malformed(f"node {node} does not have one coefficient for each cell")
    return Chain(node, dim, np.asarray(cells, None if grid_shape else object), coefficients)


def _integers(listed: Any, row: tuple[int, ...], name: str) -> NDArray[np.int64]:
    """A list of integers, or of rows of them, as an array."""
    with suppress(ValueError):  # rows of different lengths
        array = np.array(listed)
        if array.dtype.kind == "i" and array.ndim and array.shape[1:] == row:
            return array
    wanted = f"rows of {row[0]} integers" if row else "integers"
    raise malformed(f"{name} is not a list of {wanted}")


def _unclosed(record: dict[str, Any]) -> bytes:
    return json.dumps(record).removesuffix("}").encode()


def _items(column: NDArray) -> Iterator[bytes]:
    """The inside of a JSON list of ids, of integers, or of rows of integers."""
    if column.dtype == object:
        yield json.dumps(column.tolist())[1:-1].encode()
        return
    # One `%` fills thousands of slots several times faster than json.dumps does nested lists.
    slot = b"%d" if column.ndim == 1 else b"[%s]" % b",".join([b"%d"] * column.shape[1])
    for start in range(0, len(column), _CHUNK):
        chunk = column[start : start + _CHUNK]
        yield b"," * (start > 0) + b",".join([slot] * len(chunk)) % tuple(chunk.ravel().tolist())


def _examine(source: Source) -> Findings:
    document = read_document(source, "cycles")
    chains, p, grid_shape = _parse(document)
    facts = cycle_facts(document) | {"cells": f"{sum(len(chain.cells) for chain in chains):,}"}
    if grid_shape is None:
        facts["cells"] += ", by id, so their boundaries are not known here"
    counts = {"cycles": [chain.dim for chain in chains]}
    return Findings(title("cycles"), facts, counts, chain_verdicts(chains, p, grid_shape))


KIND = Kind(".cycles", {".json": "json"}, write_cycles, _examine)
