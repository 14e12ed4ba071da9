"""What each output of a batch was made from, so that a rerun can skip it.

The record is a hidden file in the output folder, with a line of JSON for each output. It goes by
content and never by clock. Damage to it costs only work: what it cannot vouch for is redone.
"""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ppg_cli import __version__
from ppg_cli.errors import PpgError
from ppg_cli.formats.output import open_output
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.batch.plan import Job
from ppg_cli.pipeline.inputs import files_read

NAME = ".ppg-record"


class Digests(NamedTuple):
    input: str
    output: str


def input_digest(path: str, recipe: Recipe) -> str:
    """Of all that an input is read from."""
    return digest(*files_read([path], recipe), folder=path)


def digest(*files: str, folder: str | None = None) -> str:
    """Of the files' names and bytes. A name can pick a reader, or in a `folder` place a chunk."""
    total = hashlib.sha256()
    for file in map(Path, files):
        if file.exists() and not file.is_file():
            raise PpgError(
                "is a pipe or a device, which a batch cannot use; run it alone", str(file)
            )
        with file.open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        name = file.relative_to(folder) if folder and Path(folder) in file.parents else file.name
        total.update(os.fsencode(name) + b"\0" + content)
    return total.hexdigest()


class Record:
    """`settings` spell out the command and every option that bears on an output's bytes."""

    def __init__(self, folder: str, settings: object, recipe: Recipe) -> None:
        self._folder, self._recipe = Path(folder), recipe
        self._path = self._folder / NAME
        self._settings = hashlib.sha256(ascii((__version__, settings)).encode()).hexdigest()
        self._entries = self._read()

    def is_up_to_date(self, job: Job) -> bool:
        entry = self._entries.get(self._name(job))
        if entry is None or entry[0] != self._settings:
            return False
        try:
            return entry[1:] == [input_digest(job.input, self._recipe), digest(job.output)]
        except (OSError, PpgError):
            return False

    def add(self, job: Job, digests: Digests) -> None:
        """Written at once, so that a batch that is killed can be resumed."""
        with self._path.open("a") as stream:
            stream.write("\n" + json.dumps([self._name(job), self._settings, *digests]))

    def tidy(self) -> None:
        """Keep each output's last line, in an order that does not depend on the workers."""
        if entries := self._read():
            lines = [json.dumps([name, *entry]) + "\n" for name, entry in sorted(entries.items())]
            with open_output(str(self._path)) as stream:
                stream.write("".join(lines).encode())

    def _name(self, job: Job) -> str:
        return Path(job.output).relative_to(self._folder).as_posix()

    def _read(self) -> dict[str, list[str]]:
        entries = {}
        with suppress(FileNotFoundError):
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, RecursionError):
                    match json.loads(line):
                        case [str(name), str(settings), str(source), str(result)]:
                            entries[name] = [settings, source, result]
        return entries
