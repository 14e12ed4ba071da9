"""From any input to its figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ppg_cli.errors import PpgError, blame
from ppg_cli.graph.build import build_graph
from ppg_cli.graph.selection import selected
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.commands import Step
from ppg_cli.pipeline.stages import Input, graph_of, read_input, reduction_of
from ppg_cli.runtime import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_step(recipe: Recipe, selection: Selection) -> Step:
    return Step("plot", "plot", "figure", figure_of, recipe, (selection,))


def figure_of(given: Any, recipe: Recipe, selection: Selection) -> Figure:
    given = read_input(given, recipe, "plot")
    with blame(given.name), report.stage("Drawing"):
        return (_comparison if given.kind == "comparison" else _graph)(given, recipe, selection)


def _graph(given: Input, recipe: Recipe, selection: Selection) -> Figure:
    from ppg_cli.view.graph import graph_figure

    dims = Selection(selection.dims, min_frequency=selection.min_frequency)
    reduction = reduction_of(given, recipe) if given.has_image else None
    graph = selected(dims, build_graph(reduction)) if reduction else graph_of(given, recipe, dims)
    return graph_figure(
        graph, reduction, top=selection.top, min_persistence=selection.min_persistence
    )


def _comparison(given: Input, recipe: Recipe, selection: Selection) -> Figure:
    from ppg_cli.view.comparison import comparison_figure

    if selection != Selection(selection.dims) or recipe.given() != recipe.given(RUNNING):
        raise PpgError(
            "is a comparison, from which only --dim selects; give other options to ppg compare"
        )
    return comparison_figure(given.content.rows, selection.dims, given.content.measure)
