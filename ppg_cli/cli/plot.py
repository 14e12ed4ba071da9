"""`ppg plot`."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from ppg_cli.cli.batch.files import Step, batch_folder, run_batch
from ppg_cli.cli.command import Command
from ppg_cli.cli.inputs import is_folder
from ppg_cli.cli.options import (
    BatchOptions,
    format_option,
    inputs_argument,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.cli.output import check_output, choose_format, writing
from ppg_cli.cli.pipeline import graph_of, read_input, reduction_of
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source
from ppg_cli.graph.selection import selected
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.runtime import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENDINGS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}

EXAMPLES = """
ppg plot sample_data/pants.csv -o pants.png
ppg plot sample_data/volume.tif --dim 2 --top 5 -o voids.pdf
ppg compare sample_data/images -o distances.json
ppg plot distances.json -o distances.svg
"""


@click.command("plot", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("The figure: .png, .svg or .pdf; for a batch, a folder.")
@format_option(ENDINGS, " (default png)")
@options("selection", Selection)
@recipe_options("reduce")
@options("batch", BatchOptions)
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    selection: Selection,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Draw a graph or a comparison.

    A graph is drawn as bars, with each edge at its source's death value, and as a persistence
    diagram. Without --top, the 15 longest nodes of each dimension are drawn. If INPUT is an image,
    or its filtration or reduction, that is shown too, with birth cycles in the bars' colours.

    A comparison, as JSON or .npz, is drawn as a heat map for each dimension.
    """
    if folder := batch_folder(paths, output, recipe, batch):
        format = format or "png"
        step = Step("plot", f".plot.{format}", write, recipe, (selection, format))
        run_batch(step, paths, folder, batch)
    else:
        format = choose_format(output, format, ENDINGS, "png")
        check_output(output, paths, binary=None if format == "svg" else f"figure.{format}")
        write(paths[0], output, recipe, selection, format)


def write(path: str, output: str | None, recipe: Recipe, selection: Selection, format: str) -> None:
    # Neither a notebook's backend nor remarks on Matplotlib's own folders concern a file.
    os.environ.pop("MPLBACKEND", None)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)

    source = path if is_folder(path) else Source.of(path)
    if isinstance(source, Source) and kind_of(source) == "comparison":
        figure = _comparison(source, recipe, selection)
    else:
        figure = _graph(source, recipe, selection)

    from ppg_cli.view.canvas import save_figure

    with writing(output) as stream:
        save_figure(figure, stream, format)


def _graph(source: str | Source, recipe: Recipe, selection: Selection) -> Figure:
    given, reduction = read_input(source, recipe), None
    if given.has_image:
        from ppg_cli.graph.build import build_graph

        reduction = reduction_of(given, recipe)
        with blame(given.name):
            graph = selected(Selection(selection.dims), build_graph(reduction))
    else:
        graph = graph_of(given, recipe, Selection(selection.dims))
    with blame(given.name), report.stage("Drawing"):
        from ppg_cli.view.graph import graph_figure

        return graph_figure(
            graph, reduction, top=selection.top, min_persistence=selection.min_persistence
        )


def _comparison(source: Source, recipe: Recipe, selection: Selection) -> Figure:
    from ppg_cli.formats.comparison import read_comparison

    if selection != Selection(selection.dims) or replace(recipe, threads=None) != Recipe():
        raise PpgError(
            "is a comparison, from which only --dim selects; give other options to ppg compare",
            source.name,
        )
    rows = read_comparison(source)
    with blame(source.name), report.stage("Drawing"):
        from ppg_cli.view.comparison import comparison_figure

        return comparison_figure(rows, selection.dims)
