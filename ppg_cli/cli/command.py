"""What every command has: `--quiet`, and a help page in sections that ends in examples."""

from __future__ import annotations

from typing import Any

import click

from ppg_cli.cli import terminal
from ppg_cli.errors import UsageError


class Option(click.Option):
    """An option that the help page lists under the title `section`."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """Use as `@click.command("name", cls=Command, examples=EXAMPLES)`.

    `examples` holds a shell command a line. The tests run them in order, in a folder that holds
    only a copy of sample_data/.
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
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for line in self.examples:  # unwrapped, so that they can be pasted
                formatter.write(f"  {line}\n")

    def invoke(self, ctx: click.Context) -> Any:
        with terminal.session(quiet=ctx.meta.get("ppg.quiet", False)):
            try:
                return super().invoke(ctx)
            except UsageError as error:
                raise click.UsageError(str(error), ctx) from None


def _hush(ctx: click.Context, parameter: click.Parameter, quiet: bool) -> None:
    if quiet:
        ctx.meta["ppg.quiet"] = True  # shared by `ppg -q graph` and `ppg graph -q`
