"""The slower route, by Numba's public functions alone."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.extending import register_jitable

from ppg_cli.runtime.compiler.naming import renamed
from ppg_cli.runtime.compiler.registry import declare_subroutines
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
