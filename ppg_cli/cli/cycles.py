"""`ppg cycles`."""

from __future__ import annotations

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import PATH, format_option, options, output_option
from ppg_cli.options.cycles import CycleOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import OF_NODES, Selection
from ppg_cli.pipeline.cycles import ENDINGS, write_cycles

EXAMPLES = """
ppg cycles sample_data/pants.yaml --node 5 --kind kernel --field 3
ppg reduce sample_data/pants.csv -o pants.reduction.npz
ppg cycles pants.reduction.npz --dim 1 --top 2 -o pants.cycles.json
ppg cycles pants.reduction.npz --dim 1 -o loops.tif
ppg cycles sample_data/volume.tif --kind short --top 5 -o loops.vtp
ppg cycles sample_data/volume.tif --kind region --dim 2 -o voids.csv
"""


@click.command("cycles", cls=Command, examples=EXAMPLES)
@click.argument("path", metavar="INPUT", type=PATH)
@output_option("X.cycles.json, a label image X.tif, X.vtp for ParaView, or regions' X.csv.")
@format_option(ENDINGS)
@options("cycles", CycleOptions)
@options("selection", Selection, OF_NODES)
@options("recipe", Recipe, {k: o for k, o in Recipe.up_to("reduce").items() if k != "spacing"})
def command(
    path: str,
    output: str | None,
    format: str | None,
    cycles: CycleOptions,
    selection: Selection,
    recipe: Recipe,
) -> None:
    """Give the cycles or regions that represent a graph's nodes.

    INPUT is a reduction, or anything earlier, such as an image. Without --node, --top or
    --min-persistence, the 20 longest nodes of each dimension are taken.

    JSON lists the cycles by node, with their cells and coefficients, or the regions with their
    size, centroid and box. A label image has the input's shape, and k on the pixels of the k-th of
    those; where they overlap, the smaller shows.
    """
    write_cycles(path, output, format, recipe, selection, cycles)
