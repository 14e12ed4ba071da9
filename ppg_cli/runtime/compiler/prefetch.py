"""`prefetch` and `publish` as the processor's instructions. Importing this tells Numba of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from ppg_cli.runtime.compiler.registry import prefetch, publish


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
