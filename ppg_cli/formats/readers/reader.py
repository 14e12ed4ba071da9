"""What a reader declares of itself, and what it is given to read."""

from __future__ import annotations

import gzip
import importlib
import os
import re
import shutil
import tempfile
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

from ppg_cli.errors import PpgError
from ppg_cli.formats.source import Source
from ppg_cli.runtime.memory import format_bytes

T = TypeVar("T")


@dataclass(frozen=True)
class Reader:
    """A format. Its functions are named as "module.function", and imported when first called.

    opener     (Opened, Recipe) -> Header
    signature  a pattern that the file's first 1,024 bytes begin with
    folder     (Path) -> bool: whether a folder is one input of this format
    linked     (Path) -> paths: the further files that a file draws on, or all those of a folder
    members    (Path) -> paths: those that are no inputs themselves, if that is not all of them
    """

    name: str
    opener: str
    suffixes: tuple[str, ...] = ()
    signature: bytes | None = None
    folder: str | None = None
    linked: str | None = None
    members: str | None = None
    extra: str | None = None  # That which installs its libraries.
    in_order: bool = False  # Whether it reads from start to end, and so can read through gzip.
    picture: bool = False  # Whether scanners save their slices so.
    nameless: bool = False  # Whether its files often have no suffix.

    @cached_property
    def _pattern(self) -> re.Pattern[bytes]:
        return re.compile(self.signature or rb"(?!)", re.S)

    def signs(self, head: bytes) -> bool:
        """Whether a file that begins so has its signature."""
        return self._pattern.match(head) is not None

    def call(self, function: str, *arguments: Any) -> Any:
        module, _, name = function.rpartition(".")
        try:
            return getattr(importlib.import_module(f"{__package__}.{module}"), name)(*arguments)
        except ModuleNotFoundError as error:
            if self.extra is None:
                raise
            raise PpgError(
                f"reading {self.name} needs {error.name}, which is not installed; "
                f"in ppg's folder, run: pip install '.[{self.extra}]'"
            ) from None


@dataclass
class Opened:
    """A file or folder being read. Whatever is kept here stays open as long as its volume."""

    source: Source
    gzipped: bool = False  # If so, `stream` unpacks as it goes, and is slow to seek.
    resources: ExitStack = field(default_factory=ExitStack)
    scratch: str | None = None  # The folder for what is unpacked, if not the temporary one.

    @property
    def path(self) -> Path | None:
        """None where the bytes came down a pipe or out of gzip."""
        content = self.source.content
        return content if isinstance(content, Path) and not self.gzipped else None

    @cached_property
    def stream(self) -> BinaryIO:
        stream = self.keep(self.source.open())
        return cast(BinaryIO, self.keep(gzip.GzipFile(fileobj=stream))) if self.gzipped else stream

    def keep(self, resource: AbstractContextManager[T]) -> T:
        return self.resources.enter_context(resource)

    def through(self, stream: Any, *, packed: bool) -> Opened:
        """The same with another stream, as of an archive's member or of a detached file."""
        part = replace(self, gzipped=packed)
        part.stream = stream
        return part

    def require_scratch(self, nbytes: int) -> None:
        folder = Path(self.scratch or tempfile.gettempdir())
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise PpgError(f"it cannot be unpacked into {folder}; name a folder with --scratch")
        if nbytes > (free := shutil.disk_usage(folder).free):
            raise PpgError(
                f"unpacking it needs {format_bytes(nbytes)} in {folder}, and {format_bytes(free)} "
                "is free; name another folder with --scratch"
            )

    def scratch_file(self) -> BinaryIO:
        """It has no name, so that not even a kill leaves it behind."""
        return cast(BinaryIO, self.keep(tempfile.TemporaryFile(buffering=0, dir=self.scratch)))
