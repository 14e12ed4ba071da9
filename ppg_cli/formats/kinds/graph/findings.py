"""What there is to say of a graph, and of each of its tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.analysis.stability.invariants import frequency_verdicts
from ppg_cli.complexes.cellular import MAX_DIMENSION
from ppg_cli.complexes.field import rational
from ppg_cli.formats.header import malformed
from ppg_cli.formats.kinds import Findings, facts_of, title
from ppg_cli.formats.kinds.graph.columns import A_RATIONAL, A_SHARE
from ppg_cli.formats.kinds.graph.records import Records, graph_from_records
from ppg_cli.formats.kinds.graph.tables import (
    BETTI_HEADER,
    EDGE_COLUMNS,
    EVENT_COLUMNS,
    NODE_COLUMNS,
    graph_meta,
)
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import Row, first_line, has_columns, naturals, parsed
from ppg_cli.graph.betti import BettiCurves
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.invariants import Verdict, for_all, graph_verdicts, node_verdicts
from ppg_cli.options.declaration import spell_all


def graph_findings(graph: PairingGraph) -> Findings:
    meta = graph_meta(graph)
    facts = facts_of(meta) | {"nodes": f"{len(graph):,}", "edges": f"{len(graph.source):,}"}
    if graph.dims is not None:
        facts["dimensions"] = f"only {', '.join(map(str, graph.dims))}"
    if graph.reruns is not None:
        facts["reruns"] = spell_all(graph.reruns)
    if graph.rivals is not None:
        facts["rival edges"] = f"{len(graph.rivals.source):,}"
    dim = graph.dim
    counts = graph_counts(dim, dim[graph.essential], dim[graph.positions(graph.source)])
    verdicts = chain(graph_verdicts(graph), frequency_verdicts(graph))
    return Findings(title("graph", meta["version"]), facts, counts, verdicts)


def graph_counts(nodes: ArrayLike, essential: ArrayLike, edges: ArrayLike) -> dict[str, ArrayLike]:
    return {"intervals": nodes, "essential": essential, "edges": edges}


def table_findings(source: Source) -> Callable[[list[Row]], Findings] | None:
    """The function for the table that this is, if it is one."""
    if BETTI_HEADER.match(first_line(source)):
        return _betti
    tables = {NODE_COLUMNS: _nodes, EDGE_COLUMNS: _edges, EVENT_COLUMNS: _events}
    return next((f for columns, f in tables.items() if has_columns(source, columns)), None)


def _nodes(rows: list[Row]) -> Findings:
    nodes = [parsed(row, row.keys() & {*NODE_COLUMNS, "in_place"}, k) for k, row in enumerate(rows)]
    # The direction is not recorded, but the first interval shows it.
    birth, death = (nodes[0][end] if nodes else None for end in ("birth", "death"))
    superlevel = birth is not None and death is not None and birth > death
    graph = graph_from_records(Records({"superlevel": superlevel}, nodes, [], directed=True))
    counts = {"intervals": graph.dim, "essential": graph.dim[graph.essential]}
    facts = {"nodes": f"{len(graph):,}"}
    return Findings("nodes of a graph (CSV)", facts, counts, node_verdicts(graph))


def _edges(rows: list[Row]) -> Findings:
    for k, row in enumerate(rows):
        share = parsed(row, row.keys() & {"frequency"}, k).get("frequency", 1)
        if type(share) not in (int, float) or not 0 <= share <= 1:
            raise malformed(f"the frequency in row {k + 1} is not {A_SHARE}")
    weights = [rational(row["weight"]) for row in rows]
    if None in weights:
        raise malformed(f"the weight in row {weights.index(None) + 1} is not {A_RATIONAL}")
    columns = naturals(rows, "source"), naturals(rows, "target"), np.array(weights, object)
    facts = {"edges": f"{len(rows):,}"}
    return Findings("edges of a graph (CSV)", facts, {}, _edge_verdicts(*columns))


def _events(rows: list[Row]) -> Findings:
    dim = naturals(rows, "dim", MAX_DIMENSION)
    value = _numbers(rows, "value")
    dying, surviving, edges = (naturals(rows, name) for name in ("dying", "surviving", "edges"))
    facts = {"deaths": f"{dying.sum():,}", "edges": f"{edges.sum():,}"}
    verdicts = _event_verdicts(dim, value, dying, surviving, edges)
    return Findings("death events of a graph (CSV)", facts, {"events": dim}, verdicts)


def _betti(rows: list[Row]) -> Findings:
    names = [name for name in (rows[0] if rows else ()) if re.fullmatch(r"betti_\d{1,9}", name)]
    betti = {int(name.removeprefix("betti_")): naturals(rows, name) for name in names}
    euler = _numbers(rows, "euler") if any(row["euler"] for row in rows) else None
    facts = {"values": f"{len(rows):,}"}
    facts |= {f"greatest betti_{q}": f"{counts.max():,}" for q, counts in betti.items()}
    verdicts = _betti_verdicts(BettiCurves(_numbers(rows, "value"), betti, euler))
    return Findings("Betti curves of a graph (CSV)", facts, {}, verdicts)


def _numbers(rows: list[Row], name: str) -> NDArray:
    """As objects, so that integers stay exact."""
    numbers = [parsed(row, [name], k)[name] for k, row in enumerate(rows)]
    if None in numbers:
        raise malformed(f"row {numbers.index(None) + 1} has no {name}")
    return np.array(numbers, object)


def _betti_verdicts(curves: BettiCurves) -> Iterator[Verdict]:
    values, betti, euler = curves
    rises, falls = values[:-1] < values[1:], values[:-1] > values[1:]
    yield for_all(
        "values are listed in the order in which they enter",
        rises if rises.sum() >= falls.sum() else falls,
        lambda k: f"{values[k + 1]} follows {values[k]}",
    )
    changes = np.zeros(len(values), bool)
    for counts in betti.values():
        changes |= np.diff(counts, prepend=0) != 0
    yield for_all(
        "a Betti number changes at every value", changes, lambda k: f"none does at {values[k]}"
    )
    if euler is not None:
        total = np.sum([(-1) ** q * counts for q, counts in betti.items()], axis=0)
        yield for_all(
            "the Euler characteristic is the alternating sum of the Betti numbers",
            euler == total,
            lambda k: f"at {values[k]} it is {euler[k]}, and the sum is {total[k]}",
        )


def _edge_verdicts(source: NDArray, target: NDArray, weight: NDArray) -> Iterator[Verdict]:
    """What can be said of a graph's edges without its nodes and its field."""

    def edge(k: int) -> str:
        return f"edge {source[k]} -> {target[k]} of weight {weight[k]}"

    yield for_all(
        "edges are sorted by source, then target, and none is repeated",
        np.diff(source << 32 | target, prepend=-1) > 0,
        edge,
    )
    yield for_all(
        "every edge points to an earlier node, so the graph is acyclic", target < source, edge
    )
    yield for_all("no weight is 0", weight != 0, edge)


def _event_verdicts(
    dim: NDArray, value: NDArray, dying: NDArray, surviving: NDArray, edges: NDArray
) -> Iterator[Verdict]:
    """Each entry tells of one dimension at one death value."""

    def event(k: int) -> str:
        return (
            f"in H{dim[k]} at {value[k]}, {dying[k]} die, {surviving[k]} survive, {edges[k]} edges"
        )

    same = dim[:-1] == dim[1:]
    rises, falls = same & (value[:-1] < value[1:]), same & (value[:-1] > value[1:])
    yield for_all(
        "events are listed by dimension, then in the order in which values enter",
        (dim[:-1] < dim[1:]) | (rises if rises.sum() >= falls.sum() else falls),
        lambda k: event(k + 1),
    )
    yield for_all(
        "at every event a node dies, and edges go from those that die to those that survive",
        (dying > 0) & (edges <= dying * surviving),
        event,
    )
