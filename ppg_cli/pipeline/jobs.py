"""The jobs of a batch: which inputs each reads, what it is called, and where its outputs go."""

from __future__ import annotations

import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.output import identity
from ppg_cli.options.declaration import spell_all
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import (
    STAGE_ENDING,
    TAKEN,
    digest,
    files_read,
    inputs_in,
    is_collection,
    is_folder,
    is_on_disk,
    listed,
)
from ppg_cli.pipeline.output import Output
from ppg_cli.pipeline.parts import parts_of
from ppg_cli.pipeline.step import Step
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

_ENDING = re.compile(
    rf"(?<=.)({STAGE_ENDING.pattern}|(\.[a-z]\w*)?\.gz|\.[a-z]\w*)$", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Job:
    """One input or a pair, each a path or something in memory, with its name in tables.

    The outputs' names begin with `stem`, which keeps the subfolders of an input `in_folder`.
    A frame or a tile has the options of that `part`. An `error` says why the parts cannot be told.
    """

    inputs: tuple[Any, ...]
    names: tuple[str, ...]
    stem: Path = Path()
    in_folder: bool = False
    part: Mapping[str, Any] = field(default_factory=dict)
    error: PpgError | None = None
    outputs: tuple[Output, ...] = ()
    digest: str | None = None  # of the inputs, if it has been taken

    @classmethod
    def of(cls, path: str, folder: str | None = None) -> Job:
        inner = Path(path).relative_to(folder or Path(path).parent)
        name = Path(os.path.abspath(path)).name  # noqa: PTH100
        name = re.sub(r"(\.ome)?\.zarr$", "", name) if is_folder(path) else stem(name)
        return cls((path,), (path,), inner.parent / name, folder is not None)

    @property
    def name(self) -> str:
        return " and ".join(self.names)

    @property
    def given(self) -> Any:
        """What a step is given."""
        return self.inputs if len(self.inputs) > 1 else self.inputs[0]

    @property
    def paths(self) -> list[str]:
        return [each for each in self.inputs if isinstance(each, str)]

    @cached_property
    def is_on_disk(self) -> bool:
        return len(self.paths) == len(self.inputs) and all(map(is_on_disk, self.paths))

    def recipe(self, common: Recipe) -> Recipe:
        return replace(common, **self.part) if self.part else common


def stem(name: str) -> str:
    """The X of X.tif, X.nii.gz or X.reduction.npz."""
    return _ENDING.sub("", name)


def list_jobs(step: Step, inputs: Any, outside: str | None = None) -> list[Job]:
    """For paths, folders and things in memory, in a list or by name.

    The search of a folder leaves out its subfolder `outside`, where outputs go.
    """
    if isinstance(inputs, Mapping):
        named = zip(map(str, inputs), listed(inputs.values()), strict=True)
        jobs = [Job((given,), (name,)) for name, given in named]
    else:
        each = [_jobs_of(step, given, str(k), outside) for k, given in enumerate(listed(inputs))]
        if step.ARITY == 2 and len(each) != 2:
            raise UsageError("Give two inputs, or two folders of them.")
        jobs = _paired(*each) if step.ARITY == 2 else [job for jobs in each for job in jobs]
    return _split(step, jobs) if step.batch.has_parts else jobs


def _split(step: Step, jobs: list[Job]) -> list[Job]:
    """A job for each frame and tile. Its name is its input's, with the options that choose it."""
    split, concerned = [], defaultdict(list)
    for job in jobs:
        if any(path == "-" or Path(path).is_fifo() for path in job.paths):
            raise UsageError("A pipe can be read only once; give a file for frames and tiles.")
        try:
            with report.collecting_notices() as notices:
                parts, *others = (parts_of(each, step.recipe, step.batch) for each in job.inputs)
            if any(other != parts for other in others):
                raise PpgError("they differ in their frames or shapes; give images of one grid")
        except PpgError as error:
            split.append(replace(job, error=error))
            continue
        for notice in dict.fromkeys(notices):
            concerned[notice].append(job.name)
        for options, suffix in parts:
            names = tuple(f"{name} {spell_all(options)}" for name in job.names)
            split.append(replace(job, names=names, stem=Path(f"{job.stem}{suffix}"), part=options))
    for notice, (name, *more) in concerned.items():
        report.notice(name + f" and {len(more):,} more" * bool(more) + f": {notice}")
    return split


def _jobs_of(step: Step, given: Any, name: str, outside: str | None) -> list[Job]:
    if not isinstance(given, str):
        return [Job((given,), (name,))]
    if not is_collection(given, step.recipe):
        return [Job.of(given)]
    return [Job.of(f, given) for f in inputs_in(given, TAKEN[step.TAKES], step.recipe, outside)]


def _paired(a: list[Job], b: list[Job]) -> list[Job]:
    """Two folders' files by their stems, or each of one folder's with a single file."""
    if not (a[0].in_folder and b[0].in_folder):
        pairs = [(one, other) for one in a for other in b]
    else:
        ours, theirs = _by_stem(a), _by_stem(b)
        pairs = [(job, theirs[name]) for name, job in ours.items() if name in theirs]
        if not pairs:
            raise PpgError(
                f"no file has a partner, as {a[0].name} and {b[0].name} show; "
                "give the two of a pair the same name, but for its ending"
            )
        for jobs, others in ((a, theirs), (b, ours)):
            if alone := [job.name for job in jobs if job.stem not in others]:
                report.notice(f"{plural(len(alone), 'file')} without a partner: {', '.join(alone)}")
    return [
        Job(x.inputs + y.inputs, x.names + y.names, (y if y.in_folder else x).stem)
        for x, y in pairs
    ]


def _by_stem(jobs: list[Job]) -> dict[Path, Job]:
    found: dict[Path, Job] = {}
    for job in jobs:
        if (first := found.setdefault(job.stem, job)) is not job:
            raise PpgError(f"{first.name} and {job.name} would have one partner; move one away")
    return found


def with_outputs(
    jobs: Sequence[Job], patterns: Sequence[tuple[Path, Output]], recipe: Recipe
) -> list[Job]:
    """Each job writes, for each folder and output, a file of its stem and that output's name.

    It is refused if two share an output, or an output is an input.
    """

    def outputs(job: Job) -> tuple[Output, ...]:
        return tuple(o._replace(path=f"{folder / job.stem}{o.path}") for folder, o in patterns)

    jobs = [replace(job, outputs=outputs(job)) for job in jobs]
    # A batch that writes beside its inputs meets its own outputs when it is run again.
    made = {entry for job in jobs for entry in _entries(_written([job])) - _entries(job.paths)}
    jobs = _distinct([job for job in jobs if not (job.in_folder and _entries(job.paths) & made)])
    read = files_read(paths_of(jobs), recipe)
    inputs = set(map(identity, [*paths_of(jobs), *read])) - {None}
    for path in _written(jobs):
        if identity(path) in inputs:
            raise PpgError("is an input, and an output would replace it; change -o", path)
    return jobs


def paths_of(jobs: Iterable[Job]) -> list[str]:
    return list(dict.fromkeys(path for job in jobs for path in job.paths))


def _written(jobs: Iterable[Job]) -> list[str]:
    return [str(output.path) for job in jobs for output in job.outputs]


def _distinct(jobs: list[Job]) -> list[Job]:
    """A file that is named twice is done once."""
    by_output: dict[str, Job] = {}
    for job in jobs:
        paths = _written([job])
        if len(set(paths)) < len(paths):
            raise UsageError(f"{job.outputs[-1].flag} needs a file of its own.")
        # These systems take A and a for one name.
        name = paths[0].casefold() if sys.platform in ("darwin", "win32") else paths[0]
        first = by_output.setdefault(name, job)
        if first is not job and _real(first) != _real(job):
            cure = "rename one, or run them apart"
            if stage := STAGE_ENDING.search(first.name) or STAGE_ENDING.search(job.name):
                cure = f"name the files of one stage, as in FOLDER/*{stage[0]}"
            raise PpgError(
                f"{first.name} and {job.name} would both be written to {paths[0]}; {cure}"
            )
    return list(by_output.values())


def _real(job: Job) -> list[str]:
    return list(map(os.path.realpath, job.paths))


def _entries(paths: Iterable[str]) -> set[tuple[object, str]]:
    """Names in folders. A link is another entry than the file that it points to."""
    return {(identity(folder) or folder, name) for folder, name in map(os.path.split, paths)}


def input_digest(job: Job, recipe: Recipe) -> str:
    """Of all that a job's inputs are read from."""
    return "".join(digest(files_read([path], recipe), path) for path in job.paths)


def output_digest(output: Output) -> str:
    path = Path(str(output.path))
    files = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
    return digest(files, str(path))
