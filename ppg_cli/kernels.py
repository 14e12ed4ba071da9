"""Compiling kernels with Numba: all of them at once, on the first run, and never again.

A kernel is a plain annotated function, and its annotations are its signature. Kernels allocate
nothing. So they need none of Numba's runtime, which spares reference counting in the small
functions that they call, and most of the time that Numba takes to start.
"""

from __future__ import annotations

import functools
import hashlib
import importlib
import itertools
import threading
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from ppg_cli.report import notice, stage

P = ParamSpec("P")
R = TypeVar("R")
Scalar = TypeVar("Scalar", bound=np.generic)

Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Table = np.ndarray[tuple[int, int], np.dtype[Scalar]]
# A kernel that takes keys is compiled once for each of their types.
Key = TypeVar("Key", np.uint16, np.uint32, np.uint64)

_MODULES = (
    "complexes.grid",
    "reduction.chains",
    "reduction.components",
    "reduction.flow",
    "reduction.gradient",
    "reduction.lift",
    "reduction.relations",
    "reduction.standard",
    "reduction.voids",
)
_OPTIONS = {"_nrt": False, "error_model": "numpy"}

_kernels: list[Callable] = []
_subroutines: list[Callable] = []
_compiled: dict[Callable, Callable] = {}
_lock = threading.RLock()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` run compiled, and without the interpreter's lock, when Python calls it."""
    _kernels.append(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return (_compiled.get(function) or _obtain(function))(*args, **kwargs)

    return call


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Let kernels call `function`."""
    _subroutines.append(function)
    return function


def warm_up() -> None:
    """Have every kernel ready, so that processes started from now on need not compile."""
    for function in _all_kernels():
        _obtain(function)


def _all_kernels() -> list[Callable]:
    for name in _MODULES:
        importlib.import_module(f"ppg_cli.{name}")
    return _kernels


def _obtain(function: Callable) -> Callable:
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
    from numba.extending import register_jitable

    missing = [f for f in _all_kernels() if f not in _compiled and not _load(f)]
    notice("compiling the kernels; this is done once and takes some seconds")
    while _subroutines:
        register_jitable(forceinline=True, **_OPTIONS)(_subroutines.pop())
    with stage("Compiling"):
        saved = [_compile(function) for function in missing]
    if not all(saved):
        notice("the kernels could not be saved; set NUMBA_CACHE_DIR to a folder you can write to")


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
    import numba

    return numba.core.registry.CPUDispatcher(
        function, targetoptions={"nopython": True, "nogil": True, **_OPTIONS}
    )


def _cache(function: Callable) -> Any:
    """Numba's cache for a kernel: beside the source, or else in the user's cache folder."""
    from numba.core.caching import FunctionCache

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
    package = Path(__file__).parent
    files = [package / f"{name.replace('.', '/')}.py" for name in ("kernels", *_MODULES)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _signatures(function: Callable) -> list[tuple]:
    hints = typing.get_type_hints(function)
    del hints["return"]
    variants = ([_numba_type(hint, key) for hint in hints.values()] for key in Key.__constraints__)
    return [tuple(signature) for signature, _ in itertools.groupby(variants)]


@functools.cache
def _numba_type(hint: Any, key: type) -> Any:
    """Numba's type for a scalar, a contiguous array or a named tuple of such."""
    import numba

    if hint in (int, bool):
        return numba.int64 if hint is int else numba.boolean
    if hasattr(hint, "_fields"):
        fields = [_numba_type(field, key) for field in typing.get_type_hints(hint).values()]
        return numba.types.BaseTuple.from_types(fields, hint)
    *shape, scalar = typing.get_args(hint)
    (scalar,) = typing.get_args(scalar) or (scalar,)
    element = numba.from_dtype(np.dtype(key if scalar is Key else scalar))
    return numba.types.Array(element, 2 if shape == [tuple[int, int]] else 1, "C")
