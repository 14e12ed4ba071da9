"""When kernels are compiled, and by whom: a family at a time, once, in two processes."""

from __future__ import annotations

import functools
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL, PIPE
from typing import Any

import numba

from ppg_cli.runtime.compiler import public
from ppg_cli.runtime.compiler.naming import remove_outdated
from ppg_cli.runtime.compiler.registry import family_of, full_name
from ppg_cli.runtime.compiler.signatures import Variant, deciding_parameter, variants
from ppg_cli.runtime.memory import without_collection
from ppg_cli.runtime.report import notice, stage
from ppg_cli.runtime.threads import cores, uninterrupted

# With fewer kernels to compile, a second process is not ready in time to help.
_WORTH_HELP = 6
_HELPER = """
import os, pkgutil, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
sys.path[:] = sys.argv[2:]
from ppg_cli.runtime.compiler import build
named = (name.split(":") for name in sys.argv[1].split())
build.compile_each([build.Variant(pkgutil.resolve_name(f).__wrapped__, t) for f, t in named])
"""

_compiled: dict[Variant, Callable] = {}
_lock = threading.RLock()
_say_once = functools.cache(notice)


def obtain(function: Callable) -> Callable:
    """The compiled form of a kernel. Of one with a type variable, a variant loads when called."""
    if (position := deciding_parameter(function)) is None:
        return _obtain(Variant(function))
    by_type = {variant.dtype: variant for variant in variants(function)}
    code_for = functools.cache(lambda dtype: _obtain(by_type[dtype.name]))
    return lambda *args: code_for(args[position].dtype)(*args)


def _obtain(variant: Variant) -> Callable:
    """Most users have one sort of image, so the family is compiled for one type at a time."""

    def load_or_compile() -> Callable:
        with _compiling():
            if not _load(variant):
                family, dtype = map(variants, family_of(variant.function)), variant.dtype
                _prepare([next((v for v in own if v.dtype == dtype), own[0]) for own in family])
            return _compiled[variant]

    return uninterrupted(load_or_compile)


def prepare(functions: Sequence[Callable]) -> None:
    """Have these kernels saved, for every type. Those that are need not be loaded."""
    wanted = [v for f in functions for v in variants(f) if v not in _compiled and not _is_saved(v)]
    uninterrupted(lambda: _prepare(wanted))


def _prepare(wanted: Sequence[Variant]) -> None:
    with _compiling():
        if all(map(_load, wanted)):
            return
        with _in_turn():
            if missing := [variant for variant in wanted if not _load(variant)]:
                _say_once("compiling the kernels; this is done once and takes some seconds")
                with stage("Compiling"), _helped(missing):
                    compile_each(missing)
        if not all(map(_is_saved, missing)):
            cure = "set NUMBA_CACHE_DIR to a folder you can write to"
            _say_once(f"the kernels could not be saved; {cure}")


def compile_each(wanted: Sequence[Variant]) -> None:
    """Compile those that no other process has saved by the time their turn comes."""
    with _compiling(), without_collection():
        for variant in wanted:
            if not _load(variant):
                if folder := public.cache_folder(variant.function):
                    remove_outdated(variant.function, folder)
                _compiled[variant] = _directly("build", variant) or public.build(variant)


def _is_saved(variant: Variant) -> bool:
    return public.is_saved(variant, "direct") or public.is_saved(variant, "public")


def _load(variant: Variant) -> bool:
    if variant not in _compiled and (code := _directly("load", variant) or public.load(variant)):
        _compiled[variant] = code
    return variant in _compiled


def _directly(step: str, variant: Variant) -> Callable | None:
    with suppress(Exception):  # if the fault is the kernel's own, the public route meets it too
        return getattr(importlib.import_module(f"{__package__}.direct"), step)(variant)
    return None


@contextmanager
def _compiling() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the user's own functions: kernels rely on the machine's integers."""
    config: Any = numba.config
    with _lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


@contextmanager
def _helped(wanted: Sequence[Variant]) -> Iterator[None]:
    """Meanwhile, have another process fill the cache from the last kernel backwards.

    The compiler uses one core. Nothing depends on that process, so it may fail or be cut short.
    It ends when its input closes, as it does however this one ends.
    """
    with ExitStack() as running:
        can_start = sys.executable and not hasattr(sys, "frozen")
        if cores() > 1 and len(wanted) >= _WORTH_HELP and can_start:
            names = " ".join(f"{full_name(f)}:{dtype}" for f, dtype in reversed(wanted))
            command = [sys.executable, "-c", _HELPER, names, *map(str, sys.path)]
            with suppress(OSError):
                child = subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
                running.enter_context(child)
                running.callback(child.kill)
        yield


@contextmanager
def _in_turn() -> Iterator[None]:
    """Of processes that start together, as under `make -j`, let one compile and the others wait."""
    with ExitStack() as held:
        # Any function serves to name the folder that is locked.
        if sys.platform != "win32" and (path := public.cache_folder(obtain)):
            import fcntl

            with suppress(OSError), stage("Waiting for another process to compile"):
                folder = os.open(path, os.O_RDONLY)
                held.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
