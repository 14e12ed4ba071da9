"""`ppg features`."""

from __future__ import annotations

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    format_option,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.formats.kinds.features import KIND
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.features import FeatureOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.features.run import write_table

EXAMPLES = """
ppg features sample_data/images -o table.csv
ppg features sample_data/images --both -o train.npz
ppg features sample_data/pants.csv --like train.npz -o test.npz
ppg features sample_data/images --like train.npz --null 0 -o control.npz
"""


@click.command("features", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("One table for all inputs: .csv or .npz.")
@format_option(KIND.endings)
@options("columns", FeatureOptions)
@options("selection", Selection)
@recipe_options("graph")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    columns: FeatureOptions,
    selection: Selection,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Make a table with one row of numbers for each input.

    The columns describe the bars and the edges of each dimension. A rerun skips what is done, and
    an input that fails costs only its own row.

    Each INPUT is a graph or anything earlier, or a folder of them.
    """
    write_table(paths, output, format, columns, selection, recipe, batch)
