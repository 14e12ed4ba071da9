"""Declared options as those of a command."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import click

from ppg_cli.cli.command import Option
from ppg_cli.options import declaration, values
from ppg_cli.options.recipe import Recipe

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # An unset shell variable, which would mean the working folder. That a path cannot be read
        # is not checked: that is bad input, not bad usage.
        if not value:
            self.fail("the name is empty.", param, ctx)
        return value


PATH = _Path()

inputs_argument = click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=PATH)


def options(
    name: str,
    group: type[declaration.Options],
    only: Mapping[str, declaration.Option] | None = None,
) -> Decorator:
    """Add the options of `group`, and pass their values as the one argument `name`."""
    declared = group.declared() if only is None else only

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def gathering(**given: Any) -> Any:
            own = {field: given.pop(field) for field in declared}
            return function(**given, **{name: group(**own)})

        decorated: Callable[..., Any] = gathering
        for field, option in reversed(list(declared.items())):
            decorated = _click_option(field, option)(decorated)
        return decorated

    return decorate


def recipe_options(stage: str) -> Decorator:
    """`recipe`: the options of the stages up to "filter", "reduce" or "graph"."""
    return options("recipe", Recipe, Recipe.up_to(stage))


def _click_option(field: str, option: declaration.Option) -> Decorator:
    """Values pass as text, for the group to convert. Click knows enough to complete them."""
    value, metavar = option.value, option.metavar or option.value.metavar
    form: dict[str, Any] = {"metavar": metavar, "nargs": len(metavar.split())}
    if value is values.FLAG:
        form = {"is_flag": True}
    elif value.choices:
        form["type"] = click.Choice(value.choices)
    elif metavar.startswith(("PATH", "FILE", "FOLDER")) or value is values.PATH:
        form["type"] = PATH
    return click.option(
        *filter(None, (option.short, option.flag, field)),
        cls=Option,
        section=option.section,
        multiple=option.repeatable,
        help=option.help + " Repeatable." * option.repeatable,
        **form,
    )


def output_option(help: str) -> Decorator:
    """`output`: the path given with `-o`, or None."""
    return click.option("-o", "--output", type=PATH, metavar="PATH", help=help)


def format_option(endings: Mapping[str, str]) -> Decorator:
    """`format`: one of those that `endings` maps names to, or None."""
    formats = list(dict.fromkeys(endings.values()))
    return click.option(
        "--format",
        type=click.Choice(formats),
        metavar="FORMAT",
        help=f"{', '.join(formats)} (default: by the output's name, else {formats[0]}).",
    )
