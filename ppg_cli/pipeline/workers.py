"""Sharing jobs out among workers, with the memory that each will need."""

from __future__ import annotations

import itertools
import os
import zipfile
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ppg_cli.complexes.cubical import peak_bytes
from ppg_cli.errors import Failures, PpgError
from ppg_cli.formats.archive import NpyHeader
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.readers.recognise import files_of, source_of
from ppg_cli.formats.readers.volume import Volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import is_values_file
from ppg_cli.pipeline.jobs import Job
from ppg_cli.pipeline.prepare import Layout, prepared_layout
from ppg_cli.pipeline.stages import volume_of
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.executor import Outcome, Threads, executor_for
from ppg_cli.runtime.kernels import CORE, warm_up
from ppg_cli.runtime.report import collecting_notices, notice

Work = Callable[[Job, Recipe], Any]

# Inputs that take less memory than this together are done before workers would have started.
WORTHWHILE = 50 * 10**6
# What even the smallest input counts for.
OVERHEAD = 10**5
# Bytes of memory for each byte of a file that has no header: a digit and a comma are a pixel.
EXPANSION = 50


def each_job(
    work: Work,
    jobs: Sequence[Job],
    recipe: Recipe,
    label: str,
    *,
    always_apart: bool = False,
    reducing: bool = True,
) -> Generator[Outcome, None, None]:
    """The outcome of `work(job, its recipe)` for each job, as they end.

    Files go to workers if there is enough to do, or `always_apart`. Pipes and arrays stay here.
    """
    cost = partial(_cost, recipe, {})
    apart = [k for k, job in enumerate(jobs) if job.is_on_disk]
    if not (always_apart or recipe.scheduler):
        totals = itertools.accumulate(cost(jobs[k]) for k in apart)
        has_company = min(recipe.jobs or threads.allowed(), len(apart)) > 1
        apart = apart if has_company and any(total >= WORTHWHILE for total in totals) else []
    if here := sorted(set(range(len(jobs))) - set(apart)):
        with Threads(1) as executor:
            alone = _Worker(work, recipe, threads.allowed())
            kept = [jobs[k] for k in here]
            sizes = (cost(job) if job.is_on_disk else OVERHEAD for job in kept)
            for outcome in executor.outcomes(alone, kept, label=label, sizes=sizes):
                yield outcome._replace(position=here[outcome.position])
    if not apart:
        return
    sent, each = [jobs[k] for k in apart], replace(recipe, scheduler=None)
    if recipe.scheduler:  # whose workers have a working folder of their own
        sent = list(map(_from_anywhere, sent))
        named = path_options(each.values)
        each = replace(each, **{name: absolute(getattr(each, name)) for name in named})
    elif folders := [*CORE * reducing, *["images.distance"] * recipe.measures_distance]:
        warm_up(folders)  # or on a first run each worker would compile
    with executor_for(recipe, inputs=len(sent)) as executor:
        worker, sizes = _Worker(work, each), (cost(job) for job in sent)
        for outcome in executor.outcomes(worker, sent, label=label, cost=cost, sizes=sizes):
            yield outcome._replace(position=apart[outcome.position])


def all_jobs(work: Work, jobs: Sequence[Job], recipe: Recipe) -> dict[str, Any]:
    """Each job's result, by its name. One that fails stops the run, once all are tried."""
    with closing(each_job(work, jobs, recipe, "Reading")) as outcomes:
        ended = dict(zip((job.name for job in jobs), sorted(outcomes), strict=True))
    for message in dict.fromkeys(n for outcome in ended.values() for n in outcome.notices):
        notice(message)
    failures = [
        PpgError(outcome.error.message, outcome.error.file or name)
        for name, outcome in ended.items()
        if outcome.error
    ]
    if len(failures) > 1:
        raise Failures(f"{len(failures)} of the {len(jobs)} inputs cannot be read", failures)
    if failures:
        raise failures[0]
    return {name: outcome.value for name, outcome in ended.items()}


class _Worker:
    """It keeps an image open from one tile to the next, as some can only be decoded whole."""

    def __init__(self, work: Work, recipe: Recipe, cores: int | None = None) -> None:
        self._work, self._recipe, self._cores = work, recipe, cores
        self._opened: tuple[object, tuple[Volume, ...]] = None, ()

    def __call__(self, job: Job) -> Any:
        if job.error:
            raise job.error
        recipe = job.recipe(self._recipe)
        with threads.limited(self._cores), memory.limited(recipe.memory):
            if "crop" in job.part and job.is_on_disk:
                job = replace(job, inputs=self._volumes(job, recipe))
            return self._work(job, recipe)

    def _volumes(self, job: Job, recipe: Recipe) -> tuple[Volume, ...]:
        key, volumes = self._opened
        if key != (job.inputs, recipe.frame):
            volumes = tuple(volume_of(source_of(path), recipe) for path in job.paths)
            self._opened = (job.inputs, recipe.frame), volumes
        return volumes


def path_options(values: Any) -> list[str]:
    """The options that name files. These `values` of a mesh may instead name an attribute."""
    named = [name for name, option in Recipe.declared().items() if option.names_file]
    return [name for name in named if name != "values" or is_values_file(values)]


def absolute(given: Any) -> Any:
    """For a worker in another folder. What is no path stays as it is."""
    is_path = isinstance(given, str | os.PathLike) and given not in ("", "-")
    return str(Path(given).absolute()) if is_path else given


def _from_anywhere(job: Job) -> Job:
    outputs = tuple(output._replace(path=absolute(output.path)) for output in job.outputs)
    return replace(job, inputs=tuple(map(absolute, job.inputs)), outputs=outputs)


def _cost(recipe: Recipe, known: dict[tuple, int], job: Job) -> int:
    """The parts of an image are alike."""
    if job.inputs not in known:
        known[job.inputs] = sum(memory_needed(path, job.recipe(recipe)) for path in job.paths)
    return OVERHEAD + known[job.inputs]


def memory_needed(path: str, recipe: Recipe) -> int:
    """An estimate. A file that cannot be read counts 0: its worker will say what is wrong."""
    try:
        with collecting_notices():
            size = sum(file.stat().st_size for file in files_of(path, recipe))
            # A pipe must not be read here.
            layout = _layout(source_of(path), recipe) if size else None
    except Exception:  # damage shows as errors of many types
        return 0
    if layout is None:
        return EXPANSION * size
    return (0 if recipe.crop else size) + peak_bytes(*layout)


def _layout(source: Source, recipe: Recipe) -> Layout | None:
    match kind_of(source):
        case "array":
            return prepared_layout(source, recipe)
        case "filtration" | "reduction":
            return _stored_image(source)
    return None


def _stored_image(source: Source) -> Layout | None:
    """The shape and type of the image in a filtration or reduction file."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if "image.npy" not in archive.namelist():
            return None
        with archive.open("image.npy") as member:
            header = NpyHeader.read(member)
    return header.shape, header.dtype
