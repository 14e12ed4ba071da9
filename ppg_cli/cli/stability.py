"""`ppg stability`."""

from __future__ import annotations

import click
import numpy as np

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    format_option,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.cli.terminal import print_line, print_table
from ppg_cli.formats.kinds.graph import KIND
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.stability import Longest, Reruns
from ppg_cli.pipeline.output import wants_table
from ppg_cli.pipeline.run import batch_folder, run
from ppg_cli.pipeline.stability import stability_of, stability_step
from ppg_cli.runtime.report import plural

EXAMPLES = """
ppg stability sample_data/pants.csv
ppg stability sample_data/volume.tif --noise 2 --runs 20 -o stable.graph.json
ppg graph stable.graph.json --min-frequency 0.9 --format edges-csv
"""


@click.command("stability", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The graph with its frequencies, X.graph.json; for a batch, a folder.")
@format_option(KIND.endings)
@options("reruns", Reruns)
@options("selection", Longest)
@recipe_options("graph")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    reruns: Reruns,
    selection: Longest,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Say how often each edge among the longest nodes comes back.

    INPUT is a reduction, or anything earlier, such as an image. Each rerun adds noise, breaks ties
    at random, and mirrors and permutes the axes. With one input, --jobs and --scheduler share out
    the reruns. Without -o, a terminal gets a summary and a pipe gets JSON.
    """
    if wants_table(output, format) and not batch_folder(paths, output, recipe, batch):
        _summarise(stability_of(paths[0], recipe, selection, reruns), reruns)
    else:
        run(stability_step(recipe, selection, reruns), paths, output, format, batch)


def _summarise(graph: PairingGraph, reruns: Reruns) -> None:
    noise = f"noise within {reruns.noise}" if reruns.noise else "ties and orientation only"
    print_line(f"{plural(len(graph), 'node')}, {plural(reruns.runs, 'rerun')} ({noise})\n")
    print_table(
        ["dim", "nodes", "in place", "edges", "back in >= 90%", "in < 50%", "rivals"],
        [_row(graph, q) for q in np.unique(graph.dim)],
    )
    print_line("-o X.graph.json writes each edge's frequency; --format edges-csv prints them.")


def _row(graph: PairingGraph, q: int) -> tuple[object, ...]:
    assert graph.frequency is not None and graph.in_place is not None and graph.rivals is not None
    here = graph.dim == q
    frequency = graph.frequency[here[graph.positions(graph.source)]]
    edges = len(frequency), (frequency >= 0.9).sum(), (frequency < 0.5).sum()
    rivals = here[graph.positions(graph.rivals.source)].sum()
    return q, here.sum(), f"{graph.in_place[here].mean():.0%}", *edges, rivals
