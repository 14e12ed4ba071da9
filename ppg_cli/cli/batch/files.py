"""A stage on one file or on many. A batch calls the very function that a single run calls."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from ppg_cli.cli.batch.budget import memory_needed
from ppg_cli.cli.batch.plan import Job, plan
from ppg_cli.cli.batch.record import Digests, Record, digest
from ppg_cli.cli.batch.tally import Tally
from ppg_cli.cli.inputs import KINDS, expand, is_folder
from ppg_cli.cli.options import BatchOptions
from ppg_cli.cli.output import check_output, promises_format
from ppg_cli.errors import PpgError
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report
from ppg_cli.runtime.kernels import warm_up
from ppg_cli.runtime.workers.runner import Pool, run_tasks


@dataclass(frozen=True)
class Step:
    """The command `stage`, as `write(input, output, recipe, *more)`. It makes X + `ending`."""

    stage: str
    ending: str
    write: Callable[..., None]
    recipe: Recipe
    more: tuple[Any, ...] = ()

    @property
    def text(self) -> str:
        return repr(
            (self.stage, replace(self.recipe, threads=None, jobs=None, scheduler=None), self.more)
        )


def batch_folder(
    paths: Sequence[str], output: str | None, recipe: Recipe, batch: BatchOptions
) -> str | None:
    """The output folder if this is a batch, or None for a single run.

    One file with a folder for `-o` is a batch too, so that a wildcard may match only one.
    """
    several = len(paths) > 1 or (is_folder(paths[0]) and not recipe.stack)
    if not several and not (output and (is_folder(output) or output.endswith(("/", os.sep)))):
        if batch.report or recipe.scheduler:
            raise click.UsageError("--report and --scheduler are for batches; add -o FOLDER/.")
        return None
    if recipe.stack and len(paths) > 1 and not any(map(is_folder, paths)):
        raise click.UsageError("--stack reads a folder of slices; give the folder, not its files.")
    if "-" in paths:
        raise click.UsageError(
            "Standard input (-) cannot be part of a batch; give it alone, and a file for -o."
        )
    if not output or output == "-":
        hint = "" if len(paths) > 1 else " To read the folder as one volume, add --stack."
        raise click.UsageError(f"Several inputs or a folder make a batch; add -o FOLDER.{hint}")
    if not is_folder(output) and (Path(output).exists() or promises_format(output)):
        hint = "" if len(paths) > 1 else " To read the input as one volume, add --stack."
        raise click.UsageError(f"In a batch -o is a folder, but {output!r} names a file.{hint}")
    return output


def run_batch(step: Step, paths: Sequence[str], folder: str, options: BatchOptions) -> None:
    """Make the outputs that are not up to date. If any fails, the others are still made."""
    found = expand(paths, KINDS[step.stage], stack=step.recipe.stack, outside=folder)
    jobs = plan(found, folder, step.ending)
    Path(folder).mkdir(parents=True, exist_ok=True)
    if options.report is not None:
        _check_report(options.report, jobs)
    record, tally = Record(folder, step.text), Tally(jobs)
    stale = jobs if options.force else _skip_up_to_date(jobs, record, tally)
    try:
        if stale:
            _run(step, stale, Pool(step.recipe.jobs, step.recipe.scheduler), record, tally)
            record.tidy()
    finally:
        if options.report is not None:
            tally.write(options.report, step.stage)
    tally.conclude()


def _check_report(path: str, jobs: list[Job]) -> None:
    check_output(path, [job.input for job in jobs])
    if os.path.realpath(path) in {os.path.realpath(job.output) for job in jobs}:
        raise PpgError("is also an output of the batch; give --report another name", path)


def _skip_up_to_date(jobs: list[Job], record: Record, tally: Tally) -> list[Job]:
    stale = []
    with report.stage("Checking what is up to date", len(jobs)) as advance:
        for job in jobs:
            if record.is_up_to_date(job):
                tally.enter(job, "skipped")
            else:
                stale.append(job)
            advance()
    return stale


def _run(step: Step, jobs: list[Job], pool: Pool, record: Record, tally: Tally) -> None:
    threads = step.recipe.threads or pool.threads_each(len(jobs))
    step = replace(step, recipe=replace(step.recipe, threads=threads))
    tasks = jobs
    if pool.scheduler:
        tasks = [Job(*(str(Path(path).absolute()) for path in job)) for job in jobs]
    elif step.stage != "filter":
        warm_up()  # once, or on a first run every worker would compile
    outcomes = run_tasks(
        partial(_make, step),
        tasks,
        pool,
        label=f"Running ppg {step.stage}",
        cost=lambda job: memory_needed(job.input, step.recipe),
    )
    with closing(outcomes):
        for position, digests, error, notices in outcomes:
            job, name = jobs[position], tasks[position].input
            notices = tuple(notice.removeprefix(f"{name}: ") for notice in notices)
            if error:
                tally.enter(job, "failed", str(error).removeprefix(f"{name}: "), notices)
            else:
                record.add(job, digests)
                tally.enter(job, "done", None, notices)


def _make(step: Step, job: Job) -> Digests:
    # Taken first: if the input changes meanwhile, the next run sees that.
    source = digest(job.input)
    Path(job.output).parent.mkdir(parents=True, exist_ok=True)
    step.write(job.input, job.output, step.recipe, *step.more)
    return Digests(source, digest(job.output))
