"""Each input's description, on disk: until the ranges are known, and for the next run.

A file is named by the digest of all that it was made from, and is whole or absent. Damage to it
costs only work.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numpy.typing import NDArray

from ppg_cli import __version__
from ppg_cli.analysis.features.bars import Bars, Ranges
from ppg_cli.analysis.features.table import DimSummary, Scope, Summary
from ppg_cli.errors import PpgError
from ppg_cli.formats.archive import read_archive, write_archive
from ppg_cli.formats.header import header
from ppg_cli.formats.kinds.features import provenance_of, provenance_record
from ppg_cli.formats.output import open_output
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.batch.record import input_digest
from ppg_cli.pipeline.features.describe import Description
from ppg_cli.runtime.scratch import scratch_folder

_ARRAYS = (*Bars._fields, *DimSummary._fields[1:])


class Store:
    """`settings` spell out every option that bears on a description."""

    def __init__(self, folder: Path, settings: object, recipe: Recipe) -> None:
        self._folder, self._recipe = folder, recipe
        self._settings = ascii((__version__, settings))

    def key(self, path: str) -> str:
        """A pipe has no digest, and gets a key that no later run will ask for."""
        content = os.urandom(32).hex()
        with suppress(OSError, PpgError):
            content = content if path == "-" else input_digest(path, self._recipe)
        return hashlib.sha256((self._settings + content).encode()).hexdigest()

    def write(self, key: str, description: Description) -> None:
        provenance, summaries = description
        scopes, arrays = [], dict[str, NDArray]()
        for k, ((dims, complete, ranges), superlevel, parts) in enumerate(summaries):
            scopes.append([dims, complete, list(map(str, ranges)), superlevel])
            for dim, (bars, *columns) in parts.items():
                names = (f"{k}.{dim}.{name}" for name in _ARRAYS)
                arrays |= dict(zip(names, (*bars, *columns), strict=True))
        meta = header("description") | {"made": provenance_record(provenance), "summaries": scopes}
        with open_output(self._folder / key) as stream:
            write_archive(stream, meta, arrays)

    def read(self, key: str) -> Description:
        archive = read_archive(Source.of(self._folder / key), "description")
        if not archive.is_untouched:
            raise PpgError("was changed by another program; run again", str(self._folder / key))

        def part(prefix: str) -> DimSummary:
            *bars, bar_values, edge_values = (archive.array(prefix + name) for name in _ARRAYS)
            return DimSummary(Bars(*bars), bar_values, edge_values)

        summaries = []
        for k, (dims, complete, ranges, superlevel) in enumerate(archive.meta["summaries"]):
            scope = Scope(tuple(dims), complete, Ranges(*map(float, ranges)))
            summaries.append(Summary(scope, superlevel, {q: part(f"{k}.{q}.") for q in dims}))
        return Description(provenance_of(archive.meta["made"]), summaries)

    def keep_only(self, keys: Collection[str]) -> None:
        for file in self._folder.iterdir():
            if re.fullmatch(r"[0-9a-f]{64}", file.name) and file.name not in keys:
                file.unlink(missing_ok=True)


@contextmanager
def store_folder(output: str | None, scratch: str | None) -> Iterator[Path]:
    """A hidden folder beside a file, which stays unless it is empty; else a temporary one."""
    path = Path(output or "-")
    is_stream = str(path) == "-" or str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    folder = path.with_name(f".{path.name}.ppg-rows")
    if not is_stream and (path.is_file() or not path.exists()):
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
        if os.path.isdir(folder) and os.access(folder, os.W_OK):  # noqa: PTH112
            try:
                yield folder
            finally:
                with suppress(OSError):
                    folder.rmdir()
            return
    with scratch_folder(scratch) as temporary:
        yield temporary
