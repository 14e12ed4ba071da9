"""From the records of a graph file to a graph, refusing whatever a graph's arrays cannot hold."""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import DIMENSIONS, UNWRITABLE
from ppg_cli.complexes.field import check_field
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import (
    BASES,
    CONSTRUCTIONS,
    check_header,
    choice,
    header,
    malformed,
    recorded,
)
from ppg_cli.graph.graph import EXACT_INTEGERS, Convention, PairingGraph, Places

_NATURALS = range(2**31)
_LARGEST = sys.float_info.max
_WEIGHTS = range(-(2**31), 2**31)
_DEFAULTS = header("graph") | Convention(construction=None)._asdict()


class Records(NamedTuple):
    """What a parser found: if all is well, a mapping and two lists of mappings."""

    meta: Any
    nodes: Any
    edges: Any
    directed: bool


class _Table(NamedTuple):
    """The nodes or the edges, with the word for one of them."""

    kind: str
    rows: list[dict[str, Any]]

    def column(self, name: str, default: object = None) -> list[Any]:
        return [row.get(name, default) for row in self.rows]

    def require(self, name: str, column: list, holds: Callable[[Any], bool], wanted: str) -> None:
        for k, value in enumerate(column):
            if not holds(value):
                raise self.fault(k, name, wanted)

    def fault(self, k: int, name: str, wanted: str) -> PpgError:
        row = self.rows[k]
        ends = ("id",) if self.kind == "node" else ("source", "target")
        label = " → ".join(reprlib.repr(row.get(end)) for end in ends)
        found = f"the {name} {reprlib.repr(row[name])}" if name in row else f"no {name}"
        return PpgError(f"{self.kind} {label} has {found}; give it {wanted}")

    def integers(self, name: str, allowed: range, default: int | None = None) -> NDArray[np.int32]:
        column = self.column(name, default)
        if not _all_within(column, allowed):
            wanted = f"an integer from {allowed.start} to {allowed.stop - 1}"
            self.require(name, column, lambda n: _is_within(n, allowed), wanted)
        return np.array(column, np.int32)


def graph_from_records(records: Records) -> PairingGraph:
    if not isinstance(records.meta, dict):
        raise PpgError("its 'graph' is not an object; give it the format and the convention")
    meta = _DEFAULTS | records.meta
    check_header(meta, "graph")
    if not records.directed:
        raise PpgError("the graph is undirected, so its edges have lost their sense; make it again")
    convention = Convention(
        check_field(meta["field"]),
        choice(meta, "construction", CONSTRUCTIONS),
        choice(meta, "superlevel", (False, True)),
        choice(meta, "basis", BASES),
    )
    nodes, ids = _by_id(_table("node", records.nodes))
    dim = nodes.integers("dim", DIMENSIONS)
    birth, death, essential, integral = _intervals(nodes, convention.superlevel)
    source, target, weight = _edges(_table("edge", records.edges), ids)
    places = _places(nodes, essential)
    dims = _dims(meta.get("dims"), dim)
    return PairingGraph(
        convention,
        ids,
        dim,
        birth,
        death,
        essential,
        source,
        target,
        weight,
        places,
        integral,
        dims,
        recorded(meta, "preparation"),
        _selection(meta),
    )


def _table(kind: str, rows: object) -> _Table:
    if not isinstance(rows, list) or not set(map(type, rows)) <= {dict}:
        raise PpgError(f"its '{kind}s' is not a list of objects; give one, even if it is empty")
    return _Table(kind, rows)


def _all_within(column: list, allowed: range) -> bool:
    """A quick test, which passes only ints."""
    return not column or (
        set(map(type, column)) == {int} and min(column) in allowed and max(column) in allowed
    )


def _is_within(n: Any, allowed: range) -> bool:
    return type(n) in (int, float) and allowed.start <= n < allowed.stop and n == int(n)


def _by_id(nodes: _Table) -> tuple[_Table, NDArray[np.int32]]:
    ids = nodes.integers("id", _NATURALS)
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    if len(repeated := ids[1:][ids[1:] == ids[:-1]]):
        raise PpgError(f"the node id {repeated[0]} is repeated; give each node its own")
    return nodes._replace(rows=[nodes.rows[k] for k in order.tolist()]), ids


