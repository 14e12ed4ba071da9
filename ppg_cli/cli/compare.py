"""`ppg compare`."""

from __future__ import annotations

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
from ppg_cli.formats.kinds.comparison import KIND
from ppg_cli.options.compare import CompareOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.output import wants_table

EXAMPLES = """
ppg graph sample_data/pants.csv --basis interval -o bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json --matched --min-persistence 5
ppg compare sample_data/images --top 50 -o distances.npz
ppg compare sample_data/images --measure heirs -o heirs.csv
ppg compare sample_data/images --top 50 --against bare.graph.json --scale distances.npz
"""


@click.command("compare", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("One file for all pairs: .json, .csv or .npz.")
@format_option(KIND.endings)
@click.option("--against", type=PATH, metavar="REF", help="Compare each input with REF only.")
@click.option("--coupling", type=PATH, metavar="FILE.npz", help="Save the transport plans too.")
@options("measuring", CompareOptions)
@options("selection", Selection)
@recipe_options("graph")
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    against: str | None,
    coupling: str | None,
    measuring: CompareOptions,
    selection: Selection,
    recipe: Recipe,
) -> None:
    """Measure the discrepancy between graphs, in each dimension.

    It runs from 0 to 1 and weighs how far the intervals differ against how far the edges do. The
    true minimum lies between the lower bound and the value given.

    Each INPUT is a graph or anything earlier, or a folder of them. All pairs are compared.
    """
    from ppg_cli.pipeline.compare import Collection  # which loads SciPy

    collection = Collection(paths, against, recipe, selection, measuring)
    collection.write(output, "table" if wants_table(output, format) else format, coupling)
