"""`ppg reduce`."""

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
from ppg_cli.pipeline.commands import reduce_step
from ppg_cli.pipeline.run import run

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
    run(reduce_step(recipe), paths, output, None, batch)