def _intervals(nodes: _Table, superlevel: bool) -> tuple[NDArray, NDArray, NDArray, bool]:
    """Births, deaths, which nodes are essential, and whether all finite values are integers."""
    last = -math.inf if superlevel else math.inf
    birth, death = _values(nodes, "birth", -last), _values(nodes, "death", last)
    essential = np.array([value == last for value in death], bool)
    # A value may be left out only where `essential` shows that the node is complete.
    for k, (row, endless) in enumerate(zip(nodes.rows, essential.tolist(), strict=True)):
        if "essential" not in row:
            for name in ("birth", "death"):
                if name not in row:
                    raise nodes.fault(k, name, "a number, or null")
        elif row["essential"] is not endless:
            raise nodes.fault(k, "essential", "true if it has no death, and false if it has")
    finite = [value for value in chain(birth, death) if abs(value) != math.inf]
    integral = set(map(type, finite)) <= {int}
    exact = any(type(value) is int and abs(value) > EXACT_INTEGERS for value in finite)
    dtype = object if exact else np.float64
    return np.array(birth, dtype), np.array(death, dtype), essential, integral


def _values(nodes: _Table, name: str, infinity: float) -> list[int | float]:
    """A column of numbers in which no value stands for `infinity`."""
    column = [infinity if value is None else value for value in nodes.column(name)]
    nodes.require(
        name,
        column,
        lambda value: type(value) in (int, float) and (abs(value) <= _LARGEST or value == infinity),
        "a finite number, or null",
    )
    return column


def _edges(edges: _Table, ids: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    source, target = (edges.integers(end, _NATURALS) for end in ("source", "target"))
    weight = edges.integers("weight", _WEIGHTS, default=1)
    for end, column in (("source", source), ("target", target)):
        if not (known := np.isin(column, ids)).all():
            raise edges.fault(int(known.argmin()), end, "the id of a node")
    order = np.argsort(source.astype(np.int64) << 32 | target, kind="stable")
    source, target = source[order], target[order]
    if (repeated := (source[1:] == source[:-1]) & (target[1:] == target[:-1])).any():
        k = repeated.argmax()
        raise PpgError(f"the edge {source[k]} → {target[k]} is repeated; list it once")
    return source, target, weight[order]


def _places(nodes: _Table, essential: NDArray[np.bool_]) -> Places:
    mortal = nodes._replace(rows=[nodes.rows[k] for k in np.flatnonzero(~essential).tolist()])
    columns: dict[str, NDArray] = {}
    for what in ("cell", "pixel"):
        born, died = nodes.column(f"birth_{what}"), mortal.column(f"death_{what}")
        # Places are optional, and kept only if every node has them.
        if not born or None in born or None in died:
            continue
        births = _place(nodes, f"birth_{what}", born, born[0])
        deaths = np.full_like(births, None if births.dtype == object else -1)
        deaths[~essential] = _place(mortal, f"death_{what}", died, born[0])
        columns |= {f"birth_{what}": births, f"death_{what}": deaths}
    return Places(**columns)


def _place(nodes: _Table, name: str, column: list, model: object) -> NDArray:
    """A column of cell ids, or of coordinates, whichever `model` is."""
    if isinstance(model, str) and name.endswith("cell"):
        nodes.require(
            name, column, lambda cell: type(cell) is str and not UNWRITABLE.search(cell), "an id"
        )
        return np.array(column, object)
    width = len(model) if isinstance(model, list) and model else 1
    wanted = f"a list of {width} coordinates"
    nodes.require(name, column, lambda place: type(place) is list and len(place) == width, wanted)
    flat = list(chain.from_iterable(column))
    if not _all_within(flat, _NATURALS):
        nodes.require(name, column, lambda place: _all_within(place, _NATURALS), wanted)
    return np.array(flat, np.int32).reshape(-1, width)


def _dims(dims: object, dim: NDArray) -> tuple[int, ...] | None:
    if dims is None:
        return None
    if not (isinstance(dims, list) and _all_within(dims, _NATURALS) and np.isin(dim, dims).all()):
        raise PpgError("its 'dims' is not a list with the dimension of every node; correct it")
    return tuple(sorted(set(dims)))


def _selection(meta: dict[str, Any]) -> dict[str, Any]:
    selection = recorded(meta, "selection")
    if not all(type(bound) in (int, float) for bound in selection.values()):
        raise malformed("its selection holds something that is not a number")
    return selection
