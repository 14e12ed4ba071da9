"""The quick route, by parts of Numba that are not public. If any is gone, `public` takes over.

It loads saved code without readying the compiler, which takes longer than most runs do, and it
leaves out the reference counting and the wrappers that kernels do not need.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

from ppg_cli.runtime.compiler.naming import renamed
from ppg_cli.runtime.compiler.registry import SUBROUTINES
from ppg_cli.runtime.compiler.signatures import signatures, widened

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def load(function: Callable) -> Callable | None:
    """A kernel from the cache on disk, if it is there."""
    dispatcher = _dispatcher(function)
    for signature in signatures(function):
        if (cache := _cache(function, signature)) is None:
            return None
        read, context = cache._load_overload, dispatcher.targetctx
        try:
            code = read(signature, context)
        except Exception:  # a damaged file is as good as none
            return None
        if code is None:
            return None
        dispatcher.add_overload(code)
    dispatcher.disable_compile()
    return dispatcher


def build(function: Callable) -> Callable:
    """Compile a kernel, and save it if that can be done."""
    for subroutine in SUBROUTINES:
        _declare(subroutine)
    dispatcher = _dispatcher(function)
    for signature in signatures(function):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    for signature, code in dispatcher.overloads.items():
        if cache := _cache(function, signature):
            try:
                cache.flush()  # the index may be damaged
                cache.save_overload(signature, code)
            except OSError:
                break
    return dispatcher


class _Subroutine(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(widened(args), kws)


@functools.cache
def _declare(function: Callable) -> Any:
    """Tell Numba of a subroutine. It keeps only a weak reference to the result."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = _Subroutine(function, targetoptions=options)
    infer_global(function, types.Dispatcher(dispatcher))
    return dispatcher


def _dispatcher(function: Callable) -> Any:
    return CPUDispatcher(function, targetoptions={"nogil": True, **_OPTIONS})


def _cache(function: Callable, signature: tuple) -> Any:
    try:
        return FunctionCache(renamed(function, signature, "direct"))
    except RuntimeError:  # no folder can be written to
        return None
