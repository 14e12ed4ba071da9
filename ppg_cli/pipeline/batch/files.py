"""Running a step on many files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.kinds.report import write_report
from ppg_cli.formats.output import open_output
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.batch.plan import Job, plan
from ppg_cli.pipeline.batch.record import Digests, Record, digest, input_digest
from ppg_cli.pipeline.batch.tally import Tally
from ppg_cli.pipeline.budget import memory_needed
from ppg_cli.pipeline.commands import Step
from ppg_cli.pipeline.inputs import TAKEN, expand, files_read
from ppg_cli.pipeline.output import check_output, choose_format
from ppg_cli.pipeline.parallel import reachable, ready_kernels, shared_out
from ppg_cli.runtime import report
from ppg_cli.runtime.workers.runner import run_tasks


def run_batch(
    step: Step, paths: Sequence[str], folder: str, format: str | None, options: BatchOptions
) -> Tally:
    """Make the outputs that are not up to date. If any fails, the others are still made."""
    kind, recipe = kind_named(step.kind), step.recipe
    format = choose_format(None, format, kind.endings)
    step = replace(step, format=format)
    found = expand(paths, recipe, TAKEN[step.stage], outside=folder)
    jobs = plan(found, folder, kind.ending(format), recipe)
    Path(folder).mkdir(parents=True, exist_ok=True)
    if options.report is not None:
        _check_report(options.report, jobs, recipe)
    record, tally = Record(folder, step.settings, recipe), Tally(step.command, jobs)
    stale = jobs if options.force else _skip_up_to_date(jobs, record, tally)
    try:
        if stale:
            _run(step, stale, record, tally)
            record.tidy()
    finally:
        if options.report is not None:
            with open_output(options.report) as stream:
                write_report(tally.report, stream)
    tally.conclude()
    return tally


def _check_report(path: str, jobs: list[Job], recipe: Recipe) -> None:
    check_output(path, files_read([job.input for job in jobs], recipe))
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


def _run(step: Step, jobs: list[Job], record: Record, tally: Tally) -> None:
    pool, recipe = shared_out(step.recipe, len(jobs))
    tasks = [Job(*(reachable(path, pool) for path in job)) for job in jobs]
    if not pool.scheduler:
        ready_kernels(recipe, reducing=step.stage != "filter")
    outcomes = run_tasks(
        partial(_make, replace(step, recipe=recipe)),
        tasks,
        pool,
        label=f"Running ppg {step.command}",
        cost=lambda job: memory_needed(job.input, recipe),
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
    source = input_digest(job.input, step.recipe)
    Path(job.output).parent.mkdir(parents=True, exist_ok=True)
    step.write(job.input, job.output)
    return Digests(source, digest(job.output))
