"""Graphs as .npz: an array for each attribute, written as it lies in memory.

NumPy reads objects only by unpickling them, so ids and integers beyond 2⁵³ are stored as text.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import UNWRITABLE
from ppg_cli.errors import PpgError
from ppg_cli.formats.archive import Archive, read_archive, write_archive
from ppg_cli.formats.header import choice, malformed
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
from ppg_cli.formats.kinds.graph.tables import POINT_COLUMNS, graph_meta
from ppg_cli.formats.source import Source
from ppg_cli.formats.tables import number
from ppg_cli.graph.graph import EXACT_INTEGERS, PairingGraph, Places
from ppg_cli.runtime.memory import require_memory

_NODES = ("id", "dim", "birth", "death", "essential", "in_place")
_EDGES = ("source", "target", "weight", "frequency", "denominator")
_MAY_BE_TEXT = ("birth", "death", "birth_cell", "death_cell", "weight", "denominator")
_RIVALS = ("source", "target", "frequency")


def write_arrays(graph: PairingGraph, stream: BinaryIO) -> None:
    write_archive(stream, *graph_arrays(graph))


def graph_arrays(graph: PairingGraph) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `meta` and the arrays of its file."""
    arrays = {name: getattr(graph, name) for name in (*_NODES, *_EDGES)}
    if graph.birth.dtype == object:
        ends = _settled(graph.birth.tolist(), graph.death.tolist())
        arrays["birth"], arrays["death"] = ends
    # Text files cannot tell the places of no nodes, or the type of no values; so neither does this.
    if len(graph):
        arrays |= graph.places._asdict()
        arrays |= dict(zip(POINT_COLUMNS, graph.points or (), strict=False))
    integral = graph.integral or not any(map(_has_finite, (graph.birth, graph.death)))
    if graph.rivals is not None:
        arrays |= {f"rival_{name}": getattr(graph.rivals, name) for name in _RIVALS}
    stored = {name: _storable(array) for name, array in arrays.items() if array is not None}
    return graph_meta(graph) | {"integral": integral}, stored


def read_arrays(source: Source) -> PairingGraph:
    return graph_in(read_archive(source, "graph"))


def graph_in(archive: Archive) -> PairingGraph:
    nodes = _table(archive, "node", (*_NODES, *Places._fields, *POINT_COLUMNS))
    has_rivals = any(f"rival_{name}" in archive.arrays for name in _RIVALS)
    rivals = _table(archive, "rival", _RIVALS, "rival_") if has_rivals else None
    return assemble(completed(archive.meta), nodes, _table(archive, "edge", _EDGES), rivals)


def _has_finite(values: NDArray) -> bool:
    return bool(((values != math.inf) & (values != -math.inf)).any())


def _settled(birth: list, death: list) -> NDArray:
    """Both as float64, unless that would round an integer."""
    exact = any(type(x) is int and abs(x) > EXACT_INTEGERS for x in birth + death)
    return np.array([birth, death], object if exact else np.float64)


def _storable(array: NDArray) -> NDArray:
    if array.dtype != object:
        return array
    texts = ["" if entry is None else str(entry) for entry in array.tolist()]
    require_memory(
        4 * len(texts) * max(map(len, texts), default=0), "padding each id to the longest"
    )
    return np.array(texts)


def _table(archive: Archive, kind: str, names: tuple[str, ...], prefix: str = "") -> _Arrays:
    """The first of `names` must be there, and sets the length of the others."""
    length = len(archive.vector(prefix + names[0]))
    arrays = {n: archive.arrays[prefix + n] for n in names if prefix + n in archive.arrays}
    for name, array in arrays.items():
        is_text = array.dtype.kind == "U" and name in _MAY_BE_TEXT
        axes = 2 if name in (*Places._fields, *POINT_COLUMNS) and not is_text else 1
        kinds = "biu" if name == "essential" else "iu" if name in Places._fields else "iuf"
        fits = array.ndim == axes and len(array) == length and 0 not in array.shape[1:]
        if not (fits and (is_text or array.dtype.kind in kinds)):
            entry = "a row of coordinates" if axes == 2 else "one value"
            raise malformed(
                f"{prefix + name!r} has shape {array.shape} and type {array.dtype}, "
                f"but should hold {entry} for each of the {length:,} {kind}s"
            )
    return _Arrays(kind, arrays, length, archive.meta, prefix)


