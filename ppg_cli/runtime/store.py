"""Finished work on disk, so that a later run need not do it again.

An entry has a *name*, which says what it is for, and a *key*: the digest of the content, the
options and the code that it was made from. It is used only under the same key, and only once its
checksum has shown it whole. So neither a change nor damage can cost more than time.
"""

from __future__ import annotations

import functools
import hashlib
import io
import os
import pickle
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self

import numpy as np
import xxhash

from ppg_cli.runtime import scratch

_DIGEST_BYTES = 16

_until_delivered: ContextVar[ExitStack | None] = ContextVar("until_delivered", default=None)


@functools.cache
def code_digest() -> str:
    """Of this package's source, which changes more often than its version does."""
    package, total = Path(__file__).parents[1], hashlib.sha256()
    for folder, inner, files in os.walk(package):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for name in sorted(files):
            if name.endswith((".py", ".js", ".css", ".html")):
                # A checkout on Windows has other ends of lines.
                total.update(name.encode() + Path(folder, name).read_bytes().replace(b"\r", b""))
    return total.hexdigest()


def key_of(*made_from: object) -> str:
    """The key of what this code makes from some digests and options, given as plain values."""
    return hashlib.sha256(ascii((code_digest(), made_from)).encode()).hexdigest()


class Store:
    """A folder of entries, which runs may share. Use it in a `with`.

    A value is made of arrays, Python's plain values, and the named tuples and dataclasses in
    `types`. Nothing else is ever built from a file, so a stranger's entry can run no code.
    """

    def __init__(self, folder: str | os.PathLike[str], *types: type) -> None:
        self.folder, self._types = Path(folder), types
        self._held = ExitStack()

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock(alone=False)
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def __contains__(self, name: str) -> bool:
        return self._path(name).is_file()

    def put(self, name: str, key: str, value: Any) -> None:
        """In place of any entry of that name. It appears whole or not at all."""
        outline = io.BytesIO()
        pickler = _Pickler(outline)
        pickler.dump(value)
        checksum = xxhash.xxh3_128(key.encode())
        with scratch.writing(self._path(name)) as file:
            for part in (*pickler.arrays, outline.getvalue(), outline.tell().to_bytes(8)):
                file.write(part)
                checksum.update(part)
            file.write(checksum.digest())

    def get(self, name: str, key: str) -> Any:
        """The value that was put under this name and key, or None."""
        try:
            stored = np.fromfile(self._path(name), np.uint8).data
        except OSError:
            return None
        content, checksum = stored[:-_DIGEST_BYTES], xxhash.xxh3_128(key.encode())
        checksum.update(content)
        if checksum.digest() != stored[-_DIGEST_BYTES:]:
            return None
        start = len(content) - 8 - int.from_bytes(content[-8:])
        with suppress(pickle.UnpicklingError):
            return _Unpickler(content[start:-8], content[:start], self._types).load()
        return None

    def discard(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def keep_only(self, names: Collection[str]) -> None:
        """Remove all other entries, unless another run is using the store and may need them."""
        if self._lock(alone=True):
            kept = {self._path(name) for name in names}
            for path in set(self.folder.iterdir()) - kept:
                if re.fullmatch(r"[0-9a-f]{64}|\.[0-9a-f]{32}\.partial", path.name):
                    path.unlink(missing_ok=True)
        self._lock(alone=False)

    def remove_if_empty(self) -> None:
        """At the end of a run, unless another is still to put something in."""
        if self._lock(alone=True):
            with suppress(OSError):
                self.folder.rmdir()

    def _path(self, name: str) -> Path:
        return self.folder / hashlib.sha256(os.fsencode(name)).hexdigest()

    def _lock(self, alone: bool) -> bool:
        """Each run holds a shared lock on the folder. Where there are none, no run is alone."""
        self._held.close()
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                self._held.callback(os.close, folder := os.open(self.folder, os.O_RDONLY))
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
                return True
        return False


class _Pickler(pickle.Pickler):
    """Leaves out the arrays, whose bytes come before the outline."""

    def __init__(self, outline: io.BytesIO) -> None:
        super().__init__(outline)
        self.arrays: list[Any] = []

    def persistent_id(self, value: Any) -> tuple | None:
        if not isinstance(value, np.ndarray | np.generic):
            return None
        self.arrays.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return value.dtype.str, value.shape, isinstance(value, np.generic)


class _Unpickler(pickle.Unpickler):
    def __init__(self, outline: memoryview, arrays: memoryview, types: tuple[type, ...]) -> None:
        super().__init__(io.BytesIO(outline))
        self._arrays = arrays
        self._types = {(own.__module__, own.__qualname__): own for own in types}

    def find_class(self, module: str, name: str) -> type:
        if (module, name) not in self._types:
            raise pickle.UnpicklingError(name)
        return self._types[module, name]

    def persistent_load(self, description: tuple) -> Any:
        dtype, shape, is_scalar = description
        array = np.frombuffer(self._arrays, dtype, int(np.prod(shape))).reshape(shape).copy()
        self._arrays = self._arrays[array.nbytes :]
        return array[()] if is_scalar else array


@contextmanager
def delivering() -> Iterator[None]:
    """Put round both the making and the writing of a result. The stores that `resumable` opens
    within then last until the end, so an output that cannot be written loses no work.
    """
    with ExitStack() as stores:
        token = _until_delivered.set(_until_delivered.get() or stores)
        try:
            yield
        finally:
            _until_delivered.reset(token)


@contextmanager
def resumable(parent: str | None, name: str, *types: type) -> Iterator[Store]:
    """A store in a scratch folder, which a rerun finds by `name`. Only success removes it."""
    with ExitStack() as own:
        files = _until_delivered.get() or own
        folder = files.enter_context(scratch.scratch_folder(parent, name, keep_if_stopped=True))
        yield files.enter_context(Store(folder, *types))
