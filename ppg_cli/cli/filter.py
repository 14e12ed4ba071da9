"""`ppg filter`."""

from __future__ import annotations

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
from ppg_cli.cli.pipeline import filtration_of
from ppg_cli.formats.stored import write_filtration
from ppg_cli.options.recipe import Recipe

ENDING = ".filtration.npz"

EXAMPLES = """
ppg filter sample_data/pants.csv -o pants.filtration.npz
ppg filter sample_data/pants.csv --construction V --superlevel -o high.npz
ppg filter sample_data/pants.csv --signed-distance 25 -o distance.npz
ppg filter sample_data/images -o filtrations
"""


@click.command("filter", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The filtration, X.filtration.npz; for a batch, a folder.")
@recipe_options("filter")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...], output: str | None, recipe: Recipe, batch: BatchOptions
) -> None:
    """Make the filtration of an image or a cell complex.

    INPUT is an image or array of 1 to 4 dimensions, a cell complex in YAML or JSON, or - for
    standard input. Several inputs, or a folder, make a batch.
    """
    if folder := batch_folder(paths, output, recipe, batch):
        run_batch(Step("filter", ENDING, write, recipe), paths, folder, batch)
        return
    choose_format(output, None, {".npz": "npz"}, "npz")
    check_output(output, paths, binary="X" + ENDING)
    write(paths[0], output, recipe)


def write(path: str, output: str | None, recipe: Recipe) -> None:
    filtration = filtration_of(path, recipe)
    with writing(output) as stream:
        write_filtration(filtration, stream)
