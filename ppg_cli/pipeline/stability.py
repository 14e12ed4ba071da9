"""From any input to its graph's longest nodes, with a frequency on each edge."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ppg_cli.analysis.stability.frequencies import with_frequencies
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.stability import Longest, Reruns
from ppg_cli.pipeline.commands import Step
from ppg_cli.pipeline.stages import graph_of, read_input
from ppg_cli.runtime import memory

_STANDARD_ONLY = "reruns have cycles of their own, so only the standard basis has frequencies"


@takes(Reruns, Longest, Recipe)
def stability(filtration: Any, **options: Any) -> PairingGraph:
    """The `top` longest nodes per dimension, and how often each edge among them comes back.

    Each of the `runs` adds uniform noise within ±`noise`, breaks ties at random, and mirrors and
    permutes the axes. The graph has a `frequency` for each edge, `in_place` for each node, and the
    `rivals` that the reruns have and it lacks. A reduction, an image or a path will do as well.
    """
    groups = Recipe.among(options), Longest.among(options), Reruns.among(options)
    return stability_of(filtration, *groups)


def stability_step(recipe: Recipe, selection: Longest, reruns: Reruns) -> Step:
    _check_basis(recipe)
    return Step("stability", "reduce", "graph", stability_of, recipe, (selection, reruns))


def stability_of(given: Any, recipe: Recipe, selection: Longest, reruns: Reruns) -> PairingGraph:
    _check_basis(recipe)
    given = read_input(given, recipe, "reduce")
    if given.kind == "reduction" and (basis := given.content.basis) != "standard":
        cure = "ppg reduce --basis standard gives that"
        raise PpgError(f"is in the {basis} basis, but {_STANDARD_ONLY}; {cure}", given.name)
    # A cluster is for the reruns. What is rerun whole is reduced here no slower than there.
    graph = graph_of(given, replace(recipe, scheduler=None), replace(selection, min_frequency=None))
    assert given.filtration is not None
    with blame(given.name), memory.limited(recipe.memory):
        graph = with_frequencies(graph, given.filtration, reruns, recipe)
    return select(graph, min_frequency=selection.min_frequency)


def _check_basis(recipe: Recipe) -> None:
    if recipe.needs_v:
        raise UsageError(f"Leave out --basis and --add-cycle: {_STANDARD_ONLY}.")
