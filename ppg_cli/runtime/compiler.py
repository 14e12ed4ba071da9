"""Compiling the kernels with Numba: all of them at once, on the first run, and never again."""

from __future__ import annotations

import functools
import hashlib
import importlib
import itertools
import os
import subprocess
import sys
import threading
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global
from numba.extending import lower_builtin, type_callable

from ppg_cli.runtime.kernels import KERNELS, MODULES, SUBROUTINES, Key, prefetch
from ppg_cli.runtime.memory import without_collection
from ppg_cli.runtime.report import notice, stage
from ppg_cli.runtime.threads import cores

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_BACKWARDS = """
import sys
sys.path[:] = sys.argv[1:]
from ppg_cli.runtime import compiler
compiler._compile_unless_cached(reversed(compiler.all_kernels()))
"""

_compiled: dict[Callable, Callable] = {}
_lock = threading.RLock()


def all_kernels() -> list[Callable]:
    for name in MODULES:
        importlib.import_module(f"ppg_cli.{name}")
    return sorted(KERNELS, key=lambda function: (function.__module__, function.__name__))


def obtain(function: Callable) -> Callable:
    """The compiled form of a kernel."""
    with _lock:
        if function not in _compiled and not _load(function):
            _compile_all()
        return _compiled[function]


def _load(function: Callable) -> bool:
    """Take a kernel from the cache on disk, if it is there."""
    cache = _cache(function)
    if cache is None:
        return False
    dispatcher = _dispatcher(function)
    for signature in _signatures(function):
        try:
            # The public `load_overload` first readies the whole compiler, SciPy included.
            code = cache._load_overload(signature, dispatcher.targetctx)
        except Exception:  # a damaged cache is as good as none
            cache.flush()
            return False
        if code is None:
            return False
        dispatcher.add_overload(code)
    dispatcher.disable_compile()
    _compiled[function] = dispatcher
    return True


def _compile_all() -> None:
    with _in_turn():
        missing = [f for f in all_kernels() if f not in _compiled and not _load(f)]
        if not missing:
            return
        notice("compiling the kernels; this is done once and takes some seconds")
        with stage("Compiling"), _second_process():
            saved = _compile_unless_cached(missing)
    if not saved:
        notice("the kernels could not be saved; set NUMBA_CACHE_DIR to a folder you can write to")


def _compile_unless_cached(functions: Iterable[Callable]) -> bool:
    """Have these kernels ready, and say whether all are saved for later runs."""
    while SUBROUTINES:
        _declare(SUBROUTINES.pop())
    with without_collection():
        saved = [_load(function) or _compile(function) for function in functions]
    return all(saved)


@contextmanager
def _second_process() -> Iterator[None]:
    """Meanwhile, have another process fill the cache from the last kernel backwards.

    The compiler uses one core. Nothing depends on that process, so it may fail or be cut short.
    """
    with ExitStack() as running:
        if cores() > 1 and sys.executable and not hasattr(sys, "frozen"):
            command = [sys.executable, "-c", _BACKWARDS, *map(str, sys.path)]
            with suppress(OSError):
                child = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
                running.enter_context(child)
                running.callback(child.kill)
        yield


@contextmanager
def _in_turn() -> Iterator[None]:
    """Of processes that start together, as under `make -j`, let one compile and the others wait."""
    with ExitStack() as held:
        # Any function serves to name the folder that is locked.
        if sys.platform != "win32" and (cache := _cache(prefetch)):
            import fcntl

            with suppress(OSError), stage("Waiting for another process to compile"):
                folder = os.open(cache.cache_path, os.O_RDONLY)
                held.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield


def _declare(function: Callable) -> None:
    """Tell Numba of a subroutine. Integers are widened, so that it is compiled only once."""

    class Subroutine(CPUDispatcher):
        def get_call_template(self, args: Any, kws: Any) -> Any:
            widened = [types.int64 if isinstance(arg, types.Integer) else arg for arg in args]
            return super().get_call_template(widened, kws)

    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    _compiled[function] = Subroutine(function, targetoptions=options)
    infer_global(function, types.Dispatcher(_compiled[function]))


def _compile(function: Callable) -> bool:
    """Compile a kernel, and say whether it could be saved for later runs."""
    dispatcher, cache = _dispatcher(function), _cache(function)
    for signature in _signatures(function):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    _compiled[function] = dispatcher
    if cache is None:
        return False
    try:
        for signature, code in dispatcher.overloads.items():
            cache.save_overload(signature, code)
    except OSError:
        return False
    return True


def _dispatcher(function: Callable) -> Any:
    return CPUDispatcher(function, targetoptions={"nogil": True, **_OPTIONS})


def _cache(function: Callable) -> Any:
    """Numba's cache for a kernel: beside the source, or else in the user's cache folder."""

    class KernelCache(FunctionCache):
        def _index_key(self, signature: Any, codegen: Any) -> Any:
            # Numba would not notice a change to a subroutine in another file.
            return super()._index_key(signature, codegen), _source_digest()

    try:
        return KernelCache(function)
    except RuntimeError:  # no folder can be written to
        return None


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    files = [
        package / f"{name.replace('.', '/')}.py"
        for name in ("runtime.compiler", "runtime.kernels", *MODULES)
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _signatures(function: Callable) -> list[tuple]:
    hints = typing.get_type_hints(function)
    del hints["return"]
    variants = ([_numba_type(hint, key) for hint in hints.values()] for key in Key.__constraints__)
    return [tuple(signature) for signature, _ in itertools.groupby(variants)]


@functools.cache
def _numba_type(hint: Any, key: type) -> Any:
    """Numba's type for a scalar, a contiguous array or a named tuple of such."""
    if hint in (int, bool):
        return numba.int64 if hint is int else numba.boolean
    if hasattr(hint, "_fields"):
        fields = [_numba_type(field, key) for field in typing.get_type_hints(hint).values()]
        return numba.types.BaseTuple.from_types(fields, hint)
    *shape, scalar = typing.get_args(hint)
    (scalar,) = typing.get_args(scalar) or (scalar,)
    element = numba.from_dtype(np.dtype(key if scalar is Key else scalar))
    return numba.types.Array(element, 2 if shape == [tuple[int, int]] else 1, "C")


@type_callable(prefetch)
def _type_prefetch(_: Any) -> Callable:
    return lambda array, position: types.none


@lower_builtin(prefetch, types.Array, types.Integer)
def _lower_prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    function = builder.module.declare_intrinsic(
        "llvm.prefetch", [address], ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
    )
    # For reading, into every level of the cache, as data.
    entry = builder.bitcast(builder.gep(array.data, [args[1]]), address)
    builder.call(function, [entry, flag(0), flag(3), flag(1)])
    return context.get_dummy_value()
