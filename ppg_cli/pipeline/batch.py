"""A step on many inputs: each job's files and its row are made once, and the rows make a table.

The store has an entry for each job: its row, and the digests of its files. A rerun skips a job if
its inputs, the options, the code and those files are as they were.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ppg_cli.errors import Failures, PpgError, UsageError
from ppg_cli.formats.kinds.report import batch_report
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import files_read, is_folder, mask_digest
from ppg_cli.pipeline.jobs import (
    Job,
    input_digest,
    list_jobs,
    output_digest,
    paths_of,
    with_outputs,
)
from ppg_cli.pipeline.output import Output, check_outputs, names_one_file, write
from ppg_cli.pipeline.step import Rows, Step
from ppg_cli.pipeline.workers import absolute, each_job
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.report import plural
from ppg_cli.runtime.scratch import scratch_folder
from ppg_cli.runtime.store import Store, delivering, key_of

# The store of a batch, in its output folder; and the record that ppg 0.1 kept there.
STORE, OLD_RECORD = ".ppg-done", ".ppg-record"
# A notice that a thousand files share is shown for this many, and then counted.
REPEATS = 3


def run_batch(step: Step, paths: Sequence[str], output: str | None) -> Tally:
    """Do the jobs that are not up to date. If any fails, the others are still done."""
    folder = None if step.ONLY_TABLE else _output_folder(step, paths, output)
    main = Output.of(output if folder is None else None, step.KIND, step.format)
    step = replace(step, format=main.format).checked(is_batch=True)
    jobs = _planned(step, list_jobs(step, paths, outside=folder), main, folder)
    tables = [main]
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tables = [Output.of(str(Path(folder, step.TABLE[0])), step.TABLE[1])] if step.TABLE else []
    path = step.batch.report
    reports = [Output(path, "report", "json", "--report")] if path else []
    _check([*tables, *reports], jobs, step)
    tally = Tally(step, jobs, output or "-")
    try:
        with _worked(step, jobs, tally, _store_folder(folder, main)) as batch:
            if tables and (table := batch.table()) is not None:
                write(table, tables)
                if folder is None:  # whereas batches may share a folder
                    batch.store.keep_only([batch.entry_name(job) for job in jobs])
    finally:
        write(tally.report, reports)
    tally.conclude()
    return tally


def table_of(step: Step, inputs: Any) -> Any:
    """The table of files, arrays or results, with nothing kept. An input that fails is raised."""
    step = step.checked(is_batch=True)
    jobs = _planned(step, list_jobs(step, inputs), None, None)
    if not jobs:
        raise PpgError("there is no input; give one at least")
    tally = Tally(step, jobs, "-")
    with _worked(step, jobs, tally, None) as batch:
        table = batch.table()
    tally.raise_failures()
    return table


def _output_folder(step: Step, paths: Sequence[str], output: str | None) -> str:
    if step.recipe.stack and len(paths) > 1 and not any(map(is_folder, paths)):
        raise UsageError("--stack reads a folder of slices; give the folder, not its files.")
    if "-" in paths:
        raise UsageError(
            "Standard input (-) cannot be part of a batch; give it alone, and a file for -o."
        )
    may_be_slices = len(paths) == 1 and is_folder(paths[0])
    hint = " To read the folder as one volume, add --stack." * may_be_slices
    if step.GATHERED_BY:
        hint += f" To have them all in one file, add --{step.GATHERED_BY}."
    if not output or output == "-":
        several = (
            "Several inputs or a folder" if may_be_slices or len(paths) > 1 else "Frames and tiles"
        )
        raise UsageError(f"{several} make a batch; add -o FOLDER.{hint}")
    if names_one_file(output):
        raise UsageError(f"In a batch -o is a folder, but {output!r} names a file.{hint}")
    return output


def _planned(step: Step, jobs: list[Job], main: Output | None, folder: str | None) -> list[Job]:
    """A second output that names a folder has the default format there. Any other gives each job
    a file whose name ends in it, beside the first output unless it says where.
    """
    patterns = [(Path(folder), main._replace(path=main.ending))] if folder and main else []
    for output in step.further_outputs:
        where, name = os.path.split(path := str(output.path))
        if not name or (is_folder(path) and not output.is_folder):
            patterns.append((Path(path), output._replace(path=output.ending)))
        else:
            named = output._replace(path="." + name.lstrip("."))
            patterns.append((Path(where or folder or ""), named))
    if patterns:
        return with_outputs(jobs, patterns, step.recipe)
    return list({job.names: job for job in jobs}.values())


def _check(outputs: list[Output], jobs: list[Job], step: Step) -> None:
    """The outputs that are one for the whole batch."""
    if not outputs:
        return
    check_outputs(outputs, files_read([*paths_of(jobs), *step.other_inputs], step.recipe))
    made = {os.path.realpath(str(output.path)) for job in jobs for output in job.outputs}
    for output in outputs:
        if output.path and os.path.realpath(output.path) in made:
            cure = f"give {output.flag} another name"
            raise PpgError(f"is also an output of the batch; {cure}", output.path)


def _store_folder(folder: str | None, table: Output) -> Path | None:
    """Hidden among the outputs or beside the table, if it can be written there."""
    if folder is not None:
        kept = Path(folder, STORE)
        with suppress(OSError):
            Path(folder, OLD_RECORD).unlink()
    elif not table.is_stream and ((path := Path(str(table.path))).is_file() or not path.exists()):
        kept = path.with_name(f".{path.name}.ppg-rows")
    else:
        return None
    with suppress(OSError):
        kept.mkdir(exist_ok=True)
    return kept if kept.is_dir() and os.access(kept, os.W_OK) else None


@contextmanager
def _worked(step: Step, jobs: list[Job], tally: Tally, kept: Path | None) -> Iterator[_Batch]:
    """The batch once its jobs are done, with its store in `kept` or else in a temporary folder."""
    step = step.fitted_to(each for job in jobs for each in job.inputs)
    with ExitStack() as held:
        folder = kept or held.enter_context(scratch_folder(step.recipe.scratch))
        store = held.enter_context(Store(folder, *step.ROW_TYPES))
        if kept:
            held.callback(store.remove_if_empty)
        batch = _Batch(step, jobs, store, tally)
        batch.work()
        with memory.limited(step.recipe.memory):
            yield batch


class Done(NamedTuple):
    """What a worker says of a job. What may not read the same again has no `digest`."""

    digest: str | None
    outputs: list[str]
    row: Any


class _Batch:
    def __init__(self, step: Step, jobs: list[Job], store: Store, tally: Tally) -> None:
        self.step, self.jobs, self.store, self.tally = step, jobs, store, tally
        mask = step.recipe.mask  # A file counts as a part of each input.
        held = None if isinstance(mask, str) else mask_digest(mask)
        if not isinstance(values := step.recipe.values, str | None):
            from ppg_cli.formats.meshes import values_digest

            held = values_digest(values)
        self.settings = key_of(step.command(), step.settings, held)
        self.keys: dict[Job, str] = {}  # of the jobs that are done
        self._digests: dict[tuple[str, ...], str | None] = {}

    def entry_name(self, job: Job) -> str:
        """Runs with other options or inputs may share a table, and must not replace its rows."""
        if not self.step.ONLY_TABLE:
            return os.path.relpath(str(job.outputs[0].path), self.store.folder)
        places = [os.path.relpath(path, self.store.folder) for path in job.paths]
        return ascii((self.settings, job.names, places, job.is_on_disk or os.getpid()))

    def work(self) -> None:
        step = self.step
        with report.stage("Checking what is up to date", len(self.jobs)) as advance:
            for job in () if step.batch.force else self.jobs:
                if key := self._key_if_up_to_date(job):
                    self.keys[job] = key
                    self.tally.enter(job, "skipped")
                advance()
        stale = [job for job in self.jobs if job not in self.keys]
        label, reducing = f"Running ppg {step.command()}", step.TAKES != "filter"
        outcomes = each_job(
            partial(_do, step),
            [replace(job, digest=self._digest(job)) if job.part else job for job in stale],
            step.recipe,
            label,
            always_apart=not step.ONLY_TABLE,
            reducing=reducing,
        )
        with closing(outcomes):
            for position, done, error, notices in outcomes:
                job = stale[position]
                if not error:
                    self.keys[job] = self._key(job, done.digest or os.urandom(32).hex())
                    self.store.put(self.entry_name(job), self.keys[job], (done.outputs, done.row))
                self.tally.enter(job, "failed" if error else "done", error, notices)

    def table(self) -> Any:
        """None if no job has a row."""
        done = [job for job in self.jobs if job in self.keys]
        jobs = {job.names if len(job.names) > 1 else job.name: job for job in done}

        def read(name: Any) -> Any:
            job = jobs[name]
            if entry := self.store.get(self.entry_name(job), self.keys[job]):
                return entry[1]
            raise PpgError("its row was changed or removed meanwhile; run again", job.name)

        def drop(name: Any, error: PpgError) -> None:
            self.tally.enter(jobs[name], "failed", error)

        return self.step.table(Rows(list(jobs), read, drop)) if jobs else None

    def _digest(self, job: Job) -> str | None:
        """Taken once for all the parts of an input."""
        if (paths := tuple(job.paths)) not in self._digests:
            self._digests[paths] = None
            with suppress(OSError, PpgError):
                self._digests[paths] = input_digest(job, self.step.recipe)
        return self._digests[paths] if job.is_on_disk else None

    def _key(self, job: Job, digest: str) -> str:
        return key_of(self.settings, digest, job.part, [output.format for output in job.outputs])

    def _key_if_up_to_date(self, job: Job) -> str | None:
        if (name := self.entry_name(job)) in self.store and (digest := self._digest(job)):
            with suppress(OSError, PpgError):
                key = self._key(job, digest)
                entry = self.store.get(name, key)
                if entry and entry[0] == list(map(output_digest, job.outputs)):
                    return key
        return None


def _do(step: Step, job: Job, recipe: Recipe) -> Done:
    # A worker takes the digest, unless many parts share it. A table may have rows from pipes.
    is_own = not job.part and (job.is_on_disk or not step.ONLY_TABLE)
    digest = input_digest(job, recipe) if is_own else job.digest
    with delivering():
        result = (step := replace(step, recipe=recipe)).make(job.given)
        for output in job.outputs:
            Path(str(output.path)).parent.mkdir(parents=True, exist_ok=True)
        with threads.limited(recipe.threads):
            write(result, job.outputs)
    step.announce(result)
    if is_own and digest != input_digest(job, recipe):  # it changed meanwhile
        digest = None
    return Done(digest, list(map(output_digest, job.outputs)), step.row(result))


class Tally:
    """How each job of a batch fared."""

    def __init__(self, step: Step, jobs: Sequence[Job], table: str) -> None:
        self._step = step
        self._rows: dict[Job, dict[str, Any]] = {
            job: {"input": job.name, "output": table if step.ONLY_TABLE else job.outputs[0].path}
            | {"status": "failed", "error": "was not run", "notices": []}
            for job in jobs
        }
        self._notices: Counter[str] = Counter()

    def enter(
        self, job: Job, status: str, error: PpgError | None = None, notices: Iterable[str] = ()
    ) -> None:
        """`status` is "done", "skipped" or "failed"."""
        notices = list(dict.fromkeys(_unnamed(notice, job) for notice in notices))
        cause = error and _unnamed(str(error), job)
        self._rows[job].update(status=status, error=cause, notices=notices)
        for notice in notices:
            self._notices[notice] += 1
            if self._notices[notice] <= REPEATS:
                report.notice(f"{job.name}: {notice}")

    @property
    def report(self) -> dict[str, Any]:
        return batch_report(self._step.command(), list(self._rows.values()))

    def conclude(self) -> None:
        for notice, count in self._notices.items():
            if count > REPEATS:
                report.notice(f"{plural(count - REPEATS, 'more file')}: {notice}")
        if not self.report["failed"]:
            report.notice(self._summary())

    def raise_failures(self) -> None:
        failed = [row for row in self._rows.values() if row["status"] == "failed"]
        causes = [PpgError(row["error"], row["input"]) for row in failed]
        if causes and self._step.ONLY_TABLE and len(self._rows) == 1:
            raise causes[0]
        if causes:
            message = f"{len(failed):,} of {plural(len(self._rows), 'input')} failed"
            raise Failures(f"{message} ({self._summary()})", causes)

    def _summary(self) -> str:
        return "{done:,} done, {skipped:,} up to date".format_map(self.report)


def _unnamed(message: str, job: Job) -> str:
    """Without the name of the job's one file, which a cluster's workers know by its full path."""
    if len(job.inputs) == 1:
        for path in job.paths:
            for name in (path, absolute(path), "standard input"):
                message = message.removeprefix(f"{name}: ")
    return message
