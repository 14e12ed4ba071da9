"""The nodes and edges of a text file, which has a record for each.

A whole column is tested at once. Only one that fails is gone through, to name the record at fault.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, compress
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import UNWRITABLE
from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.graph.assembly import (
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


class Node(msgspec.Struct, gc=False):
    """A struct is far quicker to make than a dict. Its fields are judged here, not by msgspec."""

    id: Any = UNSET
    dim: Any = UNSET
    birth: Any = UNSET
    death: Any = UNSET
    essential: Any = UNSET
    birth_cell: Any = UNSET
    death_cell: Any = UNSET
    birth_pixel: Any = UNSET
    death_pixel: Any = UNSET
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
    if dict in types:
        rows = [
            record(*[row.get(name, UNSET) for name in record.__struct_fields__]) for row in rows
        ]
    return _Records(kind, rows)


@dataclass
class _Records(Table):
    kind: str
    rows: list[Any]

    def row(self, k: int) -> dict[str, Any]:
        return {n: v for n, v in msgspec.structs.asdict(self.rows[k]).items() if v is not UNSET}

    def take(self, rows: NDArray[np.intp]) -> _Records:
        return _Records(self.kind, [self.rows[k] for k in rows.tolist()])

    def integers(self, name: str, allowed: range, default: int | None = None) -> NDArray[np.int32]:
        column = self._column(name)
        if (array := _integers(column, allowed)) is not None:
            return array
        column = [default if n is UNSET else n for n in column]
        self._each(name, column, lambda n: _is_within(n, allowed), an_integer(allowed))
        return np.array(column, np.int32)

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
            if not born or {type(None), type(UNSET)} & set(map(type, chain(born, died))):
                continue
            births = self._place(f"birth_{what}", born, born[0])
            deaths = np.full_like(births, None if births.dtype == object else -1)
            deaths[~essential] = mortal._place(f"death_{what}", died, born[0])
            columns |= {f"birth_{what}": births, f"death_{what}": deaths}
        return Places(**columns)

    def _column(self, name: str) -> list[Any]:
        return list(map(attrgetter(name), self.rows))

    def _each(self, name: str, column: list, holds: Callable[[Any], bool], wanted: str) -> None:
        self.require(np.fromiter(map(holds, column), bool, len(column)), name, wanted)

    def _values(self, name: str, infinity: float) -> tuple[list[int | float], NDArray[np.float64]]:
        """A column of numbers in which no value stands for `infinity`: exactly, and as floats."""
        column = [infinity if x is None or x is UNSET else x for x in self._column(name)]
        if set(map(type, column)) <= {int, float}:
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
        for k, (node, endless) in enumerate(zip(self.rows, essential, strict=True)):
            if node.essential is endless:
                continue
            if node.essential is not UNSET:
                raise self.fault(k, "essential", AN_ESSENTIAL)
            for name in ("birth", "death"):
                if getattr(node, name) is UNSET:
                    raise self.fault(k, name, "a number, or null")

    def _place(self, name: str, column: list, model: object) -> NDArray:
        """A column of cell ids, or of coordinates, whichever `model` is."""
        if isinstance(model, str) and name.endswith("cell"):
            self._each(name, column, lambda c: type(c) is str and not UNWRITABLE.search(c), "an id")
            return np.array(column, object)
        width = len(model) if isinstance(model, list) and model else 1
        wanted = f"a list of {width} coordinates"
        if not (set(map(type, column)) <= {list} and set(map(len, column)) <= {width}):
            self._each(name, column, lambda at: type(at) is list and len(at) == width, wanted)
        flat = _integers(list(chain.from_iterable(column)), NATURALS)
        if flat is None:
            k = next(k for k, at in enumerate(column) if _integers(at, NATURALS) is None)
            raise self.fault(k, name, wanted)
        return flat.reshape(-1, width)


def _integers(column: list, allowed: range) -> NDArray[np.int32] | None:
    """The column as an array, if it holds only ints, all of them allowed."""
    if set(map(type, column)) <= {int}:
        with suppress(OverflowError):
            array = np.fromiter(column, np.int64, len(column))
            if ((allowed.start <= array) & (array < allowed.stop)).all():
                return array.astype(np.int32)
    return None


def _is_within(n: Any, allowed: range) -> bool:
    return type(n) in (int, float) and allowed.start <= n < allowed.stop and n == int(n)
