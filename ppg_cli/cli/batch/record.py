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
from ppg_cli.cli.batch.plan import Job
from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import visible_files
from ppg_cli.formats.output import open_output

NAME = ".ppg-record"


class Digests(NamedTuple):
    input: str
    output: str


def digest(path: str | Path) -> str:
    """Of a file's name and bytes, or of those of a folder of slices. The name can pick a reader."""
    path = Path(path)
    total = hashlib.sha256()
    for file in visible_files(path, recursive=False) if path.is_dir() else [path]:
        if file.exists() and not file.is_file():
            raise PpgError(
                "is a pipe or a device, which a batch cannot use; run it alone", str(file)
            )
        with file.open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        total.update(os.fsencode(file.name) + b"\0" + content)
    return total.hexdigest()


class Record:
    """`recipe` spells out the command and every option that bears on an output's bytes."""

    def __init__(self, folder: str, recipe: str) -> None:
        self._folder = Path(folder)
        self._path = self._folder / NAME
        self._recipe = hashlib.sha256(ascii((__version__, recipe)).encode()).hexdigest()
        self._entries = self._read()

    def is_up_to_date(self, job: Job) -> bool:
        entry = self._entries.get(self._name(job))
        if entry is None or entry[0] != self._recipe:
            return False
        try:
            return entry[1:] == [digest(job.input), digest(job.output)]
        except (OSError, PpgError):
            return False

    def add(self, job: Job, digests: Digests) -> None:
        """Written at once, so that a batch that is killed can be resumed."""
        with self._path.open("a") as stream:
            stream.write("\n" + json.dumps([self._name(job), self._recipe, *digests]))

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
                        case [str(name), str(recipe), str(source), str(result)]:
                            entries[name] = [recipe, source, result]
        return entries
