"""Running a step: on one input, or as a batch that skips what is up to date."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from ppg_cli.errors import UsageError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.pipeline.inputs import files_read, is_collection, is_folder
from ppg_cli.pipeline.output import Output, check_outputs, is_terminal, names_one_file, write
from ppg_cli.pipeline.step import Shown, Step
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.store import delivering


def run(
    step: Step, paths: Sequence[str], output: str | None, show: Callable[[Iterable[Shown]], None]
) -> None:
    """What a command does with its arguments. `show` gives a summary to a person."""
    if [*paths, *step.other_inputs].count("-") > 1:
        raise UsageError("Standard input (-) can be read only once.")
    is_watched = output is None and step.format is None and is_terminal(output)
    if is_watched and "table" in kind_named(step.KIND).formats:
        step, is_watched = replace(step, format="table"), False
    if _is_batch(step, paths, output):
        from ppg_cli.pipeline.batch import run_batch

        run_batch(step, paths, output).raise_failures()
        return
    if step.batch.report:
        raise UsageError("--report is for batches; add -o FOLDER/.")
    main = Output.of(output, step.KIND, step.format)
    step = replace(step, format=main.format).checked(is_batch=False)
    is_summarised = is_watched and type(step).summary is not Step.summary
    if is_summarised:
        main = main._replace(format="summary")
    given, read = _given(step, paths)
    outputs = [main, *step.further_outputs]
    check_outputs(outputs, files_read([*read, *step.other_inputs], step.recipe))
    with delivering(), memory.limited(step.recipe.memory):
        result = step.make(given)
        with threads.limited(step.recipe.threads):
            write(result, outputs[is_summarised:])
    if is_summarised:
        show(step.summary(result))
    elif is_terminal(None) and not is_terminal(output):
        for line in step.headline(result):
            report.notice(line)
    step.announce(result)


def _given(step: Step, paths: Sequence[str]) -> tuple[Any, Sequence[str]]:
    """What `make` takes, and the paths in that."""
    if step.ARITY is not None and not step.gathers:
        return paths[0] if step.ARITY == 1 else tuple(paths), paths
    from ppg_cli.pipeline.jobs import list_jobs, paths_of

    jobs = list_jobs(step, paths)
    return jobs, paths_of(jobs)


def _is_batch(step: Step, paths: Sequence[str], output: str | None) -> bool:
    """One file with a folder for `-o` is a batch too, so that a wildcard may match only one."""
    if step.ARITY is None:
        return False
    is_several = len(paths) > step.ARITY or step.batch.has_parts
    if is_several or any(is_collection(path, step.recipe) for path in paths):
        return not (step.gathers and names_one_file(output))
    if step.ONLY_TABLE:
        return step.ARITY == 1
    if not output or kind_named(step.KIND).format_of(output) == "zarr":
        return False
    return output.endswith(("/", os.sep)) or is_folder(output)
