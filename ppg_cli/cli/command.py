"""A step as a command: its flags, `--quiet`, and a help page with examples and sections."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from ppg_cli.cli import terminal
from ppg_cli.errors import UsageError
from ppg_cli.options import declaration, values

if TYPE_CHECKING:
    from ppg_cli.pipeline.step import Shown, Step


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # An unset shell variable, which would mean the working folder. That a path cannot be read
        # is not checked: that is bad input, not bad usage.
        if not value:
            self.fail("the name is empty.", param, ctx)
        return value


PATH = _Path()


class Option(click.Option):
    """An option that the help page lists under the title `section`."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """`examples` holds a shell command or a comment a line. The tests run them in order, in a
    folder that holds only a copy of sample_data/.
    """

    def __init__(self, *args: Any, examples: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = [line.strip() for line in examples.strip().splitlines()]
        self.params.append(
            click.Option(
                ["-q", "--quiet"],
                is_flag=True,
                expose_value=False,
                callback=_hush,
                help="Show errors only: no notices, no progress.",
            )
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for line in self.examples:  # unwrapped, so that they can be pasted
                formatter.write(f"  {line}\n")
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)

    def invoke(self, ctx: click.Context) -> Any:
        with terminal.session(quiet=ctx.meta.get("ppg.quiet", False)):
            try:
                return super().invoke(ctx)
            except UsageError as error:
                raise click.UsageError(str(error), ctx) from None


def _hush(ctx: click.Context, parameter: click.Parameter, quiet: bool) -> None:
    if quiet:
        ctx.meta["ppg.quiet"] = True  # shared by `ppg -q graph` and `ppg graph -q`


def command_of(step: type[Step]) -> Command:
    from ppg_cli.formats.kinds import kind_named
    from ppg_cli.pipeline.run import run

    def call(paths: tuple[str, ...], output: str | None, **options: Any) -> None:
        run(step.for_many(options), paths, output, _show)

    metavar, count = ("A B", 2) if step.ARITY == 2 else ("INPUT...", -1)
    parameters: list[click.Parameter] = [
        click.Argument(["paths"], metavar=metavar, nargs=count, required=True, type=PATH),
        click.Option(["-o", "--output"], type=PATH, metavar="PATH", help=step.OUTPUT),
    ]
    formats = kind_named(step.KIND).formats
    if len(formats) > 1:
        help = f"One of {', '.join(formats)}. The default follows -o, or is {formats[0]}."
        choice = click.Choice(formats)
        parameters.append(click.Option(["--format"], type=choice, metavar="FORMAT", help=help))
    parameters += [_flag(name, option) for name, option in step.keywords().items()]
    return Command(
        step.command(), callback=call, params=parameters, help=step.__doc__, examples=step.EXAMPLES
    )


def _flag(name: str, option: declaration.Option) -> Option:
    """Values pass as text, for their group to convert. Click knows enough to complete them."""
    value, metavar = option.value, option.metavar or option.value.metavar
    form: dict[str, Any] = {"metavar": metavar, "nargs": len(metavar.split())}
    if value is values.FLAG:
        form = {"is_flag": True}
    elif value.choices:
        form["type"] = click.Choice(value.choices)
    elif option.names_file:
        form["type"] = PATH
    return Option(
        list(filter(None, (option.short, option.flag, name))),
        section=option.section,
        multiple=option.repeatable,
        help=option.help + " Repeatable." * option.repeatable,
        **form,
    )


def _show(summary: Iterable[Shown]) -> None:
    for each in summary:
        if isinstance(each, str):
            terminal.print_line(each)
        else:
            terminal.print_table(*each)