@dataclass
class _Arrays(Table):
    kind: str
    arrays: dict[str, NDArray]
    length: int
    meta: dict[str, Any]
    prefix: str

    def row(self, k: int) -> dict[str, Any]:
        return {name: array[k].tolist() for name, array in self.arrays.items()}

    def take(self, rows: NDArray[np.intp]) -> _Arrays:
        return replace(self, arrays={name: array[rows] for name, array in self.arrays.items()})

    def integers(self, name: str, allowed: range, default: int | None = None) -> NDArray[np.int32]:
        if default is not None and name not in self.arrays:
            return np.full(self.length, default, np.int32)
        if (array := self._array(name)).dtype.kind == "U":
            raise malformed(f"{name!r} is text, but should hold integers")
        self.require(_within(array, allowed), name, an_integer(allowed))
        return array.astype(np.int32, copy=False)

    def rational_weights(self) -> NDArray[np.object_]:
        arrays = {"weight": np.ones(self.length, int)} | self.arrays
        return Archive(self.meta, arrays, is_untouched=False).rationals("weight", "denominator")

    def shares(self, name: str, required: bool = False) -> NDArray[np.float64] | None:
        if name not in self.arrays and not (required and self.length):
            return np.zeros(0) if required else None
        array = self._array(name)
        self.require((array >= 0) & (array <= 1), name, A_SHARE)
        return array.astype(np.float64, copy=False)

    def intervals(self, superlevel: bool) -> Intervals:
        last = -math.inf if superlevel else math.inf
        birth, death = self._values("birth", -last), self._values("death", last)
        if object in (birth.dtype, death.dtype):
            birth, death = _settled(birth.tolist(), death.tolist())
        essential = death == last
        if "essential" in self.arrays:
            self.require(self.arrays["essential"] == essential, "essential", AN_ESSENTIAL)
        if integral := choice({"integral": False} | self.meta, "integral", (False, True)):
            for name, values in (("birth", birth), ("death", death)):
                self.require(_is_integral(values), name, "an integer, or set integral to false")
        return Intervals(birth, death, essential, integral)

    def places(self, essential: NDArray[np.bool_]) -> Places:
        columns: dict[str, NDArray] = {}
        for born, died in (Places._fields[:2], Places._fields[2:]):
            if self.length and born in self.arrays and died in self.arrays:
                if self.arrays[born].shape != self.arrays[died].shape:
                    raise malformed(f"{born!r} and {died!r} differ in shape")
                columns[born] = self._place(born, np.zeros_like(essential))
                columns[died] = self._place(died, essential)
        return Places(**columns)

    def coordinates(self, name: str) -> NDArray[np.float64] | None:
        if (array := self.arrays.get(name)) is None:
            return None
        return (
            array.astype(np.float64) if array.shape[1] == 3 else np.full((self.length, 3), np.nan)
        )

    def _array(self, name: str) -> NDArray:
        if name not in self.arrays:
            cure = "put it back or make the file again"
            raise PpgError(f"the array {self.prefix + name!r} is missing; {cure}")
        return self.arrays[name]

    def _values(self, name: str, infinity: float) -> NDArray:
        """float64 if floats were stored, and otherwise exact Python numbers."""
        array, wanted = self._array(name), f"a finite number, or {infinity}"
        if array.dtype.kind == "f":
            with np.errstate(over="ignore"):
                values = array.astype(np.float64, copy=False)
            self.require(np.isfinite(values) | (array == infinity), name, wanted)
            return values
        exact = [number(str(entry)) for entry in array.tolist()]
        fine = [type(x) is not str and (abs(x) <= LARGEST or x == infinity) for x in exact]
        self.require(np.array(fine, bool), name, wanted)
        return np.array(exact, object)

    def _place(self, name: str, nowhere: NDArray[np.bool_]) -> NDArray:
        """Ids or coordinates. What stands for no death is not looked at."""
        array = self.arrays[name]
        if array.dtype.kind == "U":
            if array.view(np.uint32).max() > sys.maxunicode:
                raise malformed(f"{name!r} is not text")
            fine = [not UNWRITABLE.search(cell) for cell in array.tolist()]
            self.require(np.array(fine) | nowhere, name, "an id")
            return np.where(nowhere, np.array(None), array.astype(object))
        array[nowhere] = 0
        if not (within := _within(array, NATURALS)).all():
            k = int(within.argmin()) // array.shape[1]
            raise self.fault(k, name, f"a list of {array.shape[1]} coordinates")
        array = array.astype(np.int32, copy=False)
        array[nowhere] = -1
        return array


def _within(array: NDArray, allowed: range) -> NDArray[np.bool_]:
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
        return (array >= allowed.start) & (array < allowed.stop) & (array == np.floor(array))
    return (array >= allowed.start) & (array < allowed.stop)


def _is_integral(values: NDArray) -> NDArray[np.bool_]:
    """Whether each is infinite, or an integer that cannot have been rounded."""
    if values.dtype == object:
        return np.array([type(x) is int or math.isinf(x) for x in values.tolist()], bool)
    return np.isinf(values) | ((values == np.floor(values)) & (np.abs(values) <= EXACT_INTEGERS))
