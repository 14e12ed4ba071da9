"""The slower route, by Numba's public functions alone."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from ppg_cli.runtime.compiler.naming import renamed
from ppg_cli.runtime.compiler.registry import declare_subroutines
from ppg_cli.runtime.compiler.signatures import signatures


def load(function: Callable) -> Callable | None:
    """A kernel from the cache on disk, if it is there."""
    return build(function) if is_saved(function, "public") else None


def build(function: Callable) -> Callable:
    """A kernel from the cache, or else compiled, and saved if that can be done."""
    declare_subroutines(_declare)
    *others, last = [_variant(function, signature) for signature in signatures(function)]

    def call(*args: Any, **kwargs: Any) -> Any:
        for variant in others:
            with suppress(TypeError):  # it is for other types
                return variant(*args, **kwargs)
        return last(*args, **kwargs)

    return call


def cache_folder(function: Callable) -> str | None:
    """Beside the source, or else in the user's cache folder; None if neither can be written to."""
    try:
        return numba.njit(cache=True)(function).stats.cache_path
    except RuntimeError:
        return None


def is_saved(function: Callable, route: str) -> bool:
    folder = cache_folder(function)
    names = (renamed(function, signature, route).__qualname__ for signature in signatures(function))
    return folder is not None and all(any(Path(folder).glob(f"*.{n}-*.nbc")) for n in names)


def _variant(function: Callable, signature: tuple) -> Callable:
    jit = functools.partial(numba.njit, [signature], nogil=True, error_model="numpy")
    copy = renamed(function, signature, "public")
    try:
        return jit(cache=True)(copy)
    except Exception:  # the cache is damaged, or cannot be written to
        if folder := cache_folder(function):
            for file in Path(folder).glob(f"*.{copy.__qualname__}-*"):
                with suppress(OSError):
                    file.unlink()
        return jit()(copy)


def _declare(function: Callable) -> Callable:
    integers = [name for name, hint in function.__annotations__.items() if hint in (int, "int")]
    widened = {name: numba.int64 for name in integers if name != "return"}
    return register_jitable(error_model="numpy", locals=widened)(function)
