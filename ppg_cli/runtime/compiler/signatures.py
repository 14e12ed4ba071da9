"""A kernel's annotations as Numba's types."""

from __future__ import annotations

import functools
import typing
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


@functools.cache
def parameters(owner: Callable) -> tuple:
    """The annotations of a function's parameters, or of a named tuple's fields."""
    return tuple(hint for name, hint in typing.get_type_hints(owner).items() if name != "return")


class Variant(NamedTuple):
    """What is compiled: a kernel, with a type for its type variable if it has one."""

    function: Callable
    dtype: str = ""

    @property
    def signature(self) -> tuple:
        return tuple(_numba_type(hint, self.dtype) for hint in parameters(self.function))


def variants(function: Callable) -> list[Variant]:
    variable = _variable(parameters(function))
    types = variable.__constraints__ if variable else ()
    return [Variant(function, np.dtype(each).name) for each in types] or [Variant(function)]


def deciding_parameter(function: Callable) -> int | None:
    """The position of the array whose type tells the variant."""
    return next((k for k, hint in enumerate(parameters(function)) if _variable([hint])), None)


def _variable(hints: Iterable[Any]) -> TypeVar | None:
    return next((hint for hint in nested(hints) if isinstance(hint, TypeVar)), None)


def nested(hints: Iterable[Any]) -> list[Any]:
    """These annotations, and all that they are made of, each once."""
    return list(dict.fromkeys(part for hint in hints for part in _parts(hint)))


@functools.cache
def _parts(hint: Any) -> list[Any]:
    return [hint, *nested(parameters(hint) if hasattr(hint, "_fields") else typing.get_args(hint))]


@functools.cache
def _numba_type(hint: Any, dtype: str) -> Any:
    """Numba's type for a scalar, a contiguous array or a named tuple of such."""
    if hasattr(hint, "_fields"):
        fields = [_numba_type(field, dtype) for field in parameters(hint)]
        return numba.types.BaseTuple.from_types(fields, hint)
    if isinstance(hint, TypeVar):
        return numba.from_dtype(np.dtype(dtype))
    if not typing.get_args(hint):
        return _SCALARS.get(hint) or numba.from_dtype(np.dtype(hint))
    *shape, scalar = typing.get_args(hint)
    (scalar,) = typing.get_args(scalar) or (scalar,)
    axes = typing.get_args(shape[0]) if shape else ()
    return numba.types.Array(_numba_type(scalar, dtype), 1 if ... in axes else len(axes) or 1, "C")
