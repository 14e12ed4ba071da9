"""`ppg plot`."""

from __future__ import annotations

import logging
import os

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    PATH,
    format_option,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.errors import UsageError
from ppg_cli.formats.kinds.figure import KIND
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.output import check_output
from ppg_cli.pipeline.plot import plot_step
from ppg_cli.pipeline.run import batch_folder, run

EXAMPLES = """
ppg plot sample_data/pants.csv -o pants.png
ppg plot sample_data/volume.tif --dim 2 --top 5 -o voids.pdf
ppg stability sample_data/volume.tif --runs 20 -o trusted.graph.json
ppg plot sample_data/volume.tif --graph trusted.graph.json -o volume.html
ppg compare sample_data/images -o distances.json
ppg plot distances.json -o distances.svg
"""


@click.command("plot", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The figure: .png, .svg, .pdf or .html; for a batch, a folder.")
@format_option(KIND.endings)
@click.option(
    "--graph",
    type=PATH,
    metavar="FILE",
    help="Draw this graph of INPUT, such as one from ppg stability, with INPUT's image.",
)
@options("selection", Selection)
@recipe_options("reduce")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    graph: str | None,
    selection: Selection,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Draw a graph or a comparison.

    A graph is drawn as bars, with each edge at its source's death value, and as a persistence
    diagram. Without --top, the 15 longest nodes of each dimension are drawn. If INPUT is an image,
    or its filtration or reduction, that is shown too, with birth cycles in the bars' colours.

    A comparison, as JSON or .npz, is drawn as a heat map for each dimension.

    With -o X.html the result is an interactive page that works offline. It holds the 100 longest
    nodes of each dimension; click one to see its region or cycle.
    """
    # Neither a notebook's backend nor remarks on Matplotlib's own folders concern a file.
    os.environ.pop("MPLBACKEND", None)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    if graph is not None:
        if batch_folder(paths, output, recipe, batch):
            raise UsageError("--graph is of one input; give that alone, and a file for -o.")
        if graph == paths[0] == "-":
            raise UsageError("Standard input (-) can be read only once; name a file for the other.")
        check_output(output, [graph])
    run(plot_step(recipe, selection, graph), paths, output, format, batch)
