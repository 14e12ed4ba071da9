"""Saved machine code is named by a digest of all that it was made from.

Numba names it by its function alone, notices no change in another file, and updates its index
before the code, so a save that is cut short leaves old code in force. Here a name can only ever
hold one thing.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from ppg_cli.runtime.compiler.registry import SUBROUTINES
from ppg_cli.runtime.compiler.signatures import Variant, nested, parameters

# Settings that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "DEBUGINFO_DEFAULT")


def renamed(variant: Variant, route: str) -> Callable:
    """A copy of a kernel, which Numba saves under the name of this very version of it."""
    function = variant.function
    copy = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    copy.__qualname__ = f"{_version(function)}_{_digest(variant.signature, route, _machine())}"
    return copy


def remove_outdated(function: Callable, folder: str) -> None:
    """Free the room of a kernel's earlier versions. Those for other machines stay."""
    module = Path(function.__code__.co_filename).stem
    for file in Path(folder).glob(f"{module}.{function.__name__}__*.nb[ci]"):
        if _version(function) not in file.name:
            with suppress(OSError):
                file.unlink()


@functools.cache
def _version(function: Callable) -> str:
    tuples = [_describe(hint) for hint in nested(parameters(function)) if hasattr(hint, "_fields")]
    return f"{function.__name__}__{_digest(_describe(function), tuples, _compiler())}"


def _describe(value: Any) -> Any:
    """All that compiled code takes from a value, in a form whose `repr` is the same in each run."""
    if isinstance(value, FunctionType):
        return _describe_function(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, type):
        return value.__module__, value.__name__, getattr(value, "_fields", None)
    if isinstance(value, tuple):
        return _describe(type(value)), [_describe(item) for item in value]
    return getattr(value, "__name__", value)


@functools.cache
def _describe_function(function: FunctionType) -> str:
    """Its code, and the subroutines, constants and types that this names, from whichever file."""
    names = list(_names(function.__code__))
    scopes = [function.__globals__]
    for scope in scopes:  # which grows by our modules, as in `heap.push`
        modules = [scope[name] for name in names if isinstance(scope.get(name), ModuleType)]
        ours = [vars(m) for m in modules if m.__name__.startswith("ppg_cli")]
        scopes += [inner for inner in ours if not any(inner is known for known in scopes)]
    used = [scope[name] for scope in scopes for name in names if name in scope]
    used = [v for v in used if v is not function and _is_compiled_in(v)]
    return _digest(_describe((function.__code__, function.__defaults__, *used)))


def _is_compiled_in(value: Any) -> bool:
    """An attribute's name may also be that of a function or an object that kernels cannot use."""
    data = (int, float, complex, str, bytes, tuple, np.generic, np.ndarray, np.dtype, np.ufunc)
    if isinstance(value, FunctionType):
        return value in SUBROUTINES
    return isinstance(value, (*data, type, ModuleType, type(len)))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@functools.cache
def _compiler() -> str:
    """The files that say how to compile."""
    files = ("direct.py", "public.py")
    return _digest([Path(__file__).with_name(file).read_bytes() for file in files])


@functools.cache
def _machine() -> str:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them on every system
        features = llvmlite.binding.get_host_cpu_features().flatten()
    versions = numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return _digest(llvmlite.binding.get_host_cpu_name(), features, versions, settings)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
