"""The nodes and edges of a text file, which has a record for each.

A whole column is tested at once. Only one that fails is gone through, to name the record at fault.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, compress, count
from operator import attrgetter, is_not
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import UNWRITABLE
from ppg_cli.complexes.field import rational
from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.graph.assembly import (
    A_RATIONAL,
    A_SHARE,
    AN_ESSENTIAL,
    LARGEST,
    NATURALS,
    Intervals,
    Table,
    an_integer,
    assemble,
    completed,
)
from ppg_cli.graph.graph import EXACT_INTEGERS, PairingGraph, Places

# Most numbers in a file are coordinates. Those that come as a tuple, msgspec has already judged.
_Natural = Annotated[int, msgspec.Meta(ge=NATURALS.start, lt=NATURALS.stop)]
_Place = tuple[_Natural, ...] | str | UnsetType | None
_NO_VALUE = type(None), UnsetType


class Node(msgspec.Struct, gc=False):
    """A struct is far quicker to make than a dict."""

    id: Any = UNSET
    dim: Any = UNSET
    birth: Any = UNSET
    death: Any = UNSET
    essential: Any = UNSET
    birth_cell: _Place = UNSET
    death_cell: _Place = UNSET
    birth_pixel: _Place = UNSET
    death_pixel: _Place = UNSET
    birth_point: Any = UNSET
    death_point: Any = UNSET
    in_place: Any = UNSET


class Edge(msgspec.Struct, gc=False):
    source: Any = UNSET
    target: Any = UNSET
    weight: Any = UNSET
    frequency: Any = UNSET


class Records(NamedTuple):
    """What a parser found: if all is well, a mapping and two lists of mappings or structs."""

    meta: Any
    nodes: Any
    edges: Any
    directed: bool


def graph_from_records(records: Records) -> PairingGraph:
    meta = completed(records.meta)
    if not records.directed:
        raise PpgError("the graph is undirected, so its edges have lost their sense; make it again")
    nodes, edges = _table("node", records.nodes), _table("edge", records.edges)
    rivals = None if meta.get("rivals") is None else _table("rival", meta["rivals"])
    return assemble(meta, nodes, edges, rivals)


def _table(kind: str, rows: object) -> _Records:
    record = Node if kind == "node" else Edge
    if not isinstance(rows, list) or not (types := set(map(type, rows))) <= {dict, record}:
        raise PpgError(f"its '{kind}s' is not a list of objects; give one, even if it is empty")
    return _Records(kind, _structs(rows, record) if dict in types else rows)


def _structs(rows: list[dict], record: Any) -> list[Any]:
    with suppress(msgspec.ValidationError, UnicodeError):
        return msgspec.convert(rows, list[record])
    # Built so, a struct holds a faulty place too, until its node is named.
    return [record(*[row.get(name, UNSET) for name in record.__struct_fields__]) for row in rows]


@dataclass
class _Records(Table):
    kind: str
    rows: list[Any]

    def row(self, k: int) -> dict[str, Any]:
        fields = msgspec.structs.asdict(self.rows[k]).items()
        return {n: list(v) if type(v) is tuple else v for n, v in fields if v is not UNSET}

    def take(self, rows: NDArray[np.intp]) -> _Records:
        return _Records(self.kind, [self.rows[k] for k in rows.tolist()])

    def integers(self, name: str, allowed: range, default: int | None = None) -> NDArray[np.int32]:
        column = self._column(name)
        if set(map(type, column)) <= {int}:
            with suppress(OverflowError):
                array = np.fromiter(column, np.int64, len(column))
                if ((allowed.start <= array) & (array < allowed.stop)).all():
                    return array.astype(np.int32)
        column = [default if n is UNSET else n for n in column]
        self._each(name, column, lambda n: _is_within(n, allowed), an_integer(allowed))
        return np.array(column, np.int32)

    def rational_weights(self) -> NDArray[np.object_]:
        weights = [1 if given is UNSET else rational(given) for given in self._column("weight")]
        self._each("weight", weights, lambda weight: weight is not None, A_RATIONAL)
        return np.array(weights, object)

    def shares(self, name: str, required: bool = False) -> NDArray[np.float64] | None:
        column = self._column(name)
        if not required and column.count(UNSET) == len(column):
            return None
        self._each(name, column, lambda x: type(x) in (int, float) and 0 <= x <= 1, A_SHARE)
        return np.array(column, np.float64)

    def intervals(self, superlevel: bool) -> Intervals:
        last = -math.inf if superlevel else math.inf
        births, birth = self._values("birth", -last)
        deaths, death = self._values("death", last)
        essential: NDArray[np.bool_] = death == last
        self._require_complete(essential.tolist())
        exact, sizes = births + deaths, np.abs(np.concatenate([birth, death]))
        integral = list(map(type, exact)).count(float) == int(np.isinf(sizes).sum())
        large = compress(exact, (sizes >= EXACT_INTEGERS).tolist())
        if any(type(value) is int and abs(value) > EXACT_INTEGERS for value in large):
            birth, death = np.array([births, deaths], object)
        return Intervals(birth, death, essential, integral)

    def places(self, essential: NDArray[np.bool_]) -> Places:
        mortal = _Records(self.kind, list(compress(self.rows, (~essential).tolist())))
        columns: dict[str, NDArray] = {}
        for what in ("cell", "pixel"):
            born, died = self._column(f"birth_{what}"), mortal._column(f"death_{what}")
            # Places are optional, and kept only if every node has them.
            types = {*map(type, born), *map(type, died)}
            if not born or not types.isdisjoint(_NO_VALUE):
                continue
            births = self._place(f"birth_{what}", born, born[0], types)
            deaths = np.full_like(births, None if births.dtype == object else -1)
            deaths[~essential] = mortal._place(f"death_{what}", died, born[0], types)
            columns |= {f"birth_{what}": births, f"death_{what}": deaths}
        return Places(**columns)

    def coordinates(self, name: str) -> NDArray[np.float64] | None:
        column = self._column(name)
        if set(map(type, column)) <= {*_NO_VALUE}:
            return None
        return np.array([at if _is_point(at) else [math.nan] * 3 for at in column], np.float64)

    def _column(self, name: str) -> list[Any]:
        return list(map(attrgetter(name), self.rows))

    def _each(self, name: str, column: list, holds: Callable[[Any], bool], wanted: str) -> None:
        self.require(np.fromiter(map(holds, column), bool, len(column)), name, wanted)

    def _values(self, name: str, infinity: float) -> tuple[list[int | float], NDArray[np.float64]]:
        """A column of numbers in which no value stands for `infinity`: exactly, and as floats."""
        column = self._column(name)
        types = set(map(type, column))
        if not types.isdisjoint(_NO_VALUE):
            column = [infinity if x is None or x is UNSET else x for x in column]
        if types <= {int, float, *_NO_VALUE}:
            with suppress(OverflowError):
                array = np.array(column, np.float64)
                if ((np.abs(array) < LARGEST) | (array == infinity)).all():
                    return column, array
        self._each(
            name,
            column,
            lambda x: type(x) in (int, float) and (abs(x) <= LARGEST or x == infinity),
            "a finite number, or null",
        )
        return column, np.array(column, np.float64)

    def _require_complete(self, essential: list[bool]) -> None:
        """A value may be left out only where `essential` shows that the node is complete."""
        for k in compress(count(), map(is_not, self._column("essential"), essential)):
            node = self.rows[k]
            if node.essential is not UNSET:
                raise self.fault(k, "essential", AN_ESSENTIAL)
            for name in ("birth", "death"):
                if getattr(node, name) is UNSET:
                    raise self.fault(k, name, "a number, or null")

    def _place(self, name: str, column: list, model: object, types: set[type]) -> NDArray:
        """A column of cell ids, or of coordinates, whichever `model` is."""
        if isinstance(model, str) and name.endswith("cell"):
            self._each(name, column, lambda c: type(c) is str and not UNWRITABLE.search(c), "an id")
            return np.array(column, object)
        width = len(model) if isinstance(model, list | tuple) and model else 1
        wanted = f"a list of {width} coordinates"
        if types != {tuple} or set(map(len, column)) != {width}:
            self._each(name, column, lambda at: _is_place(at, width), wanted)
        flat = np.fromiter(chain.from_iterable(column), np.int32, width * len(column))
        return flat.reshape(-1, width)


def _is_place(at: Any, width: int) -> bool:
    is_row = type(at) in (list, tuple) and len(at) == width
    return is_row and all(type(x) is int and x in NATURALS for x in at)


def _is_point(at: Any) -> bool:
    is_row = type(at) is list and len(at) == 3
    return is_row and all(type(x) in (int, float) and abs(x) <= LARGEST for x in at)


def _is_within(n: Any, allowed: range) -> bool:
    return type(n) in (int, float) and allowed.start <= n < allowed.stop and n == int(n)
