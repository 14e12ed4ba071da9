"""The graphs of many inputs, made side by side, and whether they are alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from ppg_cli.errors import Failures, PpgError
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import expand, listed
from ppg_cli.pipeline.parallel import each_input
from ppg_cli.runtime import report


def named_inputs(inputs: Any, recipe: Recipe) -> list[tuple[str, Any]]:
    """Each input with its name: its key in a mapping, its path, or else its position."""
    if isinstance(inputs, Mapping):
        return list(zip(map(str, inputs), listed(inputs.values()), strict=True))
    named: list[tuple[str, Any]] = []
    for k, given in enumerate(listed(inputs)):
        if isinstance(given, str):
            named += [(found.path, found.path) for found in expand([given], recipe)]
        else:
            named.append((str(k), given))
    return named


def from_all(
    function: Callable[[Any, Recipe], Any], inputs: Mapping[str, Any], recipe: Recipe
) -> dict[str, Any]:
    """`function(input, recipe)` by name. One that fails stops the run, once all are tried."""
    with closing(each_input(function, list(inputs.values()), recipe, "Reading")) as outcomes:
        ended = dict(zip(inputs, sorted(outcomes), strict=True))
    for message in dict.fromkeys(n for outcome in ended.values() for n in outcome.notices):
        report.notice(message)
    failures = [
        PpgError(outcome.error.message, outcome.error.file or name)
        for name, outcome in ended.items()
        if outcome.error
    ]
    if len(failures) > 1:
        raise Failures(f"{len(failures)} of the {len(inputs)} inputs cannot be read", failures)
    if failures:
        raise failures[0]
    return {name: outcome.value for name, outcome in ended.items()}
