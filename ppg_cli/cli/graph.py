"""`ppg graph`."""

from __future__ import annotations

import click

from ppg_cli.cli.batch.files import Step, batch_folder, run_batch
from ppg_cli.cli.command import Command
from ppg_cli.cli.graph_table import show_graph
from ppg_cli.cli.options import (
    BatchOptions,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.cli.output import check_output, choose_format, wants_table, writing
from ppg_cli.cli.pipeline import graph_of
from ppg_cli.formats.graphs import SUFFIXES, write_graph
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection

# A batch's names, by format.
ENDINGS = {
    "json": ".graph.json",
    "graphml": ".graph.graphml",
    "nodes-csv": ".nodes.csv",
    "edges-csv": ".edges.csv",
    "events-csv": ".events.csv",
}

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
@click.option(
    "--format",
    type=click.Choice(list(ENDINGS)),
    metavar="FORMAT",
    help=f"{', '.join(ENDINGS)} (default: by the output's name, else json).",
)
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
    if folder := batch_folder(paths, output, recipe, batch):
        format = format or "json"
        step = Step("graph", ENDINGS[format], write, recipe, (selection, format))
        run_batch(step, paths, folder, batch)
    elif wants_table(output, format):
        show_graph(graph_of(paths[0], recipe, selection), selection.top)
    else:
        format = choose_format(output, format, SUFFIXES, "json")
        check_output(output, paths)
        write(paths[0], output, recipe, selection, format)


def write(path: str, output: str | None, recipe: Recipe, selection: Selection, format: str) -> None:
    graph = graph_of(path, recipe, selection)
    with writing(output) as stream:
        write_graph(graph, stream, format)
