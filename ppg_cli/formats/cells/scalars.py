"""The ids, integers and values of a cell complex, from the text that was typed."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.formats.cells.document import Node

MAX_CELLS = 10_000_000  # each has its id as text

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_INFINITY = re.compile(r"[-+]?\.?inf(inity)?", re.IGNORECASE)
_WHOLE = re.compile(r"([-+]?\d{1,100})\.0*")


def fields(entry: Node, example: str) -> dict[str, Node]:
    if not isinstance(entry, dict):
        raise PpgError(f"this entry is not a mapping; write it like {example}")
    return entry


def cell_at(place: str, name: str | None) -> str:
    return place if name is None else f"{place}, cell {name!r}"


def identifier(node: object, what: str) -> str:
    if not isinstance(node, str) or not node:
        raise PpgError(f"{what} is {_show(node)}; give it some text")
    return node


def integer(node: object, what: str, allowed: range) -> int:
    if isinstance(node, str):
        try:
            number = int(node)
        except ValueError:
            whole = _WHOLE.fullmatch(node)
            number = int(whole[1]) if whole else allowed.stop
        if number in allowed:
            return number
    raise PpgError(
        f"{what} is {_show(node)}; give an integer from {allowed.start} to {allowed.stop - 1}"
    )


def value(node: object) -> int | float:
    """An integer exactly, and any other number as the nearest float."""
    if isinstance(node, str) and len(node) < 1000:
        if "." not in node:
            try:
                return int(node)
            except ValueError:
                pass
        if _DECIMAL.fullmatch(node):
            if math.isinf(number := float(node)):
                raise PpgError(f"its value {_show(node)} is beyond 64-bit floats; scale it down")
            return number
        if _INFINITY.fullmatch(node):
            return float(node.replace(".", ""))
        if node.lstrip(".").lower() == "nan":
            raise PpgError("its value is NaN; give a number")
    raise PpgError(f"its value is {_show(node)}; give a number, such as 3, 0.5 or 1e-3")


def exact_values(values: list[int | float], describe: Callable[[int], str]) -> NDArray:
    """The values in one type that rounds none. `describe` names the owner of the k-th."""
    if all(type(v) is int and -(2**63) <= v < 2**63 for v in values):
        return np.array(values, np.int64)
    for k, v in enumerate(values):
        if type(v) is int and (v.bit_length() > 1023 or float(v) != v):
            raise PpgError(
                f"{describe(k)}: its value {reprlib.repr(v)} would be rounded; make all values "
                "integers below 2^63, or write this one with a decimal point"
            )
    return np.array(values, np.float64)


def _show(node: object) -> str:
    if isinstance(node, str):
        return reprlib.repr(node) if node else "empty"
    return "missing" if node is None else "a list" if isinstance(node, list) else "a mapping"
