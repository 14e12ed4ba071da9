"""The `ppg` command: it finds a subcommand, and turns however that ends into an exit status."""

from __future__ import annotations

import gc
import importlib
import io
import logging
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

import click
from click.shell_completion import CompletionItem

from ppg_cli import __version__, pipeline
from ppg_cli.cli import terminal
from ppg_cli.cli.command import Command, command_of
from ppg_cli.errors import Failures
from ppg_cli.formats.text import printable
from ppg_cli.runtime.failure import (
    Signalled,
    explain,
    is_expected,
    is_lack_of_memory,
    remove_leftovers,
    unwind_on,
)
from ppg_cli.runtime.memory import collect_rarely

COMMANDS = {name: summary for name, (_, summary) in pipeline.COMMANDS.items()}
COMMANDS["check"] = "Say what a ppg file holds, and verify it."  # It makes nothing, so is no step.

EXAMPLES = """
# The size of each pore, where values above 128 are solid:
ppg segment sample_data/volume.tif --signed-distance 128 -o pores.csv
# Where a segmentation is wrong:
ppg match sample_data/truth sample_data/predicted --superlevel -o errors.csv
# How many components, loops and voids there are at each threshold:
ppg plot sample_data/volume.tif --show betti -o betti.png
# The graph, in one go and stage by stage:
ppg graph sample_data/pants.csv -o pants.graph.json
ppg filter sample_data/pants.yaml | ppg reduce - | ppg graph -
"""

SIGPIPE = 13


class Ppg(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in pipeline.COMMANDS:
            return command_of(pipeline.step_named(cmd_name))
        if cmd_name == "check":
            return importlib.import_module("ppg_cli.cli.check").command
        if not ctx.resilient_parsing:
            ctx.fail(f"No such command {cmd_name!r}. The commands are {', '.join(COMMANDS)}.")
        return None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))
        super().format_options(ctx, formatter)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        return [
            CompletionItem(name, help=summary)
            for name, summary in COMMANDS.items()
            if name.startswith(incomplete)
        ] + click.Command.shell_complete(self, ctx, incomplete)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return click.Group.invoke(self, ctx)
        except BrokenPipeError:
            raise Signalled(SIGPIPE) from None
        except click.UsageError as error:
            raise click.UsageError(printable(error.format_message()), error.ctx) from None
        except Failures as failures:
            for cause in failures.causes:
                terminal.say(f"Failed: {cause}")
            raise click.ClickException(printable(failures.message)) from None
        except Exception as error:
            if not is_expected(error):
                raise
            ctx.ensure_object(dict)["starved"] = is_lack_of_memory(error)
            raise _refusal(error) from None


@click.group(cls=Ppg, examples=EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ppg", message="%(prog)s %(version)s")
def ppg() -> None:
    """Find, label and measure the pores, grains, cells and loops of an image.

    ppg follows each feature of a scan, a micrograph or a mesh through all thresholds. A feature
    appears at one value, its birth, and is gone at another, its death. The gap is its persistence,
    and noise has little. When a pore merges into a wider one, an edge links the two. The features
    and their edges make the persistence pairing graph.

    You can skip stages: give any command an image, and it runs the earlier ones itself.
    `ppg COMMAND --help` explains a command, with examples.
    """


def main() -> None:
    """Run `ppg` as a process."""
    collect_rarely()
    # Idle BLAS threads cost start-up time and address space, and busy ones reorder sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # POT would load each of these frameworks that is installed, which takes seconds.
    for backend in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW"):
        os.environ.setdefault(f"POT_BACKEND_DISABLE_{backend}", "1")
    os.environ.pop("MPLBACKEND", None)  # a notebook's, which does not concern a file
    # Whatever matters of the libraries' remarks is said in notices and errors.
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    logging.getLogger().addHandler(logging.NullHandler())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            unwind_on(number)
    ending = {"starved": False}
    try:
        ppg(prog_name="ppg", obj=ending)
    except Signalled as stop:
        stop.die()
    except OSError as error:  # in writing the help or the version, before any command
        _refusal(error).show()
        sys.exit(1)
    finally:
        if ending["starved"]:
            remove_leftovers()
            os._exit(1)  # or Python runs out again as it shuts down, and says so line by line
        if sys.stdout is not None:
            with suppress(OSError):  # what could not be written has been reported once
                sys.stdout.close()
        gc.freeze()  # or Python searches all of Numba's objects for garbage as it exits


def _refusal(error: Exception) -> click.ClickException:
    return click.ClickException(printable(str(explain(error))))
