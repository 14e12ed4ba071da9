"""`ppg graph`."""

from __future__ import annotations

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.graph_table import show_graph
from ppg_cli.cli.options import (
    format_option,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.formats.kinds.graph import KIND
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.commands import graph_step
from ppg_cli.pipeline.output import wants_table
from ppg_cli.pipeline.run import batch_folder, run
from ppg_cli.pipeline.stages import graph_of

EXAMPLES = """
ppg graph sample_data/pants.csv
ppg graph sample_data/pants.csv -o pants.graph.json
ppg graph pants.graph.json --dim 1 --top 2 -o loops.graphml
ppg graph sample_data/moebius.yaml --field 3 --format edges-csv
ppg graph sample_data/images -o graphs
"""


@click.command("graph", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The graph, X.graph.json; for a batch, a folder.")
@format_option(KIND.endings)
@options("selection", Selection)
@recipe_options("graph")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    selection: Selection,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Build the persistence pairing graph.

    INPUT is a reduction, or anything earlier, such as an image; or a graph, to select from or to
    convert. A node is an interval. An edge u -> v says that u's birth cycle, as it dies, has a
    coordinate on v's. Without -o, a terminal gets a table and a pipe gets JSON.
    """
    if wants_table(output, format) and not batch_folder(paths, output, recipe, batch):
        show_graph(graph_of(paths[0], recipe, selection), selection.top)
    else:
        run(graph_step(recipe, selection), paths, output, format, batch)
