"""`ppg reduce`."""

from __future__ import annotations

from dataclasses import replace

import click

from ppg_cli.cli.batch.files import Step, batch_folder, run_batch
from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    BatchOptions,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.cli.output import check_output, choose_format, writing
from ppg_cli.cli.pipeline import reduction_of
from ppg_cli.formats.stored import write_reduction
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report

ENDING = ".reduction.npz"

EXAMPLES = """
ppg reduce sample_data/pants.csv -o pants.reduction.npz
ppg reduce sample_data/moebius.yaml --field 3 -o moebius.reduction.npz
ppg reduce pants.reduction.npz --basis interval -o interval.reduction.npz
ppg reduce sample_data/images --matrices compact -o reductions
"""


@click.command("reduce", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The reduction, X.reduction.npz; for a batch, a folder.")
@recipe_options("reduce")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...], output: str | None, recipe: Recipe, batch: BatchOptions
) -> None:
    """Reduce a filtration over a prime field.

    INPUT is a filtration, or anything that `ppg filter` reads; or a reduction, to change its basis
    or form. The compact form holds the intervals and the transition matrix W, which is all that a
    graph needs. The full form adds D, R and V, with R = DV.
    """
    recipe = replace(recipe, matrices=recipe.matrices or "auto")
    if folder := batch_folder(paths, output, recipe, batch):
        run_batch(Step("reduce", ENDING, write, recipe), paths, folder, batch)
        return
    choose_format(output, None, {".npz": "npz"}, "npz")
    check_output(output, paths, binary="X" + ENDING)
    write(paths[0], output, recipe)


def write(path: str, output: str | None, recipe: Recipe) -> None:
    reduction = reduction_of(path, recipe, rebase=True)
    with writing(output) as stream:
        write_reduction(reduction, stream)
    if reduction.factorization is None:
        report.notice("wrote the compact form: the intervals and W")
    else:
        report.notice("wrote the full form: the intervals, W, D, R and V")
