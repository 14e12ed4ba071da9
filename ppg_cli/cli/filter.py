"""`ppg filter`."""

from __future__ import annotations

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.commands import filter_step
from ppg_cli.pipeline.run import run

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
    run(filter_step(recipe), paths, output, None, batch)
