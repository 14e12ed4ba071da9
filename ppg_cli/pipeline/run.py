"""Running a step on one file, or handing many to a batch."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ppg_cli.errors import UsageError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.commands import Step
from ppg_cli.pipeline.inputs import files_read, is_collection, is_folder
from ppg_cli.pipeline.output import check_output, choose_format, promises_format


def run(
    step: Step, paths: Sequence[str], output: str | None, format: str | None, options: BatchOptions
) -> None:
    """What a command does with its arguments."""
    if folder := batch_folder(paths, output, step.recipe, options):
        from ppg_cli.pipeline.batch.files import run_batch

        if failures := run_batch(step, paths, folder, format, options).failures():
            raise failures
        return
    format = choose_format(output, format, kind_named(step.kind).endings)
    check_output(output, files_read(paths, step.recipe), format)
    replace(step, format=format).write(paths[0], output)


def batch_folder(
    paths: Sequence[str], output: str | None, recipe: Recipe, batch: BatchOptions
) -> str | None:
    """The output folder if this is a batch, or None for a single run.

    One file with a folder for `-o` is a batch too, so that a wildcard may match only one.
    """
    several = len(paths) > 1 or is_collection(paths[0], recipe)
    if not several and not (output and (is_folder(output) or output.endswith(("/", os.sep)))):
        if batch.report:
            raise UsageError("--report is for batches; add -o FOLDER/.")
        return None
    if recipe.stack and len(paths) > 1 and not any(map(is_folder, paths)):
        raise UsageError("--stack reads a folder of slices; give the folder, not its files.")
    if "-" in paths:
        raise UsageError(
            "Standard input (-) cannot be part of a batch; give it alone, and a file for -o."
        )
    if not output or output == "-":
        hint = "" if len(paths) > 1 else " To read the folder as one volume, add --stack."
        raise UsageError(f"Several inputs or a folder make a batch; add -o FOLDER.{hint}")
    if not is_folder(output) and (Path(output).exists() or promises_format(output)):
        hint = "" if len(paths) > 1 else " To read the input as one volume, add --stack."
        raise UsageError(f"In a batch -o is a folder, but {output!r} names a file.{hint}")
    return output
