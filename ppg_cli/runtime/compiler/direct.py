"""The quick route, by parts of Numba that are not public. If any is gone, `public` takes over.

It loads saved code without readying the compiler, which takes longer than most runs do, and it
leaves out the reference counting and the wrappers that kernels do not need.
"""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

from ppg_cli.runtime.compiler.naming import renamed
from ppg_cli.runtime.compiler.registry import declare_subroutines
from ppg_cli.runtime.compiler.signatures import Variant

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def load(variant: Variant) -> Callable | None:
    """A kernel from the cache on disk, if it is there."""
    dispatcher = _dispatcher(variant.function)
    if (cache := _cache(variant)) is None:
        return None
    try:
        code = cache._load_overload(variant.signature, dispatcher.targetctx)
    except (pickle.UnpicklingError, EOFError, ValueError):  # a damaged file is as good as none
        return None
    if code is None:
        return None
    dispatcher.add_overload(code)
    dispatcher.disable_compile()
    return dispatcher


def build(variant: Variant) -> Callable:
    """A kernel from the cache, or else compiled, and saved if that can be done."""
    if saved := load(variant):  # which also shows that saving will be of use
        return saved
    _rehearse()
    declare_subroutines(_declare)
    dispatcher, signature = _dispatcher(variant.function), variant.signature
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    if cache := _cache(variant):
        with suppress(OSError):
            cache.flush()  # the index may be damaged
            cache.save_overload(signature, dispatcher.overloads[signature])
    return dispatcher


@functools.cache
def _rehearse() -> Any:
    """Fail now if this route is broken, while `public` can still declare the subroutines."""

    def same(x: int) -> int:
        return x

    declared = _declare(same)
    _dispatcher(lambda x: same(x)).compile((types.int32,))
    return declared


class _Subroutine(CPUDispatcher):
    """Integers are widened, so that it is compiled only once."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        widened = [types.int64 if isinstance(arg, types.Integer) else arg for arg in args]
        return super().get_call_template(widened, kws)


def _declare(function: Callable) -> Any:
    """Tell Numba of a subroutine. It keeps only a weak reference to the result."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = _Subroutine(function, targetoptions=options)
    infer_global(function, types.Dispatcher(dispatcher))
    return dispatcher


def _dispatcher(function: Callable) -> Any:
    return CPUDispatcher(function, targetoptions={"nogil": True, **_OPTIONS})


def _cache(variant: Variant) -> Any:
    try:
        return FunctionCache(renamed(variant, "direct"))
    except RuntimeError:  # no folder can be written to
        return None
