"""A kernel's annotations as Numba's types."""

from __future__ import annotations

import functools
import itertools
import typing
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numba
import numpy as np

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


@functools.cache
def parameters(owner: Callable) -> tuple:
    """The annotations of a function's parameters, or of a named tuple's fields."""
    return tuple(hint for name, hint in typing.get_type_hints(owner).items() if name != "return")


def signatures(function: Callable) -> list[tuple]:
    """One for each choice of types for the type variables, such as `Key`."""
    hints = parameters(function)
    variables = [hint for hint in nested(hints) if isinstance(hint, TypeVar)]
    choices = itertools.product(*([(v, t) for t in v.__constraints__] for v in variables))
    return [tuple(_numba_type(hint, choice) for hint in hints) for choice in choices]


def nested(hints: Iterable[Any]) -> list[Any]:
    """These annotations, and all that they are made of, each once."""
    return list(dict.fromkeys(part for hint in hints for part in _parts(hint)))


@functools.cache
def _parts(hint: Any) -> list[Any]:
    return [hint, *nested(parameters(hint) if hasattr(hint, "_fields") else typing.get_args(hint))]


@functools.cache
def _numba_type(hint: Any, choice: tuple) -> Any:
    """Numba's type for a scalar, a contiguous array or a named tuple of such."""
    if hasattr(hint, "_fields"):
        fields = [_numba_type(field, choice) for field in parameters(hint)]
        return numba.types.BaseTuple.from_types(fields, hint)
    if not typing.get_args(hint):
        return _SCALARS.get(hint) or numba.from_dtype(np.dtype(dict(choice).get(hint, hint)))
    *shape, scalar = typing.get_args(hint)
    (scalar,) = typing.get_args(scalar) or (scalar,)
    axes = typing.get_args(shape[0]) if shape else ()
    return numba.types.Array(_numba_type(scalar, choice), 1 if ... in axes else len(axes) or 1, "C")
