"""The commands that make one output of one input. A batch runs the very step of a single run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ppg_cli.formats.kinds import kind_named
from ppg_cli.options.declaration import Options
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.output import writing
from ppg_cli.pipeline.stages import filtration_of, graph_of, reduction_of
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report


@dataclass(frozen=True)
class Step:
    """`make(input, recipe, *more)` gives a result of `kind` from what `stage` takes."""

    command: str
    stage: str
    kind: str
    make: Callable[..., Any]
    recipe: Recipe
    more: tuple[Options, ...] = ()
    format: str | None = None
    announce: Callable[[Any], None] | None = None

    @property
    def settings(self) -> tuple[Any, ...]:
        """All but the input that bears on an output's bytes."""
        running = self.recipe.given(RUNNING)
        recipe = {name: v for name, v in self.recipe.given().items() if name not in running}
        return self.command, recipe, [options.given() for options in self.more], self.format

    def write(self, path: str, output: str | None) -> None:
        kind, result = kind_named(self.kind), self.make(path, self.recipe, *self.more)
        with writing(output) as stream:
            kind.write(result, stream, self.format or kind.formats[0])
        if self.announce:
            self.announce(result)


def filter_step(recipe: Recipe) -> Step:
    return Step("filter", "filter", "filtration", filtration_of, recipe)


def reduce_step(recipe: Recipe) -> Step:
    recipe = replace(recipe, matrices=recipe.matrices or "auto")
    make = partial(reduction_of, rebase=True)
    return Step("reduce", "reduce", "reduction", make, recipe, announce=_announce_form)


def graph_step(recipe: Recipe, selection: Selection) -> Step:
    return Step("graph", "graph", "graph", graph_of, recipe, (selection,))


def _announce_form(reduction: Reduction) -> None:
    if reduction.factorization is None:
        report.notice("wrote the compact form: the intervals and W")
    else:
        report.notice("wrote the full form: the intervals, W, D, R and V")
