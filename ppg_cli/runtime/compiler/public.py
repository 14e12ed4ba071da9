"""What Numba's public functions do: the slower route, and `prefetch` and `publish` for both."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from ppg_cli.runtime.compiler.naming import renamed
from ppg_cli.runtime.compiler.registry import declare_subroutines, prefetch, publish
from ppg_cli.runtime.compiler.signatures import Variant


def load(variant: Variant) -> Callable | None:
    """A kernel from the cache on disk, if it is there."""
    return build(variant) if is_saved(variant, "public") else None


def build(variant: Variant) -> Callable:
    """A kernel from the cache, or else compiled, and saved if that can be done."""
    declare_subroutines(_declare)
    jit = functools.partial(numba.njit, [variant.signature], nogil=True, error_model="numpy")
    copy = renamed(variant, "public")
    try:
        return jit(cache=True)(copy)
    except Exception:  # the cache is damaged, or cannot be written to
        if folder := cache_folder(variant.function):
            for file in Path(folder).glob(f"*.{copy.__qualname__}-*"):
                with suppress(OSError):
                    file.unlink()
        return jit()(copy)


def cache_folder(function: Callable) -> str | None:
    """Beside the source, or else in the user's cache folder; None if neither can be written to."""
    try:
        return numba.njit(cache=True)(function).stats.cache_path
    except RuntimeError:
        return None


def is_saved(variant: Variant, route: str) -> bool:
    folder, name = cache_folder(variant.function), renamed(variant, route).__qualname__
    return folder is not None and any(Path(folder).glob(f"*.{name}-*.nbc"))


def _declare(function: Callable) -> Callable:
    integers = [name for name, hint in function.__annotations__.items() if hint in (int, "int")]
    widened = {name: numba.int64 for name in integers if name != "return"}
    return register_jitable(error_model="numpy", locals=widened)(function)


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


@type_callable(publish)
def _type_publish(_: Any) -> Callable:
    return lambda: types.none


@lower_builtin(publish)
def _lower_publish(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.fence("release")
    return context.get_dummy_value()
