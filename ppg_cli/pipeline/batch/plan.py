"""Which input of a batch goes to which output."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ppg_cli.errors import PpgError
from ppg_cli.formats.output import identity
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import STAGE_ENDING, Found, files_read, is_folder

_ENDING = re.compile(
    rf"(?<=.)({STAGE_ENDING.pattern}|(\.[a-z]\w*)?\.gz|\.[a-z]\w*)$", re.IGNORECASE
)


class Job(NamedTuple):
    input: str
    output: str


def stem(name: str) -> str:
    """The X of X.tif, X.nii.gz or X.reduction.npz."""
    return _ENDING.sub("", name)


def plan(found: Sequence[Found], folder: str, ending: str, recipe: Recipe) -> list[Job]:
    """A job for each input. It is refused if two share an output, or an output is an input."""
    jobs = {file: Job(file.path, str(folder / _output_name(file, ending))) for file in found}
    # A batch that writes beside its inputs meets its own outputs when it is run again.
    entries = {job: (_entry(job.input), _entry(job.output)) for job in jobs.values()}
    made = {output for source, output in entries.values() if output != source}
    kept = _distinct(
        [job for file, job in jobs.items() if not (file.in_folder and entries[job][0] in made)]
    )
    inputs = set(map(identity, files_read([job.input for job in kept], recipe))) - {None}
    for job in kept:
        if identity(job.output) in inputs:
            raise PpgError("is an input, and an output would replace it; change -o", job.output)
    return kept


def _output_name(file: Found, ending: str) -> Path:
    name = file.relative.name
    return file.relative.parent / (
        (re.sub(r"(\.ome)?\.zarr$", "", name) if is_folder(file.path) else stem(name)) + ending
    )


def _distinct(jobs: list[Job]) -> list[Job]:
    """A file that is named twice is done once."""
    by_output: dict[str, Job] = {}
    for job in jobs:
        # These systems take A and a for one name.
        name = job.output.casefold() if sys.platform in ("darwin", "win32") else job.output
        first = by_output.setdefault(name, job)
        if first is not job and os.path.realpath(first.input) != os.path.realpath(job.input):
            cure = "rename one, or run them apart"
            if stage := STAGE_ENDING.search(first.input) or STAGE_ENDING.search(job.input):
                cure = f"name the files of one stage, as in FOLDER/*{stage[0]}"
            raise PpgError(
                f"{first.input} and {job.input} would both be written to {job.output}; {cure}"
            )
    return list(by_output.values())


def _entry(path: str) -> tuple[object, str]:
    """A name in a folder. A link is another entry than the file that it points to."""
    folder, name = os.path.split(path)
    return identity(folder) or folder, name
