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
from subprocess import DEVNULL
from typing import Any

import numba

from ppg_cli.runtime.compiler import prefetch, public  # noqa: F401
from ppg_cli.runtime.compiler.naming import remove_outdated
from ppg_cli.runtime.compiler.registry import family_of, full_name
from ppg_cli.runtime.memory import without_collection
from ppg_cli.runtime.report import notice, stage
from ppg_cli.runtime.threads import cores

# With fewer kernels to compile, a second process is not ready in time to help.
_WORTH_HELP = 6
_HELPER = """
import pkgutil, sys
sys.path[:] = sys.argv[2:]
from ppg_cli.runtime.compiler import build
build.compile_each([pkgutil.resolve_name(name).__wrapped__ for name in sys.argv[1].split()])
"""

_compiled: dict[Callable, Callable] = {}
_lock = threading.RLock()
_say_once = functools.cache(notice)


def obtain(function: Callable) -> Callable:
    """The compiled form of a kernel."""
    with _compiling():
        if not _load(function):
            prepare(family_of(function))
        return _compiled[function]


def prepare(functions: Sequence[Callable]) -> None:
    """Have these kernels ready."""
    with _compiling():
        if all(map(_load, functions)):
            return
        with _in_turn():
            if missing := [function for function in functions if not _load(function)]:
                _say_once("compiling the kernels; this is done once and takes some seconds")
                with stage("Compiling"), _helped(missing):
                    compile_each(missing)
        if not all(public.is_saved(f, "direct") or public.is_saved(f, "public") for f in missing):
            cure = "set NUMBA_CACHE_DIR to a folder you can write to"
            _say_once(f"the kernels could not be saved; {cure}")


def compile_each(functions: Sequence[Callable]) -> None:
    """Compile those that no other process has saved by the time their turn comes."""
    with _compiling(), without_collection():
        for function in functions:
            if not _load(function):
                if folder := public.cache_folder(function):
                    remove_outdated(function, folder)
                _compiled[function] = _directly("build", function) or public.build(function)


def _load(function: Callable) -> bool:
    if function not in _compiled and (code := _directly("load", function) or public.load(function)):
        _compiled[function] = code
    return function in _compiled


def _directly(step: str, function: Callable) -> Callable | None:
    with suppress(Exception):  # if the fault is the kernel's own, the public route meets it too
        return getattr(importlib.import_module(f"{__package__}.direct"), step)(function)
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
def _helped(functions: Sequence[Callable]) -> Iterator[None]:
    """Meanwhile, have another process fill the cache from the last kernel backwards.

    The compiler uses one core. Nothing depends on that process, so it may fail or be cut short.
    """
    with ExitStack() as running:
        can_start = sys.executable and not hasattr(sys, "frozen")
        if cores() > 1 and len(functions) >= _WORTH_HELP and can_start:
            names = " ".join(map(full_name, reversed(functions)))
            command = [sys.executable, "-c", _HELPER, names, *map(str, sys.path)]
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
        if sys.platform != "win32" and (path := public.cache_folder(obtain)):
            import fcntl

            with suppress(OSError), stage("Waiting for another process to compile"):
                folder = os.open(path, os.O_RDONLY)
                held.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
