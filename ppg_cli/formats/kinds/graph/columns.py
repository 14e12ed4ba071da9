"""The nodes, the edges or the rivals as a graph file has them, and what each field may hold.

A whole column is tested at once, and a refusal names the first node or edge at fault.
"""

from __future__ import annotations

import math
import reprlib
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, compress, count
from operator import is_not
from typing import Any, NamedTuple

import numpy as np
from msgspec import UNSET, UnsetType
from numpy.typing import ArrayLike, NDArray

from ppg_cli.complexes.cellular import UNWRITABLE
from ppg_cli.complexes.field import rational
from ppg_cli.errors import PpgError
from ppg_cli.images.pixels import EXACT_INTEGERS

NATURALS = range(2**31)
# What to give instead of a faulty field.
A_SHARE = "a number from 0 to 1"
A_RATIONAL = "an integer, or text such as '-1/2'"

_ENDS = ("birth", "death")
_NO_VALUE = {type(None), UnsetType}


class Intervals(NamedTuple):
    """`integral` says whether all finite values are integers."""

    birth: NDArray
    death: NDArray
    essential: NDArray[np.bool_]
    integral: bool


@dataclass
class Columns:
    """`kind` is the word for one row. A field is an array of numbers, or else a list of whatever
    the file has, with UNSET where a row lacks it. A tuple there holds only `NATURALS`.
    """

    kind: str
    length: int
    fields: dict[str, Any]

    def take(self, rows: NDArray[np.intp]) -> Columns:
        def taken(column: Any) -> Any:
            return [column[k] for k in rows.tolist()] if isinstance(column, list) else column[rows]

        return replace(self, fields={name: taken(column) for name, column in self.fields.items()})

    def require(self, holds: ArrayLike, name: str, wanted: str) -> None:
        if not np.all(holds):
            raise self._fault(int(np.argmin(holds)), name, wanted)

    def integers(self, name: str, allowed: range, default: float = math.nan) -> NDArray[np.int32]:
        """Without a `default`, no row may lack it."""
        numbers = _numbers(self._field(name), default)
        wanted = f"an integer from {allowed.start} to {allowed.stop - 1}"
        self.require(_are_within(numbers, allowed), name, wanted)
        return numbers.astype(np.int32, copy=False)

    def rationals(self, name: str) -> NDArray[np.object_]:
        """One that is left out is 1."""
        if isinstance(column := self._field(name), np.ndarray):
            return column
        numbers = [1 if given is UNSET else rational(given) for given in column]
        self.require([number is not None for number in numbers], name, A_RATIONAL)
        return np.array(numbers, object)

    def shares(self, name: str, required: bool = False) -> NDArray[np.float64] | None:
        """None if no row has it."""
        if name not in self.fields and not required:
            return None
        numbers = _numbers(self._field(name))
        self.require((numbers >= 0) & (numbers <= 1), name, A_SHARE)
        return numbers.astype(np.float64, copy=False)

    def intervals(self, superlevel: bool, integral: bool | None) -> Intervals:
        """If the file does not say whether they are `integral`, the way they are written does."""
        last = -math.inf if superlevel else math.inf
        (births, birth), (deaths, death) = map(self._values, _ENDS, (-last, last))
        essential = death == last
        self._require_complete(essential)
        listed = [(x, f) for x, f in ((births, birth), (deaths, death)) if isinstance(x, list)]
        large = (compress(x, (np.abs(floats) >= EXACT_INTEGERS).tolist()) for x, floats in listed)
        if any(type(x) is int and abs(x) > EXACT_INTEGERS for x in chain(*large)):
            birth, death = np.array(births, object), np.array(deaths, object)
        if integral is None:
            integral = all(list(map(type, x)).count(float) == np.isinf(f).sum() for x, f in listed)
        elif integral:
            for name, values in zip(_ENDS, (birth, death), strict=True):
                self.require(_are_integral(values), name, "an integer, or set integral to false")
        return Intervals(birth, death, essential, integral)

    def places(self, what: str, essential: NDArray[np.bool_]) -> tuple[NDArray, NDArray] | None:
        """The "cell", "pixel" or "point" of each birth and death, if every node has them."""
        if not self.length or f"birth_{what}" not in self.fields:
            return None
        born, died = (self._field(f"{end}_{what}") for end in _ENDS)
        if type(born) is not type(died):
            return None
        for k in np.flatnonzero(essential).tolist():  # what stands for no death is not looked at
            died[k] = born[k]
        types = {*map(type, born), *map(type, died)} if isinstance(born, list) else set()
        if types & _NO_VALUE:
            return None
        births = self._place(f"birth_{what}", born, born[0], types)
        deaths = self._place(f"death_{what}", died, born[0], types)
        deaths[essential] = {"O": None, "f": math.nan, "i": -1}[deaths.dtype.kind]
        return births, deaths

    def _field(self, name: str) -> Any:
        return self.fields[name] if name in self.fields else [UNSET] * self.length

    def _values(self, name: str, infinity: float) -> tuple[Any, NDArray[np.float64]]:
        """A field in which no value stands for `infinity`: exactly, and as floats."""
        exact = self._field(name)
        if isinstance(exact, list) and _NO_VALUE & set(map(type, exact)):
            exact = [infinity if x is None or x is UNSET else x for x in exact]
        floats = _numbers(exact)
        wanted = f"a finite number, or {'null' if isinstance(exact, list) else infinity}"
        self.require(np.isfinite(floats) | (floats == infinity), name, wanted)
        return exact, floats

    def _require_complete(self, essential: NDArray[np.bool_]) -> None:
        """A value may be left out only where "essential" shows that the node is complete."""
        wanted = "true if it has no death, and false if it has"
        if not isinstance(said := self._field("essential"), list):
            self.require(said == essential, "essential", wanted)
            return
        ends = {name: self._field(name) for name in _ENDS}
        for k in compress(count(), map(is_not, said, essential.tolist())):
            if said[k] is not UNSET:
                raise self._fault(k, "essential", wanted)
            for name in _ENDS:
                if ends[name][k] is UNSET:
                    raise self._fault(k, name, "a number, or null")

    def _place(self, name: str, column: Any, model: Any, types: set[type]) -> NDArray:
        """Ids of cells, or rows of coordinates, whichever `model` is."""
        if isinstance(model, str) and name.endswith("cell"):
            are_ids = [type(cell) is str and not UNWRITABLE.search(cell) for cell in column]
            self.require(are_ids, name, "an id")
            return np.array(column, object)
        is_point, is_row = name.endswith("point"), isinstance(model, list | tuple | np.ndarray)
        width = 3 if is_point else (is_row and len(model)) or 1
        wanted = f"a list of {width} coordinates"
        if isinstance(column, list):
            if types == {tuple} and set(map(len, column)) == {width}:
                flat = np.fromiter(chain.from_iterable(column), np.int32, width * self.length)
                return flat.reshape(-1, width)
            are_rows = [type(at) in (list, tuple) and len(at) == width for at in column]
            self.require(are_rows, name, wanted)
            column = _numbers(list(chain.from_iterable(column))).reshape(-1, width)
        are_valid = np.isfinite(column) if is_point else _are_within(column, NATURALS)
        if column.shape[1] != width or not are_valid.all():
            raise self._fault(int(are_valid.argmin()) // column.shape[1], name, wanted)
        return column.astype(np.float64 if is_point else np.int32, copy=False)

    def _fault(self, k: int, name: str, wanted: str) -> PpgError:
        def shown(name: str) -> str | None:
            value = self._field(name)[k]
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            return (
                None
                if value is UNSET
                else reprlib.repr(list(value) if type(value) is tuple else value)
            )

        ends = ("id",) if self.kind == "node" else ("source", "target")
        label = " → ".join(str(shown(end)) for end in ends)
        found = f"the {name} {shown(name)}" if shown(name) else f"no {name}"
        return PpgError(f"{self.kind} {label} has {found}; give it {wanted}")


def _numbers(column: Any, default: float = math.nan) -> NDArray:
    """Stored integers as they are, and all else as float64, with NaN for what is no number."""
    if isinstance(column, np.ndarray):
        with np.errstate(over="ignore"):
            return column.astype(np.float64, copy=False) if column.dtype.kind == "f" else column
    if set(map(type, column)) <= {int, float}:
        with suppress(OverflowError):
            return np.fromiter(column, np.float64, len(column))

    def number(x: Any) -> float:
        is_number = type(x) is float or (type(x) is int and abs(x) <= sys.float_info.max)
        return x if is_number else default if x is UNSET else math.nan

    return np.fromiter(map(number, column), np.float64, len(column))


def _are_within(numbers: NDArray, allowed: range) -> NDArray[np.bool_]:
    within = (numbers >= allowed.start) & (numbers < allowed.stop)
    return within & (numbers == np.floor(numbers)) if numbers.dtype.kind == "f" else within


def _are_integral(values: NDArray) -> NDArray[np.bool_]:
    """Whether each is infinite, or an integer that cannot have been rounded."""
    if values.dtype == object:
        return np.array([type(x) is int or math.isinf(x) for x in values.tolist()], bool)
    return np.isinf(values) | ((values == np.floor(values)) & (np.abs(values) <= EXACT_INTEGERS))
